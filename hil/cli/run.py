"""hil run"""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated

import typer

from hil.cli import options as o


def run(
    part: o.PartName,
    sim: o.Sim = False,
    station: o.StationFile = None,
    plan: Annotated[str, typer.Option(help="A built-in plan, or your own pytest file or folder.")] = "datasheet",
    select: Annotated[str | None, typer.Option("-k", help="Only these tests. Such a run cannot pass.")] = None,
    serial: o.Serial = None,
    lot: o.Lot = None,
    operator: o.Operator = None,
    seed: Annotated[int | None, typer.Option(help="Replay the random scenarios of the run with this seed.")] = None,
    limits: o.Limits = None,
    sim_dut: o.SimDut = None,
    sim_bench: o.SimBench = None,
    out: o.Out = o.REPORTS,
    json: o.Json = False,
) -> None:
    """Test one unit."""
    from rich.console import Console

    from hil.report.terminal import clean, print_record, progress_line
    from hil.results.record import Measurement
    from hil.run.run import Label, exit_code
    from hil.run.setup import Setup, open_tester

    progress = Console(file=sys.stderr, highlight=False)

    def show(measurement: Measurement) -> None:
        progress.print(progress_line(measurement, progress.encoding))

    setup = Setup(part, sim=sim, station=station, limits=limits, sim_dut=sim_dut, sim_bench=sim_bench, out=out)
    with open_tester(setup) as tester, _stdout_kept_clear():
        done = tester.test(plan, Label(serial, lot, operator, seed), select, None if json else show)
    record = done.record
    if json:
        o.print_json(record.model_dump(mode="json"))
        if record.verdict in ("error", "aborted"):
            print(f"No verdict: {clean(record.reason)}", file=sys.stderr)
    else:
        console = Console(highlight=False)
        console.print()
        print_record(console, record)
        if done.report_path.exists():
            print(clean(f"Report: {done.report_path}", console.encoding))
    raise typer.Exit(exit_code(record))


@contextmanager
def _stdout_kept_clear() -> Iterator[None]:
    """A program that a test starts, or a vendor's library, writes past sys.stdout and would spoil the JSON."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        sys.stdout.flush()
        os.dup2(saved, 1)
        os.close(saved)
