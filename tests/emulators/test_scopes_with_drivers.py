"""Both scope drivers against their emulators: late reports, keys pressed at any moment, firmware and long shots."""

import random

import numpy as np
import pytest

from hil.sim.emulators.keysight_infiniivision import InfiniiVision
from hil.sim.emulators.rigol_ds1000z import DS1054Z
from hil.sim.ports.visa import VirtualPorts
from hil.sim.scheduler import Scheduler
from hil.sim.traits import BenchTraits
from instruments import drivers
from instruments.connector import Connector
from instruments.errors import LinkError
from instruments.roles import Trigger
from tests.emulators.conftest import Sockets, Steps

RISE = Trigger(1, 2.0, True)
both = pytest.mark.parametrize("model", [InfiniiVision, DS1054Z])
lags = pytest.mark.parametrize("lag", [0, 0.045, 0.5])
keys = pytest.mark.parametrize("key", ["press_reset", "press_stop"])


class Rig:
    """Channel 1 is at 0 V, and the other channels are at 32, 33 and 34 V."""

    def __init__(self, model, lag=0.0, pause=0.0, **switches):
        self.clock = clock = Scheduler()
        self.sockets = Sockets({n: Steps(clock) for n in range(1, 5)})
        self.emulator = model(clock, random.Random(5), self.sockets)
        self.emulator.traits = BenchTraits(trigger_lag=lag)
        for name, value in switches.items():
            assert hasattr(self.emulator, name)
            setattr(self.emulator, name, value)
        self.retries, self.sent, self.received = [], [], []
        self.ports = ports = VirtualPorts(clock, {"scope": self.emulator})
        connector = Connector(clock, ports.visa, ports.open_serial, self._hear, lambda _, why: self.retries.append(why))
        self.scope = drivers.find(model.driver)(ports.resources["scope"], connector, name="scope", pause=pause)
        for channel in (2, 3, 4):
            self.sockets[channel].step(30 + channel)

    def _hear(self, name, direction, data):
        (self.sent if direction == ">" else self.received).append(data)

    def show(self, channels=(1, 2)):
        for channel in channels:
            self.scope.show(channel, *((-1, 5) if channel == 1 else (31, 35)), 1)

    def step(self, volts, delay=0.0):
        self.clock.after(delay, lambda: self.sockets[1].step(volts))

    def shot(self, after=0.3):
        """A rise, and a fall half way through the shot. Whatever comes back must be right."""
        self.clock.sleep(after)
        self.show()
        self.scope.arm(RISE, after / 10, after)
        self.step(4, 0.01)
        self.step(0, 0.01 + after / 2)
        assert self.scope.wait(0.1)
        pulse, stack = self.scope.read(1, 2000), self.scope.read(2, 2000)
        assert pulse.times[pulse.volts > 2][[0, -1]] == pytest.approx([0, after / 2], abs=after / 200)
        assert pulse.times[-1] >= after * 0.995
        assert pulse.volts.max() == pytest.approx(4, abs=pulse.error)
        assert stack.volts.mean() == pytest.approx(32, abs=stack.error)


@pytest.fixture
def rig():
    rigs = []

    def build(model, opened=True, **options):
        rigs.append(made := Rig(model, **options))
        if opened:
            made.scope.open()
            made.show()
        return made

    yield build
    for made in rigs:
        made.scope.close()
        made.ports.close()


@both
@lags
@pytest.mark.parametrize("after", [1e-3, 0.3])
def test_shots_are_right_however_late_the_scope_reports(rig, model, lag, after):
    bench = rig(model, lag=lag)
    for _ in range(3):
        bench.shot(after)
    assert bench.retries == []


@both
@lags
def test_an_edge_at_the_last_moment_of_a_wait_counts(rig, model, lag):
    bench = rig(model, lag=lag)
    bench.scope.arm(RISE, 0, 1e-3)
    assert not bench.scope.wait(0.2)
    bench.step(4, 0.2)
    assert bench.scope.wait(0.2)


