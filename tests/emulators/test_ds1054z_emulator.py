import random

import numpy as np
import pytest

from hil.sim.emulators.rigol_ds1000z import DS1054Z


@pytest.fixture
def scope(scheduler, sockets, connect):
    return connect(DS1054Z(scheduler, random.Random(3), sockets))


@pytest.fixture
def ready(scope):
    """0.2 s before the trigger and 1 s after it, for a rise through 1 V."""
    scope.do(":CHAN1:PROB 1", ":CHAN1:SCAL 1", ":CHAN1:OFFS -3", ":ACQ:MDEP 1200000", ":TIM:SCAL 0.1")
    scope.do(":TIM:OFFS 0.4", ":TRIG:EDG:LEV 1", ":STOP")
    return scope


def states_until(scope, last):
    states = []
    while last not in states:
        states.append(scope.ask(":TRIG:STAT?"))
    return list(dict.fromkeys(states))


@pytest.fixture
def captured(ready, sockets):
    ready.send(":SING")
    assert states_until(ready, "WAIT") == ["STOP", "RUN", "WAIT"]
    sockets[1].step(4)
    assert states_until(ready, "STOP") == ["RUN", "STOP"]
    return ready


def read(scope):
    _, _, _, _, dt, t0, _, dv, origin, reference = map(float, scope.ask(":WAV:PRE?").split(","))
    codes = np.frombuffer(scope.block(":WAV:DATA?"), "u1").astype(float)
    return t0 + dt * np.arange(len(codes)), (codes - origin - reference) * dv


def test_defaults(scope):
    queries = [":CHAN1:PROB?", ":CHAN1:SCAL?", ":CHAN2:DISP?", ":TIM:SCAL?", ":ACQ:MDEP?", ":TRIG:STAT?"]
    assert list(map(scope.ask, queries)) == ["1.000000e+01", "1.000000e+00", "0", "1.000000e-06", "AUTO", "AUTO"]


@pytest.mark.parametrize(("mode", "points"), [("NORM", 1200), ("RAW", 250_000)])
def test_a_shot_shows_the_step_at_time_0(captured, mode, points):
    captured.do(f":WAV:MODE {mode}", f":WAV:STOP {points}")
    times, volts = read(captured)
    assert (len(times), times[0], times[np.argmax(volts > 2)]) == pytest.approx((points, -0.2, 0), abs=1.1e-3)
    assert (volts[times < -0.01].mean(), volts[times > 0.01].mean()) == pytest.approx((0, 4), abs=0.25)
    assert captured.ask(":WAV:PRE?").split(",")[2] == {"NORM": "1200", "RAW": "1199968"}[mode]


def test_too_long_a_span_gives_an_empty_block(captured):
    captured.do(":WAV:MODE RAW", ":WAV:STOP 250001")
    assert (captured.block(":WAV:DATA?"), captured.error()) == (b"", -220)


def test_raw_needs_it_stopped(scope):
    scope.do(":WAV:MODE RAW")
    assert (scope.block(":WAV:DATA?"), float(scope.ask(":WAV:PRE?").split(",")[4])) == (b"", 0)


def test_panning_leaves_fewer_points(captured):
    captured.do(":TIM:OFFS 0.7")
    assert len(captured.block(":WAV:DATA?")) == 900


def test_an_edge_before_wait_is_lost_and_opc_is_no_sign(ready, sockets, scheduler):
    ready.send(":SING")
    assert ready.ask("*OPC?") == "1"
    scheduler.sleep(0.15)
    sockets[1].step(4)
    scheduler.sleep(5)
    assert ready.ask(":TRIG:STAT?") == "WAIT"
    ready.do(":STOP")
    assert (ready.ask(":TRIG:STAT?"), ready.ask(":TRIG:POS?")) == ("STOP", "-2")


def test_the_depth_is_set_only_while_running_and_shared_with_the_trigger(ready):
    ready.do(":ACQ:MDEP 12000")
    assert (ready.error(), ready.ask(":ACQ:MDEP?")) == (-200, "1200000")
    ready.do(":RUN", ":TRIG:EDGE:SOUR CHAN2", ":ACQ:MDEP 12000")
    assert (ready.error(), ready.ask(":ACQ:MDEP?")) == (-220, "600000")


def test_the_offset_reaches_far_only_from_500_mv_a_division(scope):
    scope.do(":CHAN1:PROB 1", ":CHAN1:SCAL 0.2", ":CHAN1:OFFS -35")
    assert (scope.error(), scope.number(":CHAN1:OFFS?")) == (-220, 0)
    scope.do(":CHAN1:SCAL 0.47", ":CHAN1:OFFS -35")
    assert (scope.number(":CHAN1:SCAL?"), scope.number(":CHAN1:OFFS?")) == (0.5, -35)


def test_joined_commands_are_lost(scope):
    scope.do(":CHAN2:DISP 1;:CHAN3:DISP 1")
    assert (scope.ask(":CHAN2:DISP?"), scope.ask(":CHAN3:DISP?")) == ("1", "0")


def test_an_unknown_header_is_answered_without_a_terminator(scope):
    scope.send(":TER?")
    assert scope.wire.read(None, b"\n", 1) == (b"command error", False)
    assert scope.error() == -113


def test_a_command_costs_40_ms(scope):
    assert sum(scope.time("*OPC?") for _ in range(50)) == pytest.approx(2, rel=0.05)
