"""hil panel"""

from typing import Annotated

from typer import Option

from hil.cli import options
from hil.panel.app import run_panel
from hil.panel.settings import Settings, read_language, read_parity, read_pattern, read_shifts
from hil.runner.label import Label
from hil.runner.setup import Setup


@options.with_groups()
def panel(
    bench: options.BenchOptions,
    plan: Annotated[
        list[str] | None,
        Option(help="A built-in plan, or your own pytest file or folder. It may be repeated. Default: production."),
    ] = None,
    lot: options.Lot = None,
    operator: options.Operator = None,
    serial_pattern: Annotated[str, Option(metavar="REGEX", help="What a whole serial must match.")] = ".+",
    scanner: Annotated[str | None, Option(metavar="PORT", help="A serial scanner's port, such as COM4.")] = None,
    scanner_baud: Annotated[int, Option(metavar="N", min=1, help="Its baud rate.")] = 9600,
    scanner_parity: Annotated[str, Option(metavar="NAME", help="Its parity: none, even or odd.")] = "none",
    language: Annotated[str, Option(metavar="en|zh", help="The page's language at the start.")] = "en",
    alarm_after: Annotated[
        int, Option(metavar="N", min=0, max=1000, help="Failures in a row that raise the alarm. 0 for never.")
    ] = 3,
    shifts: Annotated[str, Option(metavar="TIMES", help="When each shift starts, as in 08:00,20:00.")] = "00:00",
    host: Annotated[str, Option(metavar="ADDRESS", help="Where to listen.")] = "127.0.0.1",
    port: Annotated[int, Option(metavar="N", min=0, max=65535, help="The page's port. 0 for any free one.")] = 8250,
    database: options.Database = None,
) -> None:
    Label(lot=lot, operator=operator)  # refuses a text that is too long now, and not at every scan
    settings = Settings(
        plan=plan or "production",
        lot=lot,
        operator=operator,
        host=host.strip("[]") or "127.0.0.1",  # To a socket, an empty name means every network.
        port=port,
        pattern=read_pattern(serial_pattern),
        language=read_language(language),
        alarm_after=alarm_after,
        shifts=read_shifts(shifts),
        scanner=scanner,
        baud=scanner_baud,
        parity=read_parity(scanner_parity),
        database=database,
    )
    run_panel(Setup(**vars(bench)), settings)
