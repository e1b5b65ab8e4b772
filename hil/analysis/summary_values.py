"""Each parameter across units. A unit is one sample: the mean of its cells in its first run with a verdict."""

from array import array
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import sqlalchemy as sa

from hil.analysis import control
from hil.analysis.control import Control, Floats, Integers
from hil.analysis.yields import Unit
from hil.parts.bins import bin_of
from hil.results.store import queries
from hil.results.store.queries import Parameter


@dataclass(frozen=True)
class Series:
    parameter: Parameter
    title: str
    places: Integers
    """The index of each sample's unit. A unit that failed early may have no value."""
    deviation: float | None
    chart: Control
    least: Floats
    most: Floats
    """The least and the greatest single reading, for each point of the chart."""
    beyond: int
    """Units with a reading outside the specification."""
    station_means: dict[str, float]


def series_of(connection: sa.Connection, units: Sequence[Unit], runs: Iterable[str]) -> tuple[list[Series], int]:
    """The series, and how many values were taken away from 25 °C. `runs` must include each unit's first run."""
    places = {unit.first.id: place for place, unit in enumerate(units)}
    taken: dict[tuple[Any, ...], array[float]] = defaultdict(lambda: array("d"))
    away = 0
    for run, symbol, unit, low, high, mean, least, most, others in queries.values(connection, runs):
        away += others
        if mean is not None and run in places:
            taken[symbol, unit, low, high].extend((places[run], mean, least, most))
    stations = {name: number for number, name in enumerate(sorted({unit.first.station for unit in units}))}
    tested_at = np.array([stations[unit.first.station] for unit in units])
    found = []
    while taken:
        key, numbers = taken.popitem()
        parameter, rows = Parameter(*key), np.frombuffer(numbers).reshape(-1, 4)
        rows = rows[rows[:, 0].argsort()]
        title = queries.title(connection, units[int(rows[0, 0])].first.id, parameter.symbol)
        found.append(_series(parameter, title, rows, list(stations), tested_at))
    return sorted(found, key=_order), away


def _series(parameter: Parameter, title: str, rows: Floats, stations: list[str], tested_at: Integers) -> Series:
    places, (means, least, most) = rows[:, 0].astype(np.int64), rows[:, 1:].T
    chart = control.of_values(means)
    low = -np.inf if parameter.low is None else parameter.low
    high = np.inf if parameter.high is None else parameter.high
    counts, sums = np.bincount(tested_at[places]), np.bincount(tested_at[places], means)
    return Series(
        parameter,
        title,
        places,
        float(means.std(ddof=1)) if len(means) > 1 else None,
        chart,
        np.minimum.reduceat(least, chart.edges[:-1]),
        np.maximum.reduceat(most, chart.edges[:-1]),
        int(((least < low) | (most > high)).sum()),
        {stations[n]: float(sums[n] / counts[n]) for n in np.flatnonzero(counts)},
    )


def _order(series: Series) -> tuple[int, str, int]:
    return bin_of(series.parameter.symbol), series.parameter.symbol, int(series.places[0])
