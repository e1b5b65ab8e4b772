"""Sets of moments, and conditions that surely hold at some and may hold at others."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import reduce
from operator import or_
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]


class Times:
    """Stretches that include their start and not their end: in order, and never touching."""

    def __init__(self, starts: ArrayLike = (), ends: ArrayLike = ()) -> None:
        """From stretches in any order, which may overlap or be empty."""
        first, last = np.asarray(starts, dtype=float), np.asarray(ends, dtype=float)
        kept = np.flatnonzero(first < last)
        order = kept[np.argsort(first[kept], kind="stable")]
        first, reach = first[order], np.maximum.accumulate(last[order])
        opens = np.ones(len(first), dtype=bool)
        opens[1:] = first[1:] > reach[:-1]
        self.starts: Floats = first[opens]
        self.ends: Floats = reach[np.roll(opens, -1)]

    @classmethod
    def where(cls, edges: Floats, holds: NDArray[np.bool_]) -> Self:
        """`holds` has one entry for each stretch between two edges."""
        changes = edges[np.flatnonzero(np.diff(holds, prepend=False, append=False))]
        return cls(changes[::2], changes[1::2])

    @classmethod
    def union(cls, sets: Iterable["Times"]) -> "Times":
        return reduce(or_, sets, cls())

    def __len__(self) -> int:
        return len(self.starts)

    def __or__(self, other: "Times") -> "Times":
        if not (self and other):
            return self or other
        return Times(np.append(self.starts, other.starts), np.append(self.ends, other.ends))

    def __invert__(self) -> "Times":
        return Times(np.append(-np.inf, self.ends), np.append(self.starts, np.inf))

    def __sub__(self, other: "Times") -> "Times":
        return ~(~self | other) if self and other else self

    def __and__(self, other: "Times") -> "Times":
        return self - ~other

    @property
    def seconds(self) -> float:
        return float(np.sum(self.ends - self.starts))

    def held(self, delay: float) -> "Times":
        """The moments at which it has lasted for the whole delay."""
        return Times(self.starts + max(delay, 0.0), self.ends)

    def prolonged(self, seconds: float) -> "Times":
        return Times(self.starts, self.ends + seconds)

    def until(self, other: "Times") -> "Times":
        """From each of these moments to the next one of `other`: a latch, where setting wins."""
        following = np.append(other.starts, np.inf)[np.searchsorted(other.ends, self.ends, side="right")]
        return Times(self.starts, np.maximum(following, self.ends))

    def has(self, moments: Floats) -> NDArray[np.bool_]:
        inside = np.searchsorted(self.starts, moments, side="right") > np.searchsorted(self.ends, moments, side="right")
        return np.asarray(inside)


@dataclass(frozen=True)
class Condition:
    """True of every good unit at the moments in `sure`, and of at least one at those in `maybe`."""

    sure: Times
    maybe: Times

    def __and__(self, other: "Condition") -> "Condition":
        return Condition(self.sure & other.sure, self.maybe & other.maybe)

    def __or__(self, other: "Condition") -> "Condition":
        return Condition(self.sure | other.sure, self.maybe | other.maybe)

    def __invert__(self) -> "Condition":
        return Condition(~self.maybe, ~self.sure)
