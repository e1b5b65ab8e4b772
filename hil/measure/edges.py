"""The edges of a gate pin in a capture, and the moment at which the chip began each."""

import math
from dataclasses import dataclass

import numpy as np

from instruments.roles import Waveform

HYSTERESIS = 0.3
"""Volts on each side of the threshold, so that noise on a slow edge makes no extra ones."""
UPPER_SHARE = 0.85
SLOW_FALL_ERROR = 0.03
"""Of the start of a slow fall, as a share of its time constant."""


@dataclass(frozen=True)
class Edge:
    rising: bool
    crossed: float
    """When the pin passed its threshold."""
    began: float
    """When the chip switched. A gate that only a resistor discharges passes its threshold much later."""
    uncertainty: float


@dataclass(frozen=True)
class PinTrace:
    starts_high: bool
    edges: list[Edge]

    def high_at(self, time: float) -> bool:
        return next((edge.rising for edge in reversed(self.edges) if edge.crossed <= time), self.starts_high)


def pin_trace(wave: Waveform, threshold: float, fall_seconds: float) -> PinTrace:
    """`fall_seconds` is the longest that the pin can take to fall to its threshold."""
    (clear,) = np.nonzero(np.abs(wave.volts - threshold) > HYSTERESIS)
    if not clear.size:
        return PinTrace(False, [])
    high = wave.volts[clear] > threshold
    edges, earliest = [], 0
    for change in np.flatnonzero(high[1:] != high[:-1]):
        before, after = int(clear[change]), int(clear[change + 1])
        crossed = wave.start + (before + after) / 2 * wave.interval
        edge = Edge(bool(high[change + 1]), crossed, crossed, wave.interval / 2)
        if not edge.rising and fall_seconds > wave.interval:
            first = max(before - math.ceil(fall_seconds / wave.interval) - 3, earliest)
            edge = _slow_fall(wave, first, after, threshold, crossed)
        edges.append(edge)
        earliest = after
    return PinTrace(bool(high[0]), edges)


def _slow_fall(wave: Waveform, first: int, last: int, threshold: float, crossed: float) -> Edge:
    """Follow an exponential fall back to its start, from the times at which it passes two levels."""
    volts = wave.volts[first:last]
    plateau = volts[volts > 0.97 * np.percentile(volts, 98)]
    top = float(np.median(plateau[: max(len(plateau) // 2, 1)]))
    if UPPER_SHARE * top < 1.2 * threshold:
        return Edge(False, crossed, crossed, wave.interval)
    # Counting the samples that are below a level averages the noise out.
    falling = volts[int(np.argmax(volts > UPPER_SHARE * top)) :]
    upper, lower = (
        wave.start + (last - np.count_nonzero(falling < level) - 0.5) * wave.interval
        for level in (UPPER_SHARE * top, threshold)
    )
    time_constant = float(lower - upper) / math.log(UPPER_SHARE * top / threshold)
    began = float(upper) + time_constant * math.log(UPPER_SHARE)
    return Edge(False, crossed, began, wave.interval + SLOW_FALL_ERROR * time_constant)
