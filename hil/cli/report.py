"""hil report"""

from pathlib import Path
from typing import Annotated

from typer import Option

from hil.cli import choosing as c
from hil.cli import options as o
from hil.cli.output import print_json, print_lines
from hil.errors import InputError, StoreError


def report(
    lot: c.Lot = None,
    serial: c.Serial = None,
    part: c.Part = None,
    plan: c.Plan = None,
    station: c.Station = None,
    since: c.Since = None,
    until: c.Until = None,
    include_simulated: c.IncludeSimulated = False,
    run: Annotated[str | None, Option(metavar="ID", help="The page of one run, by its id or the start of it.")] = None,
    out: o.FromOut = str(o.REPORTS),
    database: o.FromDatabase = None,
    to: Annotated[
        Path | None, Option(metavar="FILE", help="The page to write. Default: in the results folder.")
    ] = None,
    json: o.Json = False,
) -> None:
    """Write a page on the stored runs: yield, failures, control charts and stations. With --serial, a history."""
    from hil.report.html import summary_pages
    from hil.results.files import write_atomic
    from hil.results.store import Selection, folder_for_pages, open_store

    selection = Selection.of(since, until, lot=lot, serial=serial, part=part, plan=plan, station=station)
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
    path = to or _unused(folder_for_pages(out), page.stem)
    try:
        write_atomic(path, page.html)
    except StoreError as error:
        raise InputError(f"{error}. Name another file with --to.") from error
    if json:
        print_json({"report": str(path), **page.document})
    else:
        print_lines(*page.lines, f"Report: {path}")


def _unused(folder: Path, stem: str) -> Path:
    path, number = folder / f"{stem}.html", 1
    while path.exists():
        number += 1
        path = folder / f"{stem}_{number}.html"
    return path
