"""The analogue blocks that the chips are made of."""

import math
import random
from collections.abc import Callable

from hil.sim.scheduler import Event, Scheduler
from hil.sim.signal import Signal

NOISE = 0.1e-3
"""The most that a comparator's noise moves its threshold."""
JITTER = 0.002


class Comparator:
    __slots__ = ("above", "drift", "level", "nominal", "pending")

    def __init__(self, level: float, drift: float) -> None:
        self.level = self.nominal = level
        self.drift = drift
        """Volts for each °C."""
        self.above = level < 0
        self.pending: Event | None = None


class Input:
    """A pin's voltage, and the comparators on it."""

    def __init__(self, scheduler: Scheduler, rng: random.Random, lag: float, changed: Callable[[], None]) -> None:
        self.signal = Signal(lag)
        self._scheduler = scheduler
        self._rng = rng
        self._changed = changed
        self._comparators: list[Comparator] = []

    def compare(self, level: float, drift: float = 0.0) -> Comparator:
        self._comparators.append(Comparator(level, drift))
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
        self, scheduler: Scheduler, rng: random.Random, delay: float, expired: Callable[[], None], accumulates: bool
    ) -> None:
        self._scheduler = scheduler
        self._rng = rng
        self.scale = 1.0
        self._delay = delay
        self._expired = expired
        self._accumulates = accumulates
        self._event: Event | None = None
        self._since = 0.0
        self._elapsed = 0.0

    def hold(self, condition: bool) -> None:
        if condition and not self._event:
            jitter = min(max(self._rng.gauss(0, JITTER), -3 * JITTER), 3 * JITTER)
            self._since = self._scheduler.time
            self._event = self._scheduler.after(self._delay * self.scale * (1 + jitter) - self._elapsed, self._expire)
        elif self._event and not condition:
            self._event.cancel()
            self._event = None
            if self._accumulates:
                self._elapsed += self._scheduler.time - self._since

    def _expire(self) -> None:
        self._event = None
        self._elapsed = 0.0
        self._expired()
