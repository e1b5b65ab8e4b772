"""How much a chip's delay may differ from one trip to the next, and how well several trips show its mean.

The datasheets say nothing of this. The allowances are assumptions, until real parts have been timed.
"""

import math
import statistics
from collections.abc import Sequence

from hil.model.allowances import JITTER, SCAN, SLOWDOWN

SPREAD = 0.05
"""The delays of cells that share a timer may differ by this share."""

SIGMAS = 3.3
SLOWEST = 1 + SIGMAS * JITTER
"""One trip may take this many times the mean delay."""
LEAST_SCATTER = 0.001
STUDENT = {4: 22.2, 5: 13.1, 6: 9.7, 7: 8.1, 8: 7.1, 9: 6.5, 10: 6.1, 11: 5.7, 12: 5.5}
"""By the number of trips: the t value that is exceeded to one side once in 10,000 times."""
MOST_TRIPS = max(STUDENT)


def scan_allowance(seconds: float) -> float:
    """The most by which scanning moves one trip from the mean delay."""
    return min(SCAN / 2, seconds)


def uncertainty_of_mean(delays: Sequence[float], scanned: bool) -> float:
    """By the allowances or, once there are enough trips for it to be smaller, by their measured scatter."""
    count, mean = len(delays), statistics.fmean(delays)
    scanning = scan_allowance(mean) * min(1.0, SIGMAS / math.sqrt(3 * count)) if scanned else 0.0
    allowed = SIGMAS * JITTER * mean / math.sqrt(count) + scanning
    if count == 1:
        return allowed
    error = statistics.stdev(delays) / math.sqrt(count)
    # A timer that scatters more than was assumed gets the wider figure.
    uncertainty = max(allowed, SIGMAS * error)
    return max(min(uncertainty, STUDENT[count] * error) if count in STUDENT else uncertainty, LEAST_SCATTER * mean)


def longest_near_threshold(mean: float, scanned: bool) -> float:
    """The longest that one trip may take with its input barely past the threshold."""
    return mean * (1 + SLOWDOWN) * (1 + SPREAD) * SLOWEST + (scan_allowance(mean) if scanned else 0.0)
