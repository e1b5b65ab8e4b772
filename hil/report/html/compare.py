"""The page of `hil predict` and `hil compare`."""

import re
from datetime import datetime
from pathlib import Path
from uuid import uuid4

from hil.files.captures import StimulusFile
from hil.model import Mismatch, Span
from hil.parts import Part
from hil.report.charts.band import band_plot
from hil.report.html.page import render
from hil.report.text.compare import Outcome, Spans, cautions, seconds

LISTED, ZOOMED = 200, 4
_WIDE = 960


def page_path(folder: Path, capture: Path) -> Path:
    """The page goes beside the runs of that day, and never replaces another comparison."""
    now, name = datetime.now(), re.sub(r"\W+", "-", capture.stem)[:40]
    return folder / f"{now:%Y-%m-%d}" / f"{now:%H%M%S}_compare_{name}_{uuid4().hex[:8]}.html"


def comparison_page(outcome: Outcome) -> str:
    spans = {pin: outcome.comparison.prediction.spans(pin) for pin in outcome.file.pins}
    return prediction_page(outcome.part, outcome.file, spans, outcome.damage, outcome)


def prediction_page(part: Part, file: StimulusFile, spans: Spans, warning: str, outcome: Outcome | None = None) -> str:
    traces = {name: (file.times, volts) for name, volts in file.levels.items()} | file.pins
    bands = {pin: [(span.start, span.end, span.level) for span in each] for pin, each in spans.items()}
    mismatches = outcome.comparison.mismatches if outcome else ()
    zooms = [
        (each, band_plot(traces, bands, (each.start, each.end), window=_around(each, file, spans[each.pin])))
        for each in mismatches[:ZOOMED]
    ]
    return render(
        "compare.html",
        simulated=False,
        part=part,
        file=file,
        warning=warning,
        cautions=cautions(part),
        outcome=outcome,
        whole=band_plot(traces, bands, [each.start for each in mismatches], width=_WIDE),
        zooms=zooms,
        mismatches=mismatches[:LISTED],
        spans=spans,
        listed=LISTED,
        seconds=seconds,
    )


def _around(mismatch: Mismatch, file: StimulusFile, spans: list[Span]) -> tuple[float, float]:
    """The mismatch and what follows it, and for a pin that is late, the delay that it overran."""
    length = mismatch.end - mismatch.start
    late = (span for span in spans if span.level == "either" and abs(span.end - mismatch.start) < 1e-8)
    lead = 4 * next((span.end - span.start for span in late), 0.0)
    margin = max(2 * length, lead)
    return max(mismatch.start - margin, float(file.times[0])), min(mismatch.end + margin, float(file.times[-1]))