@both
@lags
@pytest.mark.parametrize("after", [1e-3, 1.0])
@pytest.mark.parametrize("ending", ["edge", "edge, new scale", "edge, stop", "force", "open"])
def test_the_late_report_of_an_earlier_shot_is_no_trigger(rig, model, lag, after, ending):
    bench = rig(model, lag=lag)
    bench.scope.arm(RISE, 0, after)
    if ending == "force":
        bench.scope.force()
    else:
        bench.sockets[1].step(4)
    if ending == "edge, new scale":
        bench.scope.show(1, -1, 4.5, 1)
    if ending == "edge, stop":
        bench.emulator.press_stop()
    if ending == "open":
        bench.scope.open()
        bench.show([1])
    bench.scope.arm(RISE, 0, after)
    assert not bench.scope.wait(1)


@both
@lags
def test_a_check_costs_two_queries_and_accepts_an_edge_that_came_meanwhile(rig, model, lag):
    bench = rig(model, lag=lag)
    bench.scope.arm(RISE, 0, 1e-3)
    assert not bench.scope.triggered()
    bench.sent.clear()
    bench.scope.check_shot()
    assert len(bench.sent) == 2
    bench.step(4)
    bench.clock.sleep(1)
    bench.scope.check_shot()
    assert bench.scope.triggered()
    bench.sent.clear()
    bench.scope.check_shot()
    assert len(bench.sent) <= 2


@both
@keys
@pytest.mark.parametrize("lag", [0, 0.5])
@pytest.mark.parametrize("edge", ["none", "before the key", "after the key"])
@pytest.mark.parametrize("call", ["check_shot", "wait", "read", "force"])
def test_nothing_is_believed_after_a_key_and_the_next_shot_is_right(rig, model, key, lag, edge, call):
    bench = rig(model, lag=lag)
    scope = bench.scope
    bench.shot()
    scope.arm(RISE, 0, 2)
    if edge != "none":
        bench.step(4, 0.1 if edge == "before the key" else 0.3)
    bench.clock.after(0.2, getattr(bench.emulator, key))
    bench.clock.sleep(1)
    calls = {
        "check_shot": lambda: (scope.triggered(), scope.check_shot()),
        "wait": lambda: scope.wait(0),
        "read": lambda: scope.read(1),
        "force": lambda: (scope.force(), scope.wait(0)),
    }
    with pytest.raises(LinkError, match="key"):
        calls[call]()
    bench.step(0)
    bench.sent.clear()
    bench.shot()
    assert b":CHAN2:PROB 1\n" in bench.sent


@both
@pytest.mark.parametrize("points", [1000, 10_000])
def test_a_record_that_ends_early_is_refused_even_if_nobody_saw_the_stop(rig, model, points):
    bench = rig(model)
    bench.scope.arm(RISE, 0, 2)
    bench.step(4)
    bench.clock.after(1.9, bench.emulator.press_stop)
    bench.clock.sleep(3)
    with pytest.raises(LinkError, match=r"covers only|ends at point"):
        bench.scope.read(1, points)


@both
@keys
def test_a_key_at_any_moment_gives_a_link_error_or_the_right_record(rig, model, key):
    """The moments cover the first set-up, two shots, the time between them, and each read."""
    bench = rig(model, opened=False)
    bench.scope.open()
    begins = bench.clock.now()
    bench.shot()
    bench.shot()
    refused = 0
    for moment in np.linspace(begins, bench.clock.now(), 90):
        bench = rig(model, opened=False)
        bench.scope.open()
        bench.clock.at(moment, getattr(bench.emulator, key))
        errors = 0
        for _ in range(3):
            try:
                bench.shot()
            except LinkError:
                errors += 1
        assert errors <= 1
        refused += errors
    assert refused > 5


@both
def test_a_reset_between_two_shots_is_recorded_and_costs_no_shot(rig, model):
    bench = rig(model)
    bench.shot()
    bench.emulator.press_reset()
    bench.shot()
    assert bench.retries == ["it was reset, so every setting is sent again"]


@both
@pytest.mark.parametrize("channel", [1, 2])
def test_a_reset_between_two_reads_is_noticed(rig, model, channel):
    bench = rig(model)
    bench.shot()
    bench.emulator.press_reset()
    bench.clock.sleep(1)
    with pytest.raises(LinkError):
        bench.scope.read(channel)


