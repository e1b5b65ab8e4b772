"""A voltage that settles exponentially after each change, with its history."""

import bisect
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hil.sim.electrical.terminals import Trace

Array = NDArray[np.float64]

HISTORY = 4000
"""Changes kept, at least. One scope capture holds far fewer."""
FADED = 1e-7
"""Volts that are left of a decay when it no longer counts in a sample."""


def shares(starts: Sequence[float], times: Array) -> Iterator[tuple[int, slice]]:
    """Which of the rising `times` lie between each start and the next. The first also takes any before it."""
    first, last = (max(bisect.bisect_right(starts, time) - 1, 0) for time in (times[0], times[-1]))
    edges = [0, *np.searchsorted(times, starts[first + 1 : last + 1]).tolist(), len(times)]
    for index, (begin, end) in enumerate(itertools.pairwise(edges), first):
        if end > begin:
            yield index, slice(begin, end)


def add_decay(volts: Array, times: Array, start: float, size: float, tau: float) -> None:
    """Add an exponential decay to `volts`. In a long capture it has soon faded, and the rest is left alone."""
    if abs(size) > FADED and (faded := start + tau * math.log(abs(size) / FADED)) > times[0]:
        count = times.searchsorted(faded)
        volts[:count] += size * np.exp(np.minimum(start - times[:count], 0.0) / tau)


class Segment(NamedTuple):
    """From `start`: the target, plus what is left of the source's step and of the filter's lag."""

    start: float
    target: float
    source: float
    tau: float
    filtered: float
    lag: float

    def at(self, time: float) -> float:
        age = time - self.start
        return self.target + self.source * math.exp(-age / self.tau) + self.filtered * math.exp(-age / self.lag)

    def reaches(self, level: float, start: float, end: float) -> float:
        """By bisection: when it gets to the side of `level` that it is on at `end`."""
        end = min(end, self.start + 40 * max(self.tau, self.lag))
        if end <= start:
            return start
        above = self.at(end) > level
        for _ in range(24):
            middle = (start + end) / 2
            if (self.at(middle) > level) == above:
                end = middle
            else:
                start = middle
        return end


class Signal:
    def __init__(self, lag: float = 0.0) -> None:
        """`lag` is the time constant of an RC filter between the source and this point."""
        self._lag = lag
        self._unfiltered = 0.0
        self.segment = Segment(-1e9, 0.0, 0.0, 1.0, 0.0, 1.0)
        self._segments = [self.segment]
        self._starts = [self.segment.start]

    @property
    def target(self) -> float:
        return self.segment.target

    def move(self, time: float, target: float, tau: float) -> None:
        last, lag = self.segment, self._lag
        tau = max(tau, 1e-9)
        if lag:
            tau = tau * 1.01 if abs(tau - lag) < 1e-3 * lag else tau
            self._unfiltered = last.target + self._unfiltered * math.exp((last.start - time) / last.tau) - target
            source = self._unfiltered * tau / (tau - lag)
            self.segment = Segment(time, target, source, tau, last.at(time) - target - source, lag)
        else:
            self.segment = Segment(time, target, last.at(time) - target, tau, 0.0, tau)
        self._segments.append(self.segment)
        self._starts.append(time)
        if len(self._starts) > 2 * HISTORY:
            del self._segments[:HISTORY], self._starts[:HISTORY]

    def at(self, time: float) -> float:
        return self._segments[self._index(time)].at(time)

    def sample(self, times: Array) -> Array:
        volts = np.empty(len(times))
        for index, share in shares(self._starts, times):
            start, target, source, tau, filtered, lag = self._segments[index]
            volts[share] = target
            add_decay(volts[share], times[share], start, source, tau)
            add_decay(volts[share], times[share], start, filtered, lag)
        return volts

    def crossing(self, level: float, rising: bool, start: float, end: float) -> float | None:
        last = self._index(end)
        for index in range(self._index(start), last + 1):
            segment = self._segments[index]
            begin = max(start, segment.start)
            finish = end if index == last else self._starts[index + 1]
            if (segment.at(begin) > level) != rising and (segment.at(finish) > level) == rising:
                return segment.reaches(level, begin, finish)
        return None

    def _index(self, time: float) -> int:
        return max(bisect.bisect_right(self._starts, time) - 1, 0)


class Attenuated:
    """A signal as it arrives through a probe."""

    def __init__(self, signal: Trace, ratio: float) -> None:
        self._signal = signal
        self._ratio = ratio

    def sample(self, times: Array) -> Array:
        return self._signal.sample(times) / self._ratio

    def crossing(self, level: float, rising: bool, start: float, end: float) -> float | None:
        return self._signal.crossing(level * self._ratio, rising, start, end)
