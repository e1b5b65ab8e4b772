"""The exact response of a network of resistors and capacitors, as a sum of exponentials."""

import bisect
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hil.sim.electrical.network import Branch, Current, Forced, factor
from hil.sim.electrical.signal import HISTORY, Array, add_decay, shares

INSTANT = 1e-9
"""A shorter time constant than this counts as none."""
AGES = np.concatenate([[0.0], np.logspace(-8, 3, 67)])
"""The times after a change at which a response is searched for a crossing."""
NOISE_SECONDS = 0.02
"""A capacitor with a much longer time constant than this does not follow a source's noise."""


class Capacitor(NamedTuple):
    a: str
    b: str
    farads: float


class Settling(NamedTuple):
    """The forced source on this node is still `volts` away from its level, and approaches it with `tau`."""

    node: str
    volts: float
    tau: float


def amps_of(node: str) -> str:
    """The name under which a response holds the current of the forced source on this node."""
    return f"amps of {node}"


@dataclass(frozen=True, slots=True)
class Response:
    """From `start` on, each row is the sum of its weights times exp(rate * age). The first rate is 0."""

    start: float
    index: dict[str, int]
    weights: Array
    rates: Array

    def at(self, age: float) -> Array:
        return self.weights @ np.exp(self.rates * age)

    def final(self, node: str) -> float:
        return float(self.weights[self.index[node], 0])

    def decays(self, ages: Array) -> Array:
        # The floor keeps exp() away from the numbers that underflow, which are slow.
        return np.exp(np.maximum(self.rates[:, None] * ages, -100.0))

    def root(self, weights: Array, level: float, early: float, late: float) -> float:
        """The age between these two at which this sum of the exponentials rises through `level`."""
        age, slopes = late, weights * self.rates
        for _ in range(40):
            decays = np.exp(self.rates * age)
            excess, slope = float(weights @ decays) - level, float(slopes @ decays)
            early, late = (early, age) if excess > 0 else (age, late)
            # Newton's method, and bisection wherever that would leave the interval.
            better = age - excess / slope if slope > 0 else -1.0
            better = better if early <= better <= late else (early + late) / 2
            if abs(better - age) <= 1e-7 * age:
                return better
            age = better
        return age


