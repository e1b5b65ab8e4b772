"""Sampling plans: single normal sampling as in MIL-STD-105E, and plans that accept no failure."""

import math
from bisect import bisect_left, bisect_right
from decimal import Decimal

from hil.errors import InputError
from hil.results.record import Sampling

LETTERS = "ABCDEFGHJKLMNPQR"
SAMPLE_SIZES = (2, 3, 5, 8, 13, 20, 32, 50, 80, 125, 200, 315, 500, 800, 1250, 2000)
AQLS = (0.01, 0.015, 0.025, 0.04, 0.065, 0.1, 0.15, 0.25, 0.4, 0.65, 1.0, 1.5, 2.5, 4.0, 6.5, 10.0)
# For each level: the letter of the smallest lots, and the largest lot of each letter from there on.
_LEVELS = {
    "S1": (0, (50, 500, 35_000)),
    "S2": (0, (25, 150, 1200, 35_000)),
    "S3": (0, (15, 50, 150, 500, 3200, 35_000, 500_000)),
    "S4": (0, (15, 25, 90, 150, 500, 1200, 10_000, 35_000, 500_000)),
    "I": (0, (15, 25, 90, 150, 280, 500, 1200, 3200, 10_000, 35_000, 150_000, 500_000)),
    "II": (0, (8, 15, 25, 50, 90, 150, 280, 500, 1200, 3200, 10_000, 35_000, 150_000, 500_000)),
    "III": (1, (8, 15, 25, 50, 90, 150, 280, 500, 1200, 3200, 10_000, 35_000, 150_000, 500_000)),
}
# Sample sizes and AQLs grow by the same factor, so the acceptance number depends only on row + column.
_ACCEPT = {14: 0, 17: 1, 18: 2, 19: 3, 20: 5, 21: 7, 22: 10, 23: 14, 24: 21}
LARGEST_LOT = 10**9
SMALLEST_RATE = 0.001


def choose(
    size: int | None, aql: float | None, level: str | None, defect_rate: float | None, confidence: float | None
) -> Sampling | None:
    """The plan that a command's options ask for, or None if there are none."""
    if (size, aql, level, defect_rate, confidence) == (None,) * 5:
        return None
    if size is not None and not 2 <= size <= LARGEST_LOT:
        raise InputError(f"--size is {size}. Give the number of units in the lot, from 2 to {LARGEST_LOT:,}.")
    if defect_rate is not None and aql is None and level is None:
        return zero_acceptance(defect_rate, 95.0 if confidence is None else confidence, size)
    if size is not None and aql is not None and defect_rate is None and confidence is None:
        return by_aql(size, aql, level or "II")
    raise no_plan()


def no_plan() -> InputError:
    return InputError(
        "Give one sampling plan: --size N --aql PERCENT [--level II], "
        "or --defect-rate PERCENT [--confidence 95] [--size N]."
    )


def code_letter(size: int, level: str) -> str:
    first, largest = _LEVELS[level]
    return LETTERS[first + bisect_left(largest, size)]


def table_plan(letter: str, aql: float) -> tuple[str, int, int]:
    """The letter that the arrows lead to, its sample size and its acceptance number."""
    row, column = LETTERS.index(letter), _column(aql)
    plans = [(each - column, accept) for each, accept in _ACCEPT.items() if 0 <= each - column < len(LETTERS)]
    row, accept = min(plans, key=lambda plan: abs(plan[0] - row))  # every arrow points to the nearest plan
    return LETTERS[row], SAMPLE_SIZES[row], accept


def by_aql(size: int, aql: float, level: str = "II") -> Sampling:
    name = level.upper().replace("-", "").strip()
    if name not in _LEVELS:
        raise InputError(f"--level: unknown level {level!r}. Choose from: {', '.join(_LEVELS)}.")
    letter, count, accept = table_plan(code_letter(size, name), aql)
    return Sampling(
        sample_size=min(count, size),
        accept=accept,
        reject=accept + 1,
        lot_size=size,
        aql=aql,
        level=name,
        letter=letter,
    )


def zero_acceptance(defect_rate: float, confidence: float, size: int | None = None) -> Sampling:
    """The smallest sample that, at this confidence, holds a bad unit if `defect_rate` percent of the lot are bad."""
    if not SMALLEST_RATE <= defect_rate < 100:
        raise InputError(f"--defect-rate is {defect_rate:g}. Give a percentage from {SMALLEST_RATE} to below 100.")
    confidence = round(100 * confidence, 9) if 0.5 <= confidence < 1 else confidence
    if not 50 <= confidence < 100:
        raise InputError(f"--confidence is {confidence:g}. Give a percentage from 50 to below 100, such as 95.")
    bad = math.ceil(Decimal(repr(defect_rate)) * size / 100) if size else 0
    count, missed = 0, 1.0
    while missed > (1 - confidence / 100) * (1 + 1e-9):
        missed *= 1 - (bad / (size - count) if size else defect_rate / 100)
        count += 1
    return Sampling(
        sample_size=count, accept=0, reject=1, lot_size=size, defect_rate=defect_rate, confidence=confidence
    )


def acceptance(plan: Sampling, share: float) -> float:
    """The chance of accepting a lot of which this share is bad. In a lot of known size, that is whole units."""
    n, size = plan.sample_size, plan.lot_size
    if size is None:
        return sum(math.comb(n, k) * share**k * (1 - share) ** (n - k) for k in range(plan.accept + 1))
    bad = round(share * size)
    possible = range(max(0, n + bad - size), min(plan.accept, bad) + 1)
    return min(1.0, sum(math.exp(_ways(bad, k) + _ways(size - bad, n - k) - _ways(size, n)) for k in possible))


def protection(plan: Sampling) -> list[tuple[float, float]]:
    """Points of the operating curve, where it falls to 95, 50, 10 and 5 %: the share that is bad, and the chance."""
    steps = plan.lot_size or 10**9
    shares = {
        bisect_left(range(steps), True, key=lambda bad: acceptance(plan, bad / steps) <= chance) / steps
        for chance in (0.95, 0.5, 0.1, 0.05)
    }
    return [(share, acceptance(plan, share)) for share in sorted(shares)]


def describe(plan: Sampling) -> str:
    if plan.aql is None:
        basis = f"Zero acceptance, to reject {plan.defect_rate:g} % defective with {plan.confidence:g} % confidence"
    else:
        basis = f"MIL-STD-105E single normal sampling, level {plan.level}, AQL {plan.aql:g} %, letter {plan.letter}"
    count = f"{plan.sample_size:,}" + (f" of {plan.lot_size:,}" if plan.lot_size else "") + " units"
    if plan.sample_size == plan.lot_size:
        count = f"the whole lot of {plan.lot_size:,} units"
    return f"{basis}: test {count}; accept with {plan.accept} failed, reject with {plan.reject}"


def _ways(n: int, k: int) -> float:
    return math.lgamma(n + 1) - math.lgamma(k + 1) - math.lgamma(n - k + 1)


def _column(aql: float) -> int:
    if aql in AQLS:
        return AQLS.index(aql)
    place = bisect_right(AQLS, aql)
    near = " or ".join(f"{each:g}" for each in AQLS[max(place - 1, 0) : place + 1])
    raise InputError(f"--aql: the table has no AQL of {aql:g} %. Use the nearest, {near}, or a plan by --defect-rate.")
