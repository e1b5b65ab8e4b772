"""hil runs"""

from contextlib import ExitStack

from hil.cli import options as o


def runs(lot: o.Lot = None, serial: o.Serial = None, out: o.Out = o.REPORTS, json: o.Json = False) -> None:
    """List the stored runs, oldest first."""
    from json import dumps

    from rich.console import Console

    from hil.report.terminal import print_runs
    from hil.results.store import FILE_NAME, Store

    with ExitStack() as stack:
        empty = (out.is_dir() or out == o.REPORTS) and not (out / FILE_NAME).exists()
        records = iter(()) if empty else stack.enter_context(Store.open(out, create=False)).records(lot, serial)
        if not json:
            print_runs(Console(highlight=False), records)
            return
        # One at a time, since a line's records do not fit in memory.
        print("[", end="")
        for index, record in enumerate(records):
            print(",\n" if index else "", dumps(record.model_dump(mode="json")), sep="", end="")
        print("]")
