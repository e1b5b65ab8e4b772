"""The report of one run: a page that needs no other file, no script and no network."""

import math
from collections.abc import Sequence

from hil.files import units
from hil.report.charts.curves import curves
from hil.report.charts.waveform import waveform
from hil.report.html.page import render
from hil.results.record import Measurement, Plot, Record


def run_report(record: Record, plots: Sequence[Plot] = ()) -> str:
    failed = {(m.symbol, m.cell) for m in record.failures}
    drawn = sorted((plot for plot in plots if plot.traces), key=lambda plot: (plot.symbol, plot.cell) not in failed)
    numbers: dict[tuple[str, int | None], int] = {}
    for number, plot in enumerate(drawn, 1):
        numbers.setdefault((plot.symbol, plot.cell), number)
    # Where something was measured twice, its picture is labelled with the failure.
    by_name = {(m.symbol, m.cell): m for m in (*record.measurements, *record.failures)}
    return render(
        "run.html",
        simulated=record.simulated,
        record=record,
        figures=[(plot, by_name.get((plot.symbol, plot.cell)), waveform(plot)) for plot in drawn],
        figure_numbers=numbers,
        curves=curves(record.measurements),
        margin=_margin,
        position_of=_position,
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
    """Where the value lies in its window: 0 at the low limit and 1 at the high one."""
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
