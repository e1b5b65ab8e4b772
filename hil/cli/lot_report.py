"""hil lot report"""

from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from hil.analysis.lot import Lot, gather, read_runs
from hil.analysis.lot_figures import parameters
from hil.cli import options
from hil.cli.lot_plan import Name, SamplingOptions
from hil.cli.output import print_lines, print_result
from hil.cli.run_choice import Source
from hil.errors import ExitCode, InputError
from hil.report.html.lot import lot_page, page_path
from hil.report.text import lot as lot_text
from hil.results.files import write_atomic
from hil.results.record import Sampling
from hil.results.serials import unit_key
from hil.results.store import Database, folder_for_pages


@options.with_groups()
def report(
    *,
    lot: Name,
    reference: Annotated[str | None, Option(metavar="LOT", help="Show the shift from this lot.")] = None,
    to: Annotated[Path | None, Option(metavar="FILE", help="The page. Default: in lots/ of the results.")] = None,
    sample: SamplingOptions,
    include_simulated: Annotated[bool, Option("--include-simulated", hidden=True)] = False,
    source: Source,
    json: options.Json = False,
) -> None:
    """Exit codes: 0 accept, 1 reject, 3 incomplete."""
    asked = sample.sampling()
    if reference is not None and unit_key(reference) == unit_key(lot):
        raise InputError(f"--reference is lot {lot!r} itself. Name an earlier lot.")
    if to and (to.suffix.lower() not in (".html", ".htm") or to.is_dir()):
        raise InputError(f"--to: {to} is no name for a page. Give a file that ends in .html.")
    with source.open() as store:
        found = _read(store, lot, asked)
        earlier = None if reference is None else _read(store, reference, None)
    if include_simulated and not found.simulated:
        print_lines("The lot holds real units, so simulated runs stay out of it.", aside=True)
    conclude(found, earlier, folder_for_pages(source.out), to, json)


def _read(store: Database, name: str, asked: Sampling | None) -> Lot:
    if not (records := read_runs(store, name)):
        raise InputError(f"{store.name} has no run of lot {name!r}. See the stored lots with hil runs.")
    return gather(name, records, asked)


def conclude(lot: Lot, reference: Lot | None, out: Path, to: Path | None, json: bool) -> None:
    figures, path = parameters(lot, reference), to or page_path(out, lot)
    write_atomic(path, lot_page(lot, figures, reference))
    document = lot_text.document(lot, figures, reference) | {"report": str(path)}
    print_result(json, document, *lot_text.lines(lot, figures, reference), f"Report: {path}")
    raise typer.Exit({"accept": ExitCode.PASS, "reject": ExitCode.FAIL}.get(lot.decision, ExitCode.NO_VERDICT))
