"""An instrument is reset before any one command of a run, while its connection stays open."""

import itertools

import pytest

from hil.sim.emulators import keithley_2400, keithley_2450, keysight_b2900, leacesy_66100, ngi_n83624
from instruments.drivers.cells.leacesy_66100 import Leacesy66100
from instruments.drivers.cells.ngi_n83624 import NgiN83624
from instruments.drivers.smu.keithley_2400 import Keithley2400
from instruments.drivers.smu.keithley_2450 import Keithley2450
from instruments.drivers.smu.keysight_b2900 import KeysightB2900
from instruments.errors import InstrumentError


def run_smu(rig):
    """Each call that returns must have done what it says."""
    smu = rig.driver
    smu.source_voltage(1, 2, 1e-3)
    smu.set_output(1, True)
    smu.set_level(1, 1.5)
    assert (rig.load.drives[1].level, rig.load.drives[1].limit) == pytest.approx((1.5, 1e-3), rel=1e-3)
    smu.pulse(1, 0.2, 1.0)
    assert rig.load.drives[1].level == pytest.approx(1.0, rel=1e-3)
    assert smu.measure(1).amps == pytest.approx(1e-6, abs=0.3e-6)
    smu.source_current(1, 1e-5, 20)
    smu.set_level(1, 4e-6)
    smu.set_output(1, True)
    assert rig.load.drives[1].function == "amps"
    assert smu.measure(1).volts == pytest.approx(4, rel=3e-3)


def run_cells(rig):
    cells = rig.driver
    cells.configure([1, 2], 0.02)
    cells.set_output([1, 2], True)
    for volts in (3.5, 4.2):
        rig.clock.sleep(11)
        cells.set_voltage([1, 2], volts)
        for drive in (rig.load.drives[1], rig.load.drives[2]):
            assert (drive.level, drive.limit) == pytest.approx((volts, 0.02), rel=1e-3)
    assert cells.measure_voltage([1, 2]) == pytest.approx([4.2, 4.2], abs=3e-3)
    rig.load.ohms = 2e3
    assert cells.measure_current([1, 2]) == pytest.approx([2.1e-3, 2.1e-3], abs=50e-6)


MODELS = {
    "B2900": (KeysightB2900, keysight_b2900.B2902A, run_smu),
    "2450": (Keithley2450, keithley_2450.Keithley2450, run_smu),
    "2400": (Keithley2400, keithley_2400.Keithley2400, run_smu),
    "66100": (Leacesy66100, leacesy_66100.Leacesy66100, run_cells),
    "N83624": (NgiN83624, ngi_n83624.N83624, run_cells),
}


def switch_off(rig):
    rig.driver.request_off()
    rig.driver.confirm_off(2)


def reset_before_line(rig, number):
    """Returns the count of the lines that the instrument gets."""
    lines = itertools.count()

    def serve(line, connection):
        if next(lines) == number:
            yield from rig.emulator.serve(b"*RST", connection)
        yield from rig.emulator.serve(line, connection)

    rig.emulator.meddle = serve
    return lines


@pytest.mark.parametrize("model", MODELS)
def test_a_reset_in_mid_run_is_an_error_and_the_next_run_is_right(emulated, model):
    driver, emulator, run = MODELS[model]
    errors = []
    for number in itertools.count():
        rig = emulated(driver, emulator)
        lines = reset_before_line(rig, number)
        try:
            run(rig)
        except InstrumentError as error:
            errors.append(str(error))
        if next(lines) <= number:
            break
        rig.clock.sleep(10)
        switch_off(rig)
        run(rig)
    assert len(errors) > number / 2
    # The N83624 is silent while it resets.
    assert model == "N83624" or sum("reset" in error for error in errors) > 0.8 * len(errors)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("before_the_safe_state", [False, True])
def test_a_reset_between_two_runs_costs_no_run(emulated, model, before_the_safe_state):
    driver, emulator, run = MODELS[model]
    rig = emulated(driver, emulator)
    run(rig)
    if not before_the_safe_state:
        switch_off(rig)
    rig.panel.send("*RST")
    rig.clock.sleep(11)
    if before_the_safe_state:
        switch_off(rig)
    run(rig)
    assert rig.retries == []


def test_an_n83624_that_was_reset_during_a_long_wait_is_noticed(emulated):
    rig = emulated(NgiN83624, ngi_n83624.N83624)
    run_cells(rig)
    rig.panel.send("*RST")
    rig.clock.sleep(11)
    with pytest.raises(InstrumentError, match="reset"):
        rig.driver.set_voltage([1], 3.5)
