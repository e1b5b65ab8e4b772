"""One concrete chip: the hidden values that the tester has to find."""

import random
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from hil.files.userfile import Table, bad_key, excerpt, load, unknown
from hil.parts import Part
from hil.sim.defects import EVERY_BOARD, HM8250A_BOARD, defects_of
from hil.sim.faults import Fault
from hil.sim.traits import BenchTraits, ChipTraits

Slot = tuple[str, int | None]

# Where the datasheet gives no typical value. These are our choices, not measurements.
ASSUMED = {
    "I_VCC": 15e-6,
    "I_STB": 5e-6,
    "T_ROVCC": 0.1,
    "T_OPEN": 0.3,
    "I_PD": 30e-9,
    "T_CR": 0.015,
    "T_DR": 0.015,
    "T_RDIP": 0.002,
    "T_RSIP": 0.002,
    "T_RCIP": 0.002,
    "V_0CH": 0.7,
}
POSSIBLE = {"V": (-100.0, 100.0), "A": (0.0, 1.0), "s": (1e-7, 1e5), "ohm": (1e-6, 1e12), "V/degC": (-0.1, 0.1)}
"""By unit: the hidden values that a file may give. They reach far beyond those of any faulty chip or board."""
MAX_FAULTS = 1000


class UnitFile(Table):
    seed: int = 0
    defects: list[str] = []
    true: dict[str, Any] = {}
    faults: list[Fault] = []
    chip: ChipTraits = ChipTraits()
    bench: BenchTraits = BenchTraits()


@dataclass(frozen=True)
class Unit:
    values: dict[Slot, float]
    seed: int = 0
    """Noise, jitter and instrument errors, and what the chip does where the datasheet is silent."""
    defects: frozenset[str] = field(default_factory=frozenset)
    faults: tuple[Fault, ...] = ()
    """Of the links, while this unit is tested."""
    chip: ChipTraits = field(default_factory=ChipTraits)
    bench: BenchTraits = field(default_factory=BenchTraits)
    """Of the bench that is built around this unit."""

    def with_value(self, symbol: str, value: float, cell: int | None = None) -> "Unit":
        """With one cell's value changed or, with no cell given, every cell's."""
        slots = [slot for slot in self.values if slot[0] == symbol and cell in (None, slot[1])]
        if not slots:
            raise ValueError(f"this unit has no value for {symbol}, cell {cell}")
        return replace(self, values=self.values | dict.fromkeys(slots, value))


def cell_delay(part: Part, unit: Unit, symbol: str, cell: int) -> float:
    """One cell's own mean detection delay at the datasheet's step. The top cell of a half has the unit's value."""
    family = part.family
    top_cell = max(family.halves[family.half_of(cell)], key=family.stack.index)
    place = 0.0 if cell == top_cell else random.Random(f"spread {symbol} {cell} {unit.seed}").uniform(-0.5, 0.5)
    return unit.values[part.slot(symbol, cell)] * (1 + place * unit.chip.timer_spread)


def typical_unit(part: Part, seed: int = 0, defects: frozenset[str] = frozenset()) -> Unit:
    values = {}
    for symbol, cell in _slots(part):
        limit = part.datasheet_limit(symbol, cell)
        typical = ASSUMED.get(symbol) if limit.typical is None else limit.typical
        if typical is not None:
            values[symbol, cell] = typical
    return Unit(values, seed, defects)


def spread(part: Part, symbol: str, cell: int | None) -> tuple[float, float]:
    """The values that good parts take. An open end of a limit is closed near zero."""
    limit = part.datasheet_limit(symbol, cell)
    if limit.high is None:
        return limit.low or 0.0, (limit.low or 0.0) / 20
    return (limit.high / (4 if symbol == "V_0CH" else 20) if limit.low is None else limit.low), limit.high


def random_unit(part: Part, seed: int, margin: float = 0.1) -> Unit:
    """A good unit, with every value anywhere in its window but the outer `margin` of it at each end."""
    rng = random.Random(f"unit {seed}")
    values = {}
    for slot in typical_unit(part).values:
        low, high = spread(part, *slot)
        values[slot] = low + (high - low) * rng.uniform(margin, 1 - margin)
    return Unit(values, seed)


def load_unit(part: Part, path: Path) -> Unit:
    file = load(UnitFile, path, faults=MAX_FAULTS)
    return described(part, typical_unit(part, file.seed), file, path)


def described(part: Part, base: Unit, file: UnitFile, path: Path) -> Unit:
    """`base` with a file's defects, faults and values."""
    known = defects_of(part)
    for name in set(file.defects) - set(known):
        if not part.board and name in EVERY_BOARD | HM8250A_BOARD:
            raise bad_key(path, "defects", f"{name!r} is a defect of a board. Add --board FILE.")
        raise bad_key(path, "defects", unknown(f"{part.name} defect", name, known))
    unit = replace(base, defects=frozenset(file.defects), faults=tuple(file.faults), chip=file.chip, bench=file.bench)
    symbols = {symbol for symbol, _ in unit.values}
    for symbol, given in file.true.items():
        if symbol not in symbols:
            raise bad_key(path, f"true.{symbol}", unknown("symbol", symbol, sorted(symbols)))
        cells = part.cells_of(symbol)
        numbers = given if isinstance(given, list) else [given] * len(cells)
        if problem := _problem(part, symbol, numbers):
            raise bad_key(path, f"true.{symbol}", problem)
        for cell, number in zip(cells, numbers, strict=True):
            unit = unit.with_value(symbol, float(number), cell)
    return unit


def _problem(part: Part, symbol: str, numbers: list[Any]) -> str | None:
    parameter, count = part.parameter(symbol), len(part.cells_of(symbol))
    if len(numbers) != count:
        each = f", or {count}: one for each {parameter.per}" if count > 1 else ""
        return f"found {len(numbers)} values. Give one number{each}."
    return next(filter(None, (impossible(number, parameter.unit) for number in numbers)), None)


def impossible(number: Any, unit: str | None) -> str | None:
    """What is wrong with this as a hidden value, if anything."""
    low, high = POSSIBLE.get(unit or "", (-1e12, 1e12))
    if type(number) not in (int, float):
        return f"found {excerpt(repr(number))}. Give a number in {unit}, without quotes."
    if number <= 0 <= low and number < low:
        return f"found {number!r}. Give a number above zero, in {unit}."
    if not low <= number <= high:
        return f"found {number!r}, which no unit can have. Give a number in {unit}, from {low:g} to {high:g}."
    return None


def _slots(part: Part) -> list[Slot]:
    numeric = [symbol for symbol, parameter in part.data.parameters.items() if parameter.unit]
    return [(symbol, cell) for symbol in numeric for cell in part.cells_of(symbol)]
