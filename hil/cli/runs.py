"""hil runs"""

from contextlib import ExitStack
from json import dumps
from pathlib import Path
from typing import Annotated

from rich.console import Console
from typer import Option

from hil.cli import options
from hil.cli.output import print_lines
from hil.cli.run_choice import RunChoice, Source
from hil.report.text.terminal import print_runs
from hil.results.address import is_url
from hil.results.run_warnings import ClockCheck
from hil.results.store import NoResults
from hil.results.store.rows import ALL, FAILURES
from hil.results.store.selection import unknown_name
from hil.results.wording import limit_cautions


@options.with_groups()
def runs(
    *,
    choice: RunChoice,
    include_simulated: Annotated[
        bool, Option("--include-simulated", help="Changes nothing: they are always listed.")
    ] = False,
    source: Source,
    json: options.Json = False,
) -> None:
    selection = choice.selection()
    with ExitStack() as stack:
        try:
            store = stack.enter_context(source.open())
            selection = selection.spelled_as_in(store)
            with store.transaction("read") as connection:
                if not json and (problem := unknown_name(connection, selection)):
                    print_lines(f"In {store.name}, {problem}", aside=True)
            records = selection.records(store, simulated=None, only=ALL if json else FAILURES)
        except NoResults:
            folder = Path(source.out)
            if not (source.database or is_url(source.out) or folder.is_dir() or folder == options.REPORTS):
                raise
            records = iter(())
        if not json:
            clock = ClockCheck()
            print_runs(Console(highlight=False), map(clock.add, records))
            print_lines(*limit_cautions([], clock.warnings()))
            return
        # One at a time, since a production line's records do not fit in memory.
        print("[", end="")
        for index, record in enumerate(records):
            print(",\n" if index else "", dumps(record.document()), sep="", end="")
        print("]")
