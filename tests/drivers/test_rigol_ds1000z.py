import numpy as np
import pytest

from instruments.drivers.scope.ds1000z_screen import decode, fit_channel, fit_time
from instruments.drivers.scope.rigol_ds1000z import RigolDs1000z
from instruments.errors import InstrumentError, LinkError, RangeError
from instruments.roles import Trigger
from tests.drivers.script import SOCKET, confirmed

IDN = ("*IDN?", "RIGOL TECHNOLOGIES,DS1104Z-S Plus,DS1ZA220100107,00.04.04.SP4")
EDGE = Trigger(1, 2.0, True)
SINGLE = (":SING", None)
NOT_RESET = (":CHAN4:DISP?", "1")


def each(*settings):
    return [pair for setting in settings for pair in confirmed(*setting.split())]


def status(*states):
    return [(":TRIG:STAT?", state) for state in states]


def block(count):
    return b"#9%09d%b\n" % (count, b"\n" * count)


def up_to_single(depth=30000, scale="0.0001", offset="0.000598"):
    return [
        NOT_RESET,
        *each(":TRIG:SWE AUTO"),
        (":RUN", None),
        *status("AUTO"),
        *each(f":ACQ:MDEP {depth}", f":TIM:SCAL {scale}", f":TIM:OFFS {offset}"),
        *each(":TRIG:EDGE:SOUR CHAN1", ":TRIG:EDGE:SLOP POS", ":TRIG:EDGE:LEV 2"),
        (":STOP", None),
        *status("STOP"),
        SINGLE,
    ]


@pytest.fixture
def scope(script):
    script.expect(IDN, ("*RST", None), ("*OPC?", "0"), ("*OPC?", "1"))
    script.expect(*each(*(f":CHAN{n}:DISP 1" for n in (4, 3, 2, 1))))
    script.expect(*each(":TIM:MODE MAIN", ":ACQ:TYPE NORM", ":TRIG:MODE EDGE", ":WAV:FORM BYTE"))
    script.expect(*each(":CHAN1:PROB 1", ":CHAN1:COUP DC", ":CHAN1:BWL 20M", ":CHAN1:SCAL 0.5", ":CHAN1:OFFS -2"))
    scope = RigolDs1000z(SOCKET, script.connector)
    scope.open()
    scope.show(1, 0.5, 3.5, 1)
    return scope


@pytest.fixture
def armed(script, scope):
    script.expect(*up_to_single(), *status("STOP", "RUN", "WAIT"))
    scope.arm(EDGE, 0, 1e-3)
    assert script.unsent == []
    return scope


def test_a_stop_before_wait_is_no_capture(script, scope):
    script.expect(*up_to_single(), *status("RUN", "STOP"), NOT_RESET, (":STOP", None), *status("STOP"), SINGLE)
    script.expect(*status("WAIT", "WAIT"))
    scope.arm(EDGE, 0, 1e-3)
    assert not scope.triggered()


@pytest.mark.parametrize("sign", [status("TD"), [*status("STOP"), (":TRIG:POS?", "50")]])
def test_once_triggered_it_stays_so(script, armed, sign):
    script.expect(*status("WAIT", "RUN"), *sign)
    assert [armed.triggered() for _ in range(4)] == [False, False, True, True]


@pytest.mark.parametrize("replies", [status("AUTO"), status("RUN", "WAIT")])
def test_a_hand_on_the_front_panel_spoils_the_shot(script, armed, replies):
    script.expect(*replies)
    with pytest.raises(LinkError, match=r"key|knob"):
        armed.wait(1)
    with pytest.raises(LinkError, match="arm it again"):
        armed.triggered()


def test_a_trigger_position_that_comes_late_is_no_pressed_key(script, armed):
    script.expect(*status("STOP"), *[(":TRIG:POS?", "-2")] * 10, (":TRIG:POS?", "50"))
    assert armed.triggered()


