"""The steady state of a small resistive network, by modified nodal analysis."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

GROUND = "B-"
LEAKAGE = 1e-11
"""Siemens from every node to ground, so that a floating node has a solution."""


class Branch(NamedTuple):
    """A resistor, in series with a source that makes `a` higher than `b` by `volts`."""

    a: str
    b: str
    ohms: float
    volts: float = 0.0


class Current(NamedTuple):
    source: str
    sink: str
    amps: float


class Forced(NamedTuple):
    """An ideal voltage source."""

    high: str
    low: str
    volts: float


@dataclass(frozen=True)
class Solution:
    volts: dict[str, float]
    amps: list[float]
    """Out of the high side of each forced source."""
    ohms: dict[str, float]
    """What each node looks like from outside. With its capacitance, this is how fast it moves."""


def solve(branches: Sequence[Branch], currents: Sequence[Current], forced: Sequence[Forced]) -> Solution:
    index, inverse, ohms = factor(tuple(branch[:3] for branch in branches), tuple(source[:2] for source in forced))
    # The last entry collects what flows into ground.
    injected = [0.0] * (len(inverse) + 1)
    for a, b, resistance, volts in branches:
        if volts:
            injected[index[a]] += volts / resistance
            injected[index[b]] -= volts / resistance
    for source, sink, amps in currents:
        injected[index[source]] -= amps
        injected[index[sink]] += amps
    nodes = len(index) - 1
    injected[nodes:-1] = [source.volts for source in forced]
    result: list[float] = (inverse @ injected[:-1]).tolist()
    return Solution(dict(zip(index, [*result[:nodes], 0.0], strict=True)), result[nodes:], ohms)


@lru_cache(maxsize=256)
def factor(
    resistors: tuple[tuple[str, str, float], ...], forced: tuple[tuple[str, str], ...]
) -> tuple[dict[str, int], NDArray[np.float64], dict[str, float]]:
    """Each node's row, the inverse of the network's matrix, and each node's resistance as seen from outside."""
    names = sorted({node for a, b, *_ in (*resistors, *forced) for node in (str(a), str(b))} - {GROUND})
    index = {name: position for position, name in enumerate(names)} | {GROUND: -1}
    size = len(names) + len(forced)
    matrix = np.zeros((size + 1, size + 1))
    matrix[range(len(names)), range(len(names))] = LEAKAGE
    for a, b, ohms in resistors:
        for one, other in ((index[a], index[b]), (index[b], index[a])):
            matrix[one, one] += 1 / ohms
            matrix[one, other] -= 1 / ohms
    for row, (high, low) in enumerate(forced, len(names)):
        for node, sign in ((index[high], 1), (index[low], -1)):
            matrix[row, node] += sign
            matrix[node, row] -= sign
    inverse = np.linalg.inv(matrix[:-1, :-1]).astype(np.float64)
    return index, inverse, {name: abs(float(inverse[row, row])) for row, name in enumerate(names)}
