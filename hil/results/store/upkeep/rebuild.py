"""Making a folder's database anew from its JSON records, and from whatever the old database still gives."""

import sqlite3
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, field
from datetime import datetime
from functools import partial
from pathlib import Path

import sqlalchemy as sa

from hil.errors import StoreError
from hil.results import files
from hil.results.order import branch
from hil.results.record import Record, shows_failure
from hil.results.store import schema, sqlite
from hil.results.store.damage import Damaged
from hil.results.store.database import NoResults
from hil.results.store.folder import Store
from hil.results.store.numbering import queue_misplaced
from hil.results.store.rows import insert_measurements, insert_run, read_run, update_run
from hil.results.store.schema import changes, measurements, runs
from hil.results.store.sqlite import FILE_NAME, log_of, size_of
from hil.results.store.upkeep.access import InUse, exclusively, new_database, reporting
from hil.results.store.upkeep.salvage import Salvage, agree

REBUILT_REVISION = 1 << 20
"""Higher than any revision that testing gives a run. A server then takes the run, whichever state of it it holds."""

WITHOUT_RECORD = (
    "A run without a JSON record, such as one that the previous release left when it was killed, is not in the new "
    "database. If you have a backup, restore it and rebuild again."
)


@dataclass
class Rebuilt:
    runs: int = 0
    only_in_old: int = 0
    """Runs that were kept although they have no JSON record."""
    old_file: Path | None = None
    problems: list[str] = field(default_factory=list)
    """What could not be recovered."""
    notes: list[str] = field(default_factory=list)


def rebuild(folder: Path) -> Rebuilt:
    path, result = folder.absolute() / FILE_NAME, Rebuilt()
    with reporting(f"rebuild {path}"):
        if not path.exists() and not next(files.record_files(folder), None):
            raise NoResults(f"There are no results in {folder}: it has no {FILE_NAME} and no JSON records.")
        with suppress(Damaged, NoResults):
            Store.read(folder, may_be_older=True).close()  # refuses the database of a newer hil, or of another program
        result.old_file = _keep_copy(path)
        with new_database(path) as connection:
            builder = _Builder(connection, folder, result)
            with ExitStack() as reading:
                if size_of(path):
                    builder.add_old(Salvage(_lock(reading, path, result.old_file)))
                else:
                    result.notes.append(f"There was no old database. {WITHOUT_RECORD}")
                builder.add_files()
                builder.finish()
            # SQLite would apply the old file's log to the new file.
            for ending in ("-wal", "-shm", "-journal"):
                files.remove(path.with_name(path.name + ending))
        builder.repair_files()
    return result


def _keep_copy(path: Path) -> Path | None:
    """A copy, not a rename, so that the folder is never without its database. It is made before SQLite can write."""
    kept = files.unused_name(path.with_name(f"results-before-rebuild-{datetime.now():%Y%m%d-%H%M%S}.sqlite"))
    pairs = [(path, kept)] if path.exists() else []
    if size_of(log_of(path)):
        pairs.append((log_of(path), log_of(kept)))
    for source, target in pairs:
        with source.open("rb") as old:
            files.write_atomic(target, iter(partial(old.read, 1 << 20), b""))
    return pairs[0][1] if pairs else None


def _lock(stack: ExitStack, path: Path, kept: Path | None) -> sqlite3.Connection:
    try:
        return stack.enter_context(exclusively(path))
    except InUse:
        if kept:
            files.remove(log_of(kept))
            files.remove(kept)
        raise


