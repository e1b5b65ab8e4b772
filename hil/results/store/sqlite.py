"""What is particular to a station's SQLite file: durability, and sharing it between processes."""

import sqlite3
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, Self, TypeVar
from urllib.parse import quote

import sqlalchemy as sa
from tenacity import Retrying, retry_if_exception, stop_after_delay, wait_random

from hil.errors import StoreError
from hil.results.files import replacing
from hil.results.serials import unit_key

FILE_NAME = "results.sqlite"
BUSY_SECONDS = 30.0
"""How long a statement waits for another program's lock."""

VOIDED_REVISION = 1 << 30
"""Higher than any revision of a run that is not voided, so that no station's upload can undo a voiding."""

_NOTE_CHANGE = """
    INSERT INTO changes (run, revision) VALUES (?, ?)
    ON CONFLICT (run) DO UPDATE
    SET revision = max(revision + 1, excluded.revision), number = (SELECT max(number) + 1 FROM changes)
"""

# A temporary view hides the table of the same name, and writes nothing to the file.
_AS_FORMAT_2 = """
    CREATE TEMP VIEW runs AS
    SELECT *, rowid AS sequence, (SELECT id FROM main.runs ORDER BY rowid LIMIT 1) AS folder_id,
           unit_key(serial) AS serial_key, unit_key(lot) AS lot_key, 0 AS is_voided
    FROM main.runs
"""

T = TypeVar("T")


def _waiting(call: Callable[..., T], *arguments: Any) -> T:
    """Wait for a lock in Python. SQLite's own wait is in C, where Ctrl-C cannot interrupt it."""
    try:
        return call(*arguments)
    except sqlite3.OperationalError as error:
        if not is_busy(error):
            raise
    return _while_busy(BUSY_SECONDS)(call, *arguments)


def _while_busy(seconds: float) -> Retrying:
    return Retrying(
        retry=retry_if_exception(is_busy), stop=stop_after_delay(seconds), wait=wait_random(0.002, 0.02), reraise=True
    )


class _Cursor(sqlite3.Cursor):
    def execute(self, *arguments: Any) -> Self:
        return _waiting(super().execute, *arguments)

    def executemany(self, *arguments: Any) -> Self:
        return _waiting(super().executemany, *arguments)


class _Connection(sqlite3.Connection):
    def cursor(self, *_: Any) -> Any:
        return super().cursor(_Cursor)

    def execute(self, *arguments: Any) -> Any:
        return self.cursor().execute(*arguments)

    def commit(self) -> None:
        _waiting(super().commit)


def is_database(path: Path) -> bool:
    """Whether the path is an SQLite file, such as a backup or an archive, and not a results folder."""
    with suppress(OSError, ValueError):
        if path.is_file():
            if path.suffix.lower() == ".sqlite":  # It may be in use: see DatabaseFile.
                return True
            with path.open("rb") as file:
                return file.read(16) == b"SQLite format 3\0"
    return False


def log_of(path: Path) -> Path:
    """SQLite's write-ahead log, which holds the newest changes."""
    return path.with_name(f"{path.name}-wal")


def size_of(path: Path) -> int:
    try:
        return path.stat().st_size
    except (FileNotFoundError, NotADirectoryError):
        return 0


def uri(path: Path, options: str) -> str:
    """The path is quoted, so that ?, # and % in it mean nothing."""
    name = quote(path.absolute().as_posix(), safe="/:", errors="surrogateescape")
    return f"file://{'' if name.startswith('/') else '/'}{name}?{options}"


def connect(path: Path, options: str = "mode=rw") -> sqlite3.Connection:
    """`options` are those of an SQLite URI. Only "mode=rwc" makes a file that is missing."""
    connection = sqlite3.connect(
        uri(path, options),
        uri=True,
        timeout=0,
        isolation_level="IMMEDIATE",
        check_same_thread=False,
        factory=_Connection,
    )
    connection.create_function("unit_key", 1, lambda serial: unit_key(serial) or None, deterministic=True)
    return connection


def engine(connect: Callable[[], sqlite3.Connection]) -> sa.Engine:
    return sa.create_engine("sqlite://", creator=connect, poolclass=sa.QueuePool)


def prepare_for_reading(connection: sqlite3.Connection) -> None:
    """Refuse every write, and show a file of format 1 with the columns of today."""
    columns = {row[1] for row in connection.execute("PRAGMA table_info(runs)")}
    if "serial" in columns and "sequence" not in columns:
        connection.execute(_AS_FORMAT_2)
    connection.execute("PRAGMA query_only=ON")


def lock(connection: sa.Connection) -> None:
    """Take the write lock until the next commit. Changes of the tables are then part of the transaction too."""
    connection.exec_driver_sql("BEGIN IMMEDIATE")


def lock_exclusively(connection: sqlite3.Connection, seconds: float) -> None:
    """Lock the file until the connection is closed. This fails while any other is open, even an idle one."""
    cursor = sqlite3.Cursor(connection)
    for statement in ("PRAGMA main.locking_mode=EXCLUSIVE", "BEGIN EXCLUSIVE", "COMMIT"):
        _while_busy(seconds)(cursor.execute, statement).fetchall()


def note_change(connection: sa.Connection, run: str, least_revision: int = 1) -> None:
    """Put a run at the end of the queue for upload, in the transaction that changes it."""
    connection.exec_driver_sql(_NOTE_CHANGE, (run, least_revision))


def copy_database(source: sqlite3.Connection, target: Path) -> None:
    """Write a checked copy of one moment, as a single file. It appears whole or not at all."""
    try:
        with replacing(target) as temporary, closing(connect(temporary, "mode=rwc")) as copy:
            source.backup(copy)
            copy.execute("PRAGMA journal_mode=DELETE").close()
            if problems := damage(copy):
                raise sqlite3.DatabaseError(f"the database is damaged ({problems[0]}). Run hil store check")
            if copy.execute("SELECT 1 FROM sqlite_master WHERE name = 'folder'").fetchall():
                copy.execute("UPDATE folder SET place = ''")  # if it is restored, it is a copy: see order.branch
                copy.commit()
    except sqlite3.Error as error:
        raise StoreError(f"Cannot write the backup {target}: {error}.") from error


def damage(connection: sqlite3.Connection, check: str = "quick_check") -> list[str]:
    """What SQLite finds wrong with the file. It reads every page."""
    found = [" ".join(text.split()) for (text,) in connection.execute(f"PRAGMA main.{check}(5)")]
    return [] if found == ["ok"] else found


def is_busy(error: BaseException) -> bool:
    return _code(error) == sqlite3.SQLITE_BUSY


def is_damaged(error: BaseException) -> bool:
    return _code(error) in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


def is_damaged_on_opening(error: BaseException) -> bool:
    """When a file is opened, damage to the tables' definitions also shows as broken text or as a wrong statement."""
    undecodable = isinstance(getattr(error, "orig", error), UnicodeDecodeError) or "Could not decode" in str(error)
    return is_damaged(error) or undecodable or _code(error) == sqlite3.SQLITE_ERROR


def _code(error: BaseException) -> int:
    code: int = getattr(getattr(error, "orig", error), "sqlite_errorcode", 0)
    return code & 0xFF
