"""A stimulus as the comparators of all good units see it, and the delays that those units may have."""

from collections.abc import Mapping, Sequence
from copy import copy
from functools import reduce
from operator import or_

import numpy as np

from hil.model.allowances import FULL_OVERDRIVE, HYSTERESIS, RELEASE_OFFSET, SCAN, SCATTER, SLOWDOWN
from hil.model.stimulus import OPEN_WIRE, Slack, Stimulus, Window
from hil.model.times import Condition, Floats, Times
from hil.parts import Part, Protection, cell_input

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
        self.slack = slack
        self.scan = SCAN if slack.real_timers else 0.0
        self._narrowed: Mapping[str, Window] = {}
        self._cache: dict[object, Condition] = {}
        self._extremes = {name: (low.min(), stimulus.high[name].max()) for name, low in stimulus.low.items()}
        self.open_wire = self.above(OPEN_WIRE, 0.0) if OPEN_WIRE in stimulus.low else Condition(Times(), Times())

    def narrowed(self, windows: Mapping[str, Window]) -> "Inputs":
        """The same, for only those units whose thresholds lie in these windows."""
        inputs = copy(self)
        inputs._narrowed = windows
        return inputs

    def window(self, symbol: str, cell: int | None = None) -> Window:
        if symbol in self._narrowed:
            return self._narrowed[symbol]
        ends = (*self.part.limit(symbol, cell).span, *self.slack.windows.get(symbol, ()))
        return min(ends), max(ends)

    def delay(self, *symbols: str, cell: int | None = None, stretch: float = 1.0) -> Window:
        """The shortest and the longest that any of these delays can seem. `stretch` multiplies the longest."""
        slack, ends = self.slack, [end for symbol in symbols for end in self.window(symbol, cell)]
        share = slack.share + (SCATTER if slack.real_timers else 0.0)
        shortest = min(ends) * (1 - share) - slack.seconds
        return shortest - TINY, stretch * max(ends) * (1 + share) + slack.seconds + slack.lag + TINY

    def cell_delay(self, protection: Protection, cell: int, near_threshold: bool = False) -> Window:
        """Of detection. A chip that scans its cells notices a fault half a period earlier or later than on average."""
        shortest, longest = self.delay(protection.delay, cell=cell, stretch=1 + SLOWDOWN if near_threshold else 1.0)
        return shortest - self.scan / 2, longest + self.scan / 2

    def above(self, name: str, level: str | float) -> Condition:
        """`level` is a threshold's symbol, or volts."""
        return self._past(name, level, 1)

    def below(self, name: str, level: str | float) -> Condition:
        return self._past(name, level, -1)

    def cell_above(self, volts: float) -> Condition:
        return reduce(or_, (self.above(name, volts) for name in self.part.family.cell_inputs))

    def in_fault(self, protection: Protection, cells: Sequence[int]) -> Condition:
        """The chip sees one of these cells past the detection threshold."""
        past = self._any_cell(cells, protection, protection.threshold)
        still_past = self._any_cell(cells, protection, protection.threshold, -HYSTERESIS)
        return Condition(past.sure, past.maybe.until(~still_past.maybe).prolonged(self.scan))

    def fully_in_fault(self, protection: Protection, cells: Sequence[int]) -> Times:
        """When a fault of these cells is so far past the threshold that the datasheet's delay holds."""
        if not self.slack.real_timers:
            return ~Times()
        far = self._any_cell(cells, protection, protection.threshold, FULL_OVERDRIVE)
        far |= self._any_cell(cells, protection, self.part.level(protection.delay, "step"), -2 * TINY)
        # A timer that was started near the threshold may keep its slow rate.
        fault = self.in_fault(protection, cells).maybe
        return far.sure - (fault - far.maybe).until(~fault)

    def inside(self, protection: Protection, cells: Sequence[int]) -> Condition:
        """All of these cells are far enough back from the detection threshold for a load or a charger to release."""
        near = self._any_cell(cells, protection, protection.threshold, -RELEASE_OFFSET)
        return Condition(~near.maybe, ~self._any_cell(cells, protection, protection.threshold).sure)

    def recovered(self, protection: Protection, cells: Sequence[int]) -> Condition:
        """All of these cells are back past the release threshold."""
        assert protection.release_threshold
        blocking = []
        for cell in cells:
            short = self._any_cell([cell], protection, protection.release_threshold)
            clearly_short = self._any_cell([cell], protection, protection.release_threshold, HYSTERESIS)
            blocking.append(Condition(~(~short.sure).until(clearly_short.sure), short.maybe))
        return ~reduce(or_, blocking)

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

    def _any_cell(
        self, cells: Sequence[int], protection: Protection, level: str | float, further: float = 0.0
    ) -> Condition:
        """One of these cells is past this level, on the side of the protection's fault."""
        sign = 1 if protection.rising else -1
        return reduce(or_, (self._past(cell_input(cell), level, sign, further) for cell in cells))

    def _past(self, name: str, level: str | float, sign: int, further: float = 0.0) -> Condition:
        window = self.window(level) if isinstance(level, str) else (level, level)
        key = name, window, sign, further
        if key not in self._cache:
            near, far = (sign * end + further for end in window[::sign])
            # Most cells stay far from most thresholds, and a long capture has a million rows.
            if max(sign * extreme for extreme in self._extremes[name]) <= near:
                self._cache[key] = Condition(Times(), Times())
            else:
                least, most = (sign * columns[name] for columns in (self.stimulus.low, self.stimulus.high)[::sign])
                self._cache[key] = self._exceeds(least, most, (near, far))
        return self._cache[key]

    def _exceeds(self, least: Floats, most: Floats, window: Window) -> Condition:
        sure, maybe = least > window[1] + TINY, most > window[0] + TINY
        return Condition(Times.where(self.edges, sure), Times.where(self.edges, maybe))
