"""Proving a board's fixture, whatever the board does. Every net has two contacts, so that one can show the other."""

import itertools
from typing import TYPE_CHECKING

from hil.dut.board.pins import PackPins
from hil.dut.board.sources import IDLE
from hil.dut.chip import self_test as proof
from hil.errors import BenchError
from hil.parts.family import cell_input
from hil.station.currents import possible

if TYPE_CHECKING:
    from hil.dut.board.unit import BoardDut

KELVIN_TEST = (0.05, 100e-6)
"""Volts, and the limit in amperes."""


def prove_fixture(dut: "BoardDut") -> None:
    prove_taps(dut)
    with dut.meter.in_ground_lead():
        pass
    _prove_pack(dut)
    if dut.pins.sees_gates:
        proof.prove_pins(dut)
    if dut.sources.forced:
        proof.prove_sense(dut)
        _prove_test_point(dut)


def prove_taps(dut: "BoardDut") -> None:
    """At the board's connector. The scope has the top one."""
    levels = [dut.sources.levels[cell_input(cell)] or 0.0 for cell in dut.family.stack]
    taps = {f"B{tap}": volts for tap, volts in enumerate(itertools.accumulate(levels[:-1]), 1)}
    readings = dut.meter.voltages(*taps, max_volts=sum(levels) + 1.0)
    for (tap, volts), reading in zip(taps.items(), readings, strict=True):
        if not abs(reading.volts - volts) <= reading.volts_error + min(levels) / 4:
            raise BenchError(
                f"The board's {tap} should be at {volts:.2f} V, but reads {reading.volts:.2f} V. "
                f"Check both contacts on it, the order of the fixture's leads, and relay meter_to.{tap}."
            )


def _prove_pack(dut: "BoardDut") -> None:
    """With B- let go, P- follows the meter even through MOSFETs that conduct."""
    relays, sense, idle = dut.bench.wiring.relays, dut.family.sense, dut.sources.idle
    assert relays.kelvin is not None
    with dut.meter.sense_borrowed():
        dut.sources.relays.switch(on=[relays.kelvin, relays.open_ground])
        dut.pins.show(sense, -2 * IDLE, 2 * IDLE)
        dut.pins.glance()
        seen = {"The sense probe, through relay kelvin,": dut.pins.level(sense)[0]}
        if isinstance(dut.pins, PackPins):
            seen["The probe on P-"] = dut.pins.pack_level()
        dut.sources.relays.switch(off=[relays.open_ground])
        smu, channel = dut.bench.sense, dut.bench.wiring.sense.channel
        smu.source_voltage(channel, 0.2, KELVIN_TEST[1])
        smu.set_level(channel, KELVIN_TEST[0])
        smu.set_output(channel, True)
        returns = possible(smu.measure(channel, nplc=0.1), smu).amps > KELVIN_TEST[1] / 2
    for probe, volts in seen.items():
        if not abs(volts - idle) < IDLE / 2:
            raise BenchError(
                f"P- is set to {idle} V. {probe} sees {volts:.3f} V. "
                "Check that probe, both contacts on P- and relay meter_to.P-."
            )
    if not returns:
        raise BenchError("The sense SMU's current does not return. Check its leads, and the second contact on B-.")


def _prove_test_point(dut: "BoardDut") -> None:
    sense, volts = dut.family.sense, -proof.SENSE_TEST_VOLTS
    dut.apply({sense: volts})
    amps = possible(dut.bench.sense.measure(dut.bench.wiring.sense.channel, nplc=0.1), dut.bench.sense).amps
    dut.apply({sense: 0.0})
    if not amps < 0.3 * volts / dut.board.filters.sense_ohms:
        raise BenchError(f"No current flows into the test point {sense}. Check its contact and relay connect_sense.")
