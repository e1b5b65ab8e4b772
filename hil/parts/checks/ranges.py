"""Values that no part can have, even if they are written with a unit. Each problem is a dotted key and a sentence."""

from collections.abc import Iterator

from hil.files.quantities import KINDS, condition_unit
from hil.files.units import quantity
from hil.parts.part import Part
from hil.parts.part_tables import ENDS, Problem

CAPACITOR_RANGE = (100e-12, 10e-6)
MOST_VOLTS = 100.0
"""On any pin of these chips."""
LIMIT_RANGES = {"V": (-1e3, 1e3), "A": (-1e3, 1e3), "s": (0.0, 300.0), "ohm": (0.0, 1e12), "V/degC": (-1.0, 1.0)}
CHIP_RANGES = LIMIT_RANGES | {"V": (-MOST_VOLTS, MOST_VOLTS), "A": (-10e-3, 10e-3)}
"""For the symbols of a datasheet. A board's symbols and the user's own have the wider ranges above."""
CONDITION_RANGES = {
    "cell": (0.1, 6.0),
    "supply_cell": (0.1, 6.0),
    "sleep_cell": (0.1, 6.0),
    "load": (1e-3, MOST_VOLTS),
    "charger": (-MOST_VOLTS, -1e-3),
    "weak_charger": (-MOST_VOLTS, 1.0),
    "charger_level": (-10.0, 10.0),
    "no_charger_margin": (0.0, 10.0),
    "vm_window": (1e-3, 10.0),
    "pin_current": (1e-9, 10e-3),
    # The limits hold at 25 °C, so the range must include it.
    "coldest": (-70.0, 25.0),
    "hottest": (25.0, 175.0),
}


def impossible_values(part: Part, table: str) -> Iterator[Problem]:
    """`table` is what the file calls its table of limits."""
    for name, farads in part.data.capacitors.items():
        if not CAPACITOR_RANGE[0] <= farads <= CAPACITOR_RANGE[1]:
            yield f"capacitors.{name}", f"{farads:g} F is not between 100 pF and 10 µF. Give farads: 0.1 µF is 0.1e-6."
    for name, number in part.conditions.items():
        if name in CONDITION_RANGES:
            yield from _outside(f"conditions.{name}", number, condition_unit(name), CONDITION_RANGES[name])
    for name, rating in part.data.ratings.items():
        for end in ("low", "high"):
            yield from _outside(f"ratings.{name}.{end}", getattr(rating, end), "V", CHIP_RANGES["V"])
        if rating.low is not None and rating.high is not None and rating.low >= rating.high:
            yield f"ratings.{name}", f"low ({rating.low:g}) is not below high ({rating.high:g}). Give both, in V."
    for symbol in part.data.parameters:
        yield from _of_limit(part, symbol, f"{table}.{symbol}")


def _of_limit(part: Part, symbol: str, key: str) -> Iterator[Problem]:
    parameter, of_chip = part.parameter(symbol), symbol in (part.datasheet or part.data).parameters
    # A board's trip current is as large as its lowest resistance makes it.
    derived = parameter.plan == "board" and symbol not in part.overrides
    unit = parameter.unit
    for limit in dict.fromkeys(part.limit(symbol, cell) for cell in part.cells_of(symbol)):
        if unit and not derived:
            for end in ENDS:
                ends = (CHIP_RANGES if of_chip else LIMIT_RANGES)[unit]
                yield from _outside(f"{key}.{end}", getattr(limit, end), unit, ends)
        positive = unit in ("s", "ohm") or (unit == "A" and (of_chip or parameter.plan == "board"))
        if limit.low is not None and limit.high is not None and limit.low >= limit.high:
            yield key, f"low ({limit.low:g}) is not below high ({limit.high:g}). Give both, in {unit or 'one unit'}."
        elif positive and not derived and limit.high is not None and limit.high <= 0:
            yield f"{key}.high", f"no unit can meet {limit.high:g} {unit}. Give a limit above zero."


def _outside(key: str, number: float | None, unit: str, ends: tuple[float, float]) -> Iterator[Problem]:
    if number is not None and not ends[0] <= number <= ends[1]:
        given, low, high = (quantity(each, unit) for each in (number, *ends))
        yield key, f"{given} is not possible. Give {KINDS[unit].plural}, from {low} to {high}."
