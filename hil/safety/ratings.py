"""The absolute maximum ratings: every level is checked here before it is sent to an instrument."""

import math
from collections.abc import Callable, Mapping

from hil.errors import RatingError
from hil.parts import Part
from instruments.clock import Clock

MARGIN = 0.02
"""Volts kept clear of each rating, for the sources' own errors."""


class Ratings:
    """Sources move at different speeds, so while one is under way it counts as being anywhere along its way."""

    def __init__(self, part: Part, clock: Clock, on_exposure: Callable[[bool], None] = lambda _: None) -> None:
        """`on_exposure` hears True before a pin gets a level that needs the cells, and False once no pin has one."""
        self._clock = clock
        self._on_exposure = on_exposure
        self._exposed: set[str] = set()
        self._cells = set(part.family.cell_inputs)
        self._part_name = part.name
        self._sums = part.rated_sums()
        self._spans = dict.fromkeys(part.family.cell_inputs, (0.0, 0.0))
        self._arrivals: dict[str, tuple[float, float | None]] = {}

    def admit(self, levels: Mapping[str, float]) -> None:
        """Raise RatingError unless these inputs and pins can go to these levels, in any order."""
        now = self._clock.now()
        for name, (time, level) in list(self._arrivals.items()):
            if time <= now:
                del self._arrivals[name]
                self._spans.pop(name, None)
                if level is not None:
                    self._spans[name] = (level, level)
        spans = dict(self._spans)
        for name, level in levels.items():
            if not math.isfinite(level):
                raise RatingError(f"{name} cannot be set to {level}.")
            low, high = spans.get(name, (level, level))
            spans[name] = (min(low, level), max(high, level))
        self._check(spans, levels)
        if exposed := {name for name, level in levels.items() if self.needs_cells(name, level)}:
            self._on_exposure(True)
            self._exposed |= exposed
        self._spans = spans
        for name in levels:
            self._arrivals.pop(name, None)

    def confirm(self, name: str, level: float | None, settle_seconds: float) -> None:
        """The instrument has taken the level; None means that the pin is no longer driven."""
        self._arrivals[name] = (self._clock.now() + settle_seconds, level)
        if name in self._exposed and (level is None or not self.needs_cells(name, level)):
            self._exposed.remove(name)
            self._on_exposure(bool(self._exposed))

    def needs_cells(self, name: str, level: float) -> bool:
        """Whether a pin at this level would be beyond a rating, if the cells fell to 0 V."""
        return name not in self._cells and any(
            name in weights and rating.high is not None and weights[name] * level > rating.high - MARGIN
            for _, rating, weights in self._sums
        )

    def _check(self, spans: dict[str, tuple[float, float]], levels: Mapping[str, float]) -> None:
        for name, rating, weights in self._sums:
            # A pin that nothing drives cannot be driven too far.
            if weights.keys().isdisjoint(levels) or not weights.keys() <= spans.keys():
                continue
            lowest = sum(weight * spans[term][weight < 0] for term, weight in weights.items())
            highest = sum(weight * spans[term][weight > 0] for term, weight in weights.items())
            if rating.low is not None and lowest < rating.low + MARGIN:
                reached, limit = lowest, rating.low
            elif rating.high is not None and highest > rating.high - MARGIN:
                reached, limit = highest, rating.high
            else:
                continue
            wanted = ", ".join(f"{term} = {level:g} V" for term, level in levels.items())
            raise RatingError(
                f"Refused to set {wanted}: {name} could reach {reached:g} V, "
                f"and the {self._part_name}'s absolute maximum is {limit:g} V."
            )
