"""The tables, the same on a station's SQLite and a factory's PostgreSQL, and the way from a model to a row and back.

What is filtered or aggregated has a column. Every other field goes into `details`, so that a new optional field
needs no migration. A value that its column cannot hold exactly is in `details` too, and that copy is the one read.
A field that is empty by default is left out while it is empty.
"""

import math
from collections.abc import Mapping
from datetime import UTC, datetime
from functools import cache
from typing import Any

import sqlalchemy as sa
from pydantic import BaseModel
from pydantic_core import to_jsonable_python

from hil.results.record import Measurement, Record
from hil.results.serials import unit_key

VERSION = 2
"""The format of the tables. `migrations` makes it from the earlier ones."""
LONGEST_TEXT = 500
"""Characters in a column. PostgreSQL cannot index much more."""

# Sorted by its bytes, as SQLite does, whatever the server's language.
RunId = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")

metadata = sa.MetaData()

# The oldest format that a hil must know to use this database. On a server it is lower than the format of the tables.
schema_version = sa.Table("schema_version", metadata, sa.Column("version", sa.Integer, nullable=False))

# Alembic's table, with the format of the tables. A factory's own tables may be using its usual name.
schema_revision = sa.Table("schema_revision", metadata, sa.Column("version_num", sa.String(32), primary_key=True))

runs = sa.Table(
    "runs",
    metadata,
    sa.Column("id", RunId, primary_key=True),  # a UUID, so an upload can be repeated without doubling a run
    sa.Column("started", sa.DateTime(timezone=True), nullable=False),  # UTC
    sa.Column("part", sa.Text, nullable=False),
    sa.Column("serial", sa.Text),
    sa.Column("lot", sa.Text),
    sa.Column("plan", sa.Text, nullable=False),
    sa.Column("station", sa.Text, nullable=False),
    sa.Column("simulated", sa.Boolean, nullable=False),
    sa.Column("verdict", sa.Text, nullable=False),
    sa.Column("bin", sa.Integer),
    sa.Column("complete", sa.Boolean, nullable=False),
    sa.Column("partial", sa.Boolean, nullable=False),
    sa.Column("bench_seconds", sa.Double),
    sa.Column("details", sa.JSON, nullable=False),
    # These five are the DERIVED columns.
    sa.Column("sequence", sa.BigInteger),
    sa.Column("folder_id", sa.Text),
    sa.Column("serial_key", sa.Text),  # the same for every spelling of the serial
    sa.Column("lot_key", sa.Text),
    sa.Column("is_voided", sa.Boolean, nullable=False, server_default=sa.false()),
    sa.Index("runs_by_sequence", "sequence"),  # on a station only
    sa.Index("runs_voided", "id", sqlite_where=sa.text("is_voided = 1")),
    sa.Index("runs_by_time", "started", "id"),
    *(
        sa.Index(f"runs_by_{name}", name, "started", "id")
        for name in ("part", "serial", "serial_key", "lot", "lot_key", "plan", "station", "verdict")
    ),
)

DERIVED = ("sequence", "folder_id", "serial_key", "lot_key", "is_voided")
"""Columns that repeat what the others hold. A station writes them, and a server computes them."""
ORDER_COLUMNS = tuple(runs.c[name] for name in ("id", "started", "sequence", "folder_id", "station", "verdict"))
"""What `order.in_order` needs to know of a run."""

# On a station only. An older hil that was already running during the migration would store runs that no count finds.
REFUSE_OLDER_WRITERS = """
    CREATE TRIGGER refuse_older_writers BEFORE INSERT ON runs
    WHEN NEW.serial_key IS NULL AND NEW.serial GLOB '*[0-9A-Za-z]*'
    BEGIN SELECT RAISE(ABORT, 'a newer hil has migrated this database. Start hil again'); END
"""

measurements = sa.Table(
    "measurements",
    metadata,
    sa.Column("run", RunId, sa.ForeignKey("runs.id"), primary_key=True),
    sa.Column("position", sa.Integer, primary_key=True, autoincrement=False),
    sa.Column("symbol", sa.Text, nullable=False),
    sa.Column("cell", sa.Integer),
    sa.Column("value", sa.Double),
    sa.Column("unit", sa.Text),
    sa.Column("low", sa.Double),
    sa.Column("high", sa.Double),
    sa.Column("uncertainty", sa.Double),
    sa.Column("temperature", sa.Double),
    sa.Column("verdict", sa.Text, nullable=False),
    sa.Column("marginal", sa.Boolean, nullable=False),
    sa.Column("details", sa.JSON, nullable=False),
    sqlite_with_rowid=False,  # keeps a run's rows together on disk
)

# On a station only. Each write to a run raises its revision and gives it the highest number.
changes = sa.Table(
    "changes",
    metadata,
    sa.Column("number", sa.Integer, primary_key=True),
    sa.Column("run", RunId, nullable=False, unique=True),
    sa.Column("revision", sa.Integer, nullable=False),
)

