"""A station's results folder. Each measurement is committed as it is taken, so a killed run keeps what it had."""

from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any, Self

import sqlalchemy as sa

from hil.errors import InputError, StoreError
from hil.results.address import is_url
from hil.results.files import UNFINISHED, run_path, unused_name, write_record, write_unfinished
from hil.results.order import is_one_history
from hil.results.record import Measurement, Record, Voiding
from hil.results.store import rows, schema, sqlite
from hil.results.store.damage import advice, check_size, explaining_errors, refuse_if_lost
from hil.results.store.database import Database, NoResults
from hil.results.store.database_file import DatabaseFile
from hil.results.store.numbering import numbered, place_of
from hil.results.store.schema import measurements, runs
from hil.results.store.sqlite import FILE_NAME

# Built once, since building a statement takes longer than running it.
_LAST = sa.select(sa.func.max(measurements.c.position)).where(measurements.c.run == sa.bindparam("of"))
_APPEND = (
    measurements.insert()
    .values(run=sa.bindparam("of"), position=sa.func.coalesce(_LAST.scalar_subquery() + 1, 0))
    .inline()
)
_DELETE_FIRST = measurements.delete().where(
    measurements.c.run == sa.bindparam("of"), measurements.c.position < sa.bindparam("count")
)


class Store(Database):
    """The SQLite database of a results folder. Get one with `open` or `read`."""

    def __init__(self, path: Path, write: bool) -> None:
        self.file = DatabaseFile(path, write)
        super().__init__(self.file.engine, str(path))
        self.backup: Path | None = None
        """The copy that was made, if opening the folder migrated it."""
        self._folder, self._place = path.parent, place_of(path)

    @classmethod
    def open(cls, folder: Path, create: bool = True, check_whole: bool = True) -> Self:
        """Open a results folder for writing, and migrate it if it has an older format.

        With `create`, also check that it can be written to, before anything is powered. A caller that opens it every
        few seconds turns off `check_whole`.
        """
        path = _database_in(folder, create)
        with explaining_errors(path):
            check_size(path)
            if not path.exists():
                sqlite.connect(path, "mode=rwc").close()
            # Look before writing, so that a file that is damaged or not ours stays as it is.
            with cls(path, write=False) as reader:
                if reader._find_format(create):
                    reader.file.check_undamaged(check_whole)
            with cls(path, write=True)._closed_on_error() as store:
                store.format = reader.format
                if create or store.format < schema.VERSION:
                    store._prepare_file(path)
                return store

    @classmethod
    def read(cls, source: Path, may_be_older: bool = False) -> Self:
        """Open a results folder, or a backup or archive file, of any format. Nothing is written or migrated.

        A folder whose database is older than its JSON records is refused, unless `may_be_older`.
        """
        is_file = sqlite.is_database(source)
        path = source.absolute() if is_file else _database_in(source, create=False)
        with explaining_errors(path):
            check_size(path)
            with cls(path, write=False)._closed_on_error() as store:
                store._find_format(may_be_new=False)
                if not (is_file or may_be_older):
                    store.file.check_current()
                return store

    def close(self) -> None:
        self.file.close()

    def check_in_place(self) -> None:
        self.file.check_in_place()

    def begin(self, record: Record) -> None:
        """Insert a run as it stands, and give the record its sequence. Until `finish`, a new one reads as aborted."""
        with self._writing(f"store run {record.id} in") as connection:
            stored = numbered(connection, record, self._place)
            rows.insert_run(connection, stored)
            rows.insert_measurements(connection, [stored])
            sqlite.note_change(connection, record.id)
        _adopt(record, stored)

    def add(self, record_id: str, measurement: Measurement) -> None:
        """Append a measurement to a run that has begun. It is on disk when this returns."""
        with self.transaction(f"add {measurement.symbol} to run {record_id} in") as connection:
            connection.execute(_APPEND, {"of": record_id, **schema.measurement_row(measurement)})
            sqlite.note_change(connection, record_id)
        if measurement.verdict == "fail":
            with suppress(StoreError, OSError):  # It is only a second copy.
                self._copy_first_failure(record_id)

    def _copy_first_failure(self, record_id: str) -> None:
        """A power cut can end the run and damage the database at once, and the failure must still block its lot."""
        with self.transaction("read") as connection:
            header = rows.read_run(connection, record_id, rows.NONE)
            assert header  # The measurement that was just added refers to it.
            stem = run_path(self._folder, header)
            if not any(stem.with_suffix(suffix).exists() for suffix in (UNFINISHED, ".json")):
                write_unfinished(self._folder, rows.read_run(connection, record_id) or header)

    def finish(self, record: Record) -> None:
        """Update the run. It may be called again.

        The record's measurements are written anew in the same transaction, so that a verdict is never stored
        without them, even after a failed `begin` or `add`. Stored measurements beyond the record's own are kept.
        A run that is still in progress has no verdict, so only its new measurements are written.
        """
        in_progress = record.verdict == "aborted" and not record.finished
        with self._writing(f"finish run {record.id} in") as connection:
            stored = self._update_or_insert(connection, record)
            if in_progress:
                last = connection.scalar(_LAST, {"of": record.id})
                for measurement in record.measurements[0 if last is None else last + 1 :]:
                    connection.execute(_APPEND, {"of": record.id, **schema.measurement_row(measurement)})
            else:
                connection.execute(_DELETE_FIRST, {"of": record.id, "count": len(record.measurements)})
                rows.insert_measurements(connection, [record])
            sqlite.note_change(connection, record.id)
        _adopt(record, stored)
        if not in_progress:
            self.file.checkpoint()

    def _update_or_insert(self, connection: sa.Connection, record: Record) -> Record:
        """Write the run's own row, and return the record as it was stored."""
        if not (earlier := rows.read_run(connection, record.id, rows.NONE)):
            stored = numbered(connection, record, self._place)
            rows.insert_run(connection, stored)
            return stored
        kept = {"sequence": earlier.sequence, "folder_id": earlier.folder_id, "voided": earlier.voided or record.voided}
        stored = record.model_copy(update=kept)
        rows.update_run(connection, stored)
        # It was voided while it ran, and the tester has written its JSON record without knowing that.
        if record.finished and stored.voided != record.voided:
            write_record(self._folder, stored)
        return stored

    def void(self, run_id: str, voiding: Voiding) -> Record:
        """Take a run out of the counts, in the database and in its JSON record, and queue it for upload again."""
        with self._writing(f"void run {run_id} in") as connection:
            if not (record := rows.read_run(connection, run_id)):
                raise InputError(f"There is no run {run_id} in {self.name}.")
            if earlier := record.voided:
                raise InputError(f"Run {run_id} was already voided by {earlier.by}: {earlier.reason}")
            record.voided = voiding
            rows.update_run(connection, record)
            sqlite.note_change(connection, run_id, sqlite.VOIDED_REVISION)
            # Before the commit: if the file cannot be written, the run stays as it was.
            write_record(self._folder, record)
        self.file.checkpoint()
        return record

    def _ids_in_order(self, connection: sa.Connection, query: sa.Select[Any]) -> list[str]:
        numbered_by = sa.case((runs.c.sequence.is_not(None), runs.c.folder_id))
        ends = query.with_only_columns(numbered_by, sa.func.max(runs.c.sequence)).group_by(numbered_by)
        # Unless a rebuild took in records from elsewhere, SQLite can sort them, which takes far less memory.
        if is_one_history({row[0]: row[1] for row in connection.execute(ends)}):
            return list(connection.scalars(query.with_only_columns(runs.c.id).order_by(runs.c.sequence)))
        return super()._ids_in_order(connection, query)

    def _explain(self, error: Exception) -> str:
        return rows.cause(error) + (f". {advice(self.file.path)}" if sqlite.is_damaged(error) else "")

    def _find_format(self, may_be_new: bool) -> int:
        with self.engine.connect() as connection:
            self.format = self._format(connection)
        if not self.format:
            refuse_if_lost(self.file.path)
            if not may_be_new:
                raise NoResults(f"There are no results in {self.name}: it is empty.")
        return self.format

    def _prepare_file(self, path: Path) -> None:
        with self.engine.connect() as connection:
            connection.exec_driver_sql("PRAGMA journal_mode=WAL").close()  # readers then never hold up a run
            sqlite.lock(connection)
            found = self._format(connection)  # another process may have made or migrated it meanwhile
            if not found:
                schema.create_tables(connection)
            elif found < schema.VERSION:
                from hil.results.store import migrations

                self.backup = unused_name(path.with_name(f"results-format-{found}.sqlite"))
                with closing(sqlite.connect(path)) as source:
                    sqlite.copy_database(source, self.backup)
                migrations.upgrade(connection, found)
            else:
                connection.execute(schema.schema_version.update().values(version=schema.VERSION))
            connection.commit()
        if found < schema.VERSION:
            self.file.checkpoint()

    def _format(self, connection: sa.Connection) -> int:
        """The format of the tables, or 0 if the database has none."""
        tables = set(sa.inspect(connection).get_table_names())
        return self._check_schema(connection, tables, schema.ON_STATION, "another folder with --out") if tables else 0

    @contextmanager
    def _writing(self, action: str) -> Iterator[sa.Connection]:
        """A transaction that reads before it writes, and so holds the write lock from its start."""
        with self.transaction(action) as connection:
            sqlite.lock(connection)
            yield connection


def _adopt(record: Record, stored: Record) -> None:
    """Call it only after the commit, so that a record never has a number that another run will get."""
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
