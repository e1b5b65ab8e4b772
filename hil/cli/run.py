"""hil run"""

import sys
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hil.cli import options
from hil.cli.output import give_up_printing, print_json, print_lines, stdout_kept_clear

if TYPE_CHECKING:
    from hil.runner.run import Run


def run(
    part: options.PartName,
    sim: options.Sim = False,
    station: options.StationFile = None,
    plan: Annotated[
        list[str] | None,
        typer.Option(
            help="A built-in plan, or your own pytest file or folder. Repeat it to run several plans as one run. "
            "Default: datasheet; production for a board."
        ),
    ] = None,
    select: Annotated[str | None, typer.Option("-k", help="Only these tests. Such a run cannot pass.")] = None,
    serial: options.Serial = None,
    lot: options.Lot = None,
    operator: options.Operator = None,
    seed: Annotated[int | None, typer.Option(help="Replay the random scenarios of the run with this seed.")] = None,
    sweep: Annotated[Path | None, typer.Option(metavar="FILE", help="The points of a characterization.")] = None,
    temperatures: Annotated[str | None, typer.Option(metavar="LIST", help="In Celsius, as in 25,-40,85.")] = None,
    repeats: Annotated[int | None, typer.Option(metavar="N", help="Its repeats at each temperature.")] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Take over from this serial's interrupted one.")] = False,
    limits: options.Limits = None,
    board: options.Board = None,
    sim_dut: options.SimDut = None,
    sim_bench: options.SimBench = None,
    log_traffic: options.LogTraffic = False,
    allow_expired_calibration: options.Reason = None,
    out: options.Out = options.REPORTS,
    json: options.Json = False,
) -> None:
    """Test one unit."""
    from rich.console import Console
    from rich.text import Text

    from hil.report.text.terminal import clean, progress_line
    from hil.results.record import Measurement
    from hil.runner.label import Label
    from hil.runner.setup import open_tester
    from hil.runner.verdict import exit_code

    progress = Console(file=sys.stderr, highlight=False)

    def tell(text: str | Text) -> None:
        # Not through sys.stderr, which is held back while pytest runs. A closed pipe must not end the test.
        with suppress(OSError, SystemExit):
            progress.print(clean(text, progress.encoding) if isinstance(text, str) else text)

    def show(measurement: Measurement) -> None:
        tell(progress_line(measurement, progress.encoding))

    label = Label(serial, lot, operator, seed, resume)
    with open_tester(options.setup_from(locals())) as tester, stdout_kept_clear():
        if not plan:
            plan = ["production" if board else "datasheet"]
            if board and not json:
                tell("No --plan was given, so the board gets the production plan.")
        done = tester.test(plan, label, select, None if json else show, None if json else tell)
    try:
        _print(done, json)
    except (OSError, SystemExit):
        give_up_printing("the result could not be printed. See it with `hil runs`.")
    raise typer.Exit(exit_code(done.record))


def _print(done: "Run", json: bool) -> None:
    from rich.console import Console

    from hil.report.text.terminal import print_record
    from hil.results.wording import OUTPUTS_ON

    record = done.record
    if json:
        print_json(record.document())
        if record.verdict in ("error", "aborted"):
            print_lines(f"No verdict: {record.reason}", *done.files(), aside=True)
    else:
        console = Console(highlight=False)
        console.print()
        print_record(console, record)
        print_lines(*done.files())
    if record.outputs_off is False and (json or not sys.stdout.isatty()):
        print(OUTPUTS_ON, file=sys.stderr)
    sys.stdout.flush()
