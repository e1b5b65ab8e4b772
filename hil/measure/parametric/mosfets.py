"""A unit's MOSFETs when they are off: each blocks in its own direction, and the pull-down has the right current."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from hil.dut.unit import Dut, Pack
from hil.errors import BenchError
from hil.measure.result import Result, measuring
from hil.measure.stimulus import trip_now
from hil.parts import cell_input
from hil.parts.board import BLOCK_VOLTS, GATE_VOLTS
from hil.parts.board_limits import LEAKAGE
from instruments.roles import Reading

GATES = ("charge", "discharge")
PROBE_TOLERANCE = 0.03
STRAY_AMPS = 50e-9
"""What the fixture leaks with 5 V on P-. With 0 V, a tenth of it is allowed for."""
LOAD_VOLTS = BLOCK_VOLTS + 0.5
"""On P-, for the discharge MOSFET's leakage. The charge MOSFET is then off too, and its body diode takes the rest."""
SUPPLY_TIME_CONSTANTS = 5
"""After so many, the capacitor on the supply pin no longer supplies the chip."""


def turn_off(dut: Dut, pin: str) -> None:
    """By a fault of the top cell, which needs no test point and lasts whatever P- does."""
    trip_now(dut, dut.family.cell_protections[dut.family.pins.index(pin)], dut.family.stack[-1])


def leakage(dut: Dut, pin: str) -> Result:
    """Of the MOSFET of this gate."""
    index = dut.family.pins.index(pin)

    def method() -> Result:
        if index and dut.family.has_load_pin:
            return _leakage_without_power(dut)
        turn_off(dut, pin)
        *others, top = map(cell_input, dut.family.stack)
        if index and others:
            # P- will be at the top of the stack, where a sleeping chip's pull-up on the sense pin gives no current.
            share = round((LOAD_VOLTS - (dut.sources.levels[top] or 0.0)) / len(others), 3)
            dut.apply(dict.fromkeys(others, max(share, dut.part.conditions["sleep_cell"])))
            dut.sources.verify(others)
        return blocking(dut, pin)

    return measuring(dut, LEAKAGE[index], None, method)


def pull_down_current(dut: Dut) -> Result:
    """The current in the charge gate's pull-down or, if the discharge MOSFET does not block, that failure."""

    def method() -> Result:
        turn_off(dut, dut.family.pins[1])
        return blocking(dut, dut.family.pins[1])

    result = measuring(dut, "I_PULL", None, method)
    if result.symbol != "I_PULL":
        dut.measured.pop(("I_PULL", None), None)
    return result


def blocking(dut: Dut, pin: str) -> Result:
    """This gate must be low, and the other high. With a pull-down, the discharge gate gives I_PULL for its leakage."""
    index, pull_down = dut.family.pins.index(pin), _pack(dut).board.pull_down
    volts = -BLOCK_VOLTS if index == 0 else BLOCK_VOLTS if pull_down else dut.stack_volts
    # With P- below zero, the probe on the charge gate and the pull-down would divide that voltage, and lift the gate.
    gate_tied = index == 0 and bool(pull_down) and dut.pins.sees_gates
    with unloaded(dut):
        reading = _pack(dut).pack_current(volts, stable_within(dut, LEAKAGE[index]), gate_tied)
    if index and pull_down and not reading.limited:
        return _pull_down(dut, reading)
    return _leakage(dut, index, volts, reading)


@contextmanager
def unloaded(dut: Dut) -> Iterator[None]:
    """A sense pin that also senses the load is left to follow P-. The probes are lifted where the fixture can."""
    sense = dut.family.sense
    held = {sense: dut.sources.levels[sense]} if dut.sources.forced and not dut.family.has_load_pin else {}
    dut.apply(dict.fromkeys(held))
    with dut.probes_lifted():
        yield
    dut.apply(held)


def _leakage_without_power(dut: Dut) -> Result:
    """In overdischarge the chip may pull its load pin down, and it feeds the pull-down. Unpowered, it does neither."""
    filters = _pack(dut).board.filters
    if not all(dut.sources.levels.get(name) == dut.part.conditions["sleep_cell"] for name in dut.family.cell_inputs):
        # A chip that loses its supply may leave its gate as it was.
        turn_off(dut, dut.family.pins[1])
    dut.remove_power()
    dut.sources.verify(dut.family.cell_inputs)
    dut.wait(SUPPLY_TIME_CONSTANTS * filters.cell_ohms * filters.vcc_farads)
    result = _leakage(dut, 1, LOAD_VOLTS, _pack(dut).pack_current(LOAD_VOLTS, stable_within(dut, LEAKAGE[1])))
    return replace(result, note=f"With P- at {LOAD_VOLTS:g} V and every cell at 0 V.")


