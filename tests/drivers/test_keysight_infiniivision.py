import math

import pytest

from instruments.drivers.scope.infiniivision_screen import decode
from instruments.drivers.scope.keysight_infiniivision import KeysightInfiniiVision
from instruments.errors import LinkError, RangeError, SettingError
from instruments.roles import Trigger
from tests.drivers.script import SOCKET, confirmed

IDN = ("*IDN?", "AGILENT TECHNOLOGIES,DSO-X 3034A,MY00000001,02.00")
EDGE = Trigger(1, 35, rising=True)
SETUP = [
    *confirmed(":TRIG:SWE", "NORM"),
    *confirmed(":TIM:MODE", "MAIN"),
    *confirmed(":TIM:REF", "CENT"),
    *confirmed(":ACQ:TYPE", "NORM"),
    *confirmed(":TRIG:MODE", "EDGE"),
    *confirmed(":WAV:FORM", "BYTE"),
    *confirmed(":WAV:UNS", 1, "+1"),
    *confirmed(":WAV:POIN:MODE", "RAW"),
]
STOP = [(":STOP", None), ("*OPC?", "1")]
NOT_RESET = (":TRIG:SWE?", "NORM")
WINDOW = [*confirmed(":TIM:RANG", 1.01), *confirmed(":TIM:POS", 0.4045)]
TRIGGER = [
    *confirmed(":TRIG:EDGE:SOUR", "CHAN1"),
    *confirmed(":TRIG:EDGE:SLOP", "POS"),
    *confirmed(":TRIG:EDGE:LEV", 35),
]
START = [("*CLS", None), (":SING", None), (":AER?", "+0"), (":AER?", "+1")]
FINISH = [(":TER?", "+1"), (":OPER:COND?", "+40"), (":OPER:COND?", "+32"), NOT_RESET]
PREAMBLE = (":WAV:PRE?", "+0,+0,+1000,+1,+1.01E-03,-1.005E-01,+0,+2.0E-02,+3.475E+01,+128")
DATA = (":WAV:DATA?", b"#800001000" + bytes([10] * 100 + [178] * 900) + b"\n")
SOURCE = [*confirmed(":WAV:SOUR", "CHAN1"), (":WAV:POIN 1000", None)]


def switch_on(channel):
    settings = [("DISP", 1), ("PROB", 1), ("COUP", "DC"), ("BWL", 1)]
    return [pair for leaf, value in settings for pair in confirmed(f":CHAN{channel}:{leaf}", value)]


CHANNEL = [*switch_on(1), *confirmed(":CHAN1:SCAL", 0.46), *confirmed(":CHAN1:OFFS", 34.75)]


@pytest.fixture
def scope(script):
    script.expect(IDN, ("*RST", None), ("*OPC?", "1"), *SETUP, *STOP, *CHANNEL, NOT_RESET, *WINDOW, *TRIGGER, *START)
    scope = KeysightInfiniiVision(SOCKET, script.connector)
    scope.open()
    scope.show(1, 33, 36.5, 1)
    scope.arm(EDGE, 0.1, 0.9)
    return scope


@pytest.fixture
def ended(script, scope):
    """The shot has had time to end."""
    script.clock.sleep(1)
    return scope


@pytest.fixture
def stopped(script, scope):
    """Whatever changes a setting must first stop the shot."""
    script.expect(*STOP)
    return scope


def test_arming_waits_out_the_time_before_the_trigger(script, scope):
    assert 0.1 <= script.clock.now() - script.sent_at[":AER?"] < 0.101


def test_the_same_shot_again_sends_no_setting(script, ended):
    script.expect(*FINISH, NOT_RESET, *START)
    assert ended.wait(1)
    ended.show(1, 33, 36.5, 1)
    ended.arm(EDGE, 0.1, 0.9)


def test_triggered_latches(script, scope):
    script.expect((":TER?", "+0"), (":TER?", "+1"))
    assert [scope.triggered() for _ in range(3)] == [False, True, True]


def test_a_lost_trigger_event_voids_the_shot_and_the_next_one_works(script, scope):
    script.expect((":TER?", None), IDN, NOT_RESET, *SETUP, *STOP, *CHANNEL, *WINDOW, *TRIGGER, *START, (":TER?", "+0"))
    with pytest.raises(LinkError, match="no complete reply"):
        scope.triggered()
    with pytest.raises(LinkError, match="arm it again"):
        scope.triggered()
    scope.arm(EDGE, 0.1, 0.9)
    assert not scope.triggered()


