"""How an analogue stage falls short: it has gain and offset errors, and takes time to settle."""

import random
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from hil.sim.scheduler import Event, Scheduler


@dataclass(frozen=True)
class Deviation:
    """The fixed errors of one stage in one unit."""

    gain: float
    offset: float

    def apply(self, value: float) -> float:
        return value * (1 + self.gain) + self.offset


@dataclass(frozen=True)
class Accuracy:
    """A data sheet's ±(fraction of the value + offset)."""

    gain: float
    offset: float

    def draw(self, rng: random.Random) -> Deviation:
        return Deviation(rng.uniform(-self.gain, self.gain), rng.uniform(-self.offset, self.offset))


class LaggingLevel:
    """The level that an output stage acts on. It follows the set point after a lag."""

    def __init__(self, scheduler: Scheduler, moved: Callable[[], None]) -> None:
        """`moved` is called when a set point takes effect later than it was given."""
        self.volts = 0.0
        self._scheduler = scheduler
        self._moved = moved
        self._pending: deque[Event] = deque()

    def follow(self, volts: float, lag: float) -> None:
        def arrive() -> None:
            self._pending.popleft()
            self.volts = volts
            self._moved()

        if lag:
            self._pending.append(self._scheduler.after(lag, arrive))
        else:
            self.volts = volts

    def reset(self) -> None:
        while self._pending:
            self._pending.pop().cancel()
        self.volts = 0.0


def time_constant(settling_time: float) -> float:
    """Of a first-order step that comes within 1 % in this time."""
    return settling_time / 4.6


def clamp(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)
