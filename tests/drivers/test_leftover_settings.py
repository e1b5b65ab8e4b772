"""The factory, or the last user, has left an instrument in a state that would spoil a test."""

import pytest

from hil.sim.emulators import keithley_2400, keithley_2450, keysight_b2900, leacesy_66100, ngi_n83624, watlow_f4t
from instruments.drivers.cells.leacesy_66100 import Leacesy66100
from instruments.drivers.cells.ngi_n83624 import NgiN83624
from instruments.drivers.chamber.watlow_f4t import WatlowF4T
from instruments.drivers.smu.keithley_2400 import Keithley2400
from instruments.drivers.smu.keithley_2450 import Keithley2450
from instruments.drivers.smu.keysight_b2900 import KeysightB2900
from instruments.errors import RangeError, SettingError

B2900 = KeysightB2900, keysight_b2900.B2902A
K2400 = Keithley2400, keithley_2400.Keithley2400
K2450 = Keithley2450, keithley_2450.Keithley2450
L66100 = Leacesy66100, leacesy_66100.Leacesy66100
N83624 = NgiN83624, ngi_n83624.N83624
F4T = WatlowF4T, watlow_f4t.F4T


def power(rig, volts=3.5):
    rig.driver.configure([1, 2], 0.1)
    rig.driver.set_output([1, 2], True)
    rig.driver.set_voltage([1, 2], volts)


@pytest.mark.parametrize("fault", [1, 4, 8, 96])
def test_a_fault_relay_is_released_before_the_channel_goes_on(emulated, fault):
    rig = emulated(*N83624)
    rig.emulator.has_fault_relays = True
    rig.panel.do(f"FAUL2:SIMU {fault}", "SOUR2:VOLT 4", "OUTP2:ONOFF 1")
    power(rig)
    assert rig.load.drives[2].level == pytest.approx(3.5, abs=1e-3)


def test_a_fault_relay_that_stays_set_keeps_the_outputs_off(emulated):
    rig = emulated(*N83624)
    rig.emulator.has_fault_relays = True
    rig.panel.do("FAUL2:SIMU 96")
    rig.emulator.channels[2].set_fault = lambda fault: None
    with pytest.raises(SettingError, match="channel 2 holds 96"):
        power(rig)
    assert rig.load.history == []


def test_a_unit_without_fault_relays_costs_no_timeout_and_is_asked_only_once(emulated):
    rig = emulated(*N83624)
    rig.driver.configure(range(1, 11), 0.1)
    assert rig.clock.now() < 0.35 and rig.retries == []
    rig.sent.clear()
    rig.driver.configure(range(1, 11), 0.1)
    assert not [line for line in rig.sent if line.startswith(("FAUL", "PRO"))]


def test_no_channel_comes_on_later_than_the_others(emulated):
    rig = emulated(*N83624)
    rig.panel.do("OUTP2:ONDW 250000")
    power(rig)
    assert rig.load.history[0][0] == rig.load.history[1][0]


@pytest.mark.parametrize(
    ("limit", "words"),
    [("VOLT 3", "overvoltage limit of 3 V"), ("CURR 50", "overcurrent limit of 50 mA"), ("POWE 200", "200 mW")],
)
def test_a_protection_limit_that_could_drop_a_channel_is_named(emulated, limit, words):
    rig = emulated(*N83624)
    rig.panel.do(f"PRO2:{limit}")
    with pytest.raises(SettingError, match=f"channel 2 has .*{words}"):
        power(rig)
    assert all(drive.level < 0.01 for _, drive in rig.load.history)
    rig.panel.do(f"PRO2:{limit.split()[0]} 0")
    power(rig)


def test_a_protection_limit_that_leaves_room_is_kept_and_reported(emulated):
    rig = emulated(*N83624, accuracy=0.001)
    rig.panel.do("PRO2:VOLT 5")
    power(rig)
    assert rig.panel.ask("PRO2:VOLT?") == "5"
    assert ["5 V" in warning for warning in rig.driver.warnings()] == [True]


def test_a_66100_reads_within_45_ms_whatever_it_was_set_to(emulated):
    rig = emulated(*L66100)
    rig.panel.do(":SENS0:NPLC 10", ":OUTP0:IMP 1", ":SOUR0:CURR:TYPE TRIP", ":SENS0:CURR:RANG:AUTO 1")
    power(rig)
    rig.driver.measure_current([1])
    assert rig.panel.time(":MEAS1:VOLT?") < 0.055
    assert rig.panel.ask(":OUTP1:IMP?;:SOUR1:CURR:TYPE?;:SENS1:CURR:RANG?;RANG:AUTO?") == "0.000;LIM;0.005;0"