@both
@pytest.mark.parametrize("after", [8.0, 23.0, 45.0])
@pytest.mark.parametrize("points", [10_000, 200_000, 5_000_000])
def test_a_long_shot_of_four_channels(rig, model, after, points):
    bench = rig(model, lag=0.1)
    bench.show([3, 4])
    bench.scope.arm(RISE, 1e-3, after)
    edge = bench.clock.now()
    for volts, delay in [(4, 0), (0, 0.02), (4, after - 0.03), (0, after - 0.01)]:
        bench.step(volts, delay)
    assert bench.scope.wait(1)
    record = after * 1.01 if model is InfiniiVision else {8: 12, 23: 24, 45: 60}[after]
    assert bench.clock.now() - edge < record + 0.3
    bench.received.clear()
    waves = [bench.scope.read(channel, points) for channel in range(1, 5)]
    stored = 1_000_000 if model is InfiniiVision else 300_000 * after / record
    assert min(len(wave.volts) for wave in waves) >= 0.99 * min(points, stored)
    needed = min(points, stored) if model is InfiniiVision else stored
    assert sum(map(len, bench.received)) < 4 * needed * 1.02
    edges = waves[0].times[1:][np.diff(waves[0].volts > 2)]
    assert edges == pytest.approx([0, 0.02, after - 0.03, after - 0.01], abs=waves[0].interval + 25e-6 * after)
    assert [wave.volts.mean() for wave in waves[1:]] == pytest.approx([32, 33, 34], abs=waves[1].error)
    assert bench.retries == []


def test_a_slow_first_reply_is_awaited_aloud_on_every_connection(rig, capfd):
    bench = rig(InfiniiVision, first_reply_seconds=10)
    assert (bench.sent.count(b"*IDN?\n"), bench.retries) == (1, [])
    assert capfd.readouterr().err.count("waiting up to 30 s for its first reply") == 1
    bench.emulator.meddle = lambda line, connection: iter(())
    bench.clock.after(1, lambda: setattr(bench.emulator, "meddle", None))
    bench.shot()
    assert bench.sent.count(b"*IDN?\n") == 2


@pytest.mark.parametrize(("opened", "longest"), [(False, 35), (True, 7)])
def test_a_dead_infiniivision_gets_the_long_wait_once_and_only_at_the_start(rig, opened, longest):
    bench = rig(InfiniiVision, opened=opened)
    bench.emulator.meddle = lambda line, connection: iter(())
    started = bench.clock.now()
    with pytest.raises(LinkError, match="no complete reply"):
        bench.scope.arm(RISE, 0, 1) if opened else bench.scope.open()
    assert longest - 5 < bench.clock.now() - started < longest


def test_closing_ends_the_long_wait(rig):
    bench = rig(InfiniiVision, opened=False, first_reply_seconds=20)
    bench.clock.after(3, bench.scope.close)
    with pytest.raises(LinkError):
        bench.scope.open()
    assert bench.clock.now() < 5


@pytest.mark.parametrize(
    ("model", "switch", "word"), [(InfiniiVision, "agilent_firmware", "halt"), (DS1054Z, "old_firmware", "pause")]
)
def test_firmware_with_a_known_fault_gives_a_warning(rig, model, switch, word):
    assert rig(model).scope.warnings() == []
    (warning,) = rig(model, **{switch: True}).scope.warnings()
    assert word in warning


@pytest.mark.parametrize(("pause", "retries"), [(0.4, 0), (0.0, 2)])
def test_old_rigol_firmware_works_with_a_pause_that_is_set_or_found(rig, capfd, pause, retries):
    bench = rig(DS1054Z, old_firmware=True, pause=pause)
    assert len(bench.retries) == retries
    bench.shot()
    bench.shot(5)
    assert len(bench.retries) == retries
    assert ("a pause of 0.4 s" in capfd.readouterr().err) == (pause == 0)


def test_one_lost_reply_does_not_slow_a_rigol_down(rig):
    bench = rig(DS1054Z)
    bench.emulator.meddle = lambda line, connection: iter(())
    bench.clock.after(1, lambda: setattr(bench.emulator, "meddle", None))
    bench.show([3])
    started = bench.clock.now()
    bench.show([4])
    assert len(bench.retries) == 1
    assert bench.clock.now() - started < 0.5
