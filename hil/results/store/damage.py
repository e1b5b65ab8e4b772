"""Recognizing a database file that is damaged, lost, or older than its folder's JSON records."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sqlalchemy.exc import SQLAlchemyError

from hil.errors import InputError, StoreError
from hil.results.files import record_files
from hil.results.record import Record, shows_failure
from hil.results.store import sqlite
from hil.results.store.database import NotOurs
from hil.results.store.rows import cause
from hil.results.store.sqlite import log_of, size_of

_SHOWS_FAILURE = """
    SELECT verdict = 'fail' OR EXISTS (SELECT 1 FROM measurements m WHERE m.run = r.id AND m.verdict = 'fail')
    FROM main.runs r WHERE id = ?
"""


class Damaged(InputError):
    """The database cannot be trusted to hold the folder's runs."""

    def __init__(self, path: Path, problem: str) -> None:
        self.problem = f"{path} {problem}."
        super().__init__(f"{self.problem} It was left as it is. {advice(path)}")


def advice(path: Path) -> str:
    return (
        f"Run hil store check, and then hil store rebuild to make the database anew from the JSON records "
        f"(both with --out {path.parent})."
    )


def refuse_if_lost(path: Path) -> None:
    """Raises Damaged if the folder has had runs. Call it for a database that is missing or has no tables."""
    if next(record_files(path.parent), None):
        state = "empty" if path.exists() else "missing"
        raise Damaged(path, f"is {state}, but its folder holds records of runs")


def check_size(path: Path) -> None:
    """Call it before opening: SQLite deletes the log of an empty file, and fills a short last page with zeros."""
    logged, size = size_of(log_of(path)), size_of(path)
    if not size:
        refuse_if_lost(path)
        if logged:
            raise Damaged(path, f"is missing or empty, but its log {log_of(path).name} is not")
    elif size % 512:
        raise Damaged(path, "is cut short, or is not a database")


def lacking(connection: sqlite3.Connection, record: Record) -> str:
    """What the database lacks of a JSON record: "run", or "the failure of run". Otherwise it is empty."""
    found = connection.execute(_SHOWS_FAILURE, (record.id,)).fetchone()
    if found is None:
        return "run"
    return "the failure of run" if shows_failure(record) and not found[0] else ""


@contextmanager
def explaining_errors(path: Path) -> Iterator[None]:
    """Turns an error in opening the database into one that tells the user what to do."""
    try:
        yield
    except NotOurs as error:
        if next(record_files(path.parent), None):
            raise Damaged(path, "is not a database of hil results") from error
        raise
    except (SQLAlchemyError, sqlite3.Error, OSError, UnicodeDecodeError) as error:
        if sqlite.is_damaged_on_opening(error):
            raise Damaged(path, f"is damaged: {cause(error)}") from error
        problem = f"Cannot open {path}: {cause(error)}."
        if sqlite.is_busy(error):
            raise StoreError(f"{problem} Close the program that is writing to it.") from error
        raise InputError(f"{problem} Name another folder with --out.") from error
