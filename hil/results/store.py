"""The database of runs. Each measurement is committed as it is taken, so a killed run keeps what it had."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Self

import sqlalchemy as sa
from sqlalchemy.exc import SQLAlchemyError

from hil.errors import InputError, StoreError
from hil.results import schema, sqlite
from hil.results.address import is_url
from hil.results.record import Measurement, Record, RunVerdict
from hil.results.rows import ALL, Sieve, cause, create_schema, insert_measurements, read_records
from hil.results.schema import measurements, runs

FILE_NAME = "results.sqlite"
PAGE = 200
"""Runs read at a time."""

# Built once, since building a statement takes longer than running it.
_LAST = sa.select(sa.func.max(measurements.c.position)).where(measurements.c.run == sa.bindparam("of"))
_APPEND = (
    measurements.insert()
    .values(run=sa.bindparam("of"), position=sa.func.coalesce(_LAST.scalar_subquery() + 1, 0))
    .inline()
)
_INSERT_RUN = runs.insert()
_UPDATE_RUN = runs.update().where(runs.c.id == sa.bindparam("of"))
_DELETE_FIRST = measurements.delete().where(
    measurements.c.run == sa.bindparam("of"), measurements.c.position < sa.bindparam("count")
)


class NoResults(InputError):
    """Nothing has been stored there yet."""


class Store:
    def __init__(self, engine: sa.Engine, name: str) -> None:
        """`name` stands for the database in messages."""
        self.engine = engine
        self.name = name

    @classmethod
    def open(cls, folder: Path, create: bool = True) -> Self:
        """Open a results folder. With `create`, also prove that it takes writes, before anything is powered."""
        if is_url(str(folder)):
            raise InputError(
                "--out needs a folder here, not a URL. Results go to a database with hil sync --database URL."
            )
        path = folder.absolute() / FILE_NAME
        try:
            if create:
                folder.mkdir(parents=True, exist_ok=True)
            elif not path.exists():
                mend = "Name the folder with --out" + (", and a file to write with --to." if folder.suffix else ".")
                raise NoResults(f"There are no results in {folder}: it has no {FILE_NAME}. {mend}")
        except (OSError, ValueError) as error:
            raise InputError(f"Cannot keep results in {folder}: {error}. Name another folder with --out.") from error
        store = cls(sqlite.engine(path), str(path))
        try:
            store._prepare_file(create)
        except BaseException:
            store.close()
            raise
        return store

    def close(self) -> None:
        self.engine.dispose()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def begin(self, record: Record) -> None:
        """Insert a run as it stands. Until `finish`, a new one reads as aborted."""
        with self.transaction(f"store run {record.id} in") as connection:
            connection.execute(_INSERT_RUN, schema.run_row(record))
            insert_measurements(connection, [record])
            sqlite.note_change(connection, record.id)

    def add(self, record_id: str, measurement: Measurement) -> None:
        """Append a measurement to a run that has begun. It is on disk when this returns."""
        with self.transaction(f"add {measurement.symbol} to run {record_id} in") as connection:
            connection.execute(_APPEND, {"of": record_id, **schema.measurement_row(measurement)})
            sqlite.note_change(connection, record_id)

    def finish(self, record: Record) -> None:
        """Update the run. It may be called again.

        The record's measurements are written anew in the same transaction, so that a verdict is never stored
        without them, even after a failed `begin` or `add`. Stored measurements beyond the record's own are kept.
        """
        with self.transaction(f"finish run {record.id} in") as connection:
            row = schema.run_row(record)
            if not connection.execute(_UPDATE_RUN, {"of": record.id, **row}).rowcount:
                connection.execute(_INSERT_RUN, row)
            connection.execute(_DELETE_FIRST, {"of": record.id, "count": len(record.measurements)})
            insert_measurements(connection, [record])
            sqlite.note_change(connection, record.id)

    def records(
        self,
        lot: str | None = None,
        serial: str | None = None,
        part: str | None = None,
        plan: str | None = None,
        *,
        id: str | None = None,
        station: str | None = None,
        simulated: bool | None = None,
        verdict: RunVerdict | None = None,
        since: datetime | None = None,
        before: datetime | None = None,
        only: Sieve = ALL,
    ) -> Iterator[Record]:
        """The runs that match exactly, oldest first. None matches all. No lock is held between records."""
        wanted = {"lot": lot, "serial": serial, "part": part, "plan": plan, "id": id, "station": station}
        query = sa.select(runs).order_by(runs.c.started, runs.c.id).limit(PAGE)
        for name, value in {**wanted, "simulated": simulated, "verdict": verdict}.items():
            if value is not None:
                query = query.where(runs.c[name] == schema.column_value(value))
        if before is not None:
            query = query.where(runs.c.started < schema.column_value(before))
        page = query if since is None else query.where(runs.c.started >= schema.column_value(since))
        while True:
            with self.transaction("read") as connection:
                headers = connection.execute(page).mappings().all()
                records = read_records(connection, headers, only)
            yield from records
            if len(headers) < PAGE:
                return
            # By the column that sorts them. The record's own time is a copy, which an edit by SQL leaves behind.
            page = query.where(sa.tuple_(runs.c.started, runs.c.id) > (headers[-1]["started"], headers[-1]["id"]))

    def _prepare_file(self, create: bool) -> None:
        try:
            with self.engine.connect() as connection:
                # Look before writing, so that a file that is not ours stays as it is.
                found = self._has_schema(connection)
                if not create:
                    if not found:
                        raise NoResults(f"There are no results in {self.name}: it is empty.")
                    return
                sqlite.lock(connection)
                if self._has_schema(connection):  # another process may have made it meanwhile
                    connection.execute(schema.schema_version.update().values(version=schema.VERSION))
                else:
                    create_schema(connection, schema.ON_STATION)
                connection.commit()
        except SQLAlchemyError as error:
            problem = f"Cannot open {self.name}: {cause(error)}."
            if sqlite.is_busy(error):
                raise StoreError(f"{problem} Close the program that is writing to it.") from error
            raise InputError(f"{problem} Name another folder with --out.") from error

    def _has_schema(self, connection: sa.Connection) -> bool:
        tables = set(sa.inspect(connection).get_table_names())
        if tables:
            self._check_schema(connection, tables, schema.ON_STATION, "another folder with --out")
        return bool(tables)

    def _check_schema(self, connection: sa.Connection, found: set[str], needed: Sequence[sa.Table], other: str) -> None:
        version = connection.scalar(sa.select(schema.schema_version)) if schema.schema_version.name in found else None
        if isinstance(version, int) and version > schema.VERSION:
            raise InputError(
                f"{self.name} was written by a newer hil: its schema is version {version}, and this one knows "
                f"version {schema.VERSION}. Upgrade hil, or name {other}."
            )
        if version != schema.VERSION or not found >= {table.name for table in needed}:
            raise InputError(f"{self.name} is not a database of hil results. Name {other}.")

    @contextmanager
    def transaction(self, action: str) -> Iterator[sa.Connection]:
        try:
            with self.engine.begin() as connection:
                yield connection
        except (SQLAlchemyError, OSError, ValueError, TypeError) as error:  # the last two: a row that no longer parses
            raise StoreError(f"Cannot {action} {self.name}: {cause(error)}") from error
