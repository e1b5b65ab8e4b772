"""The self-test of a board's fixture. Every net has two contacts, so that one can check the other."""

import itertools

from hil.dut import self_test
from hil.dut.board.meter import BoardMeter
from hil.dut.board.pins import PackPins
from hil.dut.board.sources import IDLE, BoardSources
from hil.dut.unit import Dut
from hil.errors import BenchError
from hil.parts import cell_input
from hil.station.currents import possible
from hil.station.routes import KELVIN, OPEN_GROUND

KELVIN_VOLTS, KELVIN_AMPS = 0.05, 100e-6


def check_fixture(dut: Dut, sources: BoardSources, meter: BoardMeter) -> None:
    self_test.check_sources(dut)
    check_taps(dut)
    # On its way into the lead, the meter tests both contacts.
    with meter.in_ground_lead():
        pass
    _check_pack(dut, meter, sources.idle)
    if dut.pins.sees_gates:
        self_test.check_gates(dut)
    if sources.forced:
        self_test.check_sense(dut)
        _check_test_point(dut, meter.board.filters.sense_ohms)


def check_taps(dut: Dut) -> None:
    """At the board's connector. The scope has checked the top of the stack."""
    levels = [dut.sources.levels[cell_input(cell)] or 0.0 for cell in dut.family.stack]
    taps = {f"B{tap}": volts for tap, volts in enumerate(itertools.accumulate(levels[:-1]), 1)}
    readings = dut.meter.voltages(*taps, max_volts=sum(levels) + 1.0)
    for (tap, volts), reading in zip(taps.items(), readings, strict=True):
        if not abs(reading.volts - volts) <= reading.volts_error + min(levels) / 4:
            raise BenchError(
                f"The board's {tap} should be at {volts:.2f} V, but reads {reading.volts:.2f} V. "
                f"Check both contacts on it, the order of the fixture's leads, and relay meter_to.{tap}."
            )


def _check_pack(dut: Dut, meter: BoardMeter, idle: float) -> None:
    """With B- disconnected, P- follows the meter even through MOSFETs that conduct."""
    sense = dut.family.sense
    with meter.sense_borrowed():
        dut.routes.switch(on=[KELVIN, OPEN_GROUND])
        dut.pins.show(sense, -2 * IDLE, 2 * IDLE)
        dut.pins.glance()
        seen = {"The sense probe, through relay kelvin,": dut.pins.level(sense)[0]}
        if isinstance(dut.pins, PackPins):
            seen["The probe on P-"] = dut.pins.pack_level()
        dut.routes.switch(off=[OPEN_GROUND])
        smu, channel = dut.bench.sense, dut.bench.wiring.sense.channel
        smu.source_voltage(channel, 0.2, KELVIN_AMPS)
        smu.set_level(channel, KELVIN_VOLTS)
        smu.set_output(channel, True)
        returns = possible(smu.measure(channel, nplc=0.1), smu).amps > KELVIN_AMPS / 2
    for probe, volts in seen.items():
        if not abs(volts - idle) < IDLE / 2:
            raise BenchError(
                f"P- is set to {idle} V. {probe} sees {volts:.3f} V. "
                "Check that probe, both contacts on P- and relay meter_to.P-."
            )
    if not returns:
        raise BenchError("The sense SMU's current does not return. Check its leads, and the second contact on B-.")


def _check_test_point(dut: Dut, filter_ohms: float) -> None:
    sense, volts = dut.family.sense, -self_test.SENSE_TEST_VOLTS
    dut.apply({sense: volts})
    amps = possible(dut.bench.sense.measure(dut.bench.wiring.sense.channel, nplc=0.1), dut.bench.sense).amps
    dut.apply({sense: 0.0})
    if not amps < 0.3 * volts / filter_ohms:
        raise BenchError(f"No current flows into the test point {sense}. Check its contact and relay connect_sense.")
