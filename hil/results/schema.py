"""The tables, the same on a station's SQLite and a factory's PostgreSQL, and the way from a model to a row and back.

What is filtered or aggregated has a column. Every other field goes into `details`, so that a new optional field
needs no migration. A value that its column cannot hold exactly is in `details` too, and that copy is the one read.
"""

import math
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any

import sqlalchemy as sa
from pydantic_core import to_jsonable_python

from hil.results.record import Measurement, Record

VERSION = 1

metadata = sa.MetaData()

schema_version = sa.Table("schema_version", metadata, sa.Column("version", sa.Integer, nullable=False))

runs = sa.Table(
    "runs",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),  # a UUID, so an upload can be repeated without doubling a run
    sa.Column("started", sa.DateTime(timezone=True), nullable=False),  # UTC
    sa.Column("part", sa.Text, nullable=False),
    sa.Column("serial", sa.Text),
    sa.Column("lot", sa.Text),
    sa.Column("plan", sa.Text, nullable=False),
    sa.Column("station", sa.Text, nullable=False),
    sa.Column("simulated", sa.Boolean, nullable=False),
    sa.Column("verdict", sa.Text, nullable=False),
    sa.Column("complete", sa.Boolean, nullable=False),
    sa.Column("partial", sa.Boolean, nullable=False),
    sa.Column("bench_seconds", sa.Double),
    sa.Column("details", sa.JSON, nullable=False),
    # Each index ends in the order of reading, so that a filtered page needs no sort.
    sa.Index("runs_by_time", "started", "id"),
    *(
        sa.Index(f"runs_by_{name}", name, "started", "id")
        for name in ("part", "serial", "lot", "plan", "station", "verdict")
    ),
)

measurements = sa.Table(
    "measurements",
    metadata,
    sa.Column("run", sa.Text, sa.ForeignKey("runs.id"), primary_key=True),
    sa.Column("position", sa.Integer, primary_key=True, autoincrement=False),
    sa.Column("symbol", sa.Text, nullable=False),
    sa.Column("cell", sa.Integer),
    sa.Column("value", sa.Double),
    sa.Column("unit", sa.Text),
    sa.Column("low", sa.Double),
    sa.Column("high", sa.Double),
    sa.Column("uncertainty", sa.Double),
    sa.Column("verdict", sa.Text, nullable=False),
    sa.Column("marginal", sa.Boolean, nullable=False),
    sa.Column("details", sa.JSON, nullable=False),
    sa.Index("measurements_by_symbol", "symbol", "cell"),
    sqlite_with_rowid=False,  # keeps a run's rows together on disk
)


def run_row(record: Record) -> dict[str, Any]:
    return _split(runs, record.model_dump(exclude={"measurements"}))


def measurement_row(run: str, position: object, measurement: Measurement) -> dict[str, Any]:
    return {"run": run, "position": position, **_split(measurements, measurement.model_dump())}


def to_record(run: Mapping[Any, Any], taken: list[Mapping[Any, Any]]) -> Record:
    rows = [_join(row, "run", "position") for row in taken]
    return Record.model_validate({**_join(run), "measurements": rows})


def column_value(value: Any) -> Any:
    """The nearest thing to a value that a column of either database holds."""
    if isinstance(value, datetime):
        return value.astimezone(UTC)
    if isinstance(value, float) and not math.isfinite(value):
        return None
    if isinstance(value, str):
        # A scanner can send a NUL, and a command line bytes that are not text.
        return value.replace("\0", "\\x00").encode("utf-8", "backslashreplace").decode()
    return value


def _split(table: sa.Table, fields: dict[str, Any]) -> dict[str, Any]:
    row = {name: column_value(value) for name, value in fields.items() if name in table.c}
    details = {
        name: _json_value(value)
        for name, value in fields.items()
        # Times that compare equal can still differ in their offset.
        if name not in row or row[name] != value or isinstance(value, datetime)
    }
    return {**row, "details": details}


def _join(row: Mapping[Any, Any], *keys: str) -> dict[str, Any]:
    fields = {**row, **row["details"]}
    for name in ("details", *keys):
        del fields[name]
    return fields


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
