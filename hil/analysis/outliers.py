"""Part average testing, after AEC-Q001: a unit inside its limits can still be unlike the rest of its lot."""

from collections.abc import Sequence

import numpy as np

FEWEST = 20
"""Quartiles of fewer passing units are too rough."""
SIGMAS = 6


def usual_range(
    values: Sequence[float], uncertainty: float, low: float | None, high: float | None
) -> tuple[float, float]:
    """The median ± 6 robust sigmas, within the limits.

    Sigma is at least the uncertainty: a search in steps can give most units one value, and so no spread at all.
    """
    first, median, third = map(float, np.percentile(values, (25, 50, 75)))
    sigma = max((third - first) / 1.35, uncertainty or _step(values))
    least, most = median - SIGMAS * sigma, median + SIGMAS * sigma
    return least if low is None else max(least, low), most if high is None else min(most, high)


def _step(values: Sequence[float]) -> float:
    """Stands in where no uncertainty was recorded."""
    steps = np.diff(np.unique(values))
    return float(steps.min()) if steps.size else 0.0
