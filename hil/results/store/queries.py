"""Reading many runs at once, without building their records. The same statements serve SQLite and PostgreSQL."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any, NamedTuple

import sqlalchemy as sa

from hil.errors import InputError
from hil.results.order import in_order, start_of
from hil.results.pooling import Kind, Pooling
from hil.results.record import ROOM, Record, RunVerdict, standing
from hil.results.store.database import Database
from hil.results.store.rows import batches
from hil.results.store.schema import column_value, matching, measurements, runs
from hil.results.store.selection import Selection

CHUNK = 500
"""Runs read at a time."""


@dataclass(slots=True)
class Run:
    """What a summary needs to know of a run."""

    started: datetime
    id: str
    kind: Kind
    """Runs that may be pooled all have the kind of the latest of them."""
    serial: str | None
    lot: str | None
    station: str
    outcome: str
    """As `standing` gives it."""
    bin: int | None
    bench_seconds: float | None
    selected: bool
    """False if it is here only as another run of a selected serial."""
    verdict: RunVerdict
    sequence: int | None
    folder_id: str | None
    widened: list[str]
    warnings: list[str]
    voided: bool


class Parameter(NamedTuple):
    symbol: str
    unit: str | None
    low: float | None
    high: float | None


def headers(connection: sa.Connection, selection: Selection) -> list[Run]:
    """The selected runs, oldest first, with their serials' runs from earlier or elsewhere, which show a retest."""
    wanted = selected = selection.clause()
    if selection.station is not None or selection.since:
        inner = runs.alias()
        known = runs.c.serial_key.in_(sa.select(inner.c.serial_key).where(selection.clause(inner)))
        wanted = selected | (known & replace(selection, station=None, since=None).clause())
    # The JSON is read here, since PostgreSQL refuses to look into a document that holds a NUL.
    query = sa.select(runs, runs.c.is_voided.label("voided"), sa.case((selected, 1), else_=0).label("selected"))
    kinds: dict[Kind, Kind] = {}
    rows = connection.execute(query.where(wanted).execution_options(yield_per=CHUNK))
    found = in_order(_run(row, kinds) for row in rows)
    pooling = Pooling(kinds)
    pools = {kind: (kind.simulated, pooling.terms(kind)) for kind in kinds}
    latest = {pools[run.kind]: run.kind for run in found}
    for run in found:
        run.kind = latest[pools[run.kind]]
    return found


def _run(row: Any, kinds: dict[Kind, Kind]) -> Run:
    """`kinds` collects each kind once, so that the runs share it and take less memory."""
    details = row.details
    board, limits, origin = (details.get(name) or "" for name in ("board", "limits_origin", "board_origin"))
    newer = map(details.get, ("plan_origin", "limits_digest", "board_digest"))
    kind = Kind(row.simulated, row.part, board, row.plan, limits, origin, *newer)
    return Run(
        started=start_of(row),
        id=row.id,
        kind=kinds.setdefault(kind, kind),
        serial=row.serial if row.serial_key else None,
        lot=row.lot or None,
        station=row.station,
        outcome=standing(row),
        bin=row.bin,
        bench_seconds=row.bench_seconds,
        selected=bool(row.selected),
        verdict=row.verdict,
        sequence=row.sequence,
        folder_id=row.folder_id,
        widened=details.get("widened", []),
        warnings=details.get("warnings", []),
        voided=row.voided,
    )


def values(connection: sa.Connection, ids: Iterable[str]) -> Iterator[Sequence[Any]]:
    """A row for each run and parameter, over its cells and repeats.

    It holds the run, the fields of a Parameter, the mean, least and greatest of the values that were judged at 25 °C
    (None if there are none), and how many values were taken at another temperature.
    """
    m = measurements.c
    # As record.is_standard, in SQL.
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
    for chunk in batches(sorted(ids), CHUNK):  # sorted as the rows lie on disk
        yield from connection.execute(query, {"ids": chunk}).all()


def first_failures(connection: sa.Connection, ids: Iterable[str]) -> dict[str, str]:
    """The symbol that failed first, by run."""
    m = measurements.c
    query = sa.select(m.run, m.symbol).where(m.verdict == "fail").order_by(m.run, m.position)
    found: dict[str, str] = {}
    for chunk in batches(sorted(ids), CHUNK):
        for run, symbol in connection.execute(query.where(m.run.in_(chunk))):
            found.setdefault(run, symbol)
    return found


def title(connection: sa.Connection, run: str, symbol: str) -> str:
    m = measurements.c
    details = connection.scalar(sa.select(m.details).where(m.run == run, m.symbol == symbol).limit(1))
    return str((details or {}).get("title", ""))


def serials_also_without_a_lot(store: Database, lot: str) -> list[str]:
    """The keys of the lot's serials that also have a run for which no lot was given."""
    other = runs.alias()
    # The + "" keeps SQLite on the index of the serial, since most runs may be without a lot.
    unnamed = sa.exists().where(other.c.serial_key == runs.c.serial_key, (other.c.lot_key + "").is_(None))
    return store.scalars(sa.select(runs.c.serial_key).where(matching(lot=lot), unnamed).distinct())


def run_by_id(store: Database, start: str) -> Record:
    """The one run whose id begins so."""
    query = sa.select(runs.c.id).where(runs.c.id.startswith(column_value(start.strip().lower()), autoescape=True))
    ids = store.scalars(query.limit(2))
    if len(ids) != 1:
        problem = "More than one run" if ids else "No run"
        raise InputError(f"{problem} in {store.name} has an id that begins {start!r}. hil runs --json gives the ids.")
    [record] = store.records(id=ids[0])
    return record
