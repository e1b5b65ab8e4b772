"""Numbers that were probably typed in another unit, such as 9 for 9 µA.

Each function yields a dotted key and what is wrong with it. A number that is written with its unit is taken as meant,
so the caller skips those keys.
"""

from collections.abc import Iterator, Sequence
from functools import reduce

from hil.files.quantities import KINDS, component_unit, condition_unit
from hil.files.units import quantity
from hil.parts.board import Board
from hil.parts.board_limits import allowed_leakage
from hil.parts.part import Limit, Part
from hil.parts.part_tables import ENDS, Override, Parameter, Problem

UNIT_SLIP = 100
"""A number that is this many times larger or smaller than the datasheet's is taken for a slip of units."""
SMALLEST_COMPONENTS = {
    "filters.cell_farads": 1e-9,
    "filters.vcc_farads": 100e-9,
    "mosfets.on_ohms_low": 50e-6,
    "mosfets.on_ohms_high": 50e-6,
    "mosfets.gate_farads": 20e-12,
    "mosfets.parallel_farads": 10e-12,
    "pack_farads": 10e-12,
}
"""Of the keys of a board whose range begins at zero. The ranges themselves refuse what is too large."""


def parameter_slips(part: Part) -> Iterator[Problem]:
    """Of a part file, against the built-in part. Both state their delays for the same capacitor."""
    for symbol, stated in (part.datasheet or part.data).parameters.items():
        if (own := part.data.parameters.get(symbol)) and own.unit == stated.unit:
            yield from _of_limit(f"parameters.{symbol}", own, stated, [Limit(stated.low, stated.typical, stated.high)])


def override_slips(part: Part) -> Iterator[Problem]:
    """Of limits files and a board's limits, against the part with the capacitors that are fitted."""
    for symbol, override in part.overrides.items():
        limits = [part.datasheet_limit(symbol, cell) for cell in part.cells_of(symbol)]
        yield from _of_limit(
            f"limits.{symbol}", override, part.parameter(symbol), limits, allowed_leakage(part, symbol)
        )


def condition_slips(part: Part) -> Iterator[Problem]:
    """Of the conditions and the ratings."""
    datasheet = part.datasheet or part.data
    for name, stated in datasheet.conditions.items():
        if (unit := condition_unit(name)) != "degC":
            yield from _slip(f"conditions.{name}", part.conditions[name], unit, abs(stated), abs(stated))
    for name, rating in datasheet.ratings.items():
        for end in ("low", "high"):
            given, stated = getattr(part.data.ratings.get(name), end, None), abs(getattr(rating, end) or 0.0)
            # A rating near zero is a strict one, and a test that needs more is refused before it starts.
            yield from _slip(f"ratings.{name}.{end}", given, "V", 0.0, stated)


def board_slips(board: Board) -> Iterator[Problem]:
    for key, smallest in SMALLEST_COMPONENTS.items():
        number, unit = reduce(getattr, key.split("."), board), component_unit(key.rpartition(".")[2])
        if isinstance(number, float) and unit and 0 < number < smallest:
            yield key, _advice(number, unit, f"less than {quantity(smallest, unit)}")


def _of_limit(
    key: str, given: Override, parameter: Parameter, limits: Sequence[Limit], added: float = 0.0
) -> Iterator[Problem]:
    if parameter.unit is None:
        return
    largest = max(abs(number or 0.0) for limit in limits for number in vars(limit).values())
    # Where the datasheet is silent, the built-in maximum is a generous allowance, and real parts may be far below it.
    allowance = parameter.reading and parameter.low is None
    for end in ENDS:
        smallest = 0.0 if allowance else min(abs(getattr(limit, end) or 0.0) for limit in limits)
        yield from _slip(f"{key}.{end}", getattr(given, end), parameter.unit, smallest, largest, added)
    for level in ("step", "reach"):
        stated = abs(getattr(parameter, level) or 0.0)
        yield from _slip(f"{key}.{level}", getattr(given, level), "V", stated, stated)


def _slip(
    key: str, number: float | None, unit: str, smallest: float, largest: float, added: float = 0.0
) -> Iterator[Problem]:
    """Zero is the same in every unit. A `smallest` or `largest` of zero means that the datasheet has no such number."""
    if number and largest and abs(number) > UNIT_SLIP * largest + added:
        yield key, _advice(number, unit, f"over {UNIT_SLIP} times the datasheet's {quantity(largest, unit)}")
    elif number and abs(number) * UNIT_SLIP < smallest * (1 - 1e-9):
        yield key, _advice(number, unit, f"less than 1/{UNIT_SLIP} of the datasheet's {quantity(smallest, unit)}")


def _advice(number: float, unit: str, comparison: str) -> str:
    prefixes = "kilo is e3 and milli is e-3" if unit == "ohm" else "milli is e-3 and micro is e-6"
    return (
        f"{number:g} {unit} is {comparison}, which is likely a slip of units. Give {KINDS[unit].plural} ({prefixes}), "
        f'or text with a unit, such as "{KINDS[unit].example}". A value with a unit is taken as you wrote it.'
    )
