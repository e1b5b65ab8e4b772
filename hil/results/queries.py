"""Reading many runs at once, without building their records. The same statements serve SQLite and PostgreSQL."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any, NamedTuple

import sqlalchemy as sa

from hil.results.schema import column_value, measurements, runs
from hil.results.selection import ROOM, Selection, standing

CHUNK = 500
"""Runs read at a time."""


class Kind(NamedTuple):
    """Runs may be pooled only if all of this is the same."""

    simulated: bool
    part: str
    board: str
    plan: str
    limits_origin: str
    board_origin: str


class Run(NamedTuple):
    started: datetime
    id: str
    kind: Kind
    serial: str | None
    lot: str | None
    station: str
    outcome: str
    """pass, fail, partial, aborted or error"""
    bin: int | None
    bench_seconds: float | None
    selected: bool
    """False if it is here only as another run of a selected serial."""


class Parameter(NamedTuple):
    symbol: str
    unit: str | None
    low: float | None
    high: float | None


def headers(connection: sa.Connection, selection: Selection) -> list[Run]:
    """Oldest first. With the same serials' earlier runs and those at other stations, by which a retest is known."""
    wanted = selected = selection.clause()
    if selection.station is not None or selection.since:
        inner = runs.alias()
        known = runs.c.serial.in_(sa.select(inner.c.serial).where(selection.clause(inner)))
        wanted = selected | (known & replace(selection, station=None, since=None).clause())
    # The JSON is read here, since PostgreSQL refuses to look into a document that holds a NUL.
    query = sa.select(runs, sa.case((selected, 1), else_=0).label("selected")).where(wanted)
    kinds: dict[Kind, Kind] = {}
    found = []
    for row in connection.execute(query.execution_options(yield_per=CHUNK)):
        board, limits, origin = (row.details.get(name) or "" for name in ("board", "limits_origin", "board_origin"))
        kind = Kind(row.simulated, row.part, board, row.plan, limits, origin)
        started = row.started if row.started.tzinfo else row.started.replace(tzinfo=UTC)
        facts = (row.serial or None, row.lot or None, row.station, standing(row), row.bin, row.bench_seconds)
        found.append(Run(started, row.id, kinds.setdefault(kind, kind), *facts, bool(row.selected)))
    return sorted(found)


def values(connection: sa.Connection, ids: Iterable[str]) -> Iterator[Sequence[Any]]:
    """A row for each run and parameter, over its cells and repeats.

    It holds the run, the fields of a Parameter, the mean, least and greatest of the values that were judged at 25 °C
    (None if there are none), and how many values were taken at another temperature.
    """
    m = measurements.c
    # As selection.is_standard, in SQL.
    away = m.temperature.is_not(None) & ~m.temperature.between(*ROOM)
    swept = sa.cast(m.details, sa.Text).like('%"conditions": {%')
    value = sa.case((~away & (m.verdict != "not-tested") & ~swept, m.value)).label("value")
    key = (m.run, m.symbol, m.unit, m.low, m.high)
    taken = (
        sa.select(*key, value, sa.case((away, 1), else_=0).label("away"))
        .where(m.run.in_(sa.bindparam("ids", expanding=True)), m.value.is_not(None))
        .subquery()
    )
    by, c = [taken.c[each.name] for each in key], taken.c
    figures = (sa.func.avg(c.value), sa.func.min(c.value), sa.func.max(c.value), sa.func.sum(c.away))
    query = sa.select(*by, *figures).group_by(*by)
    for chunk in _chunks(ids):
        yield from connection.execute(query, {"ids": chunk}).all()


def first_failures(connection: sa.Connection, ids: Iterable[str]) -> dict[str, str]:
    """The symbol that failed first, by run."""
    m = measurements.c
    query = sa.select(m.run, m.symbol).where(m.verdict == "fail").order_by(m.run, m.position)
    found: dict[str, str] = {}
    for chunk in _chunks(ids):
        for run, symbol in connection.execute(query.where(m.run.in_(chunk))):
            found.setdefault(run, symbol)
    return found


def title(connection: sa.Connection, run: str, symbol: str) -> str:
    m = measurements.c
    details = connection.scalar(sa.select(m.details).where(m.run == run, m.symbol == symbol).limit(1))
    return str((details or {}).get("title", ""))


def ids_from(connection: sa.Connection, start: str, most: int) -> list[str]:
    query = sa.select(runs.c.id).where(runs.c.id.startswith(column_value(start), autoescape=True))
    return list(connection.scalars(query.order_by(runs.c.id).limit(most)))


def _chunks(ids: Iterable[str]) -> Iterator[list[str]]:
    ordered = sorted(ids)  # as the rows lie on disk
    for start in range(0, len(ordered), CHUNK):
        yield ordered[start : start + CHUNK]
