"""The option groups of the commands that read stored runs."""

from dataclasses import dataclass
from typing import Annotated

from typer import Option

from hil.cli.options import REPORTS
from hil.results.store import Database, Selection, open_store

_SINCE = Option(metavar="DATE", help="Only runs from this day, or time: 2026-03-09T14:00.")
_UNTIL = Option(metavar="DATE", help="Only runs to the end of this day, or up to this time.")


@dataclass(frozen=True)
class RunChoice:
    """Which stored runs are wanted."""

    lot: Annotated[str | None, Option(help="Only runs of this lot.")] = None
    serial: Annotated[str | None, Option(help="Only runs of this serial.")] = None
    part: Annotated[str | None, Option(help="Only runs of this part.")] = None
    plan: Annotated[str | None, Option(help="Only runs by this plan.")] = None
    station: Annotated[str | None, Option(metavar="NAME", help="Only runs at this station.")] = None
    since: Annotated[str | None, _SINCE] = None
    until: Annotated[str | None, _UNTIL] = None

    def selection(self) -> Selection:
        return Selection.of(**vars(self))


@dataclass(frozen=True)
class Source:
    """Where a command reads results. It ignores HIL_DATABASE, which every station sets."""

    # A Path would change the slashes of a URL.
    out: Annotated[str, Option("--out", metavar="DIR", help="The results folder, or a database's URL.")] = str(REPORTS)
    database: Annotated[str | None, Option("--database", metavar="URL", help="Read this PostgreSQL database.")] = None

    def open(self) -> Database:
        return open_store(self.out, self.database)
