"""hil run"""

import sys
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console
from rich.text import Text

from hil.cli import options
from hil.cli.output import give_up_printing, print_json, print_lines, stdout_kept_clear
from hil.report.text.terminal import clean, print_record, progress_line
from hil.results.record import Measurement
from hil.results.wording import OUTPUTS_ON
from hil.runner.label import Label
from hil.runner.run import Run
from hil.runner.setup import Setup, open_tester
from hil.runner.verdict import exit_code


@options.with_groups()
def run(
    bench: options.BenchOptions,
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
    json: options.Json = False,
) -> None:
    progress = Console(file=sys.stderr, highlight=False)

    def tell(text: str | Text) -> None:
        # Not through sys.stderr, which is held back while pytest runs. A closed pipe must not end the test.
        with suppress(OSError, SystemExit):
            progress.print(clean(text, progress.encoding) if isinstance(text, str) else text)

    def show(measurement: Measurement) -> None:
        tell(progress_line(measurement, progress.encoding))

    label = Label(serial, lot, operator, seed, resume)
    setup = Setup(**vars(bench), sweep=sweep, temperatures=temperatures, repeats=repeats)
    with open_tester(setup) as tester, stdout_kept_clear():
        if bench.board and not plan and not json:
            tell("No --plan was given, so the board gets the production plan.")
        plan = plan or ["production" if bench.board else "datasheet"]
        done = tester.test(plan, label, select, None if json else show, None if json else tell)
    try:
        _print(done, json)
    except (OSError, SystemExit):
        give_up_printing("the result could not be printed. See it with `hil runs`.")
    raise typer.Exit(exit_code(done.record))


def _print(done: Run, json: bool) -> None:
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