class RcNetwork:
    """One arrangement of resistors and forced sources, split into modes that each have one time constant.

    Its state is a vector with the voltage of each capacitor, times the square root of its capacitance. In those terms
    the time constants are the eigenvalues of a symmetric matrix.
    """

    def __init__(
        self,
        resistors: tuple[tuple[str, str, float], ...],
        forced: tuple[tuple[str, str], ...],
        capacitors: Sequence[Capacitor],
    ) -> None:
        index, inverse, _ = factor(resistors, forced)
        self.index = index | {amps_of(high): row for row, (high, _) in enumerate(forced, len(index) - 1)}
        # The last row and column stand for the ground.
        self._ohms = np.pad(inverse, (0, 1))
        self._state = np.zeros((len(capacitors), len(self._ohms)))
        for row, (a, b, farads) in enumerate(capacitors):
            self._state[row, [index[a], index[b]]] = farads**0.5, -(farads**0.5)
        taus, modes = np.linalg.eigh(self._state @ self._ohms @ self._state.T)
        self._taus = np.maximum(taus, 0.0)
        self._modes = modes.T
        self._to_modes = self._modes @ self._state
        self._from_modes = self._ohms @ self._to_modes.T
        self._slow = slice(int(np.searchsorted(taus, INSTANT)), None)
        self._decaying = self._from_modes[:, self._slow] / taus[self._slow]
        self._rates = [0.0, *(-1 / taus[self._slow])]
        self._followed: dict[tuple[str, float], tuple[Array, Array, float]] = {}

    def state(self, values: Array) -> Array:
        return self._state @ values

    def steady(self, branches: Sequence[Branch], currents: Sequence[Current], forced: Sequence[Forced]) -> Array:
        index, injected = self.index, [0.0] * len(self._ohms)
        for a, b, ohms, volts in branches:
            if volts:
                injected[index[a]] += volts / ohms
                injected[index[b]] -= volts / ohms
        for source, sink, amps in currents:
            injected[index[source]] -= amps
            injected[index[sink]] += amps
        injected[-1 - len(forced) : -1] = [source.volts for source in forced]
        values: Array = self._ohms @ np.array(injected)
        return values

    def respond(self, start: float, state: Array, steady: Array, settling: Sequence[Settling]) -> Response:
        rates = list(self._rates)
        weights = np.empty((len(steady), len(rates) + len(settling)))
        left = self._modes @ state - self._to_modes @ steady
        for node, volts, tau in settling:
            column, modes, rate = self._follow(node, tau)
            weights[:, len(rates)] = column * volts
            left -= modes * volts
            rates.append(rate)
        weights[:, 0] = steady
        weights[:, 1 : len(self._rates)] = self._decaying * left[self._slow]
        return Response(start, self.index, weights, np.array(rates))

    def coupling(self, node: str, source: str) -> float:
        """The farads through which noise on the forced source `source` reaches the one on `node`."""
        modes = self._to_modes @ self._ohms[:, self.index[amps_of(source)]]
        followed = modes / np.hypot(1.0, self._taus / NOISE_SECONDS)
        return abs(float(self._from_modes[self.index[amps_of(node)]] @ followed))

    def _follow(self, node: str, tau: float) -> tuple[Array, Array, float]:
        """How every row and every mode follows one volt that fades from a source, and the rate at which it does."""
        if (node, tau) not in self._followed:
            # The formula has a pole where the source's time constant equals a mode's.
            apart = tau * 1.001 if np.any(np.abs(self._taus - tau) < 1e-4 * tau) else tau
            direct = self._ohms[:, self.index[amps_of(node)]]
            modes = self._to_modes @ direct * apart / (apart - self._taus)
            self._followed[node, tau] = direct + self._from_modes @ modes / apart, modes, -1 / apart
        return self._followed[node, tau]


class History:
    """The responses of a network, each of which lasts until the next one starts."""

    def __init__(self) -> None:
        self.responses: list[Response] = []
        self.starts: list[float] = []

    def add(self, response: Response) -> None:
        self.responses.append(response)
        self.starts.append(response.start)
        if len(self.starts) > 2 * HISTORY:
            del self.responses[:HISTORY], self.starts[:HISTORY]

    def between(self, start: float, end: float) -> range:
        first, last = (max(bisect.bisect_right(self.starts, time) - 1, 0) for time in (start, end))
        return range(first, last + 1)


class NodeTrace:
    """One node of a history, as a probe sees it."""

    def __init__(self, history: History, node: str) -> None:
        self._history = history
        self._node = node

    def sample(self, times: Array) -> Array:
        volts = np.empty(len(times))
        for number, share in shares(self._history.starts, times):
            response = self._history.responses[number]
            volts[share], *weights = response.weights[response.index[self._node]].tolist()
            for weight, rate in zip(weights, response.rates[1:].tolist(), strict=True):
                add_decay(volts[share], times[share], response.start, weight, -1 / rate)
        return volts

    def crossing(self, level: float, rising: bool, start: float, end: float) -> float | None:
        history, sign = self._history, 1 if rising else -1
        span, was_short = history.between(start, end), False
        for number in span:
            response = history.responses[number]
            weights = sign * response.weights[response.index[self._node]]
            first = max(start - response.start, 0.0)
            last = max((end if number == span[-1] else history.starts[number + 1]) - response.start, first)
            excess = float(weights[0]) - sign * level
            if abs(excess) > float(np.abs(weights[1:]) @ np.exp(response.rates[1:] * first)):
                if was_short and excess > 0:
                    return response.start + first
                was_short = excess < 0
                continue
            ages = np.concatenate([[first], AGES[(first < AGES) & (last > AGES)], [last]])
            for step, past in enumerate((weights @ response.decays(ages) > sign * level).tolist()):
                if past and was_short:
                    found = response.root(weights, sign * level, ages[step - 1], ages[step]) if step else first
                    return response.start + float(found)
                was_short = not past
        return None
