"""Shewhart control charts of any number of units, in at most a hundred points."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import bdtr, bdtrc

from hil.analysis.capability import d2

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

MOST_POINTS = 100
FEWEST_UNITS = 20
"""With fewer units, a chart has no control limits."""
YIELD_SUBGROUP = 25
TAIL = 0.00135
"""What a normal distribution has beyond three standard deviations, on one side."""
FAR = 1.5
"""A single point that is this many times as far from the centre as its limit is not put down to chance."""


@dataclass(frozen=True)
class Control:
    edges: Integers
    """Point i stands for the samples from edges[i] up to edges[i + 1]."""
    points: Floats
    centre: float
    lower: Floats
    upper: Floats
    """The control limits of each point. They are NaN if there are too few units."""
    sigma: float | None = None

    @property
    def outside(self) -> Integers:
        """The points that are out of control."""
        rounding = 1e-12 * abs(self.centre)
        return np.flatnonzero((self.points < self.lower - rounding) | (self.points > self.upper + rounding))

    @property
    def unsteady(self) -> bool:
        """Whether more is outside than chance explains. Of steady charts with 100 points, one in four has one."""
        outside = self.outside
        if not outside.size:
            return False
        points = self.points[outside]
        limits = np.where(points < self.centre, self.lower[outside], self.upper[outside])
        far = np.abs(points - self.centre) > FAR * np.abs(limits - self.centre)
        return bool(far.any() or bdtrc(outside.size - 1, self.points.size, 2 * TAIL) < 2 * TAIL)


def of_values(values: Floats) -> Control:
    """A chart of single values, or of means of consecutive ones. Sigma is from the moving range, to ignore drift."""
    per_point = math.ceil(len(values) / MOST_POINTS)
    edges = _edges(len(values), math.ceil(len(values) / per_point))
    sizes, centre = np.diff(edges), float(values.mean())
    sigma = float(np.abs(np.diff(values)).mean() / d2(2)) if len(values) >= FEWEST_UNITS else None
    reach = 3 * (np.nan if sigma is None else sigma) / np.sqrt(sizes)
    return Control(edges, np.add.reduceat(values, edges[:-1]) / sizes, centre, centre - reach, centre + reach, sigma)


def of_passes(passed: Floats) -> Control | None:
    """A p chart of ones and zeros. Its limits are binomial: three sigma gives false alarms when failures are rare."""
    count = min(len(passed) // YIELD_SUBGROUP, MOST_POINTS // 2)
    if count < 2:
        return None
    edges = _edges(len(passed), count)
    sizes, centre = np.diff(edges), float(passed.mean())
    lower, upper = np.array([np.searchsorted(bdtr(np.arange(n + 1), n, centre), (TAIL, 1 - TAIL)) for n in sizes]).T
    return Control(edges, np.add.reduceat(passed, edges[:-1]) / sizes, centre, lower / sizes, upper / sizes)


def _edges(samples: int, points: int) -> Integers:
    """The sizes differ by one at most."""
    return np.arange(points + 1, dtype=np.int64) * samples // points
