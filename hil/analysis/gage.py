"""Gage repeatability and reproducibility, by the analysis of variance of a crossed, balanced study."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from statistics import mode

import numpy as np
from numpy.typing import NDArray
from scipy import special

from hil.analysis.capability import TooFew
from hil.files.units import counted

POOL_ABOVE = 0.25
"""An interaction with a greater p is taken for noise."""


@dataclass(frozen=True)
class Source:
    """A row of the full model's ANOVA table."""

    name: str
    freedom: int
    sum_of_squares: float
    mean_square: float


@dataclass(frozen=True)
class Gage:
    """The spreads are standard deviations. What one operator alone cannot show is None."""

    parts: int
    operators: int
    trials: int
    repeatability: float
    reproducibility: float | None
    """The operators and their interaction with the parts."""
    interaction: float | None
    interaction_p: float | None
    pooled: bool
    grr: float
    part_variation: float
    total_variation: float
    percent_grr: float
    """The gage's share of the total variation."""
    tolerance: float | None
    percent_tolerance: float | None
    """Six standard deviations of the gage, as a share of the tolerance."""
    ndc: int
    """The number of distinct categories."""
    anova: list[Source]


def gage(
    values: Sequence[float], parts: Sequence[str], operators: Sequence[str], tolerance: float | None = None
) -> Gage:
    """Each value has its part and its operator, in any order. Raises TooFew for a study that cannot be analysed."""
    data = _crossed(values, parts, operators)
    p, o, r = data.shape
    if not np.ptp(data, axis=2).any():
        raise TooFew("No repeat differs from another, so the values are too coarse to show repeatability.")
    data = data - data.mean()
    cells = data.mean(axis=2, keepdims=True)
    by_part, by_operator = cells.mean(axis=1, keepdims=True), cells.mean(axis=0, keepdims=True)

    def source(name: str, freedom: int, effects: NDArray[np.float64]) -> Source:
        squares = float(np.square(effects).mean()) * data.size
        return Source(name, freedom, squares, squares / freedom if freedom else 0.0)

    part = source("part", p - 1, by_part)
    operator = source("operator", o - 1, by_operator)
    both = source("interaction", (p - 1) * (o - 1), cells - by_part - by_operator)
    error = source("repeatability", p * o * (r - 1), data - cells)

    chance = float(special.fdtrc(both.freedom, error.freedom, both.mean_square / error.mean_square)) if o > 1 else None
    pooled = chance is not None and chance > POOL_ABOVE
    if pooled or chance is None:
        repeat = against = (both.sum_of_squares + error.sum_of_squares) / (both.freedom + error.freedom)
    else:
        repeat, against = error.mean_square, both.mean_square
    # Variances from here on. An estimate below zero stands for none.
    interaction = max(against - repeat, 0) / r
    reproduce = max(operator.mean_square - against, 0) / (p * r) + interaction
    between = max(part.mean_square - against, 0) / (o * r)
    grr, total = math.sqrt(repeat + reproduce), math.sqrt(repeat + reproduce + between)
    return Gage(
        parts=p,
        operators=o,
        trials=r,
        repeatability=math.sqrt(repeat),
        reproducibility=math.sqrt(reproduce) if o > 1 else None,
        interaction=math.sqrt(interaction) if o > 1 else None,
        interaction_p=chance,
        pooled=pooled,
        grr=grr,
        part_variation=math.sqrt(between),
        total_variation=total,
        percent_grr=100 * grr / total,
        tolerance=tolerance,
        percent_tolerance=600 * grr / tolerance if tolerance else None,
        ndc=max(1, int(1.41 * math.sqrt(between) / grr)),
        anova=[each for each in (part, operator, both, error) if each.freedom],
    )


def _crossed(values: Sequence[float], parts: Sequence[str], operators: Sequence[str]) -> NDArray[np.float64]:
    """The values in an array whose axes are part, operator and trial."""
    taken: dict[tuple[str, str], list[float]] = {}
    for value, part, operator in zip(values, parts, operators, strict=True):
        taken.setdefault((part, operator), []).append(value)
    rows, columns = dict.fromkeys(parts), dict.fromkeys(operators)
    if len(rows) < 2:
        raise TooFew(f"A gage study takes at least 2 parts, and 10 are usual. This one has {len(rows)}.")
    trials = mode(map(len, taken.values()))
    if trials < 2:
        raise TooFew("A gage study needs repeats: each operator must measure each part at least twice.")
    for part, operator in product(rows, columns):
        if (count := len(taken.get((part, operator), ()))) != trials:
            raise TooFew(
                f"The study is unbalanced: part {part!r} has {counted(count, 'value')} from {operator!r}, "
                f"where most have {trials}. Each operator must measure each part equally often. "
                "Check the names, measure what is missing, or leave that part out."
            )
    return np.array([[taken[part, operator] for operator in columns] for part in rows])
