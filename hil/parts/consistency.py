"""Checks that a part's numbers make sense together, so that a slip is caught before anything is powered."""

from pathlib import Path

from hil.parts.board_limits import allowed_leakage
from hil.parts.family import CELL, Protection
from hil.parts.part import Part
from hil.userfile import bad_key, unknown

CAPACITOR_RANGE = (100e-12, 10e-6)
LONGEST_DELAY = 300.0
UNIT_SLIP = 100
"""A limit this many times the datasheet's was typed in mV, µA or ms, and would pass any unit."""


def check_part(part: Part, source: Path, table: str) -> None:
    """`table` is what the file calls its table of limits."""
    for name, farads in part.data.capacitors.items():
        if not CAPACITOR_RANGE[0] <= farads <= CAPACITOR_RANGE[1]:
            mend = f"{farads:g} F is not between 100 pF and 10 µF. Give farads: 0.1 µF is 0.1e-6."
            raise bad_key(source, f"capacitors.{name}", mend)
    for symbol in part.data.parameters:
        if problem := _limit_problem(part, symbol):
            raise bad_key(source, f"{table}.{symbol}", problem)
    for protection in part.family.protections:
        for symbol in protection.symbols:
            if symbol not in part.data.parameters or part.limit(symbol).high is None:
                raise bad_key(source, f"{table}.{symbol}", "it needs limits. Extend a built-in part of this family.")
        if found := _level_problem(part, protection):
            raise bad_key(source, f"{table}.{found[0]}", found[1])
    terms = [*part.family.inputs, *part.family.pins, "stack", "cell"]
    for name, rating in part.data.ratings.items():
        for term in {*rating.of, *rating.minus} - set(terms):
            raise bad_key(source, f"ratings.{name}", unknown("pin", term, terms))
    for name, volts in part.conditions.items():
        pin = part.family.load_pin if "load" in name or "charger" in name else CELL
        if name.endswith(("cell", "load", "charger")) and (problem := _rating_problem(part, pin, volts, every=True)):
            raise bad_key(source, f"conditions.{name}", problem)
    supply = part.conditions["cell"] * len(part.family.halves[0])
    for name in ("pin_threshold", "min_supply"):
        if not 0 < part.conditions[name] < supply:
            mend = f"found {part.conditions[name]:g} V. Give a level between 0 and the resting supply, {supply:g} V."
            raise bad_key(source, f"conditions.{name}", mend)


def check_overrides(part: Part, source: Path) -> None:
    for symbol, override in part.overrides.items():
        parameter = part.parameter(symbol)
        limits = [part.datasheet_limit(symbol, cell) for cell in part.cells_of(symbol)]
        largest = max(abs(number or 0.0) for limit in limits for number in vars(limit).values())
        for key, number in override.model_dump(exclude_none=True).items():
            if key in ("step", "reach"):
                if getattr(parameter, key) is None:
                    raise bad_key(source, f"limits.{symbol}.{key}", f"{symbol} has no {key}. Remove it.")
            elif largest and abs(number) > UNIT_SLIP * largest + allowed_leakage(part, symbol):
                mend = (
                    f"{number:g} {parameter.unit} is over {UNIT_SLIP} times the datasheet's {largest:g}. "
                    f"Give it in {parameter.unit}, with no prefix: milli is e-3 and micro is e-6."
                )
                raise bad_key(source, f"limits.{symbol}.{key}", mend)


def _limit_problem(part: Part, symbol: str) -> str | None:
    parameter = part.parameter(symbol)
    for name in set(parameter.capacitors) - set(part.data.capacitors):
        return unknown("capacitor", name, part.data.capacitors)
    if parameter.reading and parameter.reading not in part.data.readings:
        return unknown("reading", parameter.reading, part.data.readings)
    for cell in part.cells_of(symbol):
        limit = part.limit(symbol, cell)
        if limit.low is not None and limit.high is not None and limit.low >= limit.high:
            return f"low ({limit.low:g}) is not below high ({limit.high:g}). Give both, in {parameter.unit}."
        if parameter.unit == "s" and not (0 < (limit.high or 1) <= LONGEST_DELAY and (limit.low or 0) >= 0):
            return f"a delay lies between 0 and {LONGEST_DELAY:g} s. Give seconds: 20 ms is 0.02."
    return None


def _level_problem(part: Part, protection: Protection) -> tuple[str, str] | None:
    """Rest, the limits, the step and the search's reach must follow each other, and stay within the ratings."""
    sign, beyond = (1, "above") if protection.rising else (-1, "below")
    rest = part.conditions["cell"] if protection.input == CELL else 0.0
    try:
        step, reach = part.level(protection.delay, "step"), part.level(protection.threshold, "reach")
    except ValueError as error:
        return protection.delay, f"{error}. Add it."
    for symbol in filter(None, (protection.threshold, protection.release_threshold)):
        near, far = sorted(part.limit(symbol).span, reverse=not protection.rising)
        if sign * (near - rest) <= 0:
            mend = "Give both limits, in volts" + ", or another level as conditions.cell" * (protection.input == CELL)
            return symbol, f"{near:g} V is not {beyond} the resting level of {rest:g} V. {mend}."
        if sign * (step - far) <= 0:
            return symbol, (
                f"{far:g} V is not reached by the step of {protection.delay}, to {step:g} V. "
                f"Give volts, or set {protection.delay}.step {beyond} this limit."
            )
    for symbol, volts in ((protection.delay, step), (protection.threshold, reach)):
        if problem := _rating_problem(part, protection.input, volts, every=False):
            return symbol, problem
    if sign * (reach - step) < 0:
        return protection.threshold, f"its reach ({reach:g} V) falls short of the step ({step:g} V). Set reach too."
    return None


def _rating_problem(part: Part, target: str, volts: float, every: bool) -> str | None:
    cells = part.family.cell_inputs
    levels = dict.fromkeys(cells, part.conditions["cell"])
    levels |= dict.fromkeys((cells if every else cells[:1]) if target == CELL else [target], volts)
    for name, rating, weights in part.rated_sums():
        total = sum(weight * levels.get(term, 0.0) for term, weight in weights.items())
        if (rating.low is not None and total < rating.low) or (rating.high is not None and total > rating.high):
            return f"{volts:g} V would exceed the absolute maximum rating {name!r}. Choose a level within it."
    return None
