"""The database of runs. Each measurement is committed as it is taken, so a killed run keeps what it had."""

import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from datetime import datetime
from pathlib import Path
from typing import Any, Self

import sqlalchemy as sa
from sqlalchemy.exc import SQLAlchemyError

from hil.errors import InputError, StoreError
from hil.results.files import UNFINISHED, record_files, run_path, unused_name, write_record, write_unfinished
from hil.results.order import in_order, is_one_history
from hil.results.record import Measurement, Record, RunVerdict, Voiding
from hil.results.store import schema, sqlite
from hil.results.store.address import is_url
from hil.results.store.folder import (
    FILE_NAME,
    Damaged,
    DatabaseFile,
    NoResults,
    advice,
    check_size,
    is_database,
    refuse_if_lost,
)
from hil.results.store.numbering import numbered, place_of
from hil.results.store.rows import ALL, RunFilter, cause, insert_measurements, read_records
from hil.results.store.schema import measurements, runs

__all__ = ["FILE_NAME", "NoResults", "Store"]

PAGE = 200
"""Runs read at a time."""

# Built once, since building a statement takes longer than running it.
_LAST = sa.select(sa.func.max(measurements.c.position)).where(measurements.c.run == sa.bindparam("of"))
_APPEND = (
    measurements.insert()
    .values(run=sa.bindparam("of"), position=sa.func.coalesce(_LAST.scalar_subquery() + 1, 0))
    .inline()
)
_RUN = sa.select(runs).where(runs.c.id == sa.bindparam("of"))
_INSERT_RUN = runs.insert()
_UPDATE_RUN = runs.update().where(runs.c.id == sa.bindparam("of"))
_DELETE_FIRST = measurements.delete().where(
    measurements.c.run == sa.bindparam("of"), measurements.c.position < sa.bindparam("count")
)


class NotOurs(InputError):
    """The database has tables, but not those of hil."""