# On a station only, with one row: its id, where it was when it got that id, and the last number that it gave to a run.
folder = sa.Table(
    "folder",
    metadata,
    sa.Column("id", sa.Text),
    sa.Column("place", sa.Text, nullable=False),
    sa.Column("sequence", sa.BigInteger, nullable=False),
)

# On a station only: how far each server was when last seen. A run is skipped only if the server confirms it.
uploads = sa.Table(
    "uploads",
    metadata,
    sa.Column("server", sa.Text, primary_key=True),
    sa.Column("number", sa.Integer, nullable=False),
)

# On a server only.
revisions = sa.Table(
    "revisions",
    metadata,
    sa.Column(
        "run",
        RunId,
        sa.ForeignKey("runs.id", ondelete="CASCADE", deferrable=True, initially="DEFERRED"),
        primary_key=True,
    ),
    sa.Column("revision", sa.Integer, nullable=False),
)

# The tables that every format has.
ON_STATION = (schema_version, runs, measurements, changes, uploads)
ON_SERVER = (schema_version, runs, measurements, revisions)


def revision_name(version: int) -> str:
    """Alembic's name for a format."""
    return f"format_{version}"


def create_tables(connection: sa.Connection) -> None:
    """Make a station's tables as the migrations would leave them, without the slow import of Alembic."""
    metadata.create_all(connection, (*ON_STATION, schema_revision, folder), checkfirst=False)
    connection.exec_driver_sql(REFUSE_OLDER_WRITERS)
    connection.execute(schema_version.insert().values(version=VERSION))
    connection.execute(schema_revision.insert().values(version_num=revision_name(VERSION)))
    connection.execute(folder.insert().values(place="", sequence=0))


def matching(table: sa.FromClause = runs, **wanted: Any) -> sa.ColumnElement[bool]:
    """Selects runs by the values of their columns, and by the times `since` and `before`. None matches every run.

    A serial or a lot matches in all its spellings, through an index. Everything else must match exactly.
    """
    given = {name: column_value(value) for name, value in wanted.items() if value is not None}
    terms = []
    for name, value in given.items():
        if name == "since":
            terms.append(table.c.started >= value)
        elif name == "before":
            terms.append(table.c.started < value)
        elif name in ("serial", "lot") and unit_key(value):
            terms.append(table.c[f"{name}_key"] == unit_key(value))
        else:
            terms.append(table.c[name] == value)
    return sa.and_(sa.true(), *terms)


def uploaded_row(record: Record) -> dict[str, Any]:
    """A run's row without the DERIVED columns."""
    return _split(runs, Record, record.model_dump(exclude={"measurements"}))


def run_row(record: Record) -> dict[str, Any]:
    row = uploaded_row(record)
    keys = {f"{name}_key": unit_key(row[name]) or None for name in ("serial", "lot")}
    return row | keys | {"sequence": record.sequence, "folder_id": record.folder_id, "is_voided": bool(record.voided)}


def measurement_row(measurement: Measurement) -> dict[str, Any]:
    """A measurement's row without its run and position."""
    return _split(measurements, Measurement, measurement.model_dump())


def measurement_rows(record: Record) -> list[dict[str, Any]]:
    return [{"run": record.id, "position": n, **measurement_row(each)} for n, each in enumerate(record.measurements)]


def to_record(run: Mapping[Any, Any], taken: list[Mapping[Any, Any]]) -> Record:
    """The models ignore each column that is not one of their fields."""
    rows = [{**row, **row["details"]} for row in taken]
    return Record.model_validate({**run, **run["details"], "measurements": rows})


def column_value(value: Any) -> Any:
    """The nearest thing to a value that a column of either database holds."""
    if isinstance(value, datetime):
        return value.astimezone(UTC)
    if isinstance(value, float) and not math.isfinite(value):
        return None
    if isinstance(value, str):
        # A scanner can send a NUL, and a command line bytes that are not text.
        return value.replace("\0", "\\x00").encode("utf-8", "backslashreplace").decode()[:LONGEST_TEXT]
    return value


@cache
def _layout(table: sa.Table, model: type[BaseModel]) -> tuple[list[str], dict[str, Any]]:
    """The fields that have a column, and the empty defaults. Other defaults are stored: a later hil may change them."""
    fields = model.model_fields
    empty = {name: field.default for name, field in fields.items() if field.default in (None, False, "", [], {})}
    return [name for name in fields if name in table.c and name not in DERIVED], empty


def _split(table: sa.Table, model: type[BaseModel], fields: dict[str, Any]) -> dict[str, Any]:
    columns, empty = _layout(table, model)
    row = {name: column_value(fields[name]) for name in columns}
    implied = empty | row
    details = {
        name: _json_value(value)
        for name, value in fields.items()
        # Times that compare equal can still differ in their offset.
        if name not in implied or implied[name] != value or isinstance(value, datetime)
    }
    return {**row, "details": details}


def _json_value(value: Any) -> Any:
    """Strict JSON has no NaN or infinity. Pydantic reads them back from their names."""
    if isinstance(value, float):
        return value if math.isfinite(value) else str(value)
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, dict):
        return {key: _json_value(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_json_value(item) for item in value]
    return to_jsonable_python(value)
