"""hil runs"""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

from typer import Option

from hil.cli import choosing as c
from hil.cli import options as o
from hil.cli.output import print_lines


def runs(
    lot: c.Lot = None,
    serial: c.Serial = None,
    part: c.Part = None,
    plan: c.Plan = None,
    station: c.Station = None,
    since: c.Since = None,
    until: c.Until = None,
    include_simulated: Annotated[
        bool, Option("--include-simulated", help="Changes nothing: they are always listed.")
    ] = False,
    out: o.FromOut = str(o.REPORTS),
    database: o.FromDatabase = None,
    json: o.Json = False,
) -> None:
    """List the stored runs, in the order of testing."""
    from json import dumps

    from rich.console import Console

    from hil.report.text.terminal import print_runs
    from hil.results.address import is_url
    from hil.results.run_warnings import ClockCheck
    from hil.results.store import NoResults, Selection, open_store
    from hil.results.store.rows import ALL, FAILURES
    from hil.results.store.selection import unknown_name
    from hil.results.wording import limit_cautions

    selection = Selection.of(since, until, lot=lot, serial=serial, part=part, plan=plan, station=station)
    with ExitStack() as stack:
        try:
            store = stack.enter_context(open_store(out, database))
            selection = selection.spelled_as_in(store)
            with store.transaction("read") as connection:
                if not json and (problem := unknown_name(connection, selection)):
                    print_lines(f"In {store.name}, {problem}", aside=True)
            records = selection.records(store, simulated=None, only=ALL if json else FAILURES)
        except NoResults:
            if not (database or is_url(out) or Path(out).is_dir() or Path(out) == o.REPORTS):
                raise
            records = iter(())
        if not json:
            clock = ClockCheck()
            print_runs(Console(highlight=False), map(clock.add, records))
            print_lines(*limit_cautions([], clock.warnings()))
            return
        # One at a time, since a line's records do not fit in memory.
        print("[", end="")
        for index, record in enumerate(records):
            print(",\n" if index else "", dumps(record.document()), sep="", end="")
        print("]")
