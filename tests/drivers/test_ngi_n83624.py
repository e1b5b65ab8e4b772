import math

import pytest

from instruments.drivers.cells.ngi_n83624 import NgiN83624
from instruments.errors import InstrumentError, RangeError, SettingError
from tests.drivers.script import SOCKET, confirmed

IDN = ("*IDN?", b"NGI,N83624,0,H2.00S1.42\r\n")
STILL_SET_UP = ("MEAS1:CAPR?", "0")
ALL = "(@" + ",".join(map(str, range(1, 25))) + ")"


def both(header, value, reply=None):
    return [(f"{header} {value}(@1,2)", None), (f"{header}?(@1,2)", reply or f"{value},{value}")]


@pytest.fixture
def cells(script):
    script.expect(IDN, *both("OUTP:ONOFF", 0), *both("MEAS:CAPR", 0), *both("OUTP:MODE", 0), *both("SOUR:VOLT", 0))
    script.expect(*both("SOUR:RANG", 0), *both("SOUR:OUTCURR", 20))
    for header in ("FAUL:SIMU", "OUTP:ONDW", "PRO:VOLT", "PRO:CURR", "PRO:POWE"):
        script.expect((f"{header}?(@1,2)", "0,0"), IDN)
    cells = NgiN83624(SOCKET, script.connector)
    cells.open()
    cells.configure([1, 2], 0.02)
    return cells


def test_a_voltage_is_one_write_and_one_read_back(script, cells):
    script.expect(*confirmed("SOUR3:VOLT", 4.2501), *both("SOUR:VOLT", 3.5))
    cells.set_voltage([3], 4.25012)
    cells.set_voltage([2, 1], 3.5)
    assert script.unsent == []


@pytest.mark.parametrize("reply", [None, "0"])
def test_a_unit_that_takes_no_list_on_a_read_back_is_asked_channel_by_channel(script, reply):
    def singly(header, value, second):
        root, leaf = header.split(":")
        return [(f"{header} {value}(@1,2)", None), (f"{root}1:{leaf}?", str(value)), (f"{root}2:{leaf}?", second)]

    script.expect(IDN, ("OUTP:ONOFF 0(@1,2)", None), ("OUTP:ONOFF?(@1,2)", reply), IDN, *singly("OUTP:ONOFF", 0, "0"))
    script.expect(*singly("SOUR:VOLT", 3.5, "0"), IDN, *singly("SOUR:VOLT", 3.5, "3.5"), ("MEAS:VOLT?(@1,2)", "3,4"))
    cells = NgiN83624(SOCKET, script.connector)
    cells.open()
    cells.set_output([1, 2], False)
    cells.set_voltage([1, 2], 3.5)
    assert cells.measure_voltage([1, 2]) == [3, 4]


def test_a_lost_reply_does_not_end_a_list_that_has_worked(script, cells):
    script.expect(("SOUR:VOLT 3(@1,2)", None), ("SOUR:VOLT?(@1,2)", None), IDN, *both("SOUR:VOLT", 3))
    cells.set_voltage([1, 2], 3)
    assert script.unsent == []


def test_currents_come_in_milliamperes(script, cells):
    script.expect(("MEAS:CURR?(@1,2)", "5.01,5.26"))
    assert cells.measure_current([2, 1]) == pytest.approx([5.26e-3, 5.01e-3])


def test_a_set_point_one_step_off_is_an_error(script, cells):
    attempt = both("SOUR:VOLT", 3.5, "3.5,3.5001")
    script.expect(*attempt, IDN, *attempt, IDN, *attempt)
    with pytest.raises(SettingError, match=r"channel 2 holds 3\.5001"):
        cells.set_voltage([1, 2], 3.5)


@pytest.mark.parametrize(("channel", "volts"), [(1, 6.001), (1, -0.1), (1, math.nan), (0, 3), (25, 3), (1.0, 3)])
def test_out_of_range_sends_nothing(cells, channel, volts):
    with pytest.raises(RangeError):
        cells.set_voltage([channel], volts)


def test_switching_waits_for_the_state_to_follow(script, cells):
    script.expect(STILL_SET_UP, *both("OUTP:ONOFF", 1, "0,0"), ("OUTP:ONOFF?(@1,2)", "1,0"))
    script.expect(("OUTP:ONOFF?(@1,2)", "1,1"), STILL_SET_UP)
    cells.set_output([1, 2], True)
    assert script.unsent == []


def test_a_channel_in_an_unknown_state_is_not_switched_on(cells):
    with pytest.raises(InstrumentError, match=r"configure channels \[3\]"):
        cells.set_output([1, 3], True)


def test_readings_are_fresh_and_in_the_order_asked(script, cells):
    script.expect(("MEAS:VOLT?(@1,2)", "3.1,3.2"))
    asked = script.clock.now()
    assert cells.measure_voltage([2, 1]) == [3.2, 3.1]
    assert script.sent_at["MEAS:VOLT?(@1,2)"] - asked >= 0.02


def test_a_restart_behind_a_successful_retry_is_noticed(script, cells):
    script.expect(STILL_SET_UP, *both("OUTP:ONOFF", 1), STILL_SET_UP)
    script.expect(("SOUR1:VOLT 3", None), ("SOUR1:VOLT?", None), IDN)
    script.expect(*confirmed("SOUR1:VOLT", 3), ("OUTP:ONOFF?(@1,2)", "0,0"))
    cells.set_output([1, 2], True)
    with pytest.raises(SettingError, match="restart"):
        cells.set_voltage([1], 3)


def test_off_covers_every_channel_and_insists(script, cells):
    script.expect((f"OUTP:ONOFF 0{ALL}", None), (f"OUTP:ONOFF?{ALL}", "0," * 23 + "1"), ("OUTP24:ONOFF 0", None))
    script.expect((f"OUTP:ONOFF?{ALL}", "0," * 23 + "0"))
    cells.request_off()
    cells.confirm_off(1)
    assert script.unsent == []


def test_confirming_off_gives_up_in_time(script, cells):
    script.expect((f"OUTP:ONOFF?{ALL}", None), ("*IDN?", None))
    asked = script.clock.now()
    with pytest.raises(InstrumentError):
        cells.confirm_off(0.5)
    assert script.clock.now() - asked < 0.6
