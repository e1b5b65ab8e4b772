"""The release rules on a board, as far as a signal on P- can reach the chip and the gates can be seen."""

from collections.abc import Iterator

from hil.dut import BoardDut
from hil.measure.behaviour.releasing import release_rules, release_symbols
from hil.measure.behaviour.rules import CLEARANCE, not_recovered
from hil.measure.needs import INSTRUMENTS, lifted_probes, needs
from hil.measure.parametric.mosfets import least_load_pull_down, turn_off, unloaded
from hil.measure.repeats import longest_near_threshold
from hil.measure.result import Result, measuring
from hil.parts import Protection, cell_input

SLEEP_HOLD = "UV_SLEEP_HOLD"
SIGNAL_MARGIN = 1.2
"""A charger's signal must reach the load pin this many times as far as the chip needs."""


@needs(INSTRUMENTS, lifted_probes)
def board_release_rules(dut: BoardDut, protection: Protection) -> Iterator[Result]:
    symbols = release_symbols(dut.part, protection)
    reasons = {symbol: why for symbol in symbols if (why := _out_of_reach(dut, symbol))}
    # A chip without a load pin takes P- at its idle level for a charger, so this rule needs another method there.
    own_method = SLEEP_HOLD in symbols and not dut.family.has_load_pin
    yield from release_rules(dut, protection, without=[*reasons, SLEEP_HOLD] if own_method else reasons)
    for symbol, why in reasons.items():
        yield from (Result(symbol, cell, untested=why) for cell in dut.part.cells_of(symbol))
    if own_method:
        yield measuring(dut, SLEEP_HOLD, None, lambda: _sleep_hold(dut))


def _out_of_reach(dut: BoardDut, symbol: str) -> str | None:
    family, conditions = dut.family, dut.part.conditions
    if not (family.has_load_pin or dut.pins.sees_gates):
        unseen = "and P- does not show which gate is off"
        if symbol.startswith("OV_LOAD"):
            return f"A load on {family.sense} may also trip overcurrent, {unseen}."
        if symbol.startswith("UV_CHARGER") and family.side_by_side and family.charge_overcurrent:
            return f"A charger on {family.sense} may also trip charge overcurrent, {unseen}."
    if symbol == "UV_SELF_RELEASE":
        return "The meter holds P- near B-, and the chip may take that for a charger."
    if symbol.startswith("UV_CHARGER") and family.has_load_pin:
        pull_down = least_load_pull_down(dut)
        reaching = -conditions["charger"] * pull_down / (pull_down + dut.board.filters.vm_ohms)
        if reaching < SIGNAL_MARGIN * conditions["vm_window"]:
            return f"A body diode limits a charger's voltage on P-, and too little of that may reach {family.load_pin}."
    if symbol == "UV_CHARGER_RELEASE" and not (family.has_load_pin or family.charge_overcurrent or dut.sources.forced):
        return f"A body diode limits a charger's voltage on P-, and the chip may need {conditions['charger']:g} V."
    return None


def _sleep_hold(dut: BoardDut) -> Result:
    """With no charger, a sleeping chip pulls P- up to its supply. The meter holds it there, and sees any release."""
    protection, cell = dut.family.overdischarge, dut.family.stack[-1]
    assert protection.release_threshold
    name, pin = cell_input(cell), protection.pin
    turn_off(dut, pin)
    dut.apply({name: not_recovered(dut, protection.release_threshold, cell)})
    dut.sources.verify([name])
    with unloaded(dut), dut.meter.pack_held(dut.stack_volts):
        dut.apply({name: round(dut.part.limit(protection.release_threshold, cell).span[1] + CLEARANCE, 3)})
        dut.sources.verify([name])
        dut.wait(longest_near_threshold(dut.part.limit(protection.release_delay).span[1], scanned=False))
        released = dut.meter.read().limited
    return Result(SLEEP_HOLD, failure=f"{pin} went high with P- at the top of the stack." if released else None)
