"""Whether a part's file is complete, and whether its levels follow each other in the right order."""

from collections.abc import Iterator

from hil.files.userfile import unknown
from hil.parts.board import BLOCK_VOLTS, GATE_VOLTS, PACK_CLAMP_VOLTS
from hil.parts.checks.ranges import CONDITION_RANGES
from hil.parts.family import CELL, PIN_RANGE, Protection
from hil.parts.implied import parameter_forms
from hil.parts.part import Limit, Part, PartFile
from hil.parts.part_tables import ENDS, MISSING, Problem

CONDITIONS = (*CONDITION_RANGES, "pin_threshold", "min_supply")
WITH_LOAD_PIN = ("vm_window", "pin_current")
WITHOUT_LOAD_PIN = ("weak_charger", "charger_level", "no_charger_margin")


def structure_problems(part: Part) -> Iterator[Problem]:
    """Of a part file. Until it has none, its limits cannot be worked out."""
    data = part.data
    for symbol, parameter in data.parameters.items():
        key = f"parameters.{symbol}"
        for name in sorted(set(parameter.capacitors) - set(data.capacitors)):
            yield key, unknown("capacitor", name, data.capacitors)
        if len(parameter.capacitors) > len(part.family.halves):
            yield f"{key}.capacitors", "there are too many. Name one capacitor, or one for each half."
        if parameter.reading and parameter.reading not in data.readings:
            yield key, unknown("reading", parameter.reading, data.readings)
    for protection in part.family.protections:
        for symbol in protection.symbols:
            if symbol not in data.parameters or data.parameters[symbol].high is None:
                yield f"parameters.{symbol}", "it needs limits. Add them, or extend a part of this family."
        for symbol, level in ((protection.delay, "step"), (protection.threshold, "reach")):
            if getattr(data.parameters.get(symbol), level, None) is None:
                yield f"parameters.{symbol}", f"{symbol} has no {level}. Add it."
    terms = [*part.family.inputs, *part.family.pins, "stack", "cell"]
    for name, rating in data.ratings.items():
        for term in sorted({*rating.of, *rating.minus} - set(terms)):
            yield f"ratings.{name}", unknown("pin", term, terms)
        if rating.reading and rating.reading not in data.readings:
            yield f"ratings.{name}", unknown("reading", rating.reading, data.readings)


def own_family_problems(part: Part) -> Iterator[Problem]:
    """Of a part of a user's own family, which no built-in part completes or can be compared with."""
    family, data = part.family, part.data
    unused = WITHOUT_LOAD_PIN if family.has_load_pin else WITH_LOAD_PIN
    conditions = [name for name in CONDITIONS if name not in unused]
    for name in [*data.conditions, *conditions]:
        if name not in conditions or name not in data.conditions:
            yield f"conditions.{name}", MISSING if name in conditions else unknown("condition", name, conditions)
    forms = parameter_forms(family)
    for symbol, form in forms.items():
        key = f"parameters.{symbol}"
        if symbol not in data.parameters:
            yield key, "the family names this symbol, but it is missing. Add it, or correct the family's spelling."
            continue
        parameter = data.parameters[symbol]
        for name, allowed in (("unit", [form.unit]), ("per", form.per), ("plan", form.plans)):
            if getattr(parameter, name) not in allowed:
                yield f"{key}.{name}", f'write {name} = "{allowed[0]}".' if allowed[0] is not None else "remove it."
        yield from ((f"{key}.{name}", MISSING) for name in form.keys if getattr(parameter, name) is None)
    for symbol, parameter in data.parameters.items():
        if symbol not in forms and parameter.plan:
            advice = 'Name it there, remove it, or write plan = "" if a test of your own measures it.'
            yield f"parameters.{symbol}", f"the family does not name this symbol, so no plan would test it. {advice}"
    yield from structure_problems(part)
    awake, asleep = family.supply_currents
    if part.limit(asleep).span[1] > part.limit(awake).span[1]:
        advice = "Correct it, or exchange symbols.supply_current and symbols.sleep_current in the family."
        yield f"parameters.{asleep}.high", f"the sleep current may not be larger than {awake}. {advice}"
    levels = {f"conditions.{name}": data.conditions[name] for name in ("load", "charger")}
    for protection in family.sense_protections:
        levels[f"parameters.{protection.threshold}.reach"] = part.level(protection.threshold, "reach")
        levels[f"parameters.{protection.delay}.step"] = part.level(protection.delay, "step")
    if zero_volt := family.symbols.zero_volt_charging:
        levels[f"parameters.{zero_volt}.reach"] = part.level(zero_volt, "reach")
    for key, volts in levels.items():
        if abs(volts) > PIN_RANGE:
            yield key, f"found {volts:g} V, but the fixture gives a pin at most {PIN_RANGE:g} V. Give a smaller level."
    for end in ("low", "high"):
        sums = [weights for _, rating, weights in part.rated_sums() if getattr(rating, end) is not None]
        for name in (*family.inputs, *family.pins):
            if not any(weights.get(name, 0) > 0 for weights in sums):
                yield "ratings", f"{name} has no {end} rating, so nothing would protect it. Add its absolute maximum."


