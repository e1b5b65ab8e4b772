"""Process capability of values that are taken to be normal. docs/statistics.md has the formulas."""

import math
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

FEWEST = 5
"""Below this many values there is no figure."""
ENOUGH = 30
"""Below this many, a figure is rough."""
LARGEST_RANGED = 10
"""The range of a larger subgroup wastes most of its values."""
# Neighbouring moving ranges share a value, so each is worth only this much of a degree of freedom.
_MOVING_RANGE_WORTH = 0.6

Bounds = tuple[float, float]


class TooFew(ValueError):
    """The data cannot support a figure. The message is a sentence for the reader."""


@dataclass(frozen=True)
class Capability:
    n: int
    mean: float
    minimum: float
    maximum: float
    low: float | None
    high: float | None
    outside: int
    """Values beyond a limit."""
    sigma_within: float
    sigma_overall: float
    within_from: str
    """One of "subgroup ranges", "pooled standard deviation" and "moving range"."""
    subgroups: int | None
    cp: float | None
    pp: float | None
    """Cp and Pp need both limits."""
    cpk: float | None
    ppk: float | None
    """Cpk and Ppk need one."""
    confidence: float
    cpk_bounds: Bounds | None
    ppk_bounds: Bounds | None
    """The bounds are two-sided, at that confidence."""
    xbar_limits: Bounds | None
    """Control limits for a subgroup's mean, or for one value without subgroups. None if their sizes differ."""


def capability(
    values: ArrayLike,
    low: float | None,
    high: float | None,
    subgroups: Iterable[Hashable] | None = None,
    confidence: float = 0.95,
) -> Capability:
    """`values` are in the order of testing. `subgroups` has a label for each."""
    data = np.asarray(values, dtype=float)
    if not np.isfinite(data).all():
        raise ValueError("Every value must be a finite number.")
    if low is not None and high is not None and low >= high:
        raise ValueError(f"The low limit ({low:g}) must be below the high limit ({high:g}).")
    if not 0 < confidence < 1:
        raise ValueError("The confidence must lie between 0 and 1.")
    n = len(data)
    if n < FEWEST:
        raise TooFew(f"Too few samples for a capability figure: {n}, and it takes at least {FEWEST}.")
    if _flat(float(np.ptp(data)), data):
        raise TooFew(f"All {n} values are the same, so the measurement is too coarse to show their spread.")

    groups = [] if subgroups is None else _grouped(data, subgroups)
    sizes = {len(group) for group in groups} or {1}
    within, source, freedom = _sigma_within(data, groups)
    if _flat(within, data):
        raise TooFew("The values do not vary within any subgroup, so there is no spread to work from.")

    mean, overall = float(data.mean()), float(data.std(ddof=1))
    (cp, cpk), (pp, ppk) = (_indices(mean, sigma, low, high) for sigma in (within, overall))
    reach = 3 * within / math.sqrt(max(sizes))
    return Capability(
        n=n,
        mean=mean,
        minimum=float(data.min()),
        maximum=float(data.max()),
        low=low,
        high=high,
        outside=(0 if low is None else int((data < low).sum())) + (0 if high is None else int((data > high).sum())),
        sigma_within=within,
        sigma_overall=overall,
        within_from=source,
        subgroups=len(groups) if max(sizes) > 1 else None,
        cp=cp,
        pp=pp,
        cpk=cpk,
        ppk=ppk,
        confidence=confidence,
        cpk_bounds=_bounds(cpk, n, freedom, confidence),
        ppk_bounds=_bounds(ppk, n, n - 1, confidence),
        xbar_limits=(mean - reach, mean + reach) if len(sizes) == 1 else None,
    )


def tolerance_factor(n: int, coverage: float, confidence: float) -> float:
    """The k for which, at this confidence, `coverage` of the population lies below mean + k s."""
    root = math.sqrt(n)
    return float(special.nctdtrit(n - 1, special.ndtri(coverage) * root, confidence)) / root


@cache
def d2(size: int) -> float:
    """The mean range of so many standard normal values."""
    x, step = np.linspace(-10, 10, 2001, retstep=True)
    return float(np.sum(1 - special.ndtr(x) ** size - special.ndtr(-x) ** size) * step)


def _sigma_within(data: NDArray[np.float64], groups: list[list[float]]) -> tuple[float, str, float]:
    """The estimate, the name of its method, and its degrees of freedom."""
    ranged = [group for group in groups if len(group) > 1]
    if not ranged:
        return float(np.abs(np.diff(data)).mean()) / d2(2), "moving range", _MOVING_RANGE_WORTH * (len(data) - 1)
    if max(map(len, ranged)) > LARGEST_RANGED:
        freedom = len(data) - len(groups)
        squares = sum(float(np.var(group)) * len(group) for group in ranged)
        return math.sqrt(squares / freedom), "pooled standard deviation", freedom
    sigma = float(np.mean([(max(group) - min(group)) / d2(len(group)) for group in ranged]))
    return sigma, "subgroup ranges", sum(map(len, ranged)) - 1


def _flat(spread: float, data: NDArray[np.float64]) -> bool:
    """Whether the spread is no more than the rounding of floats."""
    return spread <= 1e-14 * float(np.abs(data).max())


def _grouped(data: NDArray[np.float64], labels: Iterable[Hashable]) -> list[list[float]]:
    groups: dict[Hashable, list[float]] = {}
    for label, value in zip(labels, data.tolist(), strict=True):
        groups.setdefault(label, []).append(value)
    return list(groups.values())


def _indices(mean: float, sigma: float, low: float | None, high: float | None) -> tuple[float | None, float | None]:
    margins = ([] if low is None else [mean - low]) + ([] if high is None else [high - mean])
    return sum(margins) / (6 * sigma) if len(margins) == 2 else None, min(margins) / (3 * sigma) if margins else None


def _bounds(index: float | None, n: int, freedom: float, confidence: float) -> Bounds | None:
    """Bissell's approximation."""
    if index is None:
        return None
    reach = float(special.ndtri((1 + confidence) / 2)) * math.sqrt(1 / (9 * n) + index**2 / (2 * freedom))
    return index - reach, index + reach
