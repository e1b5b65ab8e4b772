import struct

import pytest


def test_the_output_relay_takes_15_ms(smu, load):
    assert smu.time(":SOUR2:VOLT 1;:OUTP2 ON;*OPC?") == pytest.approx(0.021, abs=1.2e-3)
    [(time, drive)] = load.history
    assert time > 0.015
    assert (drive.level, drive.limit) == (pytest.approx(1, abs=0.55e-3), 100e-6)
    assert drive.tau == pytest.approx(50e-6 / 4.6)
    assert list(load.drives) == [2]


@pytest.mark.parametrize(("mode", "levels"), [("HIZ", [None]), ("NORM", [0, None]), ("ZERO", [0])])
def test_off_modes(smu, load, mode, levels):
    smu.do(f":OUTP:OFF:MODE {mode}", ":SOUR:VOLT 3", ":OUTP 1")
    load.history.clear()
    smu.do(":OUTP 0")
    assert [drive and drive.level for _, drive in load.history] == levels


@pytest.mark.parametrize("line", [":MEAS:CURR? (@1)", ":READ?", ":INIT (@1);*OPC?"])
def test_measuring_switches_the_output_on(smu, line):
    assert smu.ask(f"{line};:OUTP?").endswith(";1")


def test_without_auto_on_a_reading_is_not_a_number(smu, load):
    assert smu.ask(":OUTP:ON:AUTO OFF;:MEAS:CURR?;:OUTP?") == "+9.910000E+37;0"
    assert load.history == []


def test_compliance(smu, load):
    load.ohms = 1000
    smu.do(":SOUR:VOLT 2", ":OUTP 1")
    assert smu.ask(":SENS:CURR:PROT:TRIP?;:SENS:VOLT:PROT:TRIP?") == "1;0"
    assert smu.number(":MEAS:VOLT?") == pytest.approx(0.1, abs=1e-3)
    assert smu.ask(":SENS:CURR:PROT 0.01;PROT:TRIP?") == "0"


def test_sourcing_current(smu, load):
    smu.do(":SOUR:FUNC:MODE CURR", ":SOUR:CURR -1e-6", ":OUTP 1")
    assert (load.drives[1].function, load.drives[1].limit) == ("amps", 2)
    assert smu.number(":MEAS:VOLT?") == pytest.approx(-1, abs=2e-3)
    assert smu.ask(":SOUR:CURR 1e-5;:SENS:VOLT:PROT:TRIP?") == "1"


def test_output_protection_switches_off_at_compliance(smu, load):
    load.ohms = 1
    smu.do(":OUTP:PROT ON", ":SOUR:VOLT 1", ":OUTP 1")
    assert (smu.ask(":OUTP?"), load.drives[1]) == ("0", None)


@pytest.mark.parametrize(
    ("ranging", "start", "levels"),
    [("RANG:AUTO 1", 2.0, [2.45, 2.2]), ("RANG:AUTO 1", 2.15, [2.2]), ("RANG 20", 2.0, [2.2])],
)
def test_a_range_change_overshoots(smu, load, ranging, start, levels):
    smu.do(f":SOUR:VOLT:{ranging}", f":SOUR:VOLT {start}", ":OUTP 1")
    load.history.clear()
    smu.do(":SOUR:VOLT 2.2")
    assert [drive.level for _, drive in load.history] == pytest.approx(levels, abs=6e-3)


def test_a_fixed_range_refuses_a_level_beyond_it(smu):
    smu.do(":SOUR:VOLT:RANG 1.5", ":SOUR:VOLT 2.1", ":SOUR:VOLT 2.2")
    assert (smu.error(), smu.ask(":SOUR:VOLT:LEV?;RANG?;RANG:AUTO?")) == (-222, "+2.100000E+00;+2.000000E+00;0")


def test_a_fixed_measure_range_overflows(smu):
    smu.do(":SENS:CURR:RANG 1e-6")
    assert smu.ask(":SOUR:VOLT 2;:MEAS:CURR?;:SOUR:VOLT -2;:MEAS:CURR?") == "+9.900000E+37;-9.900000E+37"


def test_autorange_stops_at_its_lower_limit(smu):
    assert smu.ask(":SOUR:VOLT 0.05;:INIT;:SENS:CURR:RANG?") == "+1.000000E-06"
    assert smu.ask(":SENS:CURR:RANG:AUTO:LLIM 1e-7;:INIT;:SENS:CURR:RANG?") == "+1.000000E-07"


def test_readings_are_noisy_and_within_the_accuracy(smu, load):
    smu.do(":SOUR:VOLT 4.25", ":SENS:VOLT:NPLC 1", ":OUTP 1")
    errors = {smu.number(":MEAS:VOLT?") - load.drives[1].level for _ in range(20)}
    assert len(errors) > 10
    assert 0 < max(map(abs, errors)) < 5.64e-3 + 0.2e-3


@pytest.mark.parametrize(("setting", "seconds"), [("NPLC 0.1", 0.002), ("NPLC 10", 0.2), ("APER 0.05", 0.05)])
def test_a_reading_costs_its_integration_time(smu, setting, seconds):
    smu.do(f":SENS:CURR:{setting}", ":OUTP 1")
    assert smu.time(":MEAS:CURR?") == pytest.approx(seconds + 0.005, abs=1e-3)


def test_fields_come_in_a_fixed_order(smu):
    assert len(smu.ask(":MEAS?").split(",")) == 6
    smu.do(":FORM:ELEM:SENS CURR, VOLTage", ":SOUR1:VOLT 1", ":SOUR2:VOLT 2")
    values = [float(text) for text in smu.ask(":MEAS? (@1,2)").split(",")]
    assert values == pytest.approx([1, 1e-6, 2, 2e-6], rel=3e-3)


def test_a_function_that_is_off_gives_no_number(smu):
    assert smu.ask(""":SENS:FUNC:OFF 'VOLT',"CURR";ON "CURR:DC";ON?;:MEAS:VOLT?""") == '"CURR";+9.910000E+37'


def test_binary_readings(smu):
    smu.do(":SOUR:VOLT 1", ":FORM REAL,64", ":FORM:BORD SWAP")
    assert struct.unpack("<d", smu.block(":MEAS:VOLT?")) == pytest.approx([1], abs=2e-3)


def test_reset_opens_the_output_and_restores_the_traps(smu, load):
    smu.do(":OUTP:ON:AUTO 0", ":OUTP:OFF:MODE ZERO", ":SOUR:VOLT 3", ":OUTP 1", "*RST")
    assert (smu.ask(":OUTP?;:OUTP:ON:AUTO?;:OUTP:OFF:MODE?"), load.drives[1]) == ("0;1;NORM", None)
