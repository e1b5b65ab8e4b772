"""The open database file of a results folder: its connections, its checkpoints, and whether it is still in place."""

import operator
import os
import shutil
import sqlite3
import tempfile
import threading
from contextlib import ExitStack, closing, suppress
from pathlib import Path

from sqlalchemy.exc import SQLAlchemyError
from tenacity import Retrying, retry_if_result, stop_after_delay, wait_fixed

from hil.errors import StoreError
from hil.results.files import newest_records
from hil.results.store import sqlite
from hil.results.store.damage import Damaged, lacking
from hil.results.store.sqlite import log_of, size_of

CHECKED_BYTES = 32 << 20
"""A file up to this size is checked whole before it is written to. A larger one would delay the start of a run."""
CHECKPOINT_RETRY_SECONDS = 0.1


class DatabaseFile:
    """The file, and the connections to it. Nothing here reads it but SQLite: a plain open() would drop its locks."""

    def __init__(self, path: Path, write: bool) -> None:
        self.path = path
        self._write = write
        self._cleanup = ExitStack()
        self._source, self._options = path, "mode=rw"
        self._unlocked_state: tuple[int, int] | None = None
        self._identity = self._identify()
        self._closed = threading.Event()
        self._behind = threading.Event()
        self._checkpointer: threading.Thread | None = None
        if not write:
            self._choose_way_to_read()
        self.engine = sqlite.engine(self.connect)

    def connect(self) -> sqlite3.Connection:
        self.check_in_place()
        connection = sqlite.connect(self._source, self._options)
        try:
            if self._write:
                connection.execute("PRAGMA synchronous=FULL")  # a commit outlives a power cut
                connection.execute("PRAGMA foreign_keys=ON")
            else:
                sqlite.prepare_for_reading(connection)
        except BaseException:
            connection.close()
            raise
        return connection

    def close(self) -> None:
        self._closed.set()
        if self._checkpointer:
            self._behind.set()
            self._checkpointer.join()
        self.engine.dispose()
        self._cleanup.close()

    def check_in_place(self) -> None:
        """An open file still takes writes after it was moved or deleted, and nobody would find them."""
        if self._write and self._identify() != self._identity:
            raise StoreError(
                f"The results folder {self.path.parent} or its {self.path.name} was moved, deleted or replaced while "
                "hil was using it, so no result can be stored. Move it back, or stop hil and start it again."
            )
        if self._unlocked_state and self._state() != self._unlocked_state:
            raise StoreError(f"{self.path} changed while it was being read. Try again.")

    def check_undamaged(self, whole: bool) -> None:
        """Raises Damaged. With `whole`, every page of a small file is read."""
        with closing(self.connect()) as connection:
            if whole and size_of(self.path) <= CHECKED_BYTES and (problems := sqlite.damage(connection)):
                raise Damaged(self.path, f"is damaged: {problems[0]}")
            for table, key in (("runs", "id"), ("measurements", "run"), ("changes", "number")):
                connection.execute(f"SELECT * FROM main.{table} ORDER BY {key} DESC LIMIT 1").fetchall()
        if whole:
            self.check_current()

    def check_current(self) -> None:
        """Raises Damaged for an older copy of the database, which would hide the newest failures from every count."""
        for record in newest_records(self.path.parent):
            was_stored = record.sequence is not None or record.verdict in ("pass", "fail")
            with closing(self.connect()) as connection:
                if was_stored and (what := lacking(connection, record)):
                    problem = f"lacks {what} {record.id[:8]}, which has a JSON record, so it may be an older copy"
                    raise Damaged(self.path, problem)

    def checkpoint(self) -> None:
        """Bring the main file up to date, so that a plain copy of it is whole.

        It waits a moment for a short read, such as an upload's. A thread does the rest after a long one.
        """
        briefly = Retrying(
            retry=retry_if_result(operator.not_),
            stop=stop_after_delay(CHECKPOINT_RETRY_SECONDS),
            wait=wait_fixed(0.005),
            retry_error_callback=lambda _: False,
        )
        if briefly(self._try_checkpoint):
            return
        self._behind.set()
        if not self._checkpointer:
            self._checkpointer = threading.Thread(target=self._catch_up, name="checkpoint", daemon=True)
            self._checkpointer.start()

    def _catch_up(self) -> None:
        while self._behind.wait() and not self._closed.wait(CHECKPOINT_RETRY_SECONDS):
            self._behind.clear()
            if not self._try_checkpoint() or self._closed.is_set():
                self._behind.set()

    def _try_checkpoint(self) -> bool:
        """Copy the write-ahead log into the main file. False if a reader still needs the file as it was."""
        try:
            with self.engine.connect() as connection:
                busy, logged, copied = connection.exec_driver_sql("PRAGMA wal_checkpoint(PASSIVE)").one()
            return bool(not busy and logged == copied)
        except (SQLAlchemyError, StoreError):  # The run is safe in the log, and the next write reports the cause.
            return False

    def _choose_way_to_read(self) -> None:
        """SQLite makes two files beside the database even to read it, which a read-only folder does not allow."""
        log = log_of(self.path)
        if log.exists():
            if self._opens("mode=ro"):
                return
        # Unlike mode=ro, this removes the two files afterwards.
        elif os.access(self.path, os.W_OK) and self._opens("mode=rw"):
            return
        self._unlocked_state = self._state()
        if size_of(log):
            copy = Path(self._cleanup.enter_context(tempfile.TemporaryDirectory(prefix="hil-")))
            self._source, self._options = copy / self.path.name, "mode=rw"
            shutil.copyfile(self.path, self._source)
            shutil.copyfile(log, log_of(self._source))
            self.check_in_place()
            self._unlocked_state = None
        else:
            self._options = "mode=ro&immutable=1"

    def _opens(self, options: str) -> bool:
        self._options = options
        try:
            with closing(sqlite.connect(self.path, options)) as connection:
                connection.execute("SELECT count(*) FROM sqlite_master").fetchall()
        except sqlite3.Error as error:
            if sqlite.is_busy(error) or sqlite.is_damaged_on_opening(error):
                raise
            return False
        return True

    def _identify(self) -> tuple[int, int] | None:
        with suppress(OSError):
            status = self.path.stat()
            return status.st_dev, status.st_ino
        return None

    def _state(self) -> tuple[int, int]:
        status = self.path.stat()
        return status.st_mtime_ns, status.st_size
