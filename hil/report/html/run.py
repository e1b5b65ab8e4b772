"""The report of one run: a page that needs no other file, no script and no network."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from markupsafe import Markup

from hil.files import units
from hil.report.charts.curves import curves
from hil.report.charts.waveform import waveform
from hil.report.html.page import render
from hil.results import wording
from hil.results.record import Measurement, Plot, Record


@dataclass(frozen=True)
class Row:
    measurement: Measurement
    shown: units.Reading
    margin: str
    position: float | None
    """0 at the low limit and 1 at the high one."""
    figure: int | None


@dataclass(frozen=True)
class Figure:
    name: str
    row: Row | None
    picture: Markup
    banded: bool


def run_report(record: Record, plots: Sequence[Plot] = ()) -> str:
    failed = {(m.symbol, m.cell) for m in record.measurements if m.verdict == "fail"}
    drawn = sorted((plot for plot in plots if plot.traces), key=lambda plot: (plot.symbol, plot.cell) not in failed)
    numbers: dict[tuple[str, int | None], int] = {}
    for number, plot in enumerate(drawn, 1):
        numbers.setdefault((plot.symbol, plot.cell), number)
    rows = [
        Row(m, wording.reading(m), _margin(m), _position(m), numbers.get((m.symbol, m.cell)))
        for m in record.measurements
    ]
    failures = [row for row in rows if row.measurement.verdict == "fail"]
    # Where something was measured twice, its picture is labelled with the failure.
    by_name = {(row.measurement.symbol, row.measurement.cell): row for row in (*rows, *failures)}
    figures = [
        Figure(wording.name(p.symbol, p.cell), by_name.get((p.symbol, p.cell)), waveform(p), bool(p.bands))
        for p in drawn
    ]
    return render(
        "run.html",
        simulated=record.simulated,
        record=record,
        rows=rows,
        failures=failures,
        figures=figures,
        curves=curves(record.measurements),
    )


def _margin(m: Measurement) -> str:
    """The distance to the nearest limit, negative outside it."""
    if m.value is None or not math.isfinite(m.value):
        return ""
    gaps = [sign * (m.value - limit) for sign, limit in ((1, m.low), (-1, m.high)) if limit is not None]
    if not gaps:
        return ""
    margin = min(gaps)
    text = units.quantity(margin, m.unit, m.uncertainty, low=0.0)
    return text if margin < 0 else f"+{text}"


def _position(m: Measurement) -> float | None:
    low, high = m.low, m.high
    # A lone limit is drawn against zero, where zero lies on its good side: a supply current, say.
    if low is None and high is not None and high > 0:
        low = min(0.0, m.value or 0.0)
    if high is None and low is not None and low < 0:
        high = max(0.0, m.value or 0.0)
    if m.value is None or low is None or high is None or high <= low:
        return None
    position = (m.value - low) / (high - low)
    return position if math.isfinite(position) else None
