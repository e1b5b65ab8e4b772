import math

import pytest

from instruments.drivers.cells.leacesy_66100 import Leacesy66100
from instruments.errors import IdentityError, InstrumentError, RangeError, SettingError
from tests.drivers.script import SOCKET, confirmed

IDN = ("*IDN?", "Leacesy,66100,SN:123,V2.0.3.F")


def set_up(n):
    return [
        *confirmed(f":SOUR{n}:VOLT", 0, "0.000"),
        *confirmed(f":SOUR{n}:CURR", 0.02, "0.020"),
        *confirmed(f":SOUR{n}:CURR:TYPE", "LIM"),
        *confirmed(f":OUTP{n}:IMP", 0, "0.000"),
        *(confirmed(f":SENS{n}:AVER", 1) if n > 1 else []),
        *confirmed(f":SENS{n}:NPLC", 1, "1.0"),
    ]


def all_off(*channels):
    return [(f":OUTP{n}?", "0") for n in channels]


@pytest.fixture
def cells(script):
    script.expect(IDN, *confirmed(":OUTP1", 0), *confirmed(":OUTP2", 0), *confirmed(":SENS1:AVER", 1))
    script.expect(*set_up(1), *set_up(2))
    cells = Leacesy66100(SOCKET, script.connector, cards=4)
    cells.open()
    cells.configure([1, 2], 0.02)
    return cells


@pytest.mark.parametrize("identity", ["Leacesy 66100 SN:1 V2.0.3.F", "FWD-IWT,JV-610M-16,JV610M230018,V1.6.1.D"])
def test_every_shape_of_its_identity_is_known(script, identity):
    script.expect(("*IDN?", identity))
    cells = Leacesy66100(SOCKET, script.connector)
    cells.open()
    assert cells.identity == identity


def test_another_model_is_refused(script):
    script.expect(*[("*IDN?", "NGI,N83624,0,V1.00")] * 3)
    with pytest.raises(IdentityError):
        Leacesy66100(SOCKET, script.connector).open()


def test_the_card_decides_the_accuracy():
    assert Leacesy66100(SOCKET).accuracy(4) == pytest.approx(1e-3)
    assert Leacesy66100(SOCKET, card=66107).accuracy(4) == pytest.approx(0.18e-3)
    with pytest.raises(ValueError, match="66101"):
        Leacesy66100(SOCKET, card=66108)


def test_a_group_is_set_channel_by_channel_in_millivolts(script, cells):
    script.expect(*confirmed(":SOUR2:VOLT", 4.251), *confirmed(":SOUR1:VOLT", 4.251))
    cells.set_voltage([2, 1], 4.2512)
    assert script.unsent == []


def test_a_set_point_one_step_off_is_an_error(script, cells):
    attempt = confirmed(":SOUR1:VOLT", 3.5, "3.501")
    script.expect(*attempt, IDN, *attempt, IDN, *attempt)
    with pytest.raises(SettingError, match=r"holds 3\.501"):
        cells.set_voltage([1], 3.5)


@pytest.mark.parametrize(("channel", "volts"), [(1, 5.001), (1, -0.1), (1, math.nan), (0, 3), (5, 3), (1.0, 3)])
def test_out_of_range_sends_nothing(cells, channel, volts):
    with pytest.raises(RangeError):
        cells.set_voltage([2, channel], volts)


def test_a_channel_in_an_unknown_state_is_not_switched_on(cells):
    with pytest.raises(InstrumentError, match=r"configure channels \[3\]"):
        cells.set_output([1, 3], True)


def test_readings_are_in_the_order_asked_and_infinite_over_range(script, cells):
    script.expect((":MEAS2:VOLT?", "3.200134E+00"), (":MEAS1:VOLT?", "-OV"))
    assert cells.measure_voltage([2, 1]) == [3.200134, -math.inf]


def test_a_restart_behind_a_successful_retry_is_noticed(script, cells):
    script.expect((":SENS1:AVER?", "1"), *confirmed(":OUTP1", 1), (":SENS1:AVER?", "1"))
    script.expect((":SOUR1:VOLT 3", None), (":SOUR1:VOLT?", None), IDN)
    script.expect(*confirmed(":SOUR1:VOLT", 3), (":OUTP1?", "0"))
    cells.set_output([1], True)
    with pytest.raises(SettingError, match="restart"):
        cells.set_voltage([1], 3)


def test_off_covers_every_channel_and_insists(script, cells):
    script.expect((":OUTP0 0", None), *all_off(1, 2), (":OUTP3?", "1"), (":OUTP0 0", None), *all_off(3, 4))
    cells.request_off()
    cells.confirm_off(1)
    script.expect((":OUTP0 0", None), *all_off(1, 2))
    cells.request_off()
    cells.confirm_off(1)
    assert script.unsent == []


def test_confirming_off_gives_up_in_time(script, cells):
    script.expect((":OUTP1?", None), ("*IDN?", None))
    asked = script.clock.now()
    with pytest.raises(InstrumentError):
        cells.confirm_off(0.5)
    assert script.clock.now() - asked < 0.6
