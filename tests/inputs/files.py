"""Every loader of users' files, with a sample that it reads, and what must hold whatever is done to the sample."""

import json
import math
from pathlib import Path

import numpy as np

from hil.analysis.readings import from_table
from hil.cli.model import read_file
from hil.errors import InputError
from hil.parts import load_part
from hil.runner.sweep import load_sweep
from hil.sim.population import Population
from hil.sim.unit import load_unit
from hil.station.station_file import load_station

ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "examples"
HM8250A, HM5421 = load_part("HM8250A"), load_part("HM5421-B")
OWN_PART = (ROOT / "hil/parts/data/HM5421-B.toml").read_bytes().replace(b'"HM5421-B"', b'"OWN"', 1)
UNIT_TRAITS = b"""
[chip]
jitter = 0.01
[bench]
cell_lag = 0.04
[[faults]]
instrument = "smu"
kind = "late-reply"
at = 1
"""


def limits_of(part):
    numeric = [symbol for symbol, parameter in part.data.parameters.items() if parameter.unit]
    limits = [part.limit(symbol, cell) for symbol in numeric for cell in part.cells_of(symbol)]
    return [end for limit in limits for end in (limit.low, limit.high) if end is not None]


def station_figures(path):
    station = load_station(path)
    return [entry.timeout for entry in station.instruments.values()] + [station.wiring.components.cell_ohms]


def sweep_figures(path):
    sweep = load_sweep(HM8250A, path)
    return [*sweep.temperatures, *sweep.sense_levels(HM8250A), sweep.soak, 1 / sweep.rate]


def stimulus_figures(path, with_pins=False):
    file = read_file(path, HM5421, with_pins)
    assert all(len(column) == len(file.times) for column in file.levels.values())
    assert np.all(np.diff(file.times) >= 0) and np.all(np.diff(file.table.lines) > 0)
    return np.concatenate([file.times, *file.levels.values()])


def sample(name):
    return (EXAMPLES / name).read_bytes()


# By name: the sample, and a loader that returns the numbers which it read.
TOML = {
    "station": ((ROOT / "tests/compatibility/format-1/files/station.toml").read_bytes(), station_figures),
    "sweep": (sample("sweep.toml"), sweep_figures),
    "unit": (sample("unit.toml") + UNIT_TRAITS, lambda path: load_unit(HM8250A, path).values.values()),
    "lot": (sample("population.toml"), lambda path: Population(HM5421, "L", path).unit("7").values.values()),
    "limits": (sample("limits.toml"), lambda path: limits_of(load_part("HM8250A", path))),
    "variant": (sample("variant.toml"), lambda path: limits_of(load_part(str(path)))),
    "part": (OWN_PART, lambda path: limits_of(load_part(str(path)))),
    "small board": (sample("hm5421-board.toml"), lambda path: limits_of(load_part("HM5421-B", None, path))),
    "large board": (sample("hm8250a-board.toml"), lambda path: limits_of(load_part("HM8250A", None, path))),
}
TABLES = {
    "stimulus": (sample("stimulus.csv"), stimulus_figures),
    "capture": (sample("capture.csv"), lambda path: stimulus_figures(path, with_pins=True)),
    "thresholds": (sample("thresholds.csv"), lambda path: from_table(path, "V_CU", ["reel"], []).values),
}


def check(load, path, data):
    """Returns whether the file was read. Anything but finite numbers or one clear line is a fault."""
    path.write_bytes(data)
    try:
        numbers = load(path)
    except InputError as error:
        message = str(error)
        assert path.name in message and len(message) < 3000, message[:300]
        assert not any(each < " " for each in message), ascii(message)
        return False
    assert all(map(math.isfinite, numbers))
    return True


def toml_text(value, top=True):
    if isinstance(value, dict):
        pairs = [f"{json.dumps(key, ensure_ascii=False)} = {toml_text(item, False)}" for key, item in value.items()]
        return "\n".join(pairs) if top else "{ " + ", ".join(pairs) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(toml_text(item, False) for item in value) + "]"
    return json.dumps(value, ensure_ascii=False) if isinstance(value, str | bool) else str(value)


def places(value):
    """Each table or array in a document, with each of its keys or indices."""
    for key in list(value) if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else ():
        yield value, key
        yield from places(value[key])
