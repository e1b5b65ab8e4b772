"""Moving old runs out of a results folder, into a file that every reading command can open.

The runs are first copied and compared, then their files are moved, and only then are they deleted here. So after a
kill every run is in at least one of the two places, and the same command finishes the work.
"""

import sqlite3
from collections import defaultdict
from contextlib import closing, suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

from hil.errors import InputError, StoreError
from hil.results.files import UNFINISHED, remove, run_path, write_atomic
from hil.results.store import schema, sqlite
from hil.results.store.damage import check_size
from hil.results.store.folder import Store
from hil.results.store.sqlite import FILE_NAME
from hil.results.store.upkeep.access import exclusively, new_database, reporting
from hil.results.store.upkeep.salvage import Salvage

APPLICATION_ID = int.from_bytes(b"hilA")
"""This mark in SQLite's header tells an archive, which may be added to, from any other file."""

_RUNS = """
    SELECT id, started < ?, serial_key, lot_key, serial, lot, is_voided,
           coalesce((SELECT number FROM changes WHERE run = id), 0) > (SELECT coalesce(max(number), 0) FROM uploads),
           CASE WHEN verdict IN ('pass', 'fail') THEN verdict = 'fail'
                ELSE EXISTS (SELECT 1 FROM measurements m WHERE m.run = runs.id AND m.verdict = 'fail') END
    FROM runs ORDER BY sequence
"""


class _Run(NamedTuple):
    id: str
    old: bool
    serial_key: str | None
    lot_key: str | None
    serial: str | None
    lot: str | None
    voided: bool
    waits: bool
    failed: bool

    def groups(self) -> list[tuple[str, str]]:
        return [(kind, key) for kind, key in (("unit", self.serial_key), ("lot", self.lot_key)) if key]


@dataclass
class Archived:
    runs: int = 0
    files_in: Path | None = None
    lots: list[str] = field(default_factory=list)
    """The lots that were moved. Each was moved whole."""
    failed_units: list[str] = field(default_factory=list)
    """The serials of the moved units that have a failure on record."""
    kept_for_upload: int = 0
    kept_with_others: int = 0
    """Old runs whose lot or unit has a run that stays."""
    never_uploaded: bool = False
    """The folder knows of no server."""


def archive(folder: Path, before: datetime, target: Path, has_server: bool | None = None) -> Archived:
    """`has_server` says whether runs must be uploaded before they may go. By default: if an upload was ever tried."""
    path, result = folder.absolute() / FILE_NAME, Archived()
    with reporting(f"archive the runs of {path}"):
        _check_target(folder, target)
        Store.read(folder).close()
        with exclusively(path):  # before a migration, which a tester of an older release must not meet
            pass
        Store.open(folder, create=False).close()
        with exclusively(path) as connection:
            result.never_uploaded = not connection.execute("SELECT 1 FROM uploads").fetchall()
            has_server = not result.never_uploaded if has_server is None else has_server
            if leaving := _choose(connection, before, has_server, result):
                connection.execute("CREATE TEMP TABLE leaving (id TEXT PRIMARY KEY)")
                connection.executemany("INSERT INTO leaving VALUES (?)", [(run,) for run in leaving])
                connection.commit()
                _copy_rows(connection, target)
                result.files_in = _files_folder(target)
                _move_files(connection, set(leaving), folder, result.files_in)
                _delete_rows(connection)
    return result


def _files_folder(target: Path) -> Path:
    """An archive with the name of a folder's database becomes a results folder of its own."""
    return target.parent if target.name == FILE_NAME else target.with_name(f"{target.stem}-records")


def _check_target(folder: Path, target: Path) -> None:
    if not target.name or target.is_dir():
        raise InputError(f"--to: {target} is a folder. Name a file, such as {target / 'archive.sqlite'}.")
    if target.parent.resolve() == folder.resolve() and target.name.lower().startswith(FILE_NAME):
        raise InputError(f"--to: {target} is a name of the folder's own database. Name another file.")
    if _files_folder(target).resolve() == folder.resolve():
        raise InputError(f"--to: the files of {target} would go into the results folder itself. Name another file.")
    if not target.exists():
        check_size(target)
        return
    with suppress(sqlite3.DatabaseError), closing(sqlite.connect(target)) as connection:
        [(mark,)] = connection.execute("PRAGMA application_id")
        if mark == APPLICATION_ID and list(connection.execute("SELECT * FROM schema_version")) == [(schema.VERSION,)]:
            return
    raise InputError(f"--to: {target} already exists, and is no archive that runs can be added to. Name a new file.")


