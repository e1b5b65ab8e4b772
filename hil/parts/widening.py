"""Where the user's files ask less of a unit than its datasheet does."""

import math
from collections.abc import Iterable
from dataclasses import replace

from hil.files.quantities import condition_unit
from hil.files.units import quantity
from hil.parts.board_limits import allowed_leakage, mounted, trip_symbol
from hil.parts.checks.conditions import condition_warnings
from hil.parts.part import Limit, Part, PartFile

USUAL_CAPACITOR_TOLERANCE = 0.2
"""The widest tolerance of a capacitor that is fit for timing."""
LARGEST_CELL_FILTER = 10e-6
"""The HM8250A's datasheet recommends no larger capacitor on a cell input."""
USUAL_LEAKAGE = 10e-6
"""A leakage is measured to 1 % of its limit. Above this limit, that 1 % hides more than an HM5421's sleep current."""
EASIER_IF_LOWER = ("supply_cell", "sleep_cell", "pin_current", "charger_level", "no_charger_margin")
EASIER_IF_HIGHER = ("min_supply",)
"""Any other condition eases one test when it is raised, and another when it is lowered."""
OPERATING_RANGE = {"coldest": -1, "hottest": 1}


def widened(part: Part) -> list[str]:
    """The symbols for which a unit can pass although the datasheet rejects it."""
    datasheet = reference(part)
    # A board's trip currents only follow from a threshold and a resistance, which are named themselves.
    derived = {trip_symbol(protection) for protection in part.family.sense_protections} if part.board else set()
    return [s for s in datasheet.data.parameters if s not in derived and _is_wider(part, datasheet, s)]


def departures(part: Part) -> list[str]:
    """Sentences on what else differs from the datasheet, and can pass a bad unit or damage a good one."""
    datasheet, said = reference(part), []
    if symbols := moved(part):
        said.append(f"{part.name} has other thresholds than the {datasheet.name}'s datasheet: {', '.join(symbols)}.")
    if eased := [*_eased_conditions(part, datasheet), *_eased_steps(part, datasheet)]:
        said.append(f"Test conditions were changed in a way that can ease a test: {'; '.join(eased)}.")
    if raised := list(raised_ratings(part).values()):
        said.append(f"An absolute maximum rating was raised, so a test can damage the unit: {'; '.join(raised)}.")
    for name, outward in OPERATING_RANGE.items():
        given, stated = part.conditions[name], datasheet.conditions[name]
        if outward * (given - stated) > 0:
            said.append(f"The temperature range was extended: {name} is {given:g} °C (datasheet: {stated:g} °C).")
    return said + condition_warnings(part)


def moved(part: Part) -> list[str]:
    """The thresholds that a variant puts elsewhere, in a window no wider than the datasheet's.

    Variants of a chip differ in just this way, so such a window is taken to come from the variant's own datasheet.
    """
    if part.datasheet is None:
        return []
    symbols = []
    for protection in part.family.protections:
        for symbol in filter(None, (protection.threshold, protection.release_threshold)):
            own, stated = part.parameter(symbol), part.datasheet.parameters[symbol]
            if own.low is None or own.high is None or stated.low is None or stated.high is None:
                continue
            outside = own.low < stated.low or own.high > stated.high
            if outside and not _above(own.high - own.low, stated.high - stated.low):
                symbols.append(symbol)
    return symbols


def reference(part: Part) -> Part:
    """The datasheet's part, with the same components around it and none of the user's limits."""
    data = part.datasheet or part.data
    parameters = dict(data.parameters)
    for symbol in moved(part):
        window = part.parameter(symbol).model_dump(include={"low", "typical", "high"})
        parameters[symbol] = parameters[symbol].model_copy(update=window)
    changes = {"parameters": parameters, "capacitors": data.capacitors | part.data.capacitors}
    bare = Part(data.model_copy(update=changes), data.source, cell_farads=min(part.cell_farads, LARGEST_CELL_FILTER))
    if part.board is None:
        return bare
    # The board's own capacitors stand, even if a limits file names others.
    board = part.board.model_copy(update={"capacitors": data.capacitors | part.board.capacitors})
    tolerance = board.capacitor_tolerance and min(board.capacitor_tolerance, USUAL_CAPACITOR_TOLERANCE)
    return replace(mounted(bare, board), board=board.model_copy(update={"capacitor_tolerance": tolerance}))


