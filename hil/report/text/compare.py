"""What `hil predict` and `hil compare` say: in a terminal, as JSON, and in the cells of their page."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from hil.files.captures import StimulusFile
from hil.files.units import quantity
from hil.model import Comparison, Mismatch, Prediction, Span
from hil.model.recording import Recording
from hil.parts import Part
from hil.parts.widening import departures, widened
from hil.results import wording

PRINTED = 10
_HEADLINES = {"pass": "AGREES", "fail": "MISMATCH", "error": "NO VERDICT"}

Spans = dict[str, list[Span]]


def seconds(moment: float) -> str:
    """Shows every digit, so that the time can be found in the file."""
    return np.format_float_positional(round(moment, 9) + 0.0, trim="-")


def beyond_ratings(file: StimulusFile, prediction: Prediction) -> str:
    if not prediction.beyond_ratings:
        return ""
    moment, text = prediction.beyond_ratings
    place = f"{file.table.path}, line {file.line_at(moment)}"
    return f"{place}: {text} The chip may be damaged, so nothing is predicted from {seconds(moment)} s on."


def cautions(part: Part) -> list[str]:
    return wording.limit_cautions(widened(part), departures(part))


def span_lines(spans: Spans) -> list[str]:
    rows = [("Pin", "From (s)", "To (s)", "Level", "Why")]
    rows += [(pin, seconds(s.start), seconds(s.end), s.level, s.why) for pin, each in spans.items() for s in each]
    width, left = max(len(text) for row in rows for text in row[1:3]), max(map(len, ["Pin", *spans]))
    return [f"{pin:{left}}  {start:>{width}}  {end:>{width}}  {level:6}  {why}" for pin, start, end, level, why in rows]


@dataclass(frozen=True)
class Outcome:
    part: Part
    file: StimulusFile
    recording: Recording
    comparison: Comparison
    lag: float
    tolerance: float

    @property
    def damage(self) -> str:
        return beyond_ratings(self.file, self.comparison.prediction)

    @property
    def verdict(self) -> Literal["pass", "fail", "error"]:
        if self.comparison.count:
            return "fail"
        return "pass" if all(self.comparison.judged.values()) and not self.damage else "error"

    @property
    def headline(self) -> str:
        return _HEADLINES[self.verdict]

    @property
    def reason(self) -> str:
        if count := self.comparison.count:
            pins = " and ".join(sorted({mismatch.pin for mismatch in self.comparison.mismatches}))
            return f"{pins} left the band of the {self.part.name} {'once' if count == 1 else f'{count:,} times'}."
        for pin, share in self.comparison.judged.items():
            if not share:
                either = (span.why for span in self.comparison.prediction.spans(pin) if span.level == "either")
                why = next(either, "Its rails are too close together to tell high from low.")
                return f"{pin} could not be judged at any time. {why}"
        return self.damage or f"Both pins stayed within the band of the {self.part.name}."

    def facts(self) -> dict[str, str]:
        noise, interval = self.recording.noise, self.recording.interval
        shares = ", ".join(f"{pin} {_percent(share)}" for pin, share in self.comparison.judged.items())
        facts = {"Judged": f"{shares} of the time", "Noise": "none found, so the inputs are taken as written"}
        if noise:
            loudest = max(noise, key=noise.__getitem__)
            volts = quantity(float(f"{noise[loudest]:.2g}"), "V")
            facts["Noise"] = f"allowed for on {len(noise)} of the inputs, up to {volts} rms ({loudest})"
        facts["Sampling"] = "not evenly sampled, so the times are taken as exact"
        if interval:
            facts["Sampling"] = f"every {quantity(interval, 's')}, which widens each delay's limits"
        if self.lag or self.tolerance:
            facts["Also allowed"] = f"a lag of {quantity(self.lag, 's')}, inputs off by {quantity(self.tolerance, 'V')}"
        if self.recording.slack.real_timers:
            facts["Timers"] = "one trip may fall outside its limits, through jitter, scanning or a small overdrive"
        return facts

    def describe(self, mismatch: Mismatch) -> str:
        return (
            f"{mismatch.pin} must be {mismatch.expected} from {seconds(mismatch.start)} s to {seconds(mismatch.end)} s"
            f" (line {self.file.line_at(mismatch.start)}), but is at {quantity(mismatch.volts, 'V')}."
        )

    def lines(self) -> list[str]:
        mark = " (widened)" if widened(self.part) else ""
        lines = [f"{self.headline}{mark}: {self.reason}", *cautions(self.part)]
        for mismatch in self.comparison.mismatches[:PRINTED]:
            lines += [f"  {self.describe(mismatch)}", f"    {mismatch.why}"]
        if self.comparison.count > PRINTED:
            lines.append(f"  And {self.comparison.count - PRINTED:,} more.")
        if self.damage:
            lines.append(f"Warning: {self.damage}")
        return [*lines, "", *(f"{name}: {text}" for name, text in self.facts().items())]

    def document(self) -> dict[str, object]:
        return {
            "part": self.part.name,
            "file": str(self.file.table.path),
            "limits_origin": self.part.origin,
            "verdict": self.verdict,
            "reason": self.reason,
            "widened": widened(self.part),
            "warnings": departures(self.part),
            "rows": len(self.file.times),
            "count": self.comparison.count,
            "mismatches": [vars(m) | {"line": self.file.line_at(m.start)} for m in self.comparison.mismatches],
            "judged": self.comparison.judged,
            "noise": self.recording.noise,
            "interval": self.recording.interval,
            "lag": self.lag,
            "tolerance": self.tolerance,
            "real_timers": self.recording.slack.real_timers,
            "beyond_ratings": self.damage or None,
        }


def _percent(share: float) -> str:
    """Rounded down, so that 100% means all."""
    return "under 0.1%" if 0 < share < 0.001 else f"{int(share * 1000 + 1e-6) / 10:g}%"
