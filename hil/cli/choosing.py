"""The options that choose stored runs. They mean the same on hil runs, report, export and stats."""

from typing import Annotated

from typer import Option

Lot = Annotated[str | None, Option(help="Only runs of this lot.")]
Serial = Annotated[str | None, Option(help="Only runs of this serial.")]
Part = Annotated[str | None, Option(help="Only runs of this part.")]
Plan = Annotated[str | None, Option(help="Only runs by this plan.")]
Station = Annotated[str | None, Option(metavar="NAME", help="Only runs at this station.")]
Since = Annotated[str | None, Option(metavar="DATE", help="Only runs from this day, or time: 2026-03-09T14:00.")]
Until = Annotated[str | None, Option(metavar="DATE", help="Only runs to the end of this day, or up to this time.")]
IncludeSimulated = Annotated[
    bool, Option("--include-simulated", help="Simulated runs too, marked and apart from the real ones.")
]
