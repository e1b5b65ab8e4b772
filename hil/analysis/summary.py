"""The figures across runs: yield, causes of failure, control charts and stations, for each kind of run apart."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from operator import attrgetter
from statistics import median

import numpy as np
import sqlalchemy as sa

from hil.analysis import control
from hil.analysis.control import Control
from hil.analysis.summary_values import Series, series_of
from hil.analysis.yields import Unit, Yield, identity, units_of
from hil.parts.bins import BINS, OTHER, bin_of
from hil.results.pooling import Kind
from hil.results.record import JUDGED
from hil.results.run_warnings import warnings_of
from hil.results.store import Selection, queries
from hil.results.store.queries import Run


@dataclass(frozen=True)
class Cause:
    symbol: str
    title: str
    bin: int
    bin_name: str
    units: int
    passed_later: int


@dataclass(frozen=True)
class Station:
    name: str
    yields: Yield
    outcomes: Counter[str]
    bench_seconds: float | None
    """The median of passing runs, since a failure changes how long a plan takes."""


@dataclass(frozen=True)
class Group:
    kind: Kind
    runs: list[Run]
    units: list[Unit]
    yields: Yield
    yield_chart: Control | None
    causes: list[Cause]
    series: list[Series]
    stations: list[Station]
    left_out: Counter[str]
    shared_serials: int
    """Serials that stand in more than one lot, and so may be one unit counted twice."""
    widened: list[str]
    warnings: list[str]

    @property
    def passed_by_voiding(self) -> int:
        """Units whose earlier pass is their latest verdict only because a later failure was voided."""
        return sum(unit.voided_failure and unit.last.outcome == "pass" for unit in self.units)


@dataclass(frozen=True)
class Summary:
    selection: Selection
    groups: list[Group]
    """The groups of real runs come first."""
    left_out: Counter[str]
    """Over all groups: simulated, partial, aborted, error, voided, outside_retests and values_away_from_25c."""


def summarize(connection: sa.Connection, selection: Selection, include_simulated: bool = False) -> Summary:
    kinds: dict[Kind, list[Run]] = defaultdict(list)
    left_out: Counter[str] = Counter()
    for run in queries.headers(connection, selection):
        if include_simulated or not run.kind.simulated:
            kinds[run.kind].append(run)
        else:
            left_out["simulated"] += run.selected
    selected = [kind for kind, runs in kinds.items() if any(run.selected for run in runs)]
    selected.sort(key=attrgetter("simulated", "part", "board", "plan", "limits_origin"))
    groups = [_group(connection, kind, kinds[kind]) for kind in selected]
    return Summary(selection, groups, sum((group.left_out for group in groups), +left_out))


def _group(connection: sa.Connection, kind: Kind, related: list[Run]) -> Group:
    units = units_of(related)
    runs = [run for run in related if run.selected]
    judged = [run for run in runs if run.outcome in JUDGED]
    series, away = series_of(connection, units, (run.id for run in judged))
    counted = {identity(unit.first) for unit in units}
    left_out = Counter(run.outcome for run in runs if run.outcome not in JUDGED)
    left_out.update(outside_retests=sum(identity(run) not in counted for run in judged), values_away_from_25c=away)
    lots = Counter(serial for *_, serial in {identity(run) for run in judged if run.serial})
    return Group(
        kind,
        runs,
        units,
        Yield.of(units),
        control.of_passes(np.array([unit.first.outcome == "pass" for unit in units], dtype=float)),
        _causes(connection, [unit for unit in units if unit.first.outcome == "fail"]),
        series,
        _stations(runs, units),
        +left_out,
        sum(count > 1 for count in lots.values()),
        list(dict.fromkeys(symbol for run in judged for symbol in run.widened)),
        warnings_of(related),
    )


def _causes(connection: sa.Connection, failed: Sequence[Unit]) -> list[Cause]:
    symbols = queries.first_failures(connection, (unit.first.id for unit in failed))
    by_cause: dict[tuple[str, int], list[Unit]] = defaultdict(list)
    for unit in failed:
        symbol = symbols.get(unit.first.id, "Not recorded")
        by_cause[symbol, unit.first.bin or bin_of(symbol)].append(unit)
    causes = []
    for (symbol, number), units in by_cause.items():
        title, bin_name = queries.title(connection, units[0].first.id, symbol), BINS.get(number, BINS[OTHER])
        causes.append(Cause(symbol, title, number, bin_name, len(units), Yield.of(units).finally_passed))
    return sorted(causes, key=lambda cause: (-cause.units, cause.bin, cause.symbol))


def _stations(runs: Sequence[Run], units: Sequence[Unit]) -> list[Station]:
    stations = []
    for name in sorted({run.station for run in runs}):
        here = [run for run in runs if run.station == name]
        seconds = [run.bench_seconds for run in here if run.outcome == "pass" and run.bench_seconds is not None]
        yields = Yield.of([unit for unit in units if unit.first.station == name])
        stations.append(Station(name, yields, Counter(r.outcome for r in here), median(seconds) if seconds else None))
    return stations