def nearest_datasheet(part: Part, candidates: Iterable[PartFile]) -> PartFile:
    """For a part file that extends no built-in part: the one from which it differs least."""

    def differences(datasheet: PartFile) -> tuple[int, int]:
        held = replace(part, datasheet=datasheet)
        return len(widened(held)), len(moved(held))

    return min(candidates, key=differences)


def raised_ratings(part: Part) -> dict[str, str]:
    """By the datasheet's name for each rating that the part no longer keeps, a few words on the change."""
    datasheet, own, raised = Part(part.datasheet or part.data, ""), part.rated_sums(), {}
    names = {id(rating): name for name, rating in datasheet.data.ratings.items()}
    for _, rating, weights in datasheet.rated_sums():
        name, same = names[id(rating)], [each for _, each, terms in own if terms == weights]
        lowest = max((each.low for each in same if each.low is not None), default=None)
        highest = min((each.high for each in same if each.high is not None), default=None)
        changes = []
        for word, outward, given, stated in (("down", -1, lowest, rating.low), ("up", 1, highest, rating.high)):
            if stated is not None and (given is None or outward * (given - stated) > 0):
                now = "without a limit" if given is None else f"{word} to {given:g} V"
                changes.append(f"{now} (datasheet: {stated:g} V)")
        if changes:
            raised[name] = f"{name} {' and '.join(changes)}"
    return raised


def _is_wider(part: Part, datasheet: Part, symbol: str) -> bool:
    stated, own = datasheet.parameter(symbol), part.data.parameters.get(symbol)
    if own is None:
        # The behaviour plan judges its scenarios whether a part lists them or not.
        return stated.plan != "behaviour"
    fewer_cells = len(part.cells_of(symbol)) < len(datasheet.cells_of(symbol))
    if fewer_cells or (stated.plan and own.plan != stated.plan):
        return True
    if leakage := allowed_leakage(part, symbol):
        # The chip is held to the part's own limit plus the measured leakage, even if a file gives a lower total.
        own_total = (part.datasheet_limit(symbol).high or math.inf) + leakage
        if leakage > USUAL_LEAKAGE or _above(own_total, datasheet.limit(symbol).span[1]):
            return True
    cells = part.family.cells if stated.capacitors or own.capacitors else (None,)
    return not all(_inside(part.limit(symbol, cell), datasheet.limit(symbol, cell)) for cell in cells)


def _inside(limit: Limit, stated: Limit) -> bool:
    low_holds = stated.low is None or (limit.low is not None and not _above(stated.low, limit.low))
    return low_holds and (stated.high is None or (limit.high is not None and not _above(limit.high, stated.high)))


def _above(one: float, other: float) -> bool:
    """By more than the rounding of a calculation."""
    return one > other and not math.isclose(one, other, rel_tol=1e-8)


def _eased_conditions(part: Part, datasheet: Part) -> list[str]:
    eased = []
    for name, stated in datasheet.conditions.items():
        given = part.conditions[name]
        harder = given > stated if name in EASIER_IF_LOWER else name in EASIER_IF_HIGHER and given < stated
        if given != stated and not harder and name not in OPERATING_RANGE:
            unit = condition_unit(name)
            eased.append(f"{name} is {quantity(given, unit)} (datasheet: {quantity(stated, unit)})")
    return eased


def _eased_steps(part: Part, datasheet: Part) -> list[str]:
    """A comparator is quicker if its input is stepped further beyond the threshold."""
    eased = []
    for protection in part.family.protections:
        given, stated = (each.level(protection.delay, "step") for each in (part, datasheet))
        if given > stated if protection.rising else given < stated:
            eased.append(f"the step of {protection.delay} is {given:g} V (datasheet: {stated:g} V)")
    return eased
