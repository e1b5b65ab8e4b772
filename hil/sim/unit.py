"""One concrete chip: the hidden values that the tester has to find."""

import random
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from hil.files.userfile import Table, bad_key, excerpt, load, unknown
from hil.parts import Family, Part
from hil.sim.defects import OF_BOARDS, defects_of
from hil.sim.faults import Fault
from hil.sim.traits import BenchTraits, ChipTraits

Slot = tuple[str, int | None]

ZERO_VOLT_CHARGER = 0.7
"""The volts at which 0 V charging starts, if the datasheet gives no typical value."""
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
    """One cell's own mean detection delay at the datasheet's step. A timer group's top cell has the unit's value."""
    family = part.family
    top_cell = max(family.halves[family.half_of(cell)], key=family.stack.index)
    place = 0.0 if cell == top_cell else random.Random(f"spread {symbol} {cell} {unit.seed}").uniform(-0.5, 0.5)
    return unit.values[part.slot(symbol, cell)] * (1 + place * unit.chip.timer_spread)


def typical_unit(part: Part, seed: int = 0, defects: frozenset[str] = frozenset()) -> Unit:
    values, assumed = {}, _assumed(part.family)
    for symbol, cell in _slots(part):
        limit = part.datasheet_limit(symbol, cell)
        if limit.typical is not None:
            values[symbol, cell] = limit.typical
        elif symbol in assumed:
            usual = assumed[symbol]
            fits = usual is not None and limit.holds(0.8 * usual) and limit.holds(1.2 * usual)
            values[symbol, cell] = usual if usual and fits else sum(spread(part, symbol, cell)) / 2
    return Unit(values, seed, defects)


def _assumed(family: Family) -> dict[str | None, float | None]:
    """Each symbol that the chip needs a value for, with our choice for a datasheet that gives no typical value.

    The middle of the limits is taken instead where the choice is None, or is not well inside the limits.
    """
    needed = [symbol for protection in family.protections for symbol in (*protection.symbols, protection.drift)]
    needed += [family.symbols.load_pull_down, *family.output_resistances.values()]
    if not family.has_regulated_gates:
        needed += [symbol for levels in family.gate_levels for symbol in levels]
    assumed: dict[str | None, float | None] = dict.fromkeys(needed)
    assumed |= {protection.release_delay: 0.015 for protection in family.cell_protections}
    assumed |= {protection.release_delay: 0.002 for protection in family.sense_protections}
    if family.charge_overcurrent and family.has_load_pin:
        assumed[family.charge_overcurrent.release_delay] = 0.1
    return assumed | {
        family.symbols.supply_current: 15e-6,
        # The regulator of the gates stays on during sleep.
        family.symbols.sleep_current: 5e-6 if family.has_regulated_gates else 30e-9,
        family.symbols.open_wire_delay: 0.3,
        family.symbols.zero_volt_charging: ZERO_VOLT_CHARGER,
    }


def spread(part: Part, symbol: str, cell: int | None) -> tuple[float, float]:
    """The values that good parts take. An open end of a limit is closed near zero, or a little past the other end."""
    limit = part.datasheet_limit(symbol, cell)
    if limit.high is None:
        low = limit.low or 0.0
        return low, low / 20 if low <= 0 else max(1.2 * low, limit.typical or 0.0)
    if limit.low is None:
        return limit.high / (4 if symbol == part.family.symbols.zero_volt_charging else 20), limit.high
    return limit.low, limit.high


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
        if not part.board and name in OF_BOARDS:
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
