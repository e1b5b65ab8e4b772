"""Giving each new run of a results folder its place in the sequence."""

import hashlib
import os
import socket
from datetime import UTC, datetime
from pathlib import Path

import sqlalchemy as sa

from hil.results.order import PREPARATION, branch
from hil.results.record import Record
from hil.results.serials import unit_key
from hil.results.store import sqlite
from hil.results.store.schema import column_value, folder, runs

_FOLDER = sa.select(folder)
_NEWEST = sa.select(runs.c.sequence, runs.c.started).order_by(runs.c.sequence.desc()).limit(1)
_UPDATE = folder.update()
_OUT_OF_ORDER = """
    SELECT id FROM (
        SELECT id, started, sequence, max(started) OVER (ORDER BY sequence) AS latest,
               min(started) OVER (ORDER BY sequence DESC) AS earliest
        FROM runs WHERE sequence IS NOT NULL
    ) WHERE started < latest OR started > earliest ORDER BY sequence
"""
_BEGUN_LATER = sa.select(runs.c.id).where(
    runs.c.serial_key == sa.bindparam("key"), runs.c.started > sa.bindparam("time")
)


def place_of(path: Path) -> str:
    """A digest that differs between a database and any copy of it that can be in use at the same time."""
    return hashlib.sha256(os.fsencode(f"{socket.gethostname()}:{os.path.normcase(path.resolve())}")).hexdigest()[:16]


def numbered(connection: sa.Connection, record: Record, place: str) -> Record:
    """A copy of the record with the next number. The caller holds the write lock."""
    state, newest = connection.execute(_FOLDER).one(), connection.execute(_NEWEST).first()
    sequence = max(state.sequence, (newest and newest.sequence) or 0) + 1
    folder_id = state.id if state.place == place else branch(state.id, sequence)
    connection.execute(_UPDATE, {"id": folder_id, "place": place, "sequence": sequence})
    # A server may have the unit's earlier runs from the previous release, and needs their sequence to put them first.
    unit = {"key": unit_key(column_value(record.serial)), "time": column_value(record.started)}
    for run in connection.scalars(_BEGUN_LATER, unit).all():
        sqlite.note_change(connection, run)
    warnings = list(record.warnings)
    if newest and (warning := _clock_warning(record.started.astimezone(), newest.started.replace(tzinfo=UTC))):
        warnings.append(warning)
    return record.model_copy(update={"sequence": sequence, "folder_id": folder_id, "warnings": warnings})


def queue_misplaced(connection: sa.Connection) -> None:
    """Queue the runs that a server has put in the wrong order. Call it once runs of format 1 have their sequence."""
    for run in connection.exec_driver_sql(_OUT_OF_ORDER).scalars().all():
        sqlite.note_change(connection, run)


def _clock_warning(started: datetime, previous: datetime) -> str | None:
    if started >= previous or previous <= datetime.now(UTC) < started + PREPARATION:
        return None
    return (
        f"The PC's clock was set back: this run began at {started:%Y-%m-%d %H:%M:%S}, but the run before it began at "
        f"{previous.astimezone():%Y-%m-%d %H:%M:%S}. The runs still count in the order of testing. Check the clock."
    )
