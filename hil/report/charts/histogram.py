"""A lot's values of one parameter against their limits."""

import math

import numpy as np
from markupsafe import Markup

from hil.analysis.lot_figures import Parameter
from hil.report.charts.chart import Axis, Chart, svg


def histogram(each: Parameter) -> Markup:
    """Every cell is drawn, with its share of one unit. A line marks each outlier, since its bar may be tiny."""
    m = each.first
    values = np.array([value for series in each.cells.values() for value in series.values()])
    ends = [end for end in (m.low, m.high) if end is not None]
    x = Axis.around([*values, *ends], m.unit, pad=0.08, tick_count=5)
    edges = np.linspace(x.low, x.high, 59)  # so that two limits with every value between them fall on edges
    heights = np.histogram(values, edges)[0] / len(each.cells)
    top = math.ceil(heights.max() * 1.05)
    chart = Chart(x, Axis(0, top, tick_count=min(top, 4)), width=330, height=84)
    low, high = x.low if m.low is None else m.low, x.high if m.high is None else m.high
    chart.band((low, high), style="inside")
    for place in np.flatnonzero(heights):
        chart.band((edges[place], edges[place + 1]), (0.0, heights[place]), "bar")
    for end, label in ((m.low, "min"), (m.high, "max")):
        if end is not None:
            chart.vertical(end, label)
    marks = [(outlier.value, "outlier") for outlier in each.outliers]
    marks += [(value, "outside") for value in values if value < low or value > high]
    for value, style in marks:
        chart.line([value, value], [top * 0.8, top], f"line {style}")
    return svg(chart, description=f"Histogram of {m.symbol} against its limits")