class Store:
    def __init__(self, engine: sa.Engine, name: str, file: DatabaseFile | None = None) -> None:
        """`name` stands for the database in messages. A server has no `file`."""
        self.engine = engine
        self.name = name
        self.file = file
        self.format = 0
        """Of the tables, when they were opened. Queries see today's columns in every format."""
        self.backup: Path | None = None
        """The copy that was made, if opening the folder migrated it."""
        self._place = place_of(file.path) if file else ""

    @classmethod
    def open(cls, folder: Path, create: bool = True, check_whole: bool = True) -> Self:
        """Open a results folder for writing, and migrate it if it has an older format.

        With `create`, also prove that it takes writes, before anything is powered. A caller that opens it every few
        seconds turns off `check_whole`.
        """
        path = _database_in(folder, create)
        with _opening(path):
            check_size(path)
            if not path.exists():
                sqlite.connect(path, "mode=rwc").close()
            # Look before writing, so that a file that is damaged or not ours stays as it is.
            with cls._of_file(path, write=False) as reader:
                if reader._find_format(create) and reader.file:
                    reader.file.check_sound(check_whole)
            store = cls._of_file(path, write=True)
            try:
                store.format = reader.format
                if create or store.format < schema.VERSION:
                    store._prepare_file(path)
            except BaseException:
                store.close()
                raise
        return store

    @classmethod
    def read(cls, source: Path, may_be_older: bool = False) -> Self:
        """Open a results folder, or a backup or archive file, of any format. Nothing is written or migrated.

        A folder whose database is older than its JSON records is refused, unless `may_be_older`.
        """
        is_file = is_database(source)
        path = source.absolute() if is_file else _database_in(source, create=False)
        with _opening(path):
            check_size(path)
            store = cls._of_file(path, write=False)
            try:
                store._find_format(may_be_new=False)
                if store.file and not (is_file or may_be_older):
                    store.file.check_current()
            except BaseException:
                store.close()
                raise
        return store

    @classmethod
    def _of_file(cls, path: Path, write: bool) -> Self:
        file = DatabaseFile(path, write)
        return cls(file.engine, str(path), file)

    def close(self) -> None:
        if self.file:
            self.file.close()
        else:
            self.engine.dispose()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def check_in_place(self) -> None:
        """Raises StoreError if the results folder was moved, deleted or replaced since it was opened."""
        if self.file:
            self.file.check_in_place()

    def begin(self, record: Record) -> None:
        """Insert a run as it stands, and give the record its sequence. Until `finish`, a new one reads as aborted."""
        with self._writing(f"store run {record.id} in") as connection:
            stored = numbered(connection, record, self._place)
            connection.execute(_INSERT_RUN, schema.run_row(stored))
            insert_measurements(connection, [stored])
            sqlite.note_change(connection, record.id)
        _adopt(record, stored)

    def add(self, record_id: str, measurement: Measurement) -> None:
        """Append a measurement to a run that has begun. It is on disk when this returns."""
        with self.transaction(f"add {measurement.symbol} to run {record_id} in") as connection:
            connection.execute(_APPEND, {"of": record_id, **schema.measurement_row(measurement)})
            sqlite.note_change(connection, record_id)
        if self.file and measurement.verdict == "fail":
            with suppress(StoreError, OSError):  # It is only a second copy.
                self._copy_first_failure(self.file.path.parent, record_id)

    def _copy_first_failure(self, folder: Path, record_id: str) -> None:
        """A power cut can end the run and damage the database at once, and the failure must still block its lot."""
        with self.transaction("read") as connection:
            header = connection.execute(_RUN, {"of": record_id}).mappings().one()
            stem = run_path(folder, schema.to_record(header, []))
            if not any(stem.with_suffix(suffix).exists() for suffix in (UNFINISHED, ".json")):
                write_unfinished(folder, *read_records(connection, [header]))

    def finish(self, record: Record) -> None:
        """Update the run. It may be called again.

        The record's measurements are written anew in the same transaction, so that a verdict is never stored
        without them, even after a failed `begin` or `add`. Stored measurements beyond the record's own are kept.
        A run that is still in progress has no verdict, so only its new measurements are written.
        """
        in_progress = record.verdict == "aborted" and not record.finished
        with self._writing(f"finish run {record.id} in") as connection:
            if row := connection.execute(_RUN, {"of": record.id}).mappings().first():
                earlier = schema.to_record(row, [])
                kept = {
                    "sequence": earlier.sequence,
                    "folder_id": earlier.folder_id,
                    "voided": earlier.voided or record.voided,
                }
                stored = record.model_copy(update=kept)
                connection.execute(_UPDATE_RUN, {"of": record.id, **schema.run_row(stored)})
                # It was voided while it ran, and the tester has written its JSON record without knowing that.
                if self.file and record.finished and stored.voided != record.voided:
                    write_record(self.file.path.parent, stored)
            else:
                stored = numbered(connection, record, self._place)
                connection.execute(_INSERT_RUN, schema.run_row(stored))
            if in_progress:
                last = connection.scalar(_LAST, {"of": record.id})
                for measurement in record.measurements[0 if last is None else last + 1 :]:
                    connection.execute(_APPEND, {"of": record.id, **schema.measurement_row(measurement)})
            else:
                connection.execute(_DELETE_FIRST, {"of": record.id, "count": len(record.measurements)})
                insert_measurements(connection, [record])
            sqlite.note_change(connection, record.id)
        _adopt(record, stored)
        if self.file and not in_progress:
            self.file.checkpoint()

    def void(self, run_id: str, voiding: Voiding) -> Record:
        """Take a run out of the counts, in the database and in its JSON record, and queue it for upload again."""
        if not self.file:
            raise InputError("A run is voided in the results folder of its station, which then uploads it again.")
        with self._writing(f"void run {run_id} in") as connection:
            headers = connection.execute(_RUN, {"of": schema.column_value(run_id)}).mappings().all()
            if not headers:
                raise InputError(f"There is no run {run_id} in {self.name}.")
            [record] = read_records(connection, headers)
            if earlier := record.voided:
                raise InputError(f"Run {run_id} was already voided by {earlier.by}: {earlier.reason}")
            record.voided = voiding
            connection.execute(_UPDATE_RUN, {"of": run_id, **schema.run_row(record)})
            sqlite.note_change(connection, run_id, sqlite.VOIDED_REVISION)
            # Before the commit: if the file cannot be written, the run stays as it was.
            write_record(self.file.path.parent, record)
        self.file.checkpoint()
        return record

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
        only: RunFilter = ALL,
    ) -> Iterator[Record]:
        """The runs that match, in the order of testing. None matches all. No lock is held between records.

        A serial or a lot matches in all its spellings, and everything else exactly. Voided runs are included.
        """
        wanted = {"part": part, "plan": plan, "id": id, "station": station}
        query = sa.select(*schema.ORDER_COLUMNS).select_from(runs)
        for name, value in {**wanted, "simulated": simulated, "verdict": verdict}.items():
            if value is not None:
                query = query.where(runs.c[name] == schema.column_value(value))
        if serial is not None:
            query = query.where(schema.same_unit(serial))
        if lot is not None:
            query = query.where(schema.same_lot(lot))
        if before is not None:
            query = query.where(runs.c.started < schema.column_value(before))
        if since is not None:
            query = query.where(runs.c.started >= schema.column_value(since))
        with self.transaction("read") as connection:
            ids = self._ids_in_order(connection, query)
        for start in range(0, len(ids), PAGE):
            page = ids[start : start + PAGE]
            with self.transaction("read") as connection:
                found = connection.execute(sa.select(runs).where(runs.c.id.in_(page))).mappings()
                headers = {header["id"]: header for header in found}
                records = read_records(connection, [headers[each] for each in page if each in headers], only)
            # A run that was in progress may have got another verdict since it was chosen.
            yield from (record for record in records if verdict in (None, record.verdict))

    def _ids_in_order(self, connection: sa.Connection, query: sa.Select[Any]) -> list[str]:
        if self.file:
            numbered_by = sa.case((runs.c.sequence.is_not(None), runs.c.folder_id))
            ends = query.with_only_columns(numbered_by, sa.func.max(runs.c.sequence)).group_by(numbered_by)
            # Unless a rebuild took in records from elsewhere, SQLite can sort them, which takes far less memory.
            if is_one_history({row[0]: row[1] for row in connection.execute(ends)}):
                return list(connection.scalars(query.with_only_columns(runs.c.id).order_by(runs.c.sequence)))
        return [row.id for row in in_order(connection.execute(query))]

    def _find_format(self, may_be_new: bool) -> int:
        with self.engine.connect() as connection:
            self.format = self._format(connection)
        if not self.format:
            refuse_if_lost(Path(self.name))
            if not may_be_new:
                raise NoResults(f"There are no results in {self.name}: it is empty.")
        return self.format

    def _prepare_file(self, path: Path) -> None:
        with self.engine.connect() as connection:
            connection.exec_driver_sql("PRAGMA journal_mode=WAL").close()  # readers then never hold up a run
            sqlite.lock(connection)
            found = self._format(connection)  # another process may have made or migrated it meanwhile
            if not found:
                create_tables(connection)
            elif found < schema.VERSION:
                from hil.results.store import migrations

                self.backup = unused_name(path.with_name(f"results-format-{found}.sqlite"))
                with closing(sqlite.connect(path)) as source:
                    sqlite.copy_database(source, self.backup)
                migrations.upgrade(connection, found)
            else:
                connection.execute(schema.schema_version.update().values(version=schema.VERSION))
            connection.commit()
        if self.file and found < schema.VERSION:
            self.file.checkpoint()

    def _format(self, connection: sa.Connection) -> int:
        """0 for a database without tables."""
        tables = set(sa.inspect(connection).get_table_names())
        return self._check_schema(connection, tables, schema.ON_STATION, "another folder with --out") if tables else 0

    def _check_schema(self, connection: sa.Connection, found: set[str], needed: Sequence[sa.Table], other: str) -> int:
        version = connection.scalar(sa.select(schema.schema_version)) if schema.schema_version.name in found else None
        if isinstance(version, int) and version > schema.VERSION:
            raise InputError(
                f"{self.name} was written by a newer hil: its schema is version {version}, and this one knows "
                f"version {schema.VERSION}. Upgrade hil, or name {other}."
            )
        if not isinstance(version, int) or version < 1 or not found >= {table.name for table in needed}:
            raise NotOurs(f"{self.name} is not a database of hil results. Name {other}.")
        return version

    @contextmanager
    def _writing(self, action: str) -> Iterator[sa.Connection]:
        """A transaction in a results folder that reads before it writes."""
        with self.transaction(action) as connection:
            if not self.file:
                raise StoreError(f"Cannot {action} {self.name}: a server is read-only, except for uploads.")
            sqlite.lock(connection)
            yield connection

    @contextmanager
    def transaction(self, action: str) -> Iterator[sa.Connection]:
        try:
            self.check_in_place()
            with self.engine.begin() as connection:
                yield connection
            self.check_in_place()
        except (SQLAlchemyError, OSError, ValueError, TypeError) as error:  # the last two: a row that no longer parses
            hint = f". {advice(self.file.path)}" if self.file and sqlite.is_damaged(error) else ""
            raise StoreError(f"Cannot {action} {self.name}: {cause(error)}{hint}") from error


