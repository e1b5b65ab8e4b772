"""Holding captured pins against the band."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from hil.model.band import Level, Prediction, predict
from hil.model.stimulus import Slack, Stimulus
from hil.model.times import Floats, Times
from hil.parts import Part

Trace = tuple[Floats, Floats]
"""Times and volts. A sample holds until the next, and the last one only ends the trace."""

MOST_MISMATCHES = 1000
SHORTEST = 2e-9
"""Seconds. A shorter disagreement is the rounding of the times."""
LEAST_SWING = 1.0
"""Volts between a pin's rails, below which its level cannot be told."""


@dataclass(frozen=True)
class Mismatch:
    pin: str
    start: float
    end: float
    expected: Level
    volts: float
    why: str


@dataclass(frozen=True)
class Comparison:
    prediction: Prediction
    mismatches: list[Mismatch]
    """The first ones, in order of time."""
    count: int
    judged: dict[str, float]
    """The share of each pin's trace in which only one level was allowed."""


def compare(part: Part, stimulus: Stimulus, pins: Mapping[str, Trace], slack: Slack | None = None) -> Comparison:
    prediction = predict(part, stimulus, slack)
    mismatches: list[Mismatch] = []
    count, judged = 0, {}
    for pin, (times, volts) in pins.items():
        if not np.all(np.isfinite(volts)):
            raise ValueError(f"{pin} needs a number in every row")
        edges = times - prediction.origin
        high, low = (Times.where(edges, seen) for seen in _levels(part, stimulus, pin, times[:-1], volts[:-1]))
        decided = (prediction.must(pin, "high") | prediction.must(pin, "low")) & (high | low)
        judged[pin] = decided.seconds / float(edges[-1] - edges[0])
        opposites: dict[Level, Times] = {"high": low, "low": high}
        for expected, seen in opposites.items():
            wrong = prediction.must(pin, expected) & seen
            real = np.flatnonzero(wrong.ends - wrong.starts > SHORTEST)
            count += len(real)
            starts, ends = wrong.starts[real[:MOST_MISMATCHES]], wrong.ends[real[:MOST_MISMATCHES]]
            found = volts[np.searchsorted(edges, starts + SHORTEST / 2, side="right") - 1]
            for start, end, level, why in zip(
                starts, ends, found, prediction.why(pin, expected, starts + SHORTEST / 2), strict=True
            ):
                first, last = (round(float(moment) + prediction.origin, 9) for moment in (start, end))
                mismatches.append(Mismatch(pin, first, last, expected, float(level), why))
    mismatches.sort(key=lambda mismatch: mismatch.start)
    return Comparison(prediction, mismatches[:MOST_MISMATCHES], count, judged)


def _levels(part: Part, stimulus: Stimulus, pin: str, times: Floats, volts: Floats) -> tuple[np.ndarray, np.ndarray]:
    """Which samples are high, and which low."""
    family = part.family
    if family.has_regulated_gates:
        high = volts > part.conditions["pin_threshold"]
        return high, ~high
    # These pins swing from the supply to the ground pin, or to the sense pin, and those move with the stimulus.
    rows = stimulus.rows(times)
    supply = sum(stimulus.low[cell][rows] for cell in family.cell_inputs)
    on_sense = pin == family.pins[0]
    lowest, highest = (columns[family.sense][rows] if on_sense else 0.0 for columns in (stimulus.low, stimulus.high))
    middle = supply - np.maximum(supply - lowest, LEAST_SWING) / 2
    return (volts > middle) & (highest + LEAST_SWING / 2 < middle), volts <= middle
