"""hil report"""

from pathlib import Path
from typing import Annotated

from typer import Option

from hil.cli import options
from hil.cli.output import print_result
from hil.cli.run_choice import RunChoice, Source
from hil.errors import InputError, StoreError
from hil.report import stored_runs
from hil.results.files import write_atomic
from hil.results.store import folder_for_pages


@options.with_groups()
def report(
    *,
    choice: RunChoice,
    include_simulated: options.IncludeSimulated = False,
    run: Annotated[str | None, Option(metavar="ID", help="The page of one run, by its id or the start of it.")] = None,
    source: Source,
    to: Annotated[
        Path | None, Option(metavar="FILE", help="The page to write. Default: in the results folder.")
    ] = None,
    json: options.Json = False,
) -> None:
    """With --serial, a history."""
    selection = choice.selection()
    if run is not None and choice != RunChoice():
        raise InputError("--run names one run. Leave out the options that select runs.")
    # This also keeps a typing mistake from replacing the results themselves.
    if to and to.suffix.lower() not in (".html", ".htm"):
        raise InputError("--to names the page to write. End it in .html, as in --to summary.html.")
    with source.open() as store:
        if run is None:
            page = stored_runs.of_runs(store, selection, include_simulated)
        else:
            page = stored_runs.of_run(store, run)
    path = to or _unused(folder_for_pages(source.out), page.stem)
    try:
        write_atomic(path, page.html)
    except StoreError as error:
        raise InputError(f"{error}. Name another file with --to.") from error
    print_result(json, {"report": str(path), **page.document}, *page.lines, f"Report: {path}")


def _unused(folder: Path, stem: str) -> Path:
    path, number = folder / f"{stem}.html", 1
    while path.exists():
        number += 1
        path = folder / f"{stem}_{number}.html"
    return path