def test_a_66100_setting_that_does_not_take_is_an_error(emulated):
    rig = emulated(*L66100)
    rig.panel.do(":OUTP2:IMP 1")
    rig.emulator.meddle = lambda line, client: rig.emulator.serve(line.replace(b":IMP 0", b":IMP 2"), client)
    with pytest.raises(SettingError, match="holds 1 after ':OUTP2:IMP 0'"):
        power(rig)


def test_a_66100_is_set_up_once_for_each_connection(emulated):
    rig = emulated(*L66100)
    power(rig)
    rig.sent.clear()
    rig.driver.configure([1, 2], 0.1)
    assert [line for line in rig.sent if "?" not in line] == [":OUTP1 0", ":OUTP2 0", ":SOUR1:VOLT 0", ":SOUR2:VOLT 0"]


@pytest.mark.parametrize("first", [lambda smu: smu.confirm_off(1), lambda smu: smu.source_voltage(2, 2, 1e-3)])
def test_both_low_terminals_of_a_b2900_float_before_either_channel_is_used(emulated, first):
    rig = emulated(*B2900)
    assert rig.load.grounded == {1: True, 2: True}
    first(rig.driver)
    assert rig.load.grounded == {1: False, 2: False}


@pytest.mark.parametrize("model", [B2900, K2400])
def test_the_mains_frequency_is_set_if_it_is_given_and_otherwise_reported(emulated, model):
    assert "50 Hz" in emulated(*model).driver.warnings()[0]
    rig = emulated(*model, mains_hz=60)
    rig.driver.source_voltage(1, 2, 1e-3)
    assert (rig.emulator.channels[1].line_hz, rig.driver.warnings()) == (60, [])


def test_a_2450_detects_the_mains_frequency_itself(emulated):
    assert emulated(*K2450).driver.warnings() == emulated(*K2450, mains_hz=50).driver.warnings() == []
    assert "50 Hz" in emulated(*K2450, mains_hz=60).driver.warnings()[0]


@pytest.mark.parametrize("model", [B2900, K2450])
@pytest.mark.parametrize(("limit", "volts"), [(1e-6, 0.5), (1e-5, 2.0)])
def test_a_reading_in_high_capacitance_mode_waits_for_its_range_to_settle(emulated, model, limit, volts):
    rig = emulated(*model, high_capacitance=[1])
    smu, channel = rig.driver, rig.emulator.channels[1]
    for _ in range(2):
        smu.source_voltage(1, 2, 1e-3)
        smu.set_output(1, True)
        smu.set_current_limit(1, limit)
        smu.set_level(1, volts)
        assert channel.high_capacitance
        assert smu.measure(1).amps == pytest.approx(volts * 1e-6, rel=4e-3)
        before = rig.clock.now()
        smu.measure(1)
        assert rig.clock.now() - before < 0.04
        smu.source_current(1, 1e-6, 2)
        assert not channel.high_capacitance
    with pytest.raises(RangeError, match="high-capacitance"):
        smu.source_voltage(1, 2, 1e-7)


@pytest.mark.parametrize("seconds", [0.2, 1.9])
@pytest.mark.parametrize("stray_lines", [False, True])
def test_an_f4t_that_takes_its_settings_late_is_waited_for(emulated, seconds, stray_lines):
    rig = emulated(*F4T, start_output=1)
    rig.emulator.unit, rig.emulator.setting_seconds, rig.emulator.stray_lines = "F", seconds, stray_lines
    rig.driver.set_temperature(60)
    assert (rig.emulator.set_point, rig.emulator.channels[1].state) == (60, "ON")
    assert rig.driver.temperature() == pytest.approx(25, abs=1)
    rig.driver.request_off()
    rig.driver.confirm_off(2)
    assert (rig.emulator.set_point, rig.retries) == (25, [])


@pytest.mark.parametrize("model", [B2900, K2400, K2450, L66100, N83624, F4T])
def test_every_scpi_driver_takes_a_pause(emulated, model):
    rig = emulated(*model, pause=0.4)
    rig.driver.request_off()
    before = rig.clock.now()
    rig.driver.confirm_off(3)
    assert rig.clock.now() - before >= 0.4
