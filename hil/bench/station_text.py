"""Writing a station file, with the comments that its editor needs."""

import json
from typing import Any

from hil.bench.station import Station

COMMENTS = {
    "simulated": "true marks every result from this station as simulated",
    "visa": '"@py" is PyVISA-py; "@ivi" is the vendor\'s VISA that is installed',
    "fixture": "HM8250A or HM5421; a part of the other family is refused",
    "cells.channels": "for cell 1, cell 2, ... as the datasheet numbers them",
    "cells.current_limit": "amperes",
    "sense.channel": "drives VIN or CS",
    "meter.channel": "relays lend it to one pin at a time",
    "scope.stack": "top of the stack; it must be 1x, or the scope cannot offset far enough",
    "scope.sense": "at the sense SMU's terminal",
    "scope.charge": "CO or OC",
    "scope.discharge": "DO or OD",
    "relays.open_ground": "opens the chip's ground, leaving the meter in its place",
    "relays.meter_to": "connects the meter to that pin",
    "relays.open_wire": "opens the wire to the top of cell 1, cell 2, ...",
    "relays.connect_sense": "connects the sense SMU to CS",
    "relays.open_probes": "lifts the probe off OC, OD",
    "components.cell_ohms": "each cell's input filter",
    "components.sense_ohms": "the sense pin's input filter",
    "components.vm_ohms": "in series with VM",
    "components.vm_bleed_ohms": "from VM's lead to the bottom of the stack",
    "components.pull_down_ohms": "from CO to the bottom of the stack",
}


def station_text(station: Station) -> str:
    lines = [_line(key, getattr(station, key), key) for key in ("name", "simulated", "visa")]
    for name, entry in station.instruments.items():
        lines += ["", f"[instruments.{name}]"]
        lines += [_line(key, value) for key, value in entry.model_dump(exclude_defaults=True).items()]
        if entry.calibration_due is None and not station.simulated:
            lines.append("# calibration_due = 2027-06-30")
    lines += ["", "[wiring]", _line("fixture", station.wiring.fixture, "fixture")]
    for table, values in station.wiring.model_dump(exclude={"fixture"}, exclude_none=True).items():
        lines += ["", f"[wiring.{table}]"]
        lines += [_line(key, value, f"{table}.{key}") for key, value in values.items() if value != []]
    return "\n".join(lines) + "\n"


def _line(key: str, value: Any, topic: str = "") -> str:
    line = f"{key} = {_toml(value)}"
    return f"{line:<40} # {COMMENTS[topic]}" if topic in COMMENTS else line


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + " }"
    return str(value) if hasattr(value, "isoformat") else json.dumps(value, ensure_ascii=False)
