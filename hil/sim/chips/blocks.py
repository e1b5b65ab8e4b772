"""The analogue blocks that the chips are made of."""

import math
import random
from collections.abc import Callable

from hil.sim.electrical.signal import Signal
from hil.sim.scheduler import Event, Scheduler

NOISE = 0.1e-3
"""The most that a comparator's noise moves its threshold."""


class Comparator:
    __slots__ = ("above", "drift", "hysteresis", "level", "nominal", "pending", "rising")

    def __init__(self, level: float, drift: float, hysteresis: float, rising: bool) -> None:
        self.level = self.nominal = level
        self.drift = drift
        """Volts for each °C."""
        self.hysteresis = hysteresis
        self.rising = rising
        """The direction in which it switches at `level`. The hysteresis acts only on the way back."""
        self.above = level < 0
        self.pending: Event | None = None

    @property
    def switched(self) -> bool:
        return self.above == self.rising


class Input:
    """A pin's voltage, and the comparators on it."""

    def __init__(self, scheduler: Scheduler, rng: random.Random, lag: float, changed: Callable[[], None]) -> None:
        self.signal = Signal(lag)
        self._scheduler = scheduler
        self._rng = rng
        self._changed = changed
        self._comparators: list[Comparator] = []

    def compare(self, level: float, drift: float = 0.0, hysteresis: float = 0.0, rising: bool = True) -> Comparator:
        self._comparators.append(Comparator(level, drift, hysteresis, rising))
        return self._comparators[-1]

    def move(self, target: float, tau: float) -> None:
        self.signal.move(self._scheduler.time, target, tau)
        self._foresee()

    def warm(self, degrees: float) -> None:
        """To this much above 25 °C."""
        for comparator in self._comparators:
            comparator.level = comparator.nominal + comparator.drift * degrees
        self._foresee()

    def _foresee(self) -> None:
        now, target = self._scheduler.time, self.signal.target
        for comparator in self._comparators:
            if comparator.pending:
                comparator.pending.cancel()
                comparator.pending = None
            level = comparator.level
            if comparator.above == comparator.rising:
                level += -comparator.hysteresis if comparator.rising else comparator.hysteresis
            if abs(target - level) < NOISE:
                level += self._rng.uniform(-NOISE, NOISE)
            if (target > level) != comparator.above:
                self._flip_at(self.signal.segment.reaches(level, now, math.inf), comparator)

    def _flip_at(self, time: float, comparator: Comparator) -> None:
        def flip() -> None:
            comparator.above = not comparator.above
            comparator.pending = None
            self._changed()

        comparator.pending = self._scheduler.at(time, flip)


class Timer:
    """Calls `expired` once its condition has held for the whole delay."""

    def __init__(
        self,
        scheduler: Scheduler,
        rng: random.Random,
        delay: float,
        jitter: float,
        expired: Callable[[], None],
        accumulates: bool,
    ) -> None:
        self.scale = 1.0
        """The effect of temperature."""
        self.late_start = 0.0
        """The mean time that passes before the timer is started. It is part of the delay."""
        self._scheduler = scheduler
        self._rng = rng
        self._delay = delay
        self._jitter = jitter
        self._expired = expired
        self._accumulates = accumulates
        self._event: Event | None = None
        self._since = self._seconds = self._this_trip = self._stretch = 0.0
        self._share_done = 0.0

    @property
    def running(self) -> bool:
        return self._event is not None

    def hold(self, condition: bool, stretch: float = 1.0) -> None:
        """`stretch` multiplies the delay. If it changes while the timer runs, the rest runs at the new rate."""
        if condition and not self._event:
            jitter = min(max(self._rng.gauss(0, self._jitter), -3 * self._jitter), 3 * self._jitter)
            self._this_trip = self._delay * self.scale * (1 + jitter)
            self._start(stretch)
        elif condition and stretch != self._stretch:
            self._stop()
            self._start(stretch)
        elif self._event and not condition:
            self._stop()
            if not self._accumulates:
                self._share_done = 0.0

    def _start(self, stretch: float) -> None:
        self._since, self._stretch = self._scheduler.time, stretch
        self._seconds = max(self._this_trip * stretch - self.late_start, 1e-9)
        self._event = self._scheduler.after(self._seconds * (1 - self._share_done), self._expire)

    def _stop(self) -> None:
        assert self._event
        self._event.cancel()
        self._event = None
        self._share_done += (self._scheduler.time - self._since) / self._seconds

    def _expire(self) -> None:
        self._event = None
        self._share_done = 0.0
        self._expired()
