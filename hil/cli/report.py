"""hil report"""

import re
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import Annotated

from typer import Option

from hil.cli import options as o
from hil.errors import InputError, StoreError


def report(
    lot: Annotated[str | None, Option(help="Only this lot.")] = None,
    serial: Annotated[str | None, Option(help="This unit's history.")] = None,
    part: Annotated[str | None, Option(help="Only this part.")] = None,
    plan: Annotated[str | None, Option(help="Only this plan.")] = None,
    station: Annotated[str | None, Option(metavar="NAME", help="Only this station.")] = None,
    since: Annotated[
        str | None, Option(metavar="DATE", help="From this day, or from a time such as 2026-03-09T14:00.")
    ] = None,
    until: Annotated[str | None, Option(metavar="DATE", help="To the end of this day, or up to this time.")] = None,
    run: Annotated[str | None, Option(metavar="ID", help="The page of one run, by its id or the start of it.")] = None,
    include_simulated: Annotated[bool, Option("--include-simulated", help="Also show simulated runs, apart.")] = False,
    out: o.FromOut = str(o.REPORTS),
    database: o.FromDatabase = None,
    to: Annotated[
        Path | None, Option(metavar="FILE", help="The page to write. Default: in the results folder.")
    ] = None,
    json: o.Json = False,
) -> None:
    """Write a page on the stored runs: yield, failures, control charts and stations."""
    from hil.report import summary_pages
    from hil.results.address import is_url
    from hil.results.files import write_atomic
    from hil.results.queries import Selection
    from hil.results.reading import open_store

    selection = Selection(lot, serial, part, plan, station, _moment("--since", since, 0), _moment("--until", until, 1))
    if selection.since and selection.before and selection.since >= selection.before:
        raise InputError(f"--since {since} is not before --until {until}. Swap them.")
    if run is not None and selection != Selection():
        raise InputError("--run names one run. Leave out the options that select runs.")
    # This also keeps a slip of the hand from replacing the results themselves.
    if to and to.suffix.lower() not in (".html", ".htm"):
        raise InputError("--to names the page to write. End it in .html, as in --to summary.html.")
    with open_store(out, database) as store:
        page = (
            summary_pages.of_runs(store, selection, include_simulated)
            if run is None
            else summary_pages.of_run(store, run)
        )
    path = to or _unused(o.REPORTS if is_url(out) else Path(out), page.stem)
    try:
        write_atomic(path, page.html)
    except StoreError as error:
        raise InputError(f"{error}. Name another file with --to.") from error
    if json:
        o.print_json({"report": str(path), **page.document})
    else:
        print(*page.lines, f"Report: {path}", sep="\n")


def _moment(option: str, text: str | None, days_after: int) -> datetime | None:
    """Local, unless it has an offset. A day without a time stands for the midnight `days_after` its start."""
    if text is None:
        return None
    try:
        if re.search(r"\d[Tt ]\d", text):
            return datetime.fromisoformat(text.strip()).astimezone()
        return datetime.combine(date.fromisoformat(text.strip()) + timedelta(days_after), time()).astimezone()
    except (ValueError, OverflowError, OSError):
        raise InputError(f"{option} {text!r} is not a date. Write it as 2026-03-09 or 2026-03-09T14:00.") from None


def _unused(folder: Path, stem: str) -> Path:
    path, number = folder / f"{stem}.html", 1
    while path.exists():
        number += 1
        path = folder / f"{stem}_{number}.html"
    return path
