"""Statements that are the same on SQLite and PostgreSQL. Each runs in its caller's transaction."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice
from typing import Any

import sqlalchemy as sa

from hil.results.record import Record
from hil.results.store import schema
from hil.results.store.schema import measurements, runs

MeasurementFilter = sa.ColumnElement[bool]
"""Which of a run's measurements to read. Leaving out those that are not needed makes reading many times faster."""
ALL, NONE, FAILURES = sa.true(), sa.false(), measurements.c.verdict == "fail"

# Built once, since building a statement takes longer than running it.
_RUN = sa.select(runs).where(runs.c.id == sa.bindparam("of"))
_INSERT_RUN = runs.insert()
_UPDATE_RUN = runs.update().where(runs.c.id == sa.bindparam("of"))
_INSERT = measurements.insert()


def of_symbol(symbol: str) -> MeasurementFilter:
    return sa.func.upper(measurements.c.symbol) == sa.func.upper(schema.column_value(symbol))


def insert_run(connection: sa.Connection, record: Record) -> None:
    """Writes the run's own row, without its measurements. So does `update_run`."""
    connection.execute(_INSERT_RUN, schema.run_row(record))


def update_run(connection: sa.Connection, record: Record) -> None:
    connection.execute(_UPDATE_RUN, {"of": record.id, **schema.run_row(record)})


def insert_measurements(connection: sa.Connection, records: Iterable[Record]) -> None:
    if rows := [row for record in records for row in schema.measurement_rows(record)]:
        connection.execute(_INSERT, rows)


def read_records(
    connection: sa.Connection, headers: Sequence[sa.RowMapping], only: MeasurementFilter = ALL
) -> list[Record]:
    """`headers` are whole rows of `runs`.

    They are read first: a run that finishes meanwhile then reads as aborted, never as a pass with rows missing.
    """
    taken: dict[str, list[Mapping[Any, Any]]] = {header["id"]: [] for header in headers}
    rows = sa.select(measurements).where(measurements.c.run.in_(list(taken)), only)
    for row in connection.execute(rows.order_by(measurements.c.run, measurements.c.position)).mappings():
        taken[row["run"]].append(row)
    return [schema.to_record(header, taken[header["id"]]) for header in headers]


def read_run(connection: sa.Connection, run_id: str, only: MeasurementFilter = ALL) -> Record | None:
    headers = connection.execute(_RUN, {"of": schema.column_value(run_id)}).mappings().all()
    return read_records(connection, headers, only)[0] if headers else None


def batches(items: Iterable[Any], size: int) -> Iterator[list[Any]]:
    rest = iter(items)
    return iter(lambda: list(islice(rest, size)), [])


def cause(error: BaseException) -> str:
    """The database's own words on one line, without the statement and its parameters."""
    return " ".join(str(getattr(error, "orig", None) or error).split())
