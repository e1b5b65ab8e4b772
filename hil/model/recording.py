"""A stimulus as an instrument recorded it: with noise, and known only at its samples."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from hil.model.stimulus import OPEN_WIRE, Slack, Stimulus
from hil.model.times import Floats

FEWEST_SAMPLES = 50
"""Fewer rows than this are a list of changes, however evenly they are spaced."""
BLOCK = 64
SIGMAS = 5.0
LOUDEST = 0.05
"""Volts rms. What varies more than this from row to row is taken for the signal."""


@dataclass(frozen=True)
class Recording:
    stimulus: Stimulus
    slack: Slack
    noise: dict[str, float]
    """Volts rms, of the inputs that have any."""
    interval: float | None
    """Between samples, if they are evenly spaced."""


def from_recording(
    times: Floats, levels: Mapping[str, Floats], tolerance: float = 0.0, lag: float = 0.0, real_timers: bool = False
) -> Recording:
    """`tolerance` is the most that a recorded voltage is off, and `lag` the most that a pin takes to swing."""
    steps = np.diff(times)
    interval = float(np.median(steps))
    # Printed times are rounded, and a logger drops a sample now and then.
    sampled = len(times) >= FEWEST_SAMPLES and interval > 0 and np.mean(abs(steps - interval) < interval / 2) > 0.9
    low, high, noise = {}, {}, {}
    for name, column in levels.items():
        low[name] = high[name] = volts = column[:-1]
        if name == OPEN_WIRE:
            continue
        if len(times) >= FEWEST_SAMPLES and 0 < (sigma := _noise(volts)) <= LOUDEST:
            noise[name] = sigma
            low[name], high[name] = _bounds(volts, sigma)
        if tolerance:
            low[name], high[name] = low[name] - tolerance, high[name] + tolerance
    # A change lies anywhere between two samples, and a pin's sample stands for the interval after it.
    slack = (
        Slack(interval, lag + interval, real_timers=real_timers) if sampled else Slack(lag=lag, real_timers=real_timers)
    )
    return Recording(Stimulus(times, low, high), slack, noise, interval if sampled else None)


def _noise(volts: Floats) -> float:
    """From second differences, which a ramp does not enter, and a quantile of them, which a few steps do not move."""
    return round(float(np.quantile(abs(np.diff(volts[:: len(volts) // 200_000 + 1], 2)), 0.75)) / (1.15 * 6**0.5), 9)


def _bounds(volts: Floats, sigma: float) -> tuple[Floats, Floats]:
    """Average where the level stands still. Left raw, noise would seem to reset a timer that never stopped."""
    blocks = np.pad(volts, (0, -len(volts) % BLOCK), mode="symmetric").reshape(-1, BLOCK)
    mean = blocks.mean(axis=1)
    steady = np.maximum(blocks.max(axis=1) - mean, mean - blocks.min(axis=1)) < SIGMAS * sigma
    # A ramp, or a step that is lost in the noise, keeps a block's true level between its neighbours' means.
    joined = steady[:-1] & steady[1:] & (abs(np.diff(mean)) < 2 * SIGMAS * sigma)
    before = np.where(np.append(False, joined), np.roll(mean, 1), mean)
    after = np.where(np.append(joined, False), np.roll(mean, -1), mean)
    error = SIGMAS * sigma / BLOCK**0.5
    bounds = []
    for sign, extreme in ((-1, np.minimum), (1, np.maximum)):
        bound = blocks + sign * SIGMAS * sigma
        bound[steady] = (extreme(extreme(before, after), mean) + sign * error)[steady, None]
        bounds.append(bound.ravel()[: len(volts)])
    return bounds[0], bounds[1]
