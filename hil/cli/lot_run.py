"""hil lot run"""

from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Option

from hil.analysis.lot import Lot
from hil.cli import options
from hil.cli.lot_plan import Name, SamplingOptions
from hil.cli.output import print_lines, stdout_kept_clear
from hil.errors import InputError
from hil.results.serials import unit_key
from hil.runner import lot_prompt
from hil.runner.label import Label
from hil.runner.lot import Inspection
from hil.runner.setup import Setup, open_lot_tester


@options.with_groups("sim_dut", "log_traffic")
def run(
    bench: options.BenchOptions,
    lot: Name,
    sample: SamplingOptions,
    plan: Annotated[
        list[str] | None,
        Option(help="The test plan. Repeat it to run several as one. Default: datasheet; production for a board."),
    ] = None,
    operator: options.Operator = None,
    sim_lot: Annotated[
        Path | None, Option(metavar="FILE", help="The virtual lot's mean, spread and odd units.")
    ] = None,
    ask: Annotated[bool, Option("--ask", help="Ask for each serial with --sim too.")] = False,
    json: options.Json = False,
) -> None:
    """Exit codes: 0 accept, 1 reject, 3 incomplete."""
    Label(lot=lot, operator=operator)  # refuses a text that is too long
    if not unit_key(lot):
        raise InputError("--lot is empty. Give the lot's name.")
    asked = sample.sampling()
    with open_lot_tester(Setup(**vars(bench)), lot, sim_lot) as (tester, insert):

        def next_serial(so_far: Lot, free: str) -> str | None:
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
    from hil.cli.lot_report import conclude  # It imports SciPy, for which the first unit need not wait.

    conclude(found, None, bench.out, None, json)
