"""A station's runs in the order in which they last changed, which is the order of upload.

Since none is ever passed over, a server that holds one of them holds all before it. An upload goes on after the newest
run that the server holds, so a server that was restored from a backup gets what it lacks. It never goes on later than
where this folder last left off: a rebuilt folder has another order, and a copy may have uploaded some of its runs.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import sqlalchemy as sa

from hil.results.record import Record
from hil.results.store import Store, sqlite
from hil.results.store.rows import read_records
from hil.results.store.schema import changes, runs, uploads

LOOK_BACK = 200
"""Runs that a server is asked about at a time."""

_CHANGES = sa.select(changes).where(sa.exists().where(runs.c.id == changes.c.run))
_NOTE = uploads.insert().prefix_with("OR REPLACE")


class Change(NamedTuple):
    number: int
    run: str
    revision: int


class Outbox:
    """Each method ends its own short transaction, so none is open while the network is in use."""

    def __init__(self, store: Store, server: str) -> None:
        self._store = store
        self._server = server
        self._noted = sa.select(uploads.c.number).where(uploads.c.server == server)

    def newest_first(self) -> Iterator[list[Change]]:
        query = _CHANGES.order_by(changes.c.number.desc()).limit(LOOK_BACK)
        page = self._changes(query)
        while page:
            yield page
            page = self._changes(query.where(changes.c.number < page[-1].number))

    def between(self, after: int, last: int, most: int) -> list[Change]:
        query = _CHANGES.where(changes.c.number.between(after + 1, last))
        return self._changes(query.order_by(changes.c.number).limit(most))

    def read(self, batch: list[Change]) -> list[tuple[Record, int]]:
        """The records with their revisions. A run that has changed again is left for its new place in the order."""
        with self._store.transaction("read") as connection:
            connection.exec_driver_sql("BEGIN")  # all at one moment
            unchanged = sa.select(changes.c.run).where(changes.c.number.in_([each.number for each in batch]))
            headers = connection.execute(sa.select(runs).where(runs.c.id.in_(unchanged))).mappings().all()
            records = read_records(connection, headers)
        revisions = {each.run: each.revision for each in batch}
        return [(record, revisions[record.id]) for record in records]

    def postpone(self, run: str) -> None:
        """Move a run that cannot be uploaded to the end, where it holds up no other and is not forgotten."""
        with self._store.transaction("write to") as connection:
            sqlite.note_change(connection, run)

    def note(self, number: int) -> None:
        """The server holds everything up to here. Even 0 is noted: it tells that this folder has a server."""
        with self._store.transaction("write to") as connection:
            if connection.scalar(self._noted) != number:
                connection.execute(_NOTE, {"server": self._server, "number": number})

    def noted(self) -> int:
        with self._store.transaction("read") as connection:
            return connection.scalar(self._noted) or 0

    def pending(self) -> int:
        """How many runs wait for upload, as far as is known without asking the server."""
        waiting = _CHANGES.where(changes.c.number > self.noted()).subquery()
        return int(self._store.scalars(sa.select(sa.func.count()).select_from(waiting))[0])

    def _changes(self, query: sa.Select[Any]) -> list[Change]:
        with self._store.transaction("read") as connection:
            return [Change._make(row) for row in connection.execute(query)]
