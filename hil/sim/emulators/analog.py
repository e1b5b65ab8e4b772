"""How an analogue stage falls short: it has gain and offset errors, and takes time to settle."""

import random
from dataclasses import dataclass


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


def time_constant(settling_time: float) -> float:
    """Of a first-order step that comes within 1 % in this time."""
    return settling_time / 4.6


def clamp(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)
