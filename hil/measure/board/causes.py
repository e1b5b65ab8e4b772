"""After a board's first failure: which mistake of assembly would explain it. Only a bad board pays for this."""

import math
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise

import numpy as np

from hil.dut import PATIENCE, BoardDut
from hil.dut.board.sources import IDLE
from hil.errors import NoResponse
from hil.measure.board.gates import board_gate_level
from hil.measure.parametric.mosfets import GATES, blocking
from hil.measure.repeats import longest_near_threshold
from hil.measure.result import Result, safely_inside, span_of
from hil.measure.stimulus import Transition
from hil.parts import CELL, Protection
from hil.parts.board import GATE_VOLTS
from hil.parts.board_limits import CONDUCTS, LEAKAGE
from hil.station import routes

PROBING_VOLTS = 1.0
TRIGGER_VOLTS = 0.3
"""Less than a body diode drops."""
DIODE_VOLTS = 0.85
"""The most that a body diode drops at the meter's current."""
MOMENT = 2e-3
"""Shorter than the delay of the overcurrent that a body diode's drop sets off, if the chip senses current on P-."""
WORST_CAPACITOR = 12
"""How many times its limit a delay is waited for."""
AWAKE_AMPS = 0.2e-6


def explain(dut: BoardDut, failed: Result) -> Result:
    """The result to record ahead of this one, or this one with what is known of its cause."""
    if failed.value is not None and failed.symbol in (*LEAKAGE, "I_PULL"):
        return failed
    dut.unsettle()
    with suppress(NoResponse):
        if (found := _not_conducting(dut)) is not None:
            return found
        # A gate at the wrong level is itself the cause of whatever its MOSFET does.
        if failed.value is not None and any(failed.symbol in pair for pair in dut.family.gate_levels):
            return failed
        if (found := _not_blocking(dut)) is not None:
            return found
        for protection in dut.family.protections:
            if failed.symbol in (*protection.symbols, protection.latch):
                if (found := _open_middle_wire(dut, protection)) is None:
                    found = _capacitor(dut, protection, failed)
                return failed if found is None else found
    return failed


def _not_conducting(dut: BoardDut) -> Result | None:
    with suppress(NoResponse):
        dut.rest()
    if delay := dut.family.symbols.open_wire_delay:
        dut.wait(dut.part.limit(delay).span[1])
    gates = dut.pins.high() if dut.pins.sees_gates else {}
    off = "Both MOSFETs are off with every cell at rest."
    open_wire = Result("SENSE_WIRES", failure=off, cause="a sense wire is open")
    if gates and not all(gates.values()):
        return None if any(gates.values()) else open_wire
    blocked = [_blocks(dut, sign * PROBING_VOLTS) for sign in (-1, 1)]
    if all(blocked):
        if not (gates or _is_awake(dut)):
            return open_wire
        failure = "P- conducts in neither direction, not even through a body diode."
        return Result(CONDUCTS[1], failure=failure, cause="a MOSFET is missing or unsoldered, or the path is open")
    for symbol, gate, stopped in zip(CONDUCTS, GATES, blocked, strict=True):
        if stopped:
            unseen = "" if gates else ", or its gate is held low"
            return Result(symbol, failure=f"No {gate} current flows.", cause=f"the {gate} MOSFET is open{unseen}")
    return None


def _blocks(dut: BoardDut, volts: float) -> bool:
    """By the sense probe on P-, in the first moment of a step."""
    sense, channel = dut.family.sense, dut.bench.wiring.meter.channel
    # The meter must first charge the capacitors on P-.
    moment = max(MOMENT, 1.4 * PROBING_VOLTS * dut.board.pack_node_farads / dut.sources.pack_amps)
    with dut.meter.sense_borrowed():
        dut.routes.switch(on=[routes.KELVIN])
        # From the other side of zero, so that the step is large enough for the scope's trigger.
        dut.bench.meter.set_level(channel, -math.copysign(IDLE, volts))
        dut.pins.show(sense, -1.2 * PROBING_VOLTS, 1.2 * PROBING_VOLTS)
        dut.pins.arm(sense, volts * TRIGGER_VOLTS, volts > 0, 0.0, moment)
        dut.meter.force(dut.family.load_pin, volts)
        if moved := dut.pins.wait_seen(10 * moment):
            dut.pins.finish(1.0, "the end of its capture")
            wave = dut.pins.read(sense)
            moved = np.median(np.abs(wave.volts[(wave.times > moment / 2) & (wave.times < moment)])) > DIODE_VOLTS
        dut.bench.meter.set_level(channel, 0.0)
    dut.wait(max(dut.part.limit(each.release_delay).span[1] for each in dut.family.protections))
    return bool(moved)