def _choose(connection: sqlite3.Connection, before: datetime, has_server: bool, result: Archived) -> list[str]:
    """A lot or a unit goes whole or not at all, since a part of its runs could give another decision."""
    limit = before.astimezone(UTC).replace(tzinfo=None).isoformat(" ", "microseconds")
    runs = [_Run._make(row) for row in connection.execute(_RUNS, (limit,))]
    groups: dict[tuple[str, str], list[_Run]] = defaultdict(list)
    for run in runs:
        for key in run.groups():
            groups[key].append(run)
    following = [run for run in runs if not run.old or (has_server and run.waits)]
    result.kept_for_upload = sum(run.old for run in following)
    staying = {run.id for run in following}
    while following:
        for key in following.pop().groups():
            for run in groups.pop(key, []):
                if run.id not in staying:
                    staying.add(run.id)
                    following.append(run)
                    result.kept_with_others += 1
    leaving = [run for run in runs if run.id not in staying]
    result.runs = len(leaving)
    result.lots = list({run.lot_key: run.lot for run in leaving if run.lot}.values())
    failed = {run.serial_key: run.serial for run in leaving if run.serial and run.failed and not run.voided}
    result.failed_units = list(failed.values())
    return [run.id for run in leaving]


def _copy_rows(connection: sqlite3.Connection, target: Path) -> None:
    if not target.exists():
        with new_database(target) as new:
            new.exec_driver_sql(f"PRAGMA application_id={APPLICATION_ID}")
    connection.execute("ATTACH ? AS archive", (sqlite.uri(target, "mode=rw"),))
    connection.execute("PRAGMA archive.synchronous=FULL")
    chosen = "IN (SELECT id FROM leaving)"
    connection.execute(f"DELETE FROM archive.measurements WHERE run {chosen}")
    for table, key in ((schema.runs, "id"), (schema.measurements, "run")):
        columns = ", ".join(table.c.keys())
        here, there = (f"SELECT {columns} FROM {db}.{table.name} WHERE {key} {chosen}" for db in ("main", "archive"))
        connection.execute(f"INSERT OR REPLACE INTO archive.{table.name} ({columns}) {here}")
        if connection.execute(f"{here} EXCEPT {there} LIMIT 1").fetchall():
            raise StoreError(f"{target} does not hold the runs as they were written. Nothing was removed.")
    # With their revisions, so that an archive can still be uploaded.
    connection.execute(
        f"INSERT OR REPLACE INTO archive.changes (run, revision) SELECT run, revision FROM main.changes "
        f"WHERE run {chosen} ORDER BY number"
    )
    connection.execute("UPDATE archive.uploads SET number = 0")
    connection.commit()
    problems = connection.execute("PRAGMA archive.quick_check(1)").fetchall()
    connection.execute("DETACH archive")
    if problems != [("ok",)]:
        raise StoreError(f"{target} is damaged: {problems[0][0]}. Nothing was removed.")


def _move_files(connection: sqlite3.Connection, leaving: set[str], folder: Path, destination: Path) -> None:
    """A record that stayed would bring its run back at the next rebuild."""
    days = set()
    for record in Salvage(connection).records(leaving):
        stem = run_path(folder, record)
        days.add(stem.parent)
        for file in (stem.with_suffix(suffix) for suffix in (".log", ".html", UNFINISHED, ".json")):
            if file.exists():
                write_atomic(destination / file.relative_to(folder), file.read_bytes())
                remove(file)
    for day in days:
        with suppress(OSError):  # It holds other files.
            day.rmdir()


def _delete_rows(connection: sqlite3.Connection) -> None:
    connection.execute("DELETE FROM measurements WHERE run IN (SELECT id FROM leaving)")
    connection.execute("DELETE FROM runs WHERE id IN (SELECT id FROM leaving)")
    # The highest number stays, so that no later change gets a number that a server is noted to hold.
    connection.execute(
        "DELETE FROM changes WHERE run IN (SELECT id FROM leaving) AND number < (SELECT max(number) FROM changes)"
    )
    connection.commit()
    with suppress(sqlite3.OperationalError):  # With no room for it, new runs fill the free pages instead.
        connection.execute("VACUUM")
