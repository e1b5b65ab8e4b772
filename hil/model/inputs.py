"""A stimulus as the comparators of all good units see it, and the delays that those units may have."""

from collections.abc import Mapping, Sequence
from copy import copy
from functools import reduce

import numpy as np

from hil.model.stimulus import OPEN_WIRE, Slack, Stimulus, Window
from hil.model.times import Condition, Floats, Times
from hil.parts import Part
from hil.parts.family import cell_input

TINY = 1e-10
"""Volts or seconds. Far above the rounding of a double, and far below anything that can be set."""


class Inputs:
    """Time counts from the start of the stimulus, which keeps its digits even if that is a date."""

    def __init__(self, part: Part, stimulus: Stimulus, slack: Slack) -> None:
        if missing := [name for name in part.family.inputs if name not in stimulus.low]:
            raise ValueError(f"the stimulus for the {part.name} lacks {', '.join(missing)}")
        self.part = part
        self.stimulus = stimulus
        self.edges = stimulus.times - stimulus.times[0]
        self._slack = slack
        self._narrowed: Mapping[str, Window] = {}
        self._cache: dict[object, Condition] = {}
        self.open_wire = self.above(OPEN_WIRE, 0.0) if OPEN_WIRE in stimulus.low else Condition(Times(), Times())

    def narrowed(self, windows: Mapping[str, Window]) -> "Inputs":
        """The same, for only those units whose thresholds lie in these windows."""
        inputs = copy(self)
        inputs._narrowed = windows
        return inputs

    def window(self, symbol: str, cell: int | None = None) -> Window:
        if symbol in self._narrowed:
            return self._narrowed[symbol]
        ends = (*self.part.limit(symbol, cell).span, *self._slack.windows.get(symbol, ()))
        return min(ends), max(ends)

    def delay(self, *symbols: str, cell: int | None = None) -> Window:
        """The shortest and the longest that any of these delays can seem."""
        slack, ends = self._slack, [end for symbol in symbols for end in self.window(symbol, cell)]
        shortest = min(ends) * (1 - slack.share) - slack.seconds
        return shortest - TINY, max(ends) * (1 + slack.share) + slack.seconds + slack.lag + TINY

    def above(self, name: str, level: str | float) -> Condition:
        """`level` is a threshold's symbol, or volts."""
        return self._any([name], level, 1)

    def below(self, name: str, level: str | float) -> Condition:
        return self._any([name], level, -1)

    def cell_above(self, level: str | float, cells: Sequence[int] = ()) -> Condition:
        """Any of these cells, or of all."""
        return self._any_cell(cells, level, 1)

    def cell_below(self, level: str | float, cells: Sequence[int] = ()) -> Condition:
        return self._any_cell(cells, level, -1)

    def sum_above(self, weights: Mapping[str, int], volts: float) -> Condition:
        low, high = self.stimulus.low, self.stimulus.high
        least = sum(weight * (low if weight > 0 else high)[name] for name, weight in weights.items())
        most = sum(weight * (high if weight > 0 else low)[name] for name, weight in weights.items())
        return self._exceeds(np.asarray(least), np.asarray(most), (volts, volts))

    def supply_below(self, cells: Sequence[int], volts: float) -> Condition:
        key = tuple(cells), volts
        if key not in self._cache:
            self._cache[key] = self.sum_above(dict.fromkeys(map(cell_input, cells), -1), -volts)
        return self._cache[key]

    def _any_cell(self, cells: Sequence[int], level: str | float, sign: int) -> Condition:
        return self._any([cell_input(cell) for cell in cells or self.part.family.cells], level, sign)

    def _any(self, names: list[str], level: str | float, sign: int) -> Condition:
        window = self.window(level) if isinstance(level, str) else (level, level)
        key = tuple(names), window, sign
        if key not in self._cache:
            extreme = np.maximum if sign > 0 else np.minimum
            ends = (self.stimulus.low, self.stimulus.high)[::sign]
            least, most = (sign * reduce(extreme, (columns[name] for name in names)) for columns in ends)
            near, far = window[::sign]
            self._cache[key] = self._exceeds(least, most, (sign * near, sign * far))
        return self._cache[key]

    def _exceeds(self, least: Floats, most: Floats, window: Window) -> Condition:
        sure, maybe = least > window[1] + TINY, most > window[0] + TINY
        return Condition(Times.where(self.edges, sure), Times.where(self.edges, maybe))