def _is_awake(dut: BoardDut) -> bool:
    """For gates with no test points: the charge gate feeds its pull-down, or the chip draws its supply current."""
    if dut.board.pull_down:
        least = dut.part.limit("I_PULL").span[0] / 2
        return -dut.meter.pack_current(0.0, least / 2).amps > least
    return -dut.meter.ground_current(AWAKE_AMPS / 4).amps > AWAKE_AMPS


def _not_blocking(dut: BoardDut) -> Result | None:
    """Every cell at once, so that no one comparator or capacitor can keep the gate high."""
    for protection in (dut.family.overdischarge, dut.family.overcharge):
        step = dut.part.level(protection.delay, "step")
        if _trips(dut, protection, dut.all_cells(step), PATIENCE) or not dut.pins.sees_gates:
            dut.sources.verify(dut.family.cell_inputs)
            result = blocking(dut, protection.pin)
            if result.failure and dut.pins.sees_gates:
                level = board_gate_level(dut, protection.pin, high=False)
                return level if level.value is not None and not safely_inside(dut, level) else result
            # A regulated gate cannot rise above the stack, so on a low stack its pull-down carries less current.
            stack_too_low = result.symbol == "I_PULL" and dut.stack_volts < GATE_VOLTS[1]
            if result.failure or (not stack_too_low and _clearly_outside(dut, result)):
                return result
    return None


def _clearly_outside(dut: BoardDut, result: Result) -> bool:
    """Only what is clearly wrong can be the cause of another failure."""
    (low, high), (least, most) = dut.part.limit(result.symbol).span, span_of(result)
    return most < low or least > high


def _open_middle_wire(dut: BoardDut, protection: Protection) -> Result | None:
    """A chip with no detection of its own then sees the mean of the two cells beside that wire."""
    if dut.family.symbols.open_wire_delay or protection.input != CELL:
        return None
    high, low = dut.family.cell_protections
    empty, full = dut.part.limit(low.threshold).span[0] - 0.1, dut.part.limit(high.release_threshold or "").span[0]

    def trips(*names: str) -> bool:
        return _trips(dut, low, dut.all_cells(full) | dict.fromkeys(names, empty), PATIENCE)

    if all(any(map(trips, pair)) or not trips(*pair) for pair in pairwise(dut.family.cell_inputs)):
        return None
    return Result("SENSE_WIRES", failure="Two cells trip together, but neither alone.", cause="the sense wire is open")


def _capacitor(dut: BoardDut, protection: Protection, failed: Result) -> Result | None:
    """A delay far too long first shows as a threshold that never trips."""
    names = dut.part.parameter(protection.delay).capacitors
    if not names:
        return None
    transition = Transition.of(dut, protection.threshold, failed.cell or dut.family.stack[-1])
    cause = f"capacitor {names[dut.family.half_of(transition.cell) if transition.cell else 0]} is wrong"
    if failed.symbol == protection.delay:
        return replace(failed, cause=cause)
    level = dut.part.level(protection.threshold, "reach")
    longest = dut.part.limit(protection.delay, transition.cell).span[1]
    in_time = _trips(dut, protection, {transition.input: level}, longest_near_threshold(1.0, scanned=False))
    if in_time or not dut.pins.wait_seen(WORST_CAPACITOR * longest):
        return None
    failure = f"{protection.pin} went low only after more than {longest:.3g} s."
    return Result(*dut.part.slot(protection.delay, transition.cell), above=longest, failure=failure, cause=cause)


def _trips(dut: BoardDut, protection: Protection, levels: dict[str, float], times_its_limit: float) -> bool:
    longest = max(dut.part.limit(protection.delay, cell).span[1] for cell in dut.part.cells_of(protection.delay))
    dut.rest()
    dut.pins.watch(protection.pin, rising=False)
    dut.apply(levels)
    return dut.pins.wait_seen(times_its_limit * longest + dut.pins.fall_seconds(protection.pin))
