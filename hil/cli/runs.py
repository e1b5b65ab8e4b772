"""hil runs"""

from contextlib import ExitStack
from pathlib import Path

from hil.cli import options as o


def runs(
    lot: o.Lot = None,
    serial: o.Serial = None,
    out: o.FromOut = str(o.REPORTS),
    database: o.FromDatabase = None,
    json: o.Json = False,
) -> None:
    """List the stored runs, oldest first."""
    from json import dumps

    from rich.console import Console

    from hil.report.terminal import print_runs
    from hil.results.address import is_url
    from hil.results.reading import open_store
    from hil.results.store import NoResults

    with ExitStack() as stack:
        try:
            records = stack.enter_context(open_store(out, database)).records(lot, serial)
        except NoResults:
            if not (database or is_url(out) or Path(out).is_dir() or Path(out) == o.REPORTS):
                raise
            records = iter(())
        if not json:
            print_runs(Console(highlight=False), records)
            return
        # One at a time, since a line's records do not fit in memory.
        print("[", end="")
        for index, record in enumerate(records):
            print(",\n" if index else "", dumps(record.model_dump(mode="json")), sep="", end="")
        print("]")
