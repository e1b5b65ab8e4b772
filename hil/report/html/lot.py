"""A lot's page, for its supplier."""

import hashlib
import math
import re
from pathlib import Path

import numpy as np
from markupsafe import Markup

from hil.analysis.capability import FEWEST
from hil.analysis.lot import Lot
from hil.analysis.lot_figures import Parameter
from hil.analysis.sampling import describe, protection
from hil.report.charts.chart import Axis, Chart, svg
from hil.report.html.page import render
from hil.report.text import lot as lot_text


def page_path(folder: Path, lot: Lot) -> Path:
    """The digest keeps apart names that differ only in signs that a file's name cannot hold."""
    name = re.sub(r"\W+", "-", lot.name).strip("-")[:40]
    digest = hashlib.sha256(ascii(lot.name).encode()).hexdigest()[:6]
    return folder / "lots" / f"{'SIM_' * lot.simulated}lot_{name}_{digest}.html"


def lot_page(lot: Lot, figures: list[Parameter], reference: Lot | None = None) -> str:
    runs = list(lot.units.values())
    return render(
        "lot.html",
        simulated=lot.simulated,
        lot=lot,
        runs=runs,
        reference=reference,
        text=lot_text,
        figures=figures if len(runs) >= FEWEST else [],
        findings=lot_text.findings(lot, figures, reference),
        outliers=[outlier for each in figures for outlier in each.outliers],
        histograms=[(each, histogram(each)) for each in figures if each.units >= FEWEST and not each.screened],
        sampling=lot.sampling and describe(lot.sampling).split(": "),
        marginal=any(m.marginal for run in runs for m in lot_text.failures(run)),
        protection=protection(lot.sampling) if lot.sampling else [],
        instruments=dict.fromkeys((i.name, i.identity, i.calibration_due) for run in runs for i in run.instruments),
    )


def histogram(each: Parameter) -> Markup:
    """Every cell is drawn, with its share of one unit. A line marks each odd value, since its bar may be tiny."""
    m = each.first
    values = np.array([value for series in each.cells.values() for value in series.values()])
    ends = [end for end in (m.low, m.high) if end is not None]
    x = Axis.around([*values, *ends], m.unit, pad=0.08, tick_count=5)
    edges = np.linspace(x.low, x.high, 59)  # so that two limits with every value between them fall on edges
    heights = np.histogram(values, edges)[0] / len(each.cells)
    top = math.ceil(heights.max() * 1.05)
    chart = Chart(x, Axis(0, top, tick_count=min(top, 4)), width=330, height=84)
    chart.band((x.low if m.low is None else m.low, x.high if m.high is None else m.high), style="inside")
    drawn = np.flatnonzero(heights)
    for place in drawn:
        chart.bars(edges[place : place + 2], heights[place : place + 1])
    for end, label in ((m.low, "min"), (m.high, "max")):
        if end is not None:
            chart.vertical(end, label)
    marks = [(outlier.value, "outlier") for outlier in each.outliers]
    marks += [
        (v, "outside") for v in values if (m.low is not None and v < m.low) or (m.high is not None and v > m.high)
    ]
    for value, style in marks:
        chart.line([value, value], [top * 0.8, top], f"line {style}")
    return svg(chart, description=f"Histogram of {m.symbol} against its limits")
