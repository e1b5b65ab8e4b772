import math

import pytest

from instruments.drivers.smu.keysight_b2900 import KeysightB2900
from instruments.errors import InstrumentError, RangeError, SettingError
from tests.drivers.script import SOCKET, confirmed

IDN = ("*IDN?", "Keysight Technologies,B2902A,MY00000001,3.4.2011.5100")
NPLC = confirmed(":SENS2:CURR:NPLC", 1)
VOLTAGE_SOURCE = [
    *confirmed(":OUTP1:ON:AUTO", 0),
    *confirmed(":OUTP2", 0),
    *confirmed(":OUTP2:OFF:MODE", "HIZ"),
    *confirmed(":OUTP2:LOW", "FLO"),
    *confirmed(":OUTP2:HCAP", 0),
    ("*CLS", None),
    (':SENS2:FUNC "VOLT","CURR"', None),
    (":SYST:ERR?", '+0,"No error"'),
    *confirmed(":OUTP2:ON:AUTO", 0),
    *confirmed(":OUTP2:PROT", 0),
    *confirmed(":OUTP1:LOW", "FLO"),
    *confirmed(":SENS2:REM", 0),
    *confirmed(":FORM", "ASC"),
    *confirmed(":FORM:ELEM:SENS", "VOLT,CURR"),
    *confirmed(":SOUR2:FUNC:SHAP", "DC"),
    *confirmed(":SOUR2:FUNC:MODE", "VOLT"),
    *confirmed(":SOUR2:VOLT", 0),
    *confirmed(":SOUR2:VOLT:RANG:AUTO", 0),
    *confirmed(":SENS2:CURR:RANG:AUTO", 0),
    *confirmed(":SOUR2:VOLT:RANG", 2),
]


def together(*settings):
    return [(f"{h} {v}", None) for h, v in settings] + [(f"{h}?", str(v)) for h, v in settings]


@pytest.fixture
def smu(script):
    script.expect(IDN, *VOLTAGE_SOURCE, *together((":SENS2:CURR:PROT", 0.0005), (":SENS2:CURR:RANG", 0.001)))
    smu = KeysightB2900(SOCKET, script.connector)
    smu.open()
    smu.source_voltage(2, 1.2, 0.0005)
    return smu


@pytest.mark.parametrize(("model", "channels"), [("B2901A", 1), ("B2902B", 2), ("B2911A", 1), ("B2912A", 2)])
def test_opening_only_asks_who_it_is_and_the_model_gives_the_channels(script, model, channels):
    script.expect(("*IDN?", f"Agilent Technologies,{model},MY00000001,1.0"))
    smu = KeysightB2900(SOCKET, script.connector)
    smu.open()
    with pytest.raises(RangeError, match=f"only 1 to {channels}"):
        smu.set_output(channels + 1, False)


def test_a_level_is_one_write_and_one_read_back(script, smu):
    script.expect(*confirmed(":SOUR2:VOLT", 0.15, "+1.500000E-01"))
    smu.set_level(2, 0.15)
    assert smu.accuracy(2, 0.15) == pytest.approx(380e-6)


@pytest.mark.parametrize("level", [2.2, -2.2, math.nan, math.inf])
def test_a_level_outside_the_fixed_range_sends_nothing(smu, level):
    with pytest.raises(RangeError):
        smu.set_level(2, level)


@pytest.mark.parametrize(("volts", "amps"), [(211, 0.001), (100, 0.5), (2, 0), (2, math.nan), (math.nan, 0.001)])
def test_an_impossible_source_sends_nothing(smu, volts, amps):
    with pytest.raises(RangeError):
        smu.source_voltage(2, volts, amps)


def test_a_voltage_limit_under_20_millivolts_sends_nothing(smu):
    with pytest.raises(RangeError):
        smu.source_current(2, 0.001, 0.019)


def test_the_same_source_again_only_switches_off(script, smu):
    script.expect(*confirmed(":OUTP2", 0))
    smu.source_voltage(2, 1.2, 0.0005)
    assert script.unsent == []


