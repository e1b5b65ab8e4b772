"""How any oscilloscope arms, triggers and fills its record. It does no work until asked, and then catches up."""

import math
from collections import deque
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from hil.sim.electrical.terminals import ScopeTerminals
from hil.sim.emulators.analog import Deviation
from hil.sim.emulators.base import COST_SPREAD, Emulator
from hil.sim.emulators.scpi import QueuedErrors

ARMING_TIME = 0.050
AUTO_WAIT = 0.040
"""How long the automatic sweep waits for an edge, beyond the length of the record."""


@dataclass(frozen=True)
class Vertical:
    """One channel's settings. Volts are those at the socket, whatever the probe setting."""

    shown: bool
    probe: float
    scale: float
    offset: float
    ac_coupled: bool
    error: Deviation


@dataclass(frozen=True)
class Setup:
    """Everything that decides a record."""

    verticals: dict[int, Vertical]
    start: float
    """When the record begins, counted from the trigger."""
    length: float
    source: int
    level: float
    rising: tuple[bool, ...]
    """The directions that trigger: none, one or both."""
    auto: bool
    points: int = 0
    """The depth of the memory, on a model that lets it be set."""


@dataclass(frozen=True)
class Capture:
    setup: Setup
    trigger: float
    end: float
    """Later samples were never taken."""
    seed: int
    """Of its noise, so that a second read gives the same bytes."""


