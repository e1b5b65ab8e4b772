"""hil station off"""

from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from hil.cli import options
from hil.cli.output import print_json, print_lines
from hil.errors import BenchError, InputError
from hil.safety.signals import StopSignals
from hil.station.bench import Bench
from hil.station.locks import holding
from hil.station.station_file import load_station
from hil.station.watchdog_process import HEAD_START

File = Annotated[Path | None, typer.Argument(metavar="[FILE]", help="The station file.", show_default=False)]


def off(file: File = None, station: options.StationFile = None, json: options.Json = False) -> None:
    loaded, signals, warning = load_station(one_file(file, station)), StopSignals(), None
    # An impatient Ctrl-C must not cut this short.
    signals.held = True
    with signals.caught(), closing(Bench(loaded)) as bench:
        problems = bench.switch_off(HEAD_START)
    # Only now, since asking for the lock can mean a wait.
    try:
        with holding(loaded):
            pass
    except BenchError as error:
        warning = str(error)
        print_lines(f"WARNING: {warning} Until it ends, it can switch the outputs on again.", aside=True)
    if json:
        print_json({"outputs_off": not problems, "in_use": warning, "problems": problems})
    if problems:
        lines = ["OUTPUTS MAY BE ON. Switch these off by hand before you touch the fixture:", *problems]
        raise BenchError("\n  ".join(lines) + "\nAny other instrument is confirmed off.")
    if not json:
        print("Every output is confirmed off.")


def one_file(file: Path | None, station: Path | None) -> Path:
    if file and station and file != station:
        raise InputError(f"Two station files were given, {file} and {station}. Give one.")
    if not (path := file or station):
        raise InputError("Give the station's file, as in: hil station off station.toml")
    return path