def test_a_voltmeter(script, smu):
    script.expect(*confirmed(":OUTP2", 0), *confirmed(":SOUR2:FUNC:MODE", "CURR"), *confirmed(":SOUR2:CURR", 0))
    script.expect(*confirmed(":SOUR2:CURR:RANG:AUTO", 0), *confirmed(":SENS2:VOLT:RANG:AUTO", 0))
    script.expect(*confirmed(":SOUR2:CURR:RANG", 1e-6), *together((":SENS2:VOLT:PROT", 15), (":SENS2:VOLT:RANG", 20)))
    script.expect(*NPLC, (":OUTP2?", "1"), (":MEAS? (@2)", "+4.0E+00,+1.0E-12"))
    smu.source_current(2, 1e-6, 15)
    assert smu.measure(2).volts_error == pytest.approx(5.6e-3)


def test_the_range_is_never_above_the_limits(script, smu):
    script.expect(*together((":SENS2:CURR:RANG", 1e-6), (":SENS2:CURR:PROT", 1e-6)))
    script.expect(*together((":SENS2:CURR:PROT", 0.01), (":SENS2:CURR:RANG", 0.01)))
    smu.set_current_limit(2, 1e-6)
    smu.set_current_limit(2, 0.01)
    assert script.unsent == []


def test_a_reading(script, smu):
    script.expect(*NPLC, (":OUTP2?", "1"), (":MEAS? (@2)", "+1.000100E+00,-2.000000E-05"))
    reading = smu.measure(2)
    assert (reading.volts, reading.amps, reading.limited) == (1.0001, -2e-5, False)


def test_compliance_and_over_range(script, smu):
    script.expect(*NPLC, (":OUTP2?", "1"), (":MEAS? (@2)", "0.3,4.999E-04"), (":SENS2:CURR:PROT:TRIP?", "1"))
    script.expect((":OUTP2?", "1"), (":MEAS? (@2)", "0.3,-9.900000E+37"))
    assert smu.measure(2).limited
    assert smu.measure(2).amps == -math.inf


def test_no_value_is_not_a_reading(script, smu):
    script.expect(*NPLC, (":OUTP2?", "1"), (":MEAS? (@2)", "0.3,+9.910000E+37"))
    with pytest.raises(InstrumentError, match="no value"):
        smu.measure(2)


def test_an_output_that_is_off_is_not_measured(script, smu):
    script.expect(*NPLC, (":OUTP2?", "0"), (":OUTP1:ON:AUTO?", "0"))
    with pytest.raises(InstrumentError, match="output off"):
        smu.measure(2)


def test_after_a_restart_the_output_is_not_switched_on(script, smu):
    script.expect((":SOUR2:VOLT 1", None), (":SOUR2:VOLT?", None), IDN, *confirmed(":SOUR2:VOLT", 1))
    audit = [(":OUTP1:ON:AUTO?", "0"), (":OUTP2?", "0"), (":OUTP2:OFF:MODE?", "NORM")]
    script.expect(*audit, IDN, *audit, IDN, *audit)
    with pytest.raises(SettingError, match="restart"):
        smu.set_level(2, 1)
    with pytest.raises(InstrumentError, match="source first"):
        smu.set_output(2, True)


def test_off_means_an_open_circuit_on_every_channel(script, smu):
    second = [(":OUTP2?", "0"), (":OUTP2:OFF:MODE?", "HIZ"), (":OUTP2:LOW?", "FLO")]
    script.expect((":OUTP1 0", None), (":OUTP2 0", None))
    script.expect((":OUTP1?", "0"), (":OUTP1:OFF:MODE?", "ZERO"), (":OUTP1:LOW?", "GRO"))
    script.expect((":OUTP1:OFF:MODE HIZ", None), (":OUTP1:LOW FLO", None), *second)
    script.expect((":OUTP1?", "0"), (":OUTP1:OFF:MODE?", "HIZ"), (":OUTP1:LOW?", "FLO"), *second)
    smu.request_off()
    smu.confirm_off(1)
    assert script.unsent == []