class _Builder:
    def __init__(self, connection: sa.Connection, folder: Path, result: Rebuilt) -> None:
        self._connection, self._folder, self._result = connection, folder, result
        self._only_in_old: set[str] = set()
        self._incomplete: set[str] = set()
        self._to_upload: dict[str, int] = {}
        """The runs that a server may hold in another state, with the least revision that replaces it."""
        self._to_write: set[str] = set()
        """The runs whose JSON record is missing or out of date."""
        self._unreadable: dict[Path, str] = {}
        self._last_sequence = 0

    def add_old(self, old: Salvage) -> None:
        for record in old.records():
            if read_run(self._connection, record.id):
                continue
            self._insert(record)
            self._only_in_old.add(record.id)
            queued = old.intact_rows(changes, "run = ?", record.id)
            if not (queued and self._connection.execute(changes.insert().prefix_with("OR IGNORE"), queued).rowcount):
                self._queue(record)
        self._incomplete = old.without_measurements
        for row in old.intact_rows(schema.uploads):
            self._connection.execute(schema.uploads.insert().prefix_with("OR IGNORE"), row)
        self._last_sequence = max((row["sequence"] for row in old.intact_rows(schema.folder)), default=0)
        if old.damaged:
            self._result.notes.append(f"Some of the old database could not be read. {WITHOUT_RECORD}")

    def add_files(self) -> None:
        for file in sorted(files.record_files(self._folder)):
            try:
                filed = files.read_record(file)
            except StoreError as error:
                self._unreadable[file] = str(error)
                continue
            self._only_in_old.discard(filed.id)
            if (stored := read_run(self._connection, filed.id)) is None:
                self._insert(filed)
                self._queue(filed)
            elif not (shows_failure(stored) if file.suffix == files.UNFINISHED else agree(stored, filed)):
                self._reconcile(stored, filed)

    def finish(self) -> None:
        self._drop_duplicates()
        had_format_1 = self._give_folder_id()
        self._number_old_records()
        for run in sorted(self._only_in_old):
            self._settle_without_file(run)
        self._result.problems += self._unreadable.values()
        self._write_queue()
        if had_format_1:
            queue_misplaced(self._connection)
        newest = self._connection.execute(sa.select(runs).order_by(runs.c.sequence.desc()).limit(1)).first()
        if newest:
            # With no place, the next run begins a branch: a lost run may have had the same number.
            last = max(self._last_sequence, newest.sequence or 0)
            self._connection.execute(schema.folder.update().values(id=newest.folder_id, sequence=last))
        self._result.runs = self._connection.scalar(sa.select(sa.func.count()).select_from(runs)) or 0
        self._result.only_in_old = len(self._only_in_old)

    def repair_files(self) -> None:
        """Call it once the new database is in place. A file that is replaced is kept under another name."""
        with Store.read(self._folder, may_be_older=True) as store:
            for record in (record for run in sorted(self._to_write) for record in store.records(id=run)):
                file = files.run_path(self._folder, record).with_suffix(".json")
                if file.exists():
                    files.rename(file, files.unused_name(file.with_suffix(".replaced")))
                files.write_record(self._folder, record)
                self._result.notes.append(f"{file} was written anew from the database.")

    def _reconcile(self, stored: Record, filed: Record) -> None:
        """The JSON record decides, but it cannot undo a voiding, or the error that saving the run ended in."""
        best = stored if stored.verdict == "error" and filed.verdict != "error" else filed
        numbered = filed if filed.sequence else stored
        kept = {"sequence": numbered.sequence, "folder_id": numbered.folder_id, "voided": stored.voided or filed.voided}
        best = best.model_copy(update=kept)
        if not agree(best, filed):
            self._to_write.add(best.id)
        if not agree(stored, best):
            self._delete(best.id)
            self._insert(best)
            self._queue(best)
            self._result.notes.append(f"Run {best.id} was taken from its JSON record. The old database differed.")

    def _drop_duplicates(self) -> None:
        """A row with a damaged id looks like another run, but began at the very moment of one that has a record."""
        other = runs.alias()
        same = sa.and_(other.c.started == runs.c.started, other.c.sequence == runs.c.sequence, other.c.id != runs.c.id)
        for run, original in self._connection.execute(sa.select(runs.c.id, other.c.id).join(other, same)).all():
            if run in self._only_in_old and original not in self._only_in_old:
                self._only_in_old.remove(run)
                self._delete(run)

    def _settle_without_file(self, run: str) -> None:
        record = read_run(self._connection, run)
        assert record
        if run in self._incomplete:
            # Not uploaded again, since a server may still have the measurements.
            self._to_upload.pop(run, None)
            record.warnings.append("The measurements of this run were lost when the database was damaged.")
            update_run(self._connection, record)
            self._result.problems.append(f"Run {run} was kept, but its measurements could not be read.")
            return
        file = files.run_path(self._folder, record).with_suffix(".json")
        if self._unreadable.pop(file, None) or (record.finished and file.with_suffix(".html").exists()):
            self._to_write.add(run)

    def _give_folder_id(self) -> bool:
        """Give the runs of a database of format 1 the id by which the newer records know their folder.

        If both used the same numbers, the folder went on under each release, and only the times can order its runs.
        """
        unnamed = runs.c.folder_id.is_(None) & runs.c.sequence.is_not(None)
        taken = sa.select(runs.c.sequence).where(runs.c.folder_id.is_not(None))
        clash = self._connection.scalar(sa.select(runs.c.id).where(unnamed, runs.c.sequence.in_(taken)).limit(1))
        folder_id = branch(None, 1) if clash else self._first_folder_id()
        return bool(self._connection.execute(runs.update().where(unnamed).values(folder_id=folder_id)).rowcount)

    def _number_old_records(self) -> None:
        """Records of format 1 have no sequence. The backup of the migration has their order, and failing that, the
        time is used. A run for which no number is free at its time keeps none, and is ordered by its time."""
        rows = self._connection.execute(sa.select(*schema.ORDER_COLUMNS).order_by(runs.c.started, runs.c.id)).all()
        if all(row.sequence for row in rows):
            return
        used, known = {row.sequence for row in rows}, _order_before_migration(self._folder)
        last, folder_id = 0, self._first_folder_id()
        for row in rows:
            number = row.sequence or known.get(row.id) or last + 1
            if row.sequence and number > last:
                folder_id = row.folder_id or folder_id
            elif not row.sequence:
                if number in used:
                    continue
                used.add(number)
                record = read_run(self._connection, row.id)
                assert record
                update_run(self._connection, record.model_copy(update={"sequence": number, "folder_id": folder_id}))
            last = max(last, number)

    def _first_folder_id(self) -> str:
        query = sa.select(runs.c.folder_id).where(runs.c.folder_id.is_not(None)).order_by(runs.c.sequence)
        first: str = self._connection.scalar(query.limit(1)) or branch(None, 1)
        return first.partition("/")[0]

    def _queue(self, record: Record) -> None:
        self._to_upload[record.id] = REBUILT_REVISION + (sqlite.VOIDED_REVISION if record.voided else 0)

    def _write_queue(self) -> None:
        """Queue the runs for upload after everything that a server was known to hold."""
        highest = (self._connection.scalar(sa.func.max(table.c.number).select()) for table in (changes, schema.uploads))
        # A place holder, so that the next number is higher. It is of no run, and is never uploaded.
        self._connection.execute(changes.insert().values(number=max(n or 0 for n in highest) + 1, run="", revision=0))
        for run, revision in self._to_upload.items():
            sqlite.note_change(self._connection, run, revision)
        for run in self._incomplete & self._only_in_old:
            self._connection.execute(changes.insert().prefix_with("OR IGNORE").values(run=run, revision=1))

    def _insert(self, record: Record) -> None:
        insert_run(self._connection, record)
        insert_measurements(self._connection, [record])

    def _delete(self, run: str) -> None:
        self._connection.execute(measurements.delete().where(measurements.c.run == run))
        self._connection.execute(runs.delete().where(runs.c.id == run))


def _order_before_migration(folder: Path) -> dict[str, int]:
    found: dict[str, int] = {}
    for backup in sorted(folder.glob("results-format-1*.sqlite"), key=size_of):
        with suppress(sqlite3.Error), closing(sqlite.connect(backup, "mode=ro")) as connection:
            found |= dict(connection.execute("SELECT id, rowid FROM runs"))
    return found
