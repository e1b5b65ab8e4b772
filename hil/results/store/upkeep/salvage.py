"""Reading a station's database row by row, so that damage costs only the rows that it touches."""

import json
import sqlite3
from collections.abc import Container, Iterator
from contextlib import suppress
from typing import Any

import sqlalchemy as sa

from hil.results.record import Record
from hil.results.store import schema

LONGEST_GAP = 10_000
"""Unreadable rows in a row, after which the rest of the table is taken to be lost."""

_UNREADABLE = (sqlite3.DatabaseError, ValueError, TypeError, KeyError)


class Salvage:
    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection
        self.damaged = False
        """Some rows of `runs` could not be read."""
        self.without_measurements: set[str] = set()
        """The runs whose own row could be read, but not their measurements."""
        with suppress(*_UNREADABLE):
            connection.execute("PRAGMA writable_schema=ON")  # SQLite then reads a file that was cut short

    def intact_rows(self, table: sa.Table, condition: str = "1", *values: object) -> list[dict[str, Any]]:
        """The rows in which every column holds a value of its type. The list is empty if they cannot be read."""
        with suppress(*_UNREADABLE):
            found = self._rows(f"SELECT * FROM {table.name} WHERE {condition}", *values)
            return [row for row in found if all(isinstance(row.get(c.name), c.type.python_type) for c in table.c)]
        return []

    def records(self, ids: Container[str] | None = None) -> Iterator[Record]:
        """All, or those with these ids. They come in the order of insertion, which numbers the runs of format 1."""
        position = gap = 0
        while gap < LONGEST_GAP:
            position += 1
            try:
                found = self._rows("SELECT rowid, * FROM main.runs WHERE rowid >= ? ORDER BY rowid LIMIT 1", position)
                if not found:
                    return
                position = max(position, found[0].pop("rowid"))
                if ids is not None and found[0]["id"] not in ids:
                    continue
                record = self._record({"sequence": position, **found[0]})
            except _UNREADABLE:
                self.damaged, gap = True, gap + 1
            else:
                gap = 0
                yield record

    def _record(self, row: dict[str, Any]) -> Record:
        row = _parsed(row)
        if schema.column_value(row["id"]) != row["id"]:
            raise ValueError("a damaged id")
        try:
            taken = self._rows("SELECT * FROM measurements WHERE run = ? ORDER BY position", row["id"])
            return schema.to_record(row, [_parsed(each) for each in taken])
        except _UNREADABLE:
            record = schema.to_record(row, [])
            self.without_measurements.add(record.id)
            return record

    def _rows(self, statement: str, *values: object) -> list[dict[str, Any]]:
        cursor = self._connection.execute(statement, values)
        names = [column[0] for column in cursor.description]
        return [dict(zip(names, row, strict=True)) for row in cursor.fetchall()]


def _parsed(row: dict[str, Any]) -> dict[str, Any]:
    return row | {"details": json.loads(row["details"])}


def agree(stored: Record, filed: Record) -> bool:
    """Whether the database and a JSON record say the same. A record of format 1 has no sequence."""
    if filed.sequence is None:
        filed = filed.model_copy(update={"sequence": stored.sequence, "folder_id": stored.folder_id})
    return stored.document() == filed.document()
