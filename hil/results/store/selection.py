"""The stored runs that a user asks for."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta
from typing import Any, Self

import sqlalchemy as sa

from hil.errors import InputError
from hil.files.userfile import same_name
from hil.parts import load_part
from hil.results.record import Record
from hil.results.store.database import Database
from hil.results.store.rows import ALL, MeasurementFilter
from hil.results.store.schema import matching, runs

SUGGESTED = 10
NAMES = ("lot", "serial", "part", "plan", "station")


@dataclass(frozen=True)
class Selection:
    """A field that is None matches every run."""

    lot: str | None = None
    serial: str | None = None
    part: str | None = None
    plan: str | None = None
    station: str | None = None
    since: datetime | None = None
    before: datetime | None = None

    @classmethod
    def of(cls, since: str | date | None = None, until: str | date | None = None, **names: str | None) -> Self:
        """Make a selection from a command's options, as the user typed them."""
        start, end = _moment("--since", since, 0), _moment("--until", until, 1)
        if start and end and start >= end:
            raise InputError(f"--since {since} is not before --until {until}. Swap them.")
        given = {name: str(value) for name, value in names.items() if value is not None}
        if given.get("part", "").lower().endswith(".toml"):
            given["part"] = load_part(given["part"]).name
        return cls(**given, since=start, before=end)

    def spelled_as_in(self, store: Database) -> Self:
        """The case and hyphens of a part's name do not matter."""
        if (part := self.part) is None:
            return self
        stored = sorted(store.scalars(_values_of("part")))
        return self if part in stored else replace(self, part=next((n for n in stored if same_name(n, part)), part))

    def records(self, store: Database, simulated: bool | None, only: MeasurementFilter = ALL) -> Iterator[Record]:
        return store.records(**vars(self.spelled_as_in(store)), simulated=simulated, only=only)

    def records_once(self, store: Database, simulated: bool | None) -> Iterator[Record]:
        """Leaves out each interrupted run that a later one resumed, since its measurements would appear twice."""
        resumed = sa.select(runs.c.details).where(sa.cast(runs.c.details, sa.Text).like('%"resumed_from"%'))
        replaced = {details.get("resumed_from") for details in store.scalars(resumed)}
        return (record for record in self.records(store, simulated) if record.id not in replaced)

    def count(self, store: Database, simulated: bool) -> int:
        query = sa.select(sa.func.count()).where(runs.c.simulated == simulated, self.spelled_as_in(store).clause())
        return int(store.scalars(query)[0])

    def names(self) -> dict[str, str]:
        return {name: getattr(self, name) for name in NAMES if getattr(self, name) is not None}

    def clause(self, table: sa.FromClause = runs) -> sa.ColumnElement[bool]:
        return matching(table, **vars(self))

    def place(self, store: Database) -> str:
        """Such as "in reports/results.sqlite (lot 2641)"."""
        return f"in {store.name} ({self})" if str(self) else f"in {store.name}"

    def __str__(self) -> str:
        times = {"from": self.since, "before": self.before}
        terms = self.names() | {word: when.isoformat(" ", "seconds") for word, when in times.items() if when}
        return ", ".join(f"{word} {value}" for word, value in terms.items())


def _values_of(name: str) -> sa.Select[Any]:
    return sa.select(runs.c[name]).where(runs.c[name].is_not(None)).distinct()


def unknown_name(connection: sa.Connection, selection: Selection) -> str:
    """Says which of the selection's names no run has. Empty if each is known."""
    for name, value in selection.names().items():
        if connection.scalar(sa.select(runs.c.id).where(matching(runs, **{name: value})).limit(1)) is None:
            stored = sorted(connection.scalars(_values_of(name)))
            others = f" It has {', '.join(stored)}." if 0 < len(stored) <= SUGGESTED else " hil runs lists the runs."
            return f"no run has the {name} {value!r}.{others}"
    return ""


def _moment(option: str, when: str | date | None, days_after: int) -> datetime | None:
    """Local, unless it has an offset. A day without a time stands for the midnight `days_after` its start."""
    if when is None:
        return None
    text = str(when).strip()
    if text.lower() in ("today", "yesterday"):
        text = str(date.today() - timedelta(text.lower() == "yesterday"))
    elif re.fullmatch(r"\d?\d:\d\d", text):
        text = f"{date.today()}T{text:0>5}"
    try:
        if re.search(r"\d[Tt ]\d", text):
            return datetime.fromisoformat(text).astimezone()
        return datetime.combine(date.fromisoformat(text) + timedelta(days_after), time()).astimezone()
    except (ValueError, OverflowError, OSError):
        raise InputError(
            f"{option} {text!r} is not a date. Write it as 2026-03-09, 2026-03-09T14:00, today or 14:00."
        ) from None