class Acquisition:
    """`mode` is what the scope is doing. `running`, `waiting`, `trigger` and the latches are what it reports.

    It reports a trigger, and the end of a shot, `trigger_lag` seconds late. It reports a stop at once. A report
    that is on its way still sets `was_triggered` after a stop, and after a new shot has begun.
    """

    def __init__(self, scope: Emulator, terminals: ScopeTerminals, setup: Setup) -> None:
        self._scope, self._terminals = scope, terminals
        self._scheduler, self._rng = scope.scheduler, scope.rng
        self._clock_error = self._rng.uniform(-25e-6, 25e-6)
        self.setup = setup
        self.mode: Literal["stopped", "single", "running"] = "stopped"
        self.capture: Capture | None = None
        self.was_armed = self.was_triggered = False
        """Latches: whoever reads them clears them."""
        self._armed_at = self._searched_to = math.inf
        self._arming = False
        self._trigger: float | None = None
        self._reports_due: deque[float] = deque()
        self._reports_running_until = -math.inf
        self._primed_at: dict[bool, float] = {}
        """For each direction of edge, when the signal was first far enough from the level to trigger."""

    def start(self, mode: Literal["single", "running"]) -> None:
        self.update()
        self.mode, self.capture = mode, None
        self._arm(self._scheduler.time)

    def stop(self) -> None:
        self.update()
        if self.mode == "single" and self._trigger is not None:
            self._keep(self._trigger, self._scheduler.time)
        self.mode, self._reports_running_until = "stopped", -math.inf

    def configure(self, setup: Setup) -> None:
        """A change starts a running acquisition over, and leaves a finished record as it was."""
        if setup != self.setup:
            self.update()
            self.setup = setup
            if self.mode != "stopped":
                self.start(self.mode)

    def force(self) -> None:
        self.update()
        if self.mode != "stopped" and not self._arming and self._trigger is None:
            self._trigger = self._scheduler.time
            self._reports_due.append(self._trigger + self._lag)

    @property
    def running(self) -> bool:
        return self.mode != "stopped" or self._scheduler.time < self._reports_running_until

    @property
    def waiting(self) -> bool:
        """Armed, and not yet triggered."""
        return self.running and not self._arming and self.trigger is None

    @property
    def trigger(self) -> float | None:
        """When the trigger of the record that is now filling was reported."""
        if self._trigger is None or self._scheduler.time < self._trigger + self._lag:
            return None
        return self._trigger + self._lag

    @property
    def _lag(self) -> float:
        return self._scope.traits.trigger_lag

    def update(self) -> None:
        self._acquire()
        while self._reports_due and self._reports_due[0] <= self._scheduler.time:
            self._reports_due.popleft()
            self.was_triggered = True

    def _acquire(self) -> None:
        now, setup = self._scheduler.time, self.setup
        while self.mode != "stopped" and now >= self._armed_at:
            if self._arming:
                self._arming, self.was_armed = False, True
            if self._trigger is None:
                self._trigger = self._find_trigger(now)
            if self._trigger is None:
                return
            end = self._trigger + max(setup.start + setup.length, 0)
            if end > now:
                return
            self._keep(self._trigger, math.inf)
            if self.mode == "single":
                self.mode, self._reports_running_until = "stopped", end + self._lag
            else:
                # Only the last record can be read, so a long free run need not be replayed.
                cycle = 2 * ARMING_TIME + AUTO_WAIT + 2 * setup.length + abs(setup.start)
                self._arm(max(end, now - 2 * cycle) if setup.auto else end)

    def _arm(self, time: float) -> None:
        cost = ARMING_TIME * self._rng.uniform(1 - COST_SPREAD, 1 + COST_SPREAD)
        self._armed_at = self._searched_to = time + cost + max(-self.setup.start, 0)
        self._arming, self._trigger, self._reports_running_until = True, None, -math.inf
        self._primed_at.clear()

    def _find_trigger(self, now: float) -> float | None:
        setup = self.setup
        gives_up = self._armed_at + AUTO_WAIT + setup.length if setup.auto else math.inf
        start, end = self._searched_to, min(now, gives_up)
        self._searched_to = end
        if end > start:
            edges = [time for rising in setup.rising if (time := self._find_edge(rising, start, end)) is not None]
            if edges:
                self._reports_due.append(min(edges) + self._lag)
                return min(edges)
        return gives_up if gives_up <= now else None

    def _find_edge(self, rising: bool, start: float, end: float) -> float | None:
        setup = self.setup
        vertical, trace = setup.verticals[setup.source], self._terminals.trace(setup.source)
        gain = 1 + vertical.error.gain
        level = (setup.level - vertical.error.offset) / gain + self._blocked(setup, setup.source, self._armed_at)
        travel = self._scope.traits.trigger_hysteresis * vertical.scale / gain
        if travel and rising not in self._primed_at:
            far_side = level - travel if rising else level + travel
            is_there = (trace.sample(np.array([start]))[0] < far_side) == rising
            primed_at = start if is_there else trace.crossing(far_side, not rising, start, end)
            if primed_at is None:
                return None
            self._primed_at[rising] = primed_at
        return trace.crossing(level, rising, max(start, self._primed_at.get(rising, start)), end)

    def _keep(self, trigger: float, end: float) -> None:
        self.capture = Capture(self.setup, trigger, end, self._rng.getrandbits(32))

    def _blocked(self, setup: Setup, channel: int, time: float) -> float:
        """What AC coupling takes away. Its droop is left out."""
        if not setup.verticals[channel].ac_coupled:
            return 0.0
        return float(self._terminals.trace(channel).sample(np.array([time]))[0])

    def divisions(
        self, capture: Capture, channel: int, points: int, interval: float, noise: float
    ) -> NDArray[np.float64]:
        """A record in divisions from the screen's centre, with `noise` divisions rms. NaN where it has no sample."""
        vertical = capture.setup.verticals[channel]
        times = capture.trigger + (capture.setup.start + interval * np.arange(points)) * (1 + self._clock_error)
        volts = self._terminals.trace(channel).sample(np.minimum(times, min(capture.end, self._scheduler.time)))
        volts = volts - self._blocked(capture.setup, channel, min(float(times[0]), capture.end))
        heights = (volts * (1 + vertical.error.gain) + vertical.error.offset - vertical.offset) / vertical.scale
        heights += np.random.default_rng([capture.seed, channel]).normal(0, noise, points)
        return np.where(times <= capture.end, heights, np.nan)


class ScopeEmulator(QueuedErrors):
    _acquisition: Acquisition

    def press_stop(self) -> None:
        """Stop from the front panel. A scope that has already stopped keeps its record."""
        self._acquisition.stop()
