"""What the panel knows of earlier units. It all comes from the results folder, so a restart loses nothing."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, time, timedelta
from pathlib import Path
from typing import Any

import sqlalchemy as sa
from sqlalchemy.exc import SQLAlchemyError

from hil.errors import StoreError
from hil.results.record import JUDGED
from hil.results.store import Store
from hil.results.store.schema import column_value, matching, runs


def shift_start(starts: Sequence[time], now: datetime) -> datetime:
    """The start of the current shift, in local time. The clock may have been put forward or back since then."""
    wall = now.astimezone().replace(tzinfo=None)
    candidates = [datetime.combine(day, start) for day in (wall - timedelta(days=1), wall) for start in starts]
    return max(each for each in candidates if each <= wall).astimezone()


@dataclass
class Shift:
    start: datetime
    tested: int
    """Serials that had their first verdict in this shift."""
    passed: int


def recent_row(serial: str, verdict: str, started: datetime, widened: bool) -> dict[str, object]:
    """A run as the page lists it."""
    return {"serial": serial, "verdict": verdict, "time": f"{started:%m-%d %H:%M}", "widened": widened}


class History:
    """The runs of one part at one station, without the voided ones. Simulated and real runs never mix."""

    def __init__(self, store: Store, out: Path, part: str, station: str, simulated: bool) -> None:
        self._store = store
        self._log = out / "alarms.log"
        self._part = column_value(part)
        self.simulated = simulated
        self._filter = (
            *self._comparable(runs),
            runs.c.station + "" == column_value(station),
            runs.c.serial_key + "" != "",
        )

    def shift(self, start: datetime) -> Shift:
        older = runs.alias()
        retest = sa.exists().where(
            older.c.serial_key == runs.c.serial_key,
            older.c.sequence + 0 < runs.c.sequence,
            _judged(older),
            *self._comparable(older),
        )
        query = sa.select(sa.func.count(), sa.func.count().filter(runs.c.verdict == "pass"))
        [(tested, passed)] = self._read(
            query.where(*self._filter, _judged(runs), runs.c.started >= column_value(start), ~retest)
        )
        return Shift(start, tested, passed)

    def verdicts_of(self, serial: str) -> list[str]:
        """Oldest first. A run without a verdict on the unit does not make the next one a retest."""
        query = sa.select(runs.c.verdict).where(matching(serial=serial), _judged(runs))
        return [row.verdict for row in self._read(query.where(*self._comparable(runs)).order_by(runs.c.sequence))]

    def latest(self, most: int) -> list[dict[str, object]]:
        """Newest first."""
        query = sa.select(runs.c.serial, runs.c.verdict, runs.c.started, runs.c.details).where(*self._filter)
        rows = self._read(query.order_by(runs.c.sequence.desc()).limit(most))
        return [
            recent_row(row.serial, row.verdict, row.started.replace(tzinfo=UTC).astimezone(), "widened" in row.details)
            for row in rows
        ]

    def failures_in_a_row(self, most: int) -> list[str]:
        """The ids of the failed runs since the last pass or acknowledgement, oldest first."""
        try:
            acknowledged = self._log.read_text(errors="replace")
        except OSError:
            acknowledged = ""
        query = sa.select(runs.c.id, runs.c.verdict).where(*self._filter, _judged(runs))
        failures: list[str] = []
        for row in self._read(query.order_by(runs.c.sequence.desc()).limit(most)):
            if row.verdict == "pass" or row.id in acknowledged:
                break
            failures.insert(0, row.id)
        return failures

    def voided(self) -> int:
        """How many runs of the folder are voided. It changes when `hil void` is used while the panel is open."""
        [(number,)] = self._read(sa.select(sa.func.count()).select_from(runs).where(runs.c.is_voided))
        return int(number)

    def acknowledge(self, run_id: str) -> None:
        with self._log.open("a", encoding="utf-8") as log:
            print(datetime.now().astimezone().isoformat(timespec="seconds"), "acknowledged after run", run_id, file=log)

    def _comparable(self, table: sa.FromClause) -> tuple[sa.ColumnElement[bool], ...]:
        # The + "" keeps SQLite off an index that nearly every run matches, and so on that of the time or the serial.
        return table.c.part + "" == self._part, table.c.simulated == self.simulated, ~table.c.is_voided

    def _read(self, query: sa.Executable) -> Sequence[Any]:
        try:
            with self._store.engine.connect() as connection:
                return connection.execute(query).all()
        except SQLAlchemyError as error:
            raise StoreError(f"Cannot read {self._store.name}: {getattr(error, 'orig', error)}") from error


def _judged(table: sa.FromClause) -> sa.ColumnElement[bool]:
    return (table.c.verdict + "").in_(JUDGED)
