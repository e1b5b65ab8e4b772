"""Reading runs from a database. This is what a results folder and a factory's server have in common."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Self

import sqlalchemy as sa
from sqlalchemy.exc import SQLAlchemyError

from hil.errors import InputError, StoreError
from hil.results.order import in_order
from hil.results.record import Record
from hil.results.store import schema
from hil.results.store.rows import ALL, MeasurementFilter, batches, cause, read_records
from hil.results.store.schema import runs

PAGE = 200
"""Runs read at a time."""


class NoResults(InputError):
    """Nothing has been stored there yet."""


class NotOurs(InputError):
    """The database has tables, but not those of hil."""


class Database:
    def __init__(self, engine: sa.Engine, name: str) -> None:
        """`name` stands for the database in messages."""
        self.engine = engine
        self.name = name
        self.format = 0
        """The format that the tables had when they were opened. Queries see today's columns in every format."""

    def close(self) -> None:
        self.engine.dispose()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def check_in_place(self) -> None:
        """Raises StoreError if the database was moved, deleted or replaced since it was opened. Only a file can be."""

    @contextmanager
    def transaction(self, action: str) -> Iterator[sa.Connection]:
        """`action` completes the message "Cannot ... NAME" of a StoreError."""
        try:
            self.check_in_place()
            with self.engine.begin() as connection:
                yield connection
            self.check_in_place()
        except (SQLAlchemyError, OSError, ValueError, TypeError) as error:  # the last two: a row that no longer parses
            raise StoreError(f"Cannot {action} {self.name}: {self._explain(error)}") from error

    def scalars(self, query: sa.Select[Any]) -> list[Any]:
        """The first column of each row, read in a transaction of its own."""
        with self.transaction("read") as connection:
            return list(connection.scalars(query))

    def records(self, lot: str | None = None, *, only: MeasurementFilter = ALL, **others: Any) -> Iterator[Record]:
        """The runs that match, voided ones included, in the order of testing. No lock is held between records.

        `others` are further columns or times, as `schema.matching` takes them.
        """
        query = sa.select(*schema.ORDER_COLUMNS).where(schema.matching(lot=lot, **others))
        with self.transaction("read") as connection:
            ids = self._ids_in_order(connection, query)
        for page in batches(ids, PAGE):
            with self.transaction("read") as connection:
                found = connection.execute(sa.select(runs).where(runs.c.id.in_(page))).mappings()
                headers = {header["id"]: header for header in found}
                records = read_records(connection, [headers[each] for each in page if each in headers], only)
            # A run that was in progress may have got another verdict since it was chosen.
            yield from (record for record in records if others.get("verdict") in (None, record.verdict))

    def _ids_in_order(self, connection: sa.Connection, query: sa.Select[Any]) -> list[str]:
        return [row.id for row in in_order(connection.execute(query))]

    def _explain(self, error: Exception) -> str:
        return cause(error)

    def _check_schema(self, connection: sa.Connection, found: set[str], needed: Sequence[sa.Table], other: str) -> int:
        version = connection.scalar(sa.select(schema.schema_version)) if schema.schema_version.name in found else None
        if isinstance(version, int) and version > schema.VERSION:
            raise InputError(
                f"{self.name} was written by a newer hil: its schema is version {version}, and this one knows "
                f"version {schema.VERSION}. Upgrade hil, or name {other}."
            )
        if not isinstance(version, int) or version < 1 or not found >= {table.name for table in needed}:
            raise NotOurs(f"{self.name} is not a database of hil results. Name {other}.")
        return version

    @contextmanager
    def _closed_on_error(self) -> Iterator[Self]:
        try:
            yield self
        except BaseException:
            self.close()
            raise