def create_tables(connection: sa.Connection) -> None:
    """Of a station, as the migrations would leave them. A new folder then need not wait for Alembic's import."""
    tables = (*schema.ON_STATION, schema.schema_revision, schema.folder)
    schema.metadata.create_all(connection, tables, checkfirst=False)
    connection.exec_driver_sql(schema.REFUSE_OLDER_WRITERS)
    connection.execute(schema.schema_version.insert().values(version=schema.VERSION))
    connection.execute(schema.schema_revision.insert().values(version_num=schema.revision_name(schema.VERSION)))
    connection.execute(schema.folder.insert().values(place="", sequence=0))


def _adopt(record: Record, stored: Record) -> None:
    """Only after the commit, so that a record never has a number that another run will get."""
    record.sequence, record.folder_id, record.voided = stored.sequence, stored.folder_id, stored.voided
    record.warnings[:] = stored.warnings


def _database_in(folder: Path, create: bool) -> Path:
    if is_url(str(folder)):
        raise InputError("--out needs a folder here, not a URL. Results go to a database with hil sync --database URL.")
    path = folder.absolute() / FILE_NAME
    try:
        if create:
            folder.mkdir(parents=True, exist_ok=True)
        elif not path.exists():
            check_size(path)
            fix = "Name the folder with --out" + (", and a file to write with --to." if folder.suffix else ".")
            raise NoResults(f"There are no results in {folder}: it has no {FILE_NAME}. {fix}")
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot keep results in {folder}: {error}. Name another folder with --out.") from error
    return path


@contextmanager
def _opening(path: Path) -> Iterator[None]:
    try:
        yield
    except NotOurs as error:
        if next(record_files(path.parent), None):
            raise Damaged(path, "is not a database of hil results") from error
        raise
    except (SQLAlchemyError, sqlite3.Error, OSError, UnicodeDecodeError) as error:
        if sqlite.is_damaged(error) or sqlite.has_damaged_schema(error):
            raise Damaged(path, f"is damaged: {cause(error)}") from error
        problem = f"Cannot open {path}: {cause(error)}."
        if sqlite.is_busy(error):
            raise StoreError(f"{problem} Close the program that is writing to it.") from error
        raise InputError(f"{problem} Name another folder with --out.") from error
