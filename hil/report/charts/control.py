"""The control charts of a summary. The x axis is the number of the unit, in the order of first tests."""

import numpy as np
from markupsafe import Markup

from hil.analysis.control import FEWEST_UNITS, Control, Integers
from hil.analysis.summary import Group
from hil.analysis.summary_values import Series
from hil.report.charts.chart import Axis, Chart, svg
from hil.report.text.summary import local
from hil.results.wording import listed

NAMED = 3
"""Points out of control that a caption names."""


def yield_figure(group: Group, control: Control) -> tuple[Markup, str]:
    """The picture and its caption."""
    places = np.arange(len(group.units))
    least = 100 * min(control.points.min(), control.lower.min(), 0.99)
    chart = Chart(_order(group), Axis.around((least, 100), "%", "First-pass yield", pad=0.08), width=1000, height=140)
    _draw(chart, control, places, 100)
    return svg(chart, description="First-pass yield in the order of testing"), _caption(group, control, places)


def series_figure(group: Group, series: Series) -> tuple[Markup, str]:
    """The picture has two panels, since control limits are often a hundredth as wide as the specification."""
    control, (symbol, unit, low, high) = series.chart, series.parameter
    level = Axis.around([control.points, control.lower, control.upper], unit, "Mean", pad=0.1, tick_count=5)
    means = Chart(_order(group), level, height=84, x_labels=False)
    _draw(means, control, series.places)

    limits = [limit for limit in (low, high) if limit is not None]
    reach = Axis.around([*series.least, *series.most, *limits], unit, "All readings", pad=0.12, tick_count=5)
    readings = Chart(_order(group), reach, height=52)
    readings.spans(_middles(control, series.places), series.least, series.most)
    for limit in limits:
        readings.horizontal(limit, style="specification")
    return svg(means, readings, description=f"Control chart of {symbol}"), _caption(group, control, series.places)


def _order(group: Group) -> Axis:
    label = f"{'SIMULATED unit' if group.kind.simulated else 'Unit'}, in the order of testing"
    return Axis(0.5, len(group.units) + 0.5, label=label, tick_count=min(len(group.units), 8))


def _middles(control: Control, places: Integers) -> np.ndarray:
    return np.asarray((places[control.edges[:-1]] + places[control.edges[1:] - 1]) / 2 + 1)


def _draw(chart: Chart, control: Control, places: Integers, scale: float = 1) -> None:
    x, y = _middles(control, places), scale * control.points
    steps = np.repeat([chart.x.low, *(x[1:] + x[:-1]) / 2, chart.x.high], 2)[1:-1]
    for limit in (control.lower, control.upper):
        chart.line(steps, np.repeat(scale * limit, 2), "line control")
    chart.horizontal(scale * control.centre, style="centre")
    chart.line(x, y, "line joining")
    chart.dots(x, y)
    chart.dots(x[control.outside], y[control.outside], "dots alarm")


def _caption(group: Group, control: Control, places: Integers) -> str:
    sizes = sorted(set(np.diff(control.edges).tolist()))
    said = "A point is one unit." if sizes == [1] else f"A point is {' or '.join(f'{n:,}' for n in sizes)} units."
    if np.isnan(control.lower).all():
        return f"{said} Control limits need {FEWEST_UNITS} units."
    if not control.outside.size:
        return f"{said} None is out of control."
    named = []
    for point in control.outside:
        first = group.units[places[control.edges[point]]].first
        time = local(first.started)
        named.append(f"{first.serial} ({time})" if sizes == [1] and first.serial else time)
    return f"{said} Out of control: {listed(named, NAMED)}."
