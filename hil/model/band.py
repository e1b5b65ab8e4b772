"""The band: when each pin must be high, must be low or may be either, and why."""

import itertools
from dataclasses import dataclass
from functools import reduce
from operator import and_
from typing import Literal

import numpy as np

from hil.model.inputs import TINY, Inputs
from hil.model.rules import rules_for
from hil.model.states import PinState, Reason, States
from hil.model.stimulus import Slack, Stimulus, Window
from hil.model.times import Floats, Times
from hil.parts import Part

Level = Literal["high", "low", "either"]

NORMAL = "The normal state: no protection can have tripped."
BY_THRESHOLD = "The sense voltage is within a threshold's limits, but on either side of it a protection trips."
MOST_CUTS = 6
BUSY = 5000
"""A stimulus whose conditions change more often than this is too noisy for cases to narrow its band."""


@dataclass(frozen=True)
class Span:
    start: float
    end: float
    level: Level
    why: str


class Prediction:
    def __init__(self, x: Inputs) -> None:
        family = x.part.family
        self.origin = float(x.stimulus.times[0])
        """`must` and `why` count time from `origin`, and `spans` as the stimulus does."""
        self.duration = float(x.edges[-1])
        damaged, rating = _beyond_ratings(x)
        self.beyond_ratings = (self.origin + float(damaged.starts[0]), rating) if damaged else None
        """When an absolute maximum is first exceeded, and which. Nothing is predicted from then on."""
        rules = rules_for(x)
        busy = sum(len(trip.when.maybe) for rule in rules.protections for trip in rule.trips) > BUSY
        busy |= sum(len(rule.release.maybe) for rule in rules.protections) > BUSY
        whole = States(rules)
        cases = [] if busy else [States(rules_for(x.narrowed(case))) for case in _cases(x)]
        sound = Times([0.0], [self.duration]) - damaged
        self._must: dict[tuple[str, Level], Times] = {}
        self._reasons: dict[tuple[str, Level], list[Reason]] = {}
        for pin in family.pins:
            state = whole.of(pin, pin == family.pins[0])
            states: list[PinState] = [case.of(pin, pin == family.pins[0]) for case in cases] or [state]
            self._must[pin, "low"] = (reduce(and_, (each.must_be_low for each in states)) | state.must_be_low) & sound
            self._must[pin, "high"] = sound - (Times.union(each.may_be_low for each in states) & state.may_be_low)
            self._reasons[pin, "low"] = [*state.why_low, (~Times(), BY_THRESHOLD)]
            self._reasons[pin, "high"] = [*state.why_high, (~Times(), NORMAL)]
            self._reasons[pin, "either"] = [(damaged, f"{rating} The chip may be damaged."), *state.why_either]

    def must(self, pin: str, level: Level) -> Times:
        return self._must[pin, level]

    def why(self, pin: str, level: Level, moments: Floats) -> list[str]:
        reasons = self._reasons[pin, level]
        first = np.argmax([times.has(moments) for times, _ in reasons], axis=0)
        return [reasons[index][1] for index in first]

    def spans(self, pin: str) -> list[Span]:
        """They cover the whole time, and neighbours differ in their level. Each gives the reason for its start."""
        high, low = self.must(pin, "high"), self.must(pin, "low")
        levels: dict[Level, Times] = {"high": high, "low": low, "either": Times([0.0], [self.duration]) - high - low}
        spans: list[Span] = []
        found = [
            (round(start + self.origin, 9), round(end + self.origin, 9), level, why)
            for level, times in levels.items()
            for start, end, why in zip(
                times.starts.tolist(),
                times.ends.tolist(),
                self.why(pin, level, np.minimum(times.starts + 10 * TINY, (times.starts + times.ends) / 2)),
                strict=True,
            )
        ]
        for start, end, level, why in sorted(found):
            if spans and spans[-1].level == level:
                spans[-1] = Span(spans[-1].start, end, level, spans[-1].why)
            elif start < end:
                spans.append(Span(start, end, level, why))
        return spans


def predict(part: Part, stimulus: Stimulus, slack: Slack | None = None) -> Prediction:
    """For a chip that starts settled in its normal state."""
    return Prediction(Inputs(part, stimulus, slack or Slack()))


def _cases(x: Inputs) -> list[dict[str, Window]]:
    """Sort the units by where their sense thresholds lie among the levels that are applied.

    Each of these thresholds acts in two rules. Taken apart, a level inside its limits leaves both rules open, although
    every single unit follows one of them.
    """
    sense, choices = x.part.family.sense, []
    low, high = x.stimulus.low[sense], x.stimulus.high[sense]
    for protection in x.part.family.protections:
        if protection.input != sense or protection.slower:
            continue
        least, most = x.window(protection.threshold)
        inside = (low == high) & (least < low) & (low < most)
        levels, index = np.unique(low[inside], return_inverse=True)
        longest = np.argsort(-np.bincount(index, np.diff(x.edges)[inside]))[:MOST_CUTS]
        cuts = sorted(levels[longest].tolist())
        # A threshold exactly at a level behaves as one on either side of it does.
        starts, ends = [least, *(cut + 3 * TINY for cut in cuts)], [*(cut - 3 * TINY for cut in cuts), most]
        choices.append([(protection.threshold, window) for window in zip(starts, ends, strict=True)])
    cases = [dict(case) for case in itertools.product(*choices)]
    return cases if len(cases) > 1 else []


def _beyond_ratings(x: Inputs) -> tuple[Times, str]:
    first, text = np.inf, ""
    for name, rating, weights in x.part.rated_sums():
        # The limit on a pin that the datasheet does not rate is the bench's own caution.
        if not weights.keys() <= x.stimulus.low.keys() or (rating.reading and x.part.family.sense in weights):
            continue
        for sign, end in ((-1, rating.low), (1, rating.high)):
            if end is not None:
                beyond = x.sum_above({term: sign * weight for term, weight in weights.items()}, sign * end).sure
                if beyond and beyond.starts[0] < first:
                    first, text = beyond.starts[0], f"The absolute maximum rating {name!r} ({end:g} V) is exceeded."
    return Times([first], [np.inf]), text