def test_a_restart_is_no_trigger(script, armed):
    script.expect(*status(None), IDN, *status("TD"))
    lost = [(":CHAN4:DISP?", "0")]
    script.expect(*lost, IDN, *lost, IDN, *lost)
    with pytest.raises(LinkError, match="restart"):
        armed.triggered()


@pytest.mark.parametrize("last_block", [45_502, 45_499])
def test_a_deep_record_is_read_in_chunks_and_the_last_may_be_short(script, scope, last_block):
    script.expect(*up_to_single(300000, "0.5", "2.99"), *status("WAIT", "STOP"), (":TRIG:POS?", "500"), NOT_RESET)
    start = [(":WAV:STAR 1", None), (":WAV:STOP 250000", None), (":WAV:PRE?", "0,2,1200,1,2e-5,-0.01,0,0.02,-100,122")]
    script.expect(*each(":WAV:SOUR CHAN1", ":WAV:MODE RAW"), *start)
    script.expect((":WAV:DATA?", block(250_000)), (":WAV:STOP 295502", None), (":WAV:STAR 250001", None))
    script.expect((":WAV:DATA?", block(last_block)), NOT_RESET)
    scope.arm(EDGE, 0, 5.9)
    script.clock.sleep(6)
    wave = scope.read(1, 15_000)
    assert (wave.start, wave.interval, len(wave.volts)) == pytest.approx((-0.01, 3.8e-4, 15_553))
    assert scope.trigger_latency > 5.99


def test_a_short_block_is_no_waveform(script, armed):
    attempt = [(":WAV:STAR 1", None), (":WAV:STOP 1200", None), (":WAV:PRE?", "0,0,1200,1,1e-6,0,0,0.02,-100,127")]
    script.expect(*status("STOP"), (":TRIG:POS?", "50"), NOT_RESET, *each(":WAV:SOUR CHAN1", ":WAV:MODE NORM"))
    script.expect(*attempt, (":WAV:DATA?", block(0)), *[IDN, *attempt, (":WAV:DATA?", block(900))] * 2)
    with pytest.raises(LinkError, match="ends at point 900"):
        armed.read(1)


@pytest.mark.parametrize(
    "call",
    [
        lambda scope: scope.show(5, 0, 1, 1),
        lambda scope: scope.show(1, 0, 1, 3),
        lambda scope: scope.show(1, 150, 160, 1),
        lambda scope: scope.show(1, 0, np.nan, 1),
        lambda scope: scope.arm(Trigger(1, 4.1, True), 0, 1),
        lambda scope: scope.arm(EDGE, -1, 2),
        lambda scope: scope.read(1, 0),
    ],
)
def test_out_of_range_sends_nothing(armed, call):
    with pytest.raises(RangeError):
        call(armed)


def test_nothing_is_read_before_a_shot(scope):
    with pytest.raises(InstrumentError, match="arm"):
        scope.read(1)


def test_the_origin_is_in_codes():
    wave = decode([0, 0, 1200, 1, 2e-5, -1.456e-2, 0, 0.04, -75, 127], bytes([52, 127, 255]), False, 0.1)
    assert list(wave.volts) == pytest.approx([0, 3, 8.12])
    assert wave.clipped
    with pytest.raises(ValueError, match="no scale"):
        decode([0, 0, 1200, 1, 0, 0, 0, 0.04, -75, 127], bytes([52]), False, 0.1)


def test_a_high_level_needs_a_scale_whose_offset_reaches_it():
    assert (fit_channel(34.9, 35.1, 1).scale, fit_channel(0.9, 1.1, 1).scale) == pytest.approx((0.5, 0.05))


@pytest.mark.parametrize(("before", "after"), [(0, 1e-7), (0, 1.19), (0.012, 1.178), (0.3, 0), (1, 1), (5, 495)])
def test_the_screen_covers_the_window(before, after):
    window = fit_time(before, after)
    assert before < window.lead <= before + window.scale / 20
    assert window.tail >= after