def unit_problems(data: PartFile, datasheet: PartFile) -> Iterator[Problem]:
    """The methods give a datasheet's symbol in one unit, whatever a file calls it."""
    for symbol, stated in datasheet.parameters.items():
        own = data.parameters.get(symbol, stated)
        if own.unit != stated.unit:
            advice = f'it is measured in {stated.unit}. Write unit = "{stated.unit}".'
            yield f"parameters.{symbol}.unit", advice if stated.unit else "a rule has no unit. Remove it."
        for end in ENDS:
            if not stated.unit and getattr(own, end) is not None:
                yield f"parameters.{symbol}.{end}", "a rule has no limits. Remove it."


def typical_problems(data: PartFile) -> Iterator[Problem]:
    for symbol, parameter in data.parameters.items():
        numbers = [number for end in ENDS if (number := getattr(parameter, end)) is not None]
        if parameter.typical is not None and numbers != sorted(numbers):
            yield f"parameters.{symbol}.typical", f"{parameter.typical:g} lies outside the limits. Correct it."


def level_problems(part: Part, table: str) -> Iterator[Problem]:
    """`table` is what the file calls its table of limits."""
    for protection in part.family.protections:
        if found := _level_problem(part, protection):
            yield f"{table}.{found[0]}", found[1]
    for name, volts in part.conditions.items():
        pin = part.family.load_pin if "load" in name or "charger" in name else CELL
        if name.endswith(("cell", "load", "charger")) and (problem := _rating_problem(part, pin, volts, every=True)):
            yield f"conditions.{name}", problem
    supply = part.conditions["cell"] * min(map(len, part.family.halves))
    for name in ("pin_threshold", "min_supply"):
        if not 0 < part.conditions[name] < supply:
            found_text = f"found {part.conditions[name]:g} V."
            yield f"conditions.{name}", f"{found_text} Give a level between 0 and the resting supply, {supply:g} V."
    if part.board:
        yield from _pack_problems(part)


def _pack_problems(part: Part) -> Iterator[Problem]:
    """The load pin and a low charge gate follow a board's P-, also where no source sets them."""
    family, full = part.family, part.level(part.family.overcharge.delay, "step")
    pins = [(pin, -BLOCK_VOLTS) for pin in (family.pins[0], family.load_pin)]
    if family.has_regulated_gates:
        # While P- floats, only its clamp and the charge gate's pull-down hold it.
        pins = [(pin, -PACK_CLAMP_VOLTS) for pin, _ in pins] + [(family.load_pin, GATE_VOLTS[1])]
    for pin, volts in pins:
        if name := _exceeded_rating(part, dict.fromkeys(family.cell_inputs, full) | {pin: volts}, of=pin):
            reached = f"a board's test can take {pin} to {volts:g} V, which is beyond the chip's rating {name!r}."
            yield "part", f"{reached} The fixture cannot test this chip on a board."


def _level_problem(part: Part, protection: Protection) -> tuple[str, str] | None:
    """Rest, the limits, the step and the search's reach must follow each other, and stay within the ratings."""
    sign, beyond = (1, "above") if protection.rising else (-1, "below")
    rest = part.conditions["cell"] if protection.input == CELL else 0.0
    step, reach = part.level(protection.delay, "step"), part.level(protection.threshold, "reach")
    for symbol in filter(None, (protection.threshold, protection.release_threshold)):
        near, far = sorted(part.limit(symbol).span, reverse=not protection.rising)
        if sign * (near - rest) <= 0:
            other = ", or another level as conditions.cell" if protection.input == CELL else ""
            return (
                symbol,
                f"{near:g} V is not {beyond} the resting level of {rest:g} V. Give both limits, in volts{other}.",
            )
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
    name = _exceeded_rating(part, levels)
    return name and f"{volts:g} V would exceed the absolute maximum rating {name!r}. Choose a level within it."


def _exceeded_rating(part: Part, levels: dict[str, float], of: str | None = None) -> str | None:
    """With `of`, only the ratings of that pin count."""
    for name, rating, weights in part.rated_sums():
        total = sum(weight * levels.get(term, 0.0) for term, weight in weights.items())
        if (of is None or of in weights) and not Limit(rating.low, None, rating.high).holds(total):
            return name
    return None
