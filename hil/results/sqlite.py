"""What is particular to a station's SQLite file: durability, and sharing it between processes."""

import sqlite3
from pathlib import Path
from typing import Any

import sqlalchemy as sa
from tenacity import Retrying, retry_if_exception, stop_after_delay, wait_random

BUSY_SECONDS = 30.0

_NOTE_CHANGE = """
    INSERT INTO changes (run, revision) VALUES (?, 1)
    ON CONFLICT (run) DO UPDATE SET revision = revision + 1, number = (SELECT max(number) + 1 FROM changes)
"""


def engine(path: Path) -> sa.Engine:
    # A URL made from its parts is never parsed, so ?, # and % in the path mean nothing.
    url = sa.URL.create("sqlite", database=str(path))
    made = sa.create_engine(url, connect_args={"timeout": BUSY_SECONDS})
    sa.event.listen(made, "connect", _configure)
    return made


def lock(connection: sa.Connection) -> None:
    """Switch to WAL, where readers never hold up a run, and take the write lock until the next commit."""
    # Changing the journal mode can report a busy file at once, whatever the timeout.
    retrying = Retrying(
        retry=retry_if_exception(is_busy),
        stop=stop_after_delay(BUSY_SECONDS),
        wait=wait_random(0.005, 0.05),
        reraise=True,
    )
    retrying(connection.exec_driver_sql, "PRAGMA journal_mode=WAL").close()
    connection.exec_driver_sql("BEGIN IMMEDIATE")


def note_change(connection: sa.Connection, run: str) -> None:
    """Put a run at the end of the queue for upload, in the transaction that changes it."""
    connection.exec_driver_sql(_NOTE_CHANGE, (run,))


def is_busy(error: BaseException) -> bool:
    code: int = getattr(getattr(error, "orig", None), "sqlite_errorcode", 0)
    return code & 0xFF == sqlite3.SQLITE_BUSY


def _configure(connection: sqlite3.Connection, _: Any) -> None:
    connection.execute("PRAGMA synchronous=FULL")  # a commit outlives a power cut
    connection.execute("PRAGMA foreign_keys=ON")
