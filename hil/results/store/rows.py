"""Statements that are the same on SQLite and PostgreSQL. Each runs in its caller's transaction."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import sqlalchemy as sa

from hil.results.record import Record
from hil.results.store import schema
from hil.results.store.schema import measurements

RunFilter = sa.ColumnElement[bool]
"""Which of a run's measurements to read. Leaving out those that are not needed makes reading many times faster."""
ALL: RunFilter = sa.true()
FAILURES: RunFilter = measurements.c.verdict == "fail"

_INSERT = measurements.insert()


def of_symbol(symbol: str) -> RunFilter:
    return sa.func.upper(measurements.c.symbol) == sa.func.upper(schema.column_value(symbol))


def insert_measurements(connection: sa.Connection, records: Iterable[Record]) -> None:
    if rows := [row for record in records for row in schema.measurement_rows(record)]:
        connection.execute(_INSERT, rows)


def read_records(connection: sa.Connection, headers: Sequence[sa.RowMapping], only: RunFilter = ALL) -> list[Record]:
    """`headers` are whole rows of `runs`.

    They are read first: a run that finishes meanwhile then reads as aborted, never as a pass with rows missing.
    """
    taken: dict[str, list[Mapping[Any, Any]]] = {header["id"]: [] for header in headers}
    rows = sa.select(measurements).where(measurements.c.run.in_(list(taken)), only)
    for row in connection.execute(rows.order_by(measurements.c.run, measurements.c.position)).mappings():
        taken[row["run"]].append(row)
    return [schema.to_record(header, taken[header["id"]]) for header in headers]


def cause(error: BaseException) -> str:
    """The database's own words on one line, without the statement and its parameters."""
    return " ".join(str(getattr(error, "orig", None) or error).split())
