"""A board's MOSFETs when they are off: each blocks in its own direction, and CO's pull-down has the right current."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from hil.dut.board.unit import BoardDut
from hil.errors import BenchError
from hil.measure.result import Result, measuring
from hil.measure.stimulus import trip_now
from hil.parts.board import BLOCK_VOLTS, GATE_VOLTS
from hil.parts.board_limits import LEAKAGE
from hil.parts.family import cell_input
from instruments.roles import Reading

GATES = ("charge", "discharge")
PROBE_TOLERANCE = 0.03
STRAY_AMPS = 50e-9
"""What the fixture leaks with 5 V on P-. With 0 V, a tenth of it is allowed for."""
STABLE_SHARE = 0.01
"""A current is stable once its readings agree to within this share of its limit."""
LOAD_VOLTS = BLOCK_VOLTS + 0.5
"""On P-, for the discharge MOSFET's leakage. The charge MOSFET is then off too, and its body diode takes the rest."""
SUPPLY_TIME_CONSTANTS = 5
"""After so many, the capacitor on VCC no longer supplies the chip."""


def turn_off(dut: BoardDut, pin: str) -> None:
    """By a fault of the top cell, which needs no test point and lasts whatever P- does."""
    protection = next(each for each in dut.family.cell_protections if each.pin == pin)
    trip_now(dut, protection, dut.family.stack[-1])


def leakage(dut: BoardDut, pin: str) -> Result:
    """Of the MOSFET of this gate."""
    index = dut.family.pins.index(pin)

    def method() -> Result:
        if index and dut.board.pull_down:
            return _leakage_without_power(dut)
        turn_off(dut, pin)
        if index:
            # With the stack at the level of P-, a sleeping HM5421's pull-up on CS gives no current.
            other = cell_input(dut.family.stack[0])
            dut.apply({other: round((dut.sources.levels[other] or 0.0) + LOAD_VOLTS - dut.stack_volts, 3)})
            dut.sources.verify([other])
        return blocking(dut, pin)

    return measuring(dut, LEAKAGE[index], None, method)


def pull_down_current(dut: BoardDut) -> Result:
    """CO's current in its pull-down or, if the discharge MOSFET does not block in overdischarge, that failure."""

    def method() -> Result:
        turn_off(dut, dut.family.pins[1])
        return blocking(dut, dut.family.pins[1])

    result = measuring(dut, "I_PULL", None, method)
    if result.symbol != "I_PULL":
        dut.measured.pop(("I_PULL", None), None)
    return result


def blocking(dut: BoardDut, pin: str) -> Result:
    """This gate must be low, and the other high. It gives the leakage or, for an HM8250A's DO, I_PULL."""
    index, pull_down = dut.family.pins.index(pin), dut.board.pull_down
    volts = -BLOCK_VOLTS if index == 0 else BLOCK_VOLTS if pull_down else dut.stack_volts
    # With P- below zero, the probe on CO and the pull-down would divide that voltage, and lift the gate.
    gate_tied = index == 0 and bool(pull_down) and dut.pins.sees_gates
    with unloaded(dut):
        reading = dut.meter.pack_current(volts, _within(dut, LEAKAGE[index]), gate_tied)
    if index and pull_down and not reading.limited:
        return _pull_down(dut, reading)
    return _leakage(dut, index, volts, reading)


@contextmanager
def unloaded(dut: BoardDut) -> Iterator[None]:
    """A forced CS follows P-, and the probes are lifted where the fixture can."""
    held = {} if dut.sources.follower else {dut.family.sense: dut.sources.levels[dut.family.sense]}
    dut.apply(dict.fromkeys(held))
    with dut.probes_lifted():
        yield
    dut.apply(held)


def _leakage_without_power(dut: BoardDut) -> Result:
    """In overdischarge an HM8250A may pull VM down, and CO feeds its pull-down. With no supply it does neither."""
    filters = dut.board.filters
    if not all(dut.sources.levels.get(name) == dut.part.conditions["sleep_cell"] for name in dut.family.cell_inputs):
        # A chip that loses its supply may leave its gate as it was.
        turn_off(dut, dut.family.pins[1])
    dut.remove_power()
    dut.sources.verify(dut.family.cell_inputs)
    dut.wait(SUPPLY_TIME_CONSTANTS * filters.cell_ohms * filters.vcc_farads)
    result = _leakage(dut, 1, LOAD_VOLTS, dut.meter.pack_current(LOAD_VOLTS, _within(dut, LEAKAGE[1])))
    return replace(result, note=f"With P- at {LOAD_VOLTS:g} V and every cell at 0 V.")


def _leakage(dut: BoardDut, index: int, volts: float, reading: Reading) -> Result:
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


def _pull_down(dut: BoardDut, loaded: Reading) -> Result:
    """`loaded` was read with P- at BLOCK_VOLTS. It has the currents of the pull-down and of VM in it."""
    reading = dut.meter.pack_current(0.0, _within(dut, "I_PULL"))
    if reading.limited:
        return _leakage(dut, 1, 0.0, reading)
    pulled = -reading.amps
    into_vm = BLOCK_VOLTS / (dut.board.filters.vm_ohms + dut.part.limit("R_VMS").span[0])
    least = loaded.amps - loaded.amps_error + pulled * (1 - BLOCK_VOLTS / GATE_VOLTS[0])
    least -= into_vm + sum(_probe_amps(dut, 1, BLOCK_VOLTS))
    if least > dut.part.limit(LEAKAGE[1]).span[1]:
        failure = f"In overdischarge it passes at least {least * 1e6:.0f} µA, beside what VM may draw."
        return Result(LEAKAGE[1], failure=failure, cause="the discharge MOSFET is damaged, or not fully off")
    wrong = "missing" if pulled < dut.part.limit("I_PULL").span[0] / 10 else "wrong"
    return Result("I_PULL", None, pulled, reading.amps_error + STRAY_AMPS / 10, cause=f"the pull-down on CO is {wrong}")


def _within(dut: BoardDut, symbol: str) -> float:
    return STABLE_SHARE * dut.part.limit(symbol).span[1]


def _probe_amps(dut: BoardDut, index: int, volts: float) -> tuple[float, float]:
    """What the scope draws from P- at this voltage, and its uncertainty."""
    scope, pull_down = dut.bench.wiring.scope, dut.board.pull_down
    if not pull_down:
        return 0.0, 0.0
    if not dut.pins.sees_gates:
        most = least = volts / scope.discharge.ohms
    elif index == 0:
        most = least = volts / scope.charge.ohms
    else:
        # Through CO's pull-down, which may be as large as I_PULL allows.
        largest = GATE_VOLTS[1] / dut.part.limit("I_PULL").span[0]
        most, least = (volts / (scope.charge.ohms + ohms) for ohms in (pull_down.ohms, largest))
    return (most + least) / 2, abs(most - least) / 2 + PROBE_TOLERANCE * abs(most)
