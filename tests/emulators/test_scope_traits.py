"""The `[bench]` keys that concern the scopes and the PC's clock."""

import random

import pytest

from hil.sim.emulators.keysight_infiniivision import InfiniiVision
from hil.sim.emulators.rigol_ds1000z import DS1054Z
from hil.sim.scheduler import HostClock
from hil.sim.traits import BenchTraits


@pytest.fixture
def armed(scheduler, sockets, connect):
    """A scope at 1 V a division that waits for a rise through 2 V, and records about 1 s after it."""

    def arm(model, **traits):
        emulator = model(scheduler, random.Random(3), sockets)
        emulator.traits = BenchTraits(**traits)
        scope = connect(emulator)
        scope.do(":CHAN1:PROB 1", ":CHAN1:SCAL 1", ":TRIG:EDGE:LEV 2", ":TRIG:SWE NORM", ":TIM:SCAL 0.2", ":SING")
        scheduler.sleep(2)
        return scope

    return arm


def test_an_infiniivision_reports_late(armed, sockets, scheduler):
    scope = armed(InfiniiVision, trigger_lag=0.3)
    sockets[1].step(4)
    edge, seen = scheduler.time, []
    for age in (0.28, 0.3, 1.28, 1.3):
        scheduler.run_until(edge + age)
        seen.append((scope.number(":TER?"), scope.number(":OPER:COND?")))
    assert seen == [(0, 40), (1, 8), (0, 8), (0, 0)]


def test_a_late_report_arrives_even_after_the_next_arming(armed, sockets, scheduler):
    scope = armed(InfiniiVision, trigger_lag=0.3)
    sockets[1].step(4)
    scope.do(":STOP", "*CLS", ":SING")
    scheduler.sleep(0.3)
    assert scope.number(":TER?") == 1


def test_a_ds1054z_reports_late(armed, sockets, scheduler):
    scope = armed(DS1054Z, trigger_lag=0.3)
    sockets[1].step(4)
    edge, seen = scheduler.time, []
    for age in (0.24, 0.3, 1.44, 1.5):
        scheduler.run_until(edge + age)
        seen.append(scope.ask(":TRIG:STAT?"))
    assert seen == ["WAIT", "RUN", "RUN", "STOP"]


@pytest.mark.parametrize(("model", "query"), [(InfiniiVision, ":OPER:COND?"), (DS1054Z, ":TRIG:STAT?")])
def test_a_signal_must_have_been_beyond_the_hysteresis(armed, sockets, scheduler, model, query):
    sockets[1].step(1.7)
    scope = armed(model, trigger_hysteresis=0.6)
    waiting, still_waiting = scope.ask(query), []
    for volts in (4, 1.7, 4, 1.1, 1.7, 4):
        sockets[1].step(volts)
        still_waiting.append(scope.ask(query) == waiting)
    assert still_waiting == [True] * 5 + [False]


def test_a_sleep_ends_on_a_tick_unless_it_is_empty(scheduler):
    clock, times = HostClock(scheduler, 0.0156), []
    scheduler.sleep(0.001)
    for seconds in (0, -1, 0.001, 0.02):
        clock.sleep(seconds)
        times.append(clock.now())
    assert times == pytest.approx([0.001, 0.001, 0.0156, 0.0468])
