"""What the upkeep commands share: exclusive use of a database, making a new one, and reporting errors."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import sqlalchemy as sa
from sqlalchemy.exc import SQLAlchemyError

from hil.errors import InputError, StoreError
from hil.results.files import replacing
from hil.results.store import schema, sqlite
from hil.results.store.rows import cause

IN_USE_SECONDS = 2.0
"""Long enough for `hil sync --watch` to finish a look at the folder."""


class InUse(InputError):
    """Another program has the database open."""


@contextmanager
def exclusively(path: Path) -> Iterator[sqlite3.Connection]:
    """Raises InUse unless no other program has the file open, and keeps them out.

    A tester holds a shared lock for as long as it runs, so this needs no lock file. A file that cannot be locked for
    any other reason, such as damage, is one that no tester can open.
    """
    with closing(sqlite.connect(path)) as connection:
        try:
            sqlite.lock_exclusively(connection, IN_USE_SECONDS)
        except (sqlite3.Error, UnicodeDecodeError) as error:
            if sqlite.is_busy(error):
                raise InUse(
                    f"{path} is in use. Stop the panel, the run or the other program that has it open, and try again."
                ) from error
        yield connection


@contextmanager
def new_database(path: Path) -> Iterator[sa.Connection]:
    """One transaction on an empty database of a station. The file appears whole or not at all."""
    with replacing(path) as temporary:
        engine = sqlite.engine(lambda: sqlite.connect(temporary, "mode=rwc"))
        try:
            with engine.begin() as connection:
                connection.exec_driver_sql("PRAGMA journal_mode=MEMORY").close()
                sqlite.lock(connection)
                schema.create_tables(connection)
                yield connection
        finally:
            engine.dispose()


@contextmanager
def reporting(action: str) -> Iterator[None]:
    try:
        yield
    except (SQLAlchemyError, sqlite3.Error, OSError) as error:
        raise StoreError(f"Cannot {action}: {cause(error)}.") from error
