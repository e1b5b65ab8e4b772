"""A characterization's values as charts: each parameter against temperature, and each curve at each temperature."""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from markupsafe import Markup

from hil.files import units
from hil.report.charts.chart import Axis, Chart, svg
from hil.results.record import Measurement

Series = dict[str, list[tuple[float, float]]]

STYLES = ("line", "line dashed", "line dotted", "line stimulus")


class Decades(Axis):
    """Its values are logarithms to base ten."""

    def ticks(self) -> list[tuple[float, str]]:
        powers = range(math.ceil(self.low), math.floor(self.high) + 1)
        return [(power, units.quantity(10.0**power, self.unit)) for power in powers]

    def title(self) -> str:
        return ""


def curves(measurements: Sequence[Measurement]) -> list[tuple[str, str, Markup]]:
    """Gives each chart's symbol, what it shows, and the picture."""
    by_symbol: dict[str, list[Measurement]] = defaultdict(list)
    for each in measurements:
        if each.value is not None and each.temperature is not None:
            by_symbol[each.symbol].append(each)
    # The curves come first, because they are the hardest to read from the table.
    found = [_curve(group) for group in by_symbol.values() if group[0].conditions]
    for group in by_symbol.values():
        if not group[0].conditions and len({each.temperature for each in group}) > 1:
            found.append(_against_temperature(group))
    return found


def _curve(group: list[Measurement]) -> tuple[str, str, Markup]:
    series: Series = defaultdict(list)
    for each in sorted(group, key=lambda each: each.temperature or 0.0):
        series[f"{each.temperature:g} °C"].append((next(iter(each.conditions.values())), each.value or 0.0))
    name = next(iter(group[0].conditions))
    values = [each.value or 0.0 for each in group]
    chart = _chart(series, "V", name, group[0].unit, decades=min(values) > 0 and max(values) > 20 * min(values))
    for index, (label, points) in enumerate(series.items()):
        chart.key(len(series) - 1 - index, label, STYLES[index % len(STYLES)])
        chart.line(*_means(points), style=STYLES[index % len(STYLES)])
    return group[0].symbol, group[0].title, svg(chart, description=group[0].title)


def _against_temperature(group: list[Measurement]) -> tuple[str, str, Markup]:
    series: Series = defaultdict(list)
    for each in group:
        series[str(each.cell)].append((each.temperature or 0.0, each.value or 0.0))
    limits = {end for each in group for end in (each.low, each.high) if end is not None}
    chart = _chart(series, "degC", "Temperature", group[0].unit, also=list(limits))
    for end in limits:
        chart.horizontal(end, "limit at 25 °C")
    for points in series.values():
        chart.line(*_means(points))
    title = group[0].title + (", a line for each cell" if len(series) > 1 else "")
    return group[0].symbol, title, svg(chart, description=title)


def _chart(
    series: Series, x_unit: str, x_label: str, unit: str | None, also: Sequence[float] = (), decades: bool = False
) -> Chart:
    if decades:
        for points in series.values():
            points[:] = [(x, float(np.log10(y))) for x, y in points]
    x, y = np.array([point for points in series.values() for point in points]).T
    vertical = (Decades if decades else Axis).around([*y, *also], unit, pad=0.15)
    chart = Chart(Axis.around(x, x_unit, x_label, pad=0.04), vertical, height=130)
    chart.dots(x, y)
    return chart


def _means(points: list[tuple[float, float]]) -> tuple[list[float], list[float]]:
    """Repeats are dots of their own, and the line goes through their mean."""
    places = sorted({x for x, _ in points})
    return places, [float(np.mean([y for x, y in points if x == place])) for place in places]
