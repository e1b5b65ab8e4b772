"""A random good chip, board and bench, from the whole of the ranges that the tester must handle."""

import json
import math
import random
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from hil.files.userfile import read_toml
from hil.parts import Part, load_part
from hil.sim.traits import BenchTraits, ChipTraits
from hil.sim.unit import Unit, random_unit, spread

CHIP_RANGES = {
    "overdrive_slowdown": (0.0, 0.2),
    "release_offset": (0.0, 0.02),
    "hysteresis": (0.0, 0.005),
    "scan_period": (0.0, 0.03),
    "jitter": (0.002, 0.02),
    "timer_spread": (0.0, 0.05),
}
BENCH_RANGES = {
    "cell_settling": (0.01, 0.15),
    "cell_lag": (0.0, 0.06),
    "cell_current_noise": (2e-6, 10e-6),
    "trigger_lag": (0.0, 0.1),
    "trigger_hysteresis": (0.0, 0.6),
    "relay_seconds": (0.005, 0.03),
    "sleep_tick": (0.0, 0.0156),
}
BOARD_RANGES = {
    "mosfets.gate_farads": (1e-9, 20e-9),
    "mosfets.parallel_farads": (0.0, 0.33e-6),
    "pack_farads": (0.0, 1e-6),
}
SHUNT_BOARD_RANGES = {
    "filters.vcc_farads": (10e-6, 100e-6),
    "filters.vm_ohms": (1e3, 500e3),
    "pull_down.ohms": (0.1e6, 15e6),
}
"""For a chip with a supply filter, a load pin and regulated gates. The three always come together."""
AT_EACH_END = 0.1
"""The share of the draws that lie exactly at each end of a range, where a tester is most likely to be wrong."""
SMALLEST_FARADS = 10e-9
"""Of a capacitor whose range begins at zero, when one is fitted."""
SMALL_MIDDLE_OHMS = 10
"""A chip that is supplied through its middle tap measures the two cells there correctly only behind such a resistor."""


class Draw(NamedTuple):
    part: Part
    unit: Unit


def draw(
    name: str,
    seed: int,
    board: Path | None = None,
    test_points: Sequence[str] | None = None,
    nominal_bench: bool = False,
    margin: float = 0.05,
) -> Draw:
    """The same arguments always give the same draw, and one seed gives the same chip on every bench.

    `name` is a part's name or file. `board` is a board file whose capacitors and resistors are drawn anew, and
    `test_points` replaces its own. Every value of the unit lies in its window, but not in the outer `margin` of it.
    """
    rng = random.Random(f"chip traits {seed}")
    choices = {key: rng.random() < 0.5 for key in ("separate_halves", "lower_half_from_vc5")}
    chip = ChipTraits.model_validate(choices | {key: _evenly(rng, *ends) for key, ends in CHIP_RANGES.items()})
    rng = random.Random(f"bench traits {seed}")
    bench = BenchTraits(**({} if nominal_bench else {key: _evenly(rng, *ends) for key, ends in BENCH_RANGES.items()}))
    part = load_part(name) if board is None else _on_random_board(name, seed, board, test_points, chip)
    unit = replace(random_unit(part, seed, margin), chip=chip, bench=bench)
    return Draw(part, _with_every_cell_in_time(part, unit))


def _evenly(rng: random.Random, low: float, high: float) -> float:
    place = (rng.random() - AT_EACH_END) / (1 - 2 * AT_EACH_END)
    return low if place <= 0 else high if place >= 1 else low + (high - low) * place


def _by_decades(rng: random.Random, low: float, high: float) -> float:
    smallest = math.log(low or SMALLEST_FARADS)
    exponent = _evenly(rng, smallest, math.log(high))
    return low if exponent == smallest else float(f"{math.exp(exponent):.3g}")


def _with_every_cell_in_time(part: Part, unit: Unit) -> Unit:
    """Narrow the window of each detection delay, so that the fastest and slowest cells are inside it too."""
    either_way = unit.chip.timer_spread / 2
    for protection in part.family.cell_protections:
        for cell in part.cells_of(protection.delay):
            low, high = spread(part, protection.delay, cell)
            place = (unit.values[protection.delay, cell] - low) / (high - low)
            low, high = low / (1 - either_way), high / (1 + either_way)
            unit = unit.with_value(protection.delay, low + (high - low) * place, cell)
    return unit


def _on_random_board(name: str, seed: int, base: Path, test_points: Sequence[str] | None, chip: ChipTraits) -> Part:
    rng, board = random.Random(f"board {seed}"), read_toml(base)
    chip_alone = load_part(name)
    family, board["part"] = chip_alone.family, chip_alone.name
    if test_points is not None:
        board["test_points"] = list(test_points)
    for dotted, ends in (BOARD_RANGES | SHUNT_BOARD_RANGES if family.has_load_pin else BOARD_RANGES).items():
        table, _, key = dotted.rpartition(".")
        (board[table] if table else board)[key] = _by_decades(rng, *ends)
    # Half of the other boards get the small resistor too, so that the file does not reveal the chip's trait.
    if len(family.halves) > 1 and (rng.random() < 0.5 or chip.lower_half_from_vc5):
        board["filters"]["vc5_ohms"] = SMALL_MIDDLE_OHMS
    # Through a file, so that the board passes the same checks as a user's.
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, base.name)
        path.write_text("".join(f"{key} = {_toml(value)}\n" for key, value in board.items()), encoding="utf-8")
        return load_part(name, board=path)


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_toml(each)}" for key, each in value.items()) + "}"
    return json.dumps(value, ensure_ascii=False)
