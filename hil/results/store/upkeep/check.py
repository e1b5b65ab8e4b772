"""Finding what is wrong with a results folder, without changing anything."""

import sqlite3
from contextlib import closing, suppress
from dataclasses import dataclass, field
from pathlib import Path

from hil.errors import StoreError
from hil.files.units import counted
from hil.results.files import read_record, record_files, run_path
from hil.results.store import schema, sqlite
from hil.results.store.damage import Damaged, lacking
from hil.results.store.folder import Store
from hil.results.store.upkeep.access import reporting
from hil.results.store.upkeep.salvage import Salvage, agree


@dataclass
class Findings:
    format: int | None = None
    runs: int = 0
    """The number of runs in the database."""
    records: int = 0
    """The number of JSON records."""
    problems: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    """Facts that are worth knowing, although nothing is wrong."""


def check(source: Path) -> Findings:
    """`source` is a results folder, or a backup or archive file."""
    found = Findings()
    with reporting(f"check {source}"):
        # Listed first: a run that ends during the check is in the database before it has a file.
        files = set(record_files(source))
        found.records = sum(file.suffix == ".json" for file in files)
        try:
            with Store.read(source, may_be_older=True) as store, closing(store.file.connect()) as connection:
                found.format = store.format
                _check_file(connection, store.name, found)
                _check_runs(connection, source, files, found)
                _check_other_files(files, connection, found)
        except Damaged as error:
            found.problems.append(error.problem)
            _check_other_files(files, None, found)
    if found.format and found.format < schema.VERSION:
        found.notes.append(f"The database has format {found.format}. The next run migrates it, after a backup.")
    return found


def _check_file(connection: sqlite3.Connection, name: str, found: Findings) -> None:
    try:
        problems = sqlite.damage(connection, "integrity_check")
        if connection.execute("PRAGMA main.foreign_key_check").fetchone():
            problems.append("it has measurements of a run that is not there")
    except (sqlite3.DatabaseError, UnicodeDecodeError) as error:
        if sqlite.is_busy(error):
            raise
        problems = [str(error)]
    found.problems += [f"{name} is damaged: {problem.rstrip('.')}." for problem in problems]


def _check_runs(connection: sqlite3.Connection, folder: Path, files: set[Path], found: Findings) -> None:
    """Takes out of `files` those that belong to a run of the database."""
    salvage, only_here = Salvage(connection), 0
    for stored in salvage.records():
        found.runs += 1
        file = run_path(folder, stored).with_suffix(".json")
        if stored.id in salvage.without_measurements:
            found.problems.append(f"The measurements of run {stored.id} cannot be read from the database.")
        if file in files:
            files.remove(file)
            try:
                if not agree(stored, read_record(file)):
                    found.problems.append(f"{file} and the database differ about run {stored.id}.")
            except StoreError as error:
                found.problems.append(str(error))
        elif stored.finished and file.with_suffix(".html").exists() and not file.exists():
            found.problems.append(f"{file} is missing. Only the database has run {stored.id}.")
        else:
            only_here += 1
    if salvage.damaged:
        found.problems.append("Some runs cannot be read from the database.")
    if only_here and folder.is_dir():
        found.notes.append(f"The database has {counted(only_here, 'run')} without a JSON record. Back it up.")


def _check_other_files(files: set[Path], database: sqlite3.Connection | None, found: Findings) -> None:
    """If the database has the run of one, the file was only renamed, or the run is unfinished."""
    for file in sorted(files):
        try:
            record = read_record(file)
        except StoreError as error:
            if file.exists():  # An unfinished run may have ended meanwhile.
                found.problems.append(str(error))
            continue
        with suppress(sqlite3.DatabaseError):  # The damage is among the problems already.
            if database and (what := lacking(database, record)):
                found.problems.append(f"The database lacks {what} {record.id} of {file}.")