def test_a_forced_shot(script, scope):
    script.expect((":OPER:COND?", "+40"), (":TRIG:FORC", None), (":OPER:COND?", "+0"), NOT_RESET)
    scope.force()
    script.clock.sleep(1)
    assert scope.wait(0)


def test_a_trigger_event_that_comes_after_the_end_of_the_shot_is_no_pressed_key(script, scope):
    script.expect(NOT_RESET, *STOP, *confirmed(":TIM:RANG", 0.00101), *confirmed(":TIM:POS", 0.0005045), *START)
    scope.arm(EDGE, 0, 1e-3)
    script.expect((":OPER:COND?", "+0"), *[(":TER?", "+0")] * 40, (":TER?", "+1"), NOT_RESET)
    scope.check_shot()
    assert scope.triggered()


def test_a_waveform(script, ended):
    script.expect(*FINISH, *SOURCE, PREAMBLE, DATA, NOT_RESET)
    waveform = ended.read(1)
    assert waveform.volts[[0, -1]] == pytest.approx([32.39, 35.75])
    assert waveform.times[100] == pytest.approx(0.0005)
    assert not waveform.clipped


def test_a_bare_preamble_and_an_empty_block_are_asked_again(script, ended):
    script.expect(*FINISH, *SOURCE, (":WAV:PRE?", "+0"), PREAMBLE, (":WAV:DATA?", b"#800000000\n"))
    script.expect(IDN, (":WAV:POIN 1000", None), PREAMBLE, DATA, NOT_RESET)
    assert len(ended.read(1).volts) == 1000
    assert len(script.retries) == 2


def test_a_record_that_misses_part_of_the_window_is_refused(script, ended):
    attempt = [(":WAV:POIN 1000", None), PREAMBLE, (":WAV:DATA?", b"#800001000" + bytes([9] * 500 + [0] * 500) + b"\n")]
    script.expect(*FINISH, *confirmed(":WAV:SOUR", "CHAN1"), *attempt, IDN, *attempt, IDN, *attempt)
    with pytest.raises(LinkError, match="covers only"):
        ended.read(1)


def test_an_offset_out_of_reach_takes_a_coarser_scale(script, stopped):
    script.expect(*switch_on(2), *confirmed(":CHAN2:SCAL", 0.13), *confirmed(":CHAN2:OFFS", 10.5, "2"))
    script.expect(*confirmed(":CHAN2:SCAL", 0.2), *confirmed(":CHAN2:OFFS", 10.5, "2"))
    script.expect(*confirmed(":CHAN2:SCAL", 0.5), *confirmed(":CHAN2:OFFS", 10.5))
    stopped.show(2, 10, 11, 1)
    assert script.unsent == []


def test_a_span_that_no_scale_shows_is_an_error(script, stopped):
    script.expect(*switch_on(2), *confirmed(":CHAN2:SCAL", 6.5, "5"), *confirmed(":CHAN2:OFFS", 25))
    script.expect(*confirmed(":CHAN2:SCAL", 10, "5"), *confirmed(":CHAN2:OFFS", 25), NOT_RESET)
    with pytest.raises(SettingError, match="cannot show 0 to 50 V"):
        stopped.show(2, 0, 50, 1)


def test_a_time_range_that_was_rounded_down_is_widened(script, scope):
    script.expect(NOT_RESET, *STOP, *confirmed(":TIM:RANG", 2.11, "2"), *confirmed(":TIM:RANG", 2.3))
    script.expect(*confirmed(":TIM:POS", 1.04), *START)
    scope.arm(EDGE, 0.1, 2)
    assert script.unsent == []


@pytest.mark.parametrize(("level", "before", "after"), [(5, 0, 1), (math.nan, 0, 1), (35, -1, 2), (35, 0, 0)])
def test_an_impossible_shot_sends_nothing(scope, level, before, after):
    with pytest.raises(RangeError):
        scope.arm(Trigger(1, level, True), before, after)


def three(*codes):
    return decode([0, 0, 3, 1, 1.0, -1.0, 0, 0.1, 0.0, 128], bytes(codes), error=0.1)


def test_special_codes():
    assert [three(128, code, 128).clipped for code in (1, 2, 254, 255)] == [True, False, False, True]
    assert list(three(0, 128, 138).times) == [0, 1]


@pytest.mark.parametrize("codes", [(128, 0, 128), (0, 0, 0), (128, 128)])
def test_a_record_with_missing_samples_is_refused(codes):
    with pytest.raises(ValueError, match=r"gaps|empty|points"):
        three(*codes)
