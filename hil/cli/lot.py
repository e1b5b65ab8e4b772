"""hil lot"""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Option

from hil.cli import options
from hil.cli.groups import Source, with_groups
from hil.cli.output import print_json, print_lines, print_result, stdout_kept_clear
from hil.errors import ExitCode, InputError
from hil.results.serials import unit_key
from hil.runner.label import Label

if TYPE_CHECKING:
    from hil.analysis.lot import Lot
    from hil.results.record import Sampling
    from hil.results.store import Database

app = typer.Typer(no_args_is_help=True, rich_markup_mode=None, help="Accept or reject an incoming lot by a sample.")

Name = Annotated[str, Option("--lot", metavar="NAME", help="The lot.")]
_SIZE = Option(metavar="N", parser=options.amount, help="The number of units in the lot.")
_LEVEL = Option(metavar="NAME", help="The inspection level: I, II (default), III, or S1 to S4.")
_percent = partial(Option, metavar="PERCENT", parser=options.percentage)


@dataclass(frozen=True)
class SamplingOptions:
    size: Annotated[int | None, _SIZE] = None
    aql: Annotated[float | None, _percent(help="The acceptable quality level, such as 0.65.")] = None
    level: Annotated[str | None, _LEVEL] = None
    defect_rate: Annotated[float | None, _percent(help="Accept no failure, and catch a lot that is this bad.")] = None
    confidence: Annotated[float | None, _percent(help="How surely --defect-rate is caught. Default: 95.")] = None

    def sampling(self) -> "Sampling | None":
        from hil.analysis.sampling import choose

        return choose(self.size, self.aql, self.level, self.defect_rate, self.confidence)


@app.command()
@with_groups()
def plan(sample: SamplingOptions, json: options.Json = False) -> None:
    """Say how many units to test, and how many may fail."""
    from hil.analysis.sampling import describe, no_plan, protection

    if not (sampling := sample.sampling()):
        raise no_plan()
    points = [{"percent_defective": 100 * share, "percent_accepted": 100 * p} for share, p in protection(sampling)]
    if json:
        print_json(sampling.model_dump(exclude={"tests"}) | {"operating_curve": points})
        return
    print(describe(sampling).replace(": test", "\nTest") + ".\n\nDefective in the lot  Chance of acceptance")
    for point in points:
        print(f"{point['percent_defective']:18.3g} %  {point['percent_accepted']:18.1f} %")


@app.command()
@with_groups()
def run(
    part: options.PartName,
    lot: Name,
    sample: SamplingOptions,
    sim: options.Sim = False,
    station: options.StationFile = None,
    plan: Annotated[
        list[str] | None,
        Option(help="The test plan. Repeat it to run several as one. Default: datasheet; production for a board."),
    ] = None,
    operator: options.Operator = None,
    limits: options.Limits = None,
    board: options.Board = None,
    sim_lot: Annotated[
        Path | None, Option(metavar="FILE", help="The virtual lot's mean, spread and odd units.")
    ] = None,
    sim_bench: options.SimBench = None,
    ask: Annotated[bool, Option("--ask", help="Ask for each serial with --sim too.")] = False,
    allow_expired_calibration: options.Reason = None,
    out: options.Out = options.REPORTS,
    json: options.Json = False,
) -> None:
    """Test the sample unit by unit, or go on with it. Exit codes: 0 accept, 1 reject, 3 incomplete."""
    from hil.runner import lot_prompt
    from hil.runner.lot import Inspection
    from hil.runner.setup import open_lot_tester

    Label(lot=lot, operator=operator)  # refuses a text that is too long
    if not unit_key(lot):
        raise InputError("--lot is empty. Give the lot's name.")
    asked = sample.sampling()
    with open_lot_tester(options.setup_from(locals()), lot, sim_lot) as (tester, insert):

        def next_serial(so_far: "Lot", free: str) -> str | None:
            serial = next(iter(so_far.to_retest), free) if insert and not ask else lot_prompt.ask(so_far, free)
            if serial and insert:
                insert(serial)
            return serial

        inspection = Inspection(tester, lot, asked, plan, partial(print_lines, aside=True))
        try:
            with stdout_kept_clear():
                inspection.test_sample(next_serial, operator)
        except KeyboardInterrupt:
            print_lines("Stopped by Ctrl-C.", aside=True)
        # From the store, so that only what was kept can accept a lot.
        found = inspection.stored()
    if found.decision == "incomplete" and not found.disputed and (found.missing or found.to_retest):
        print_lines("Give the same command again to go on.", aside=True)
    _conclude(found, None, out, None, json)


@app.command()
@with_groups()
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
    """Decide on a lot, and write the page for its supplier. Exit codes: 0 accept, 1 reject, 3 incomplete."""
    from hil.results.store import folder_for_pages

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
    _conclude(found, earlier, folder_for_pages(source.out), to, json)


def _read(store: "Database", name: str, asked: "Sampling | None") -> "Lot":
    from hil.analysis.lot import gather, read_runs

    if not (records := read_runs(store, name)):
        raise InputError(f"{store.name} has no run of lot {name!r}. See the stored lots with hil runs.")
    return gather(name, records, asked)


def _conclude(lot: "Lot", reference: "Lot | None", out: Path, to: Path | None, json: bool) -> None:
    from hil.analysis.lot_figures import parameters
    from hil.report.html.lot import lot_page, page_path
    from hil.report.text import lot as lot_text
    from hil.results.files import write_atomic

    figures, path = parameters(lot, reference), to or page_path(out, lot)
    write_atomic(path, lot_page(lot, figures, reference))
    document = lot_text.document(lot, figures, reference) | {"report": str(path)}
    print_result(json, document, *lot_text.lines(lot, figures, reference), f"Report: {path}")
    raise typer.Exit({"accept": ExitCode.PASS, "reject": ExitCode.FAIL}.get(lot.decision, ExitCode.NO_VERDICT))