def _leakage(dut: Dut, index: int, volts: float, reading: Reading) -> Result:
    symbol, pin = LEAKAGE[index], dut.family.pins[index]
    unseen = "" if dut.pins.sees_gates else ", or its gate stays high"
    if reading.limited:
        failure = f"P- takes 1 mA at {reading.volts:.2f} V, with {pin} asked to be low."
        return Result(symbol, failure=failure, cause=f"the {GATES[index]} MOSFET is shorted{unseen}")
    probe, probe_uncertainty = _probe_amps(dut, index, volts)
    amps = math.copysign(1.0, volts) * (reading.amps - probe)
    uncertainty = reading.amps_error + probe_uncertainty + STRAY_AMPS
    if amps < -uncertainty:
        raise BenchError(
            f"{symbol} reads {amps * 1e6:.3g} µA, and a leakage cannot be negative. Check the contacts on P-, and that "
            "each probe is connected and has the attenuation that the station file gives."
        )
    cause = f"the {GATES[index]} MOSFET is damaged"
    return Result(symbol, None, amps, uncertainty, note=f"With P- at {volts:.3g} V.", cause=cause)


def _pull_down(dut: Dut, loaded: Reading) -> Result:
    """`loaded` was read with P- at BLOCK_VOLTS. It has the currents of the pull-down and of the load pin in it."""
    reading = _pack(dut).pack_current(0.0, stable_within(dut, "I_PULL"))
    if reading.limited:
        return _leakage(dut, 1, 0.0, reading)
    pulled = -reading.amps
    into_load_pin = BLOCK_VOLTS / (_pack(dut).board.filters.vm_ohms + least_load_pull_down(dut))
    least = loaded.amps - loaded.amps_error + pulled * (1 - BLOCK_VOLTS / GATE_VOLTS[0])
    least -= into_load_pin + sum(_probe_amps(dut, 1, BLOCK_VOLTS))
    if least > dut.part.limit(LEAKAGE[1]).span[1]:
        failure = f"In overdischarge it passes at least {least * 1e6:.0f} µA, beside what the chip may draw."
        return Result(LEAKAGE[1], failure=failure, cause="the discharge MOSFET is damaged, or not fully off")
    wrong = "missing" if pulled < dut.part.limit("I_PULL").span[0] / 10 else "wrong"
    cause = f"the pull-down on {dut.family.pins[0]} is {wrong}"
    return Result("I_PULL", None, pulled, reading.amps_error + STRAY_AMPS / 10, cause=cause)


def stable_within(dut: Dut, symbol: str) -> float:
    """A current is stable once its readings agree to within 1 % of its limit."""
    return 0.01 * dut.part.limit(symbol).span[1]


def least_load_pull_down(dut: Dut) -> float:
    """Ohms inside the chip, from its load pin to its ground."""
    symbol = dut.family.symbols.load_pull_down
    return dut.part.limit(symbol).span[0] if symbol else math.inf


def _pack(dut: Dut) -> Pack:
    assert dut.pack, "only a unit with MOSFETs has these measurements"
    return dut.pack


def _probe_amps(dut: Dut, index: int, volts: float) -> tuple[float, float]:
    """What the scope draws from P- at this voltage, and its uncertainty."""
    scope, pull_down = dut.bench.wiring.scope, _pack(dut).board.pull_down
    if not pull_down:
        return 0.0, 0.0
    if not dut.pins.sees_gates:
        most = least = volts / scope.discharge.ohms
    elif index == 0:
        most = least = volts / scope.charge.ohms
    else:
        # Through the pull-down, which may be as large as I_PULL allows.
        largest = GATE_VOLTS[1] / dut.part.limit("I_PULL").span[0]
        most, least = (volts / (scope.charge.ohms + ohms) for ohms in (pull_down.ohms, largest))
    return (most + least) / 2, abs(most - least) / 2 + PROBE_TOLERANCE * abs(most)
