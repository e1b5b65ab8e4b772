"""What must hold a cell protection and what must release it, for any family."""

from collections.abc import Collection, Iterator

from hil.dut import Dut
from hil.measure.behaviour.rules import just_inside, not_recovered, trip
from hil.measure.needs import INSTRUMENTS, input_of_symbol, needs
from hil.measure.parametric.thresholds import thresholds
from hil.measure.result import Result, known
from hil.measure.stimulus import Transition, waking_signal
from hil.parts import Part, Protection, cell_input
from hil.parts.implied import rules_of

RULES = ("LOAD_HOLD", "CHARGER_HOLD", "SLEEP_HOLD", "OTHER_HOLD", "LOAD_RELEASE", "CHARGER_RELEASE", "SELF_RELEASE")


def release_symbols(part: Part, protection: Protection) -> list[str]:
    prefix = "OV" if protection.rising else "UV"
    return [symbol for rule in RULES if (symbol := f"{prefix}_{rule}") in rules_of(part.family)]


@needs(INSTRUMENTS, lambda dut, protection, **_: input_of_symbol(dut, protection.threshold))
def release_rules(dut: Dut, protection: Protection, without: Collection[str] = ()) -> Iterator[Result]:
    """In each half, on its last cell. `without` names rules to leave out."""
    symbols = [symbol for symbol in release_symbols(dut.part, protection) if symbol not in without]
    for half in dut.family.halves:
        yield from _of_half(dut, protection, symbols, half[-1], half[0])


def _of_half(dut: Dut, protection: Protection, symbols: list[str], cell: int, other: int) -> Iterator[Result]:
    assert protection.release_threshold
    family, conditions, pin = dut.family, dut.part.conditions, dut.family.load_pin
    rest, load, charger = conditions["cell"], conditions["load"], conditions["charger"]
    this, neighbour = cell_input(cell), cell_input(other)
    low, high = known(dut, protection.release_threshold, cell)
    short_of_detection = just_inside(dut, protection.threshold, cell)
    if short_of_detection <= high if protection.rising else short_of_detection >= low:
        # The limits alone leave no room for an early release, so this cell's own thresholds are needed.
        yield from (result for result in thresholds(dut, protection.threshold, cell) if result.failure)
    unrecovered = not_recovered(dut, protection.release_threshold, other)
    barely = just_inside(dut, protection.threshold, cell)
    waking = waking_signal(dut, Transition(protection, cell, releases=True))
    restored = {neighbour: rest} if other != cell else {}
    # Each rule starts where the one before it ended. Inputs are set in the order given.
    steps: dict[str, dict[str, float | None]] = {
        "OV_LOAD_HOLD": {pin: load},
        "OV_CHARGER_HOLD": {pin: charger, this: rest},
        "OV_OTHER_HOLD": {neighbour: unrecovered, pin: 0.0, this: rest},
        "OV_LOAD_RELEASE": {this: barely, pin: load},
        "UV_CHARGER_HOLD": {pin: charger},
        "UV_LOAD_HOLD": {pin: load, this: rest},
        # A pin that also senses the current would see a charger at 0 V, so it floats.
        "UV_SLEEP_HOLD": {pin: 0.0 if family.has_load_pin else None, this: rest},
        "UV_OTHER_HOLD": {neighbour: unrecovered, pin: 0.0, **waking, this: rest},
        "UV_CHARGER_RELEASE": {this: barely, **restored, pin: charger},
    }
    if waking:
        # This chip must not see the weak charger while all of its cells are recovered.
        steps["UV_CHARGER_RELEASE"] = {this: barely, pin: charger, **restored}
    fault = trip(dut, protection.threshold, cell)
    for symbol, levels in steps.items():
        if symbol not in symbols:
            continue
        result = fault.releases_early(symbol, levels) if symbol.endswith("RELEASE") else fault.holds(symbol, levels)
        if symbol == "OV_CHARGER_HOLD" and other == cell and not result.failure:
            # Charge overcurrent may be what holds the gate, so the charger is removed. OV_OTHER_HOLD does that too.
            result = fault.holds(symbol, {this: unrecovered, pin: 0.0})
        yield result
    if "UV_SELF_RELEASE" in symbols:
        # Every other release had the sense pin at 0 V, which such a chip may take for a charger.
        yield trip(dut, protection.threshold, cell).releases("UV_SELF_RELEASE", {pin: None, this: rest})
