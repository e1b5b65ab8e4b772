"""hil station"""

from contextlib import closing, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hil.cli import options as o
from hil.cli.output import print_json, print_lines
from hil.errors import BenchError, ExitCode, InputError, StoreError

if TYPE_CHECKING:
    from hil.station.check.findings import Finding

app = typer.Typer(no_args_is_help=True, help="Write a station file, check its bench, or switch it off.")
File = Annotated[Path | None, typer.Argument(metavar="[FILE]", help="The station file.", show_default=False)]


@app.command()
def init(
    file: Annotated[Path, typer.Argument(metavar="[FILE]", help="Where to write it.")] = Path("station.toml"),
    part: Annotated[
        str | None, typer.Option("--part", metavar="PART", help="The part whose fixture it has. Default: HM8250A.")
    ] = None,
    board: Annotated[Path | None, typer.Option(metavar="FILE", help="The fixture is for this assembled board.")] = None,
    bench: Annotated[str, typer.Option(metavar="NAME", help="The instruments: keysight or keithley.")] = "keysight",
    force: Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")] = False,
) -> None:
    """Write a commented station file."""
    from hil.files.userfile import unknown
    from hil.parts import load_part
    from hil.parts.family_file import built_in_family, family_names
    from hil.parts.loading import part_of_board
    from hil.results.files import write_atomic
    from hil.station.station_text import new_station_text
    from hil.station.wiring import BENCHES

    if bench.lower() not in BENCHES:
        raise InputError(f"--bench: {unknown('bench', bench, BENCHES)}")
    variant = f' --part "{part}"' if part and part.lower().endswith(".toml") else ""
    part = part or (part_of_board(board) if board else "HM8250A")
    mounted = load_part(part, board=board).board if board else None
    family = built_in_family(part.upper()) if part.upper() in family_names() else load_part(part).family
    if file.is_dir():
        raise InputError(f"{file} is a folder. Give a file's name, such as {file / 'station.toml'}.")
    if file.exists() and not force:
        raise InputError(f"{file} exists, and is left alone. Give another name, or --force to replace it.")
    try:
        write_atomic(file, new_station_text(family, bench.lower(), mounted))
    except StoreError as error:
        raise InputError(f"{error}. Give another path.") from None
    then = f'hil station check "{file}"' + (f' --board "{board}"' if board else "") + variant
    fitted = ", with a good board fitted" if board else ""
    print_lines(f"Wrote {file}. Fill in its addresses, then run{fitted}: {then}")


@app.command()
def check(
    file: File = None,
    station: o.StationFile = None,
    sim: Annotated[str | None, typer.Option(metavar="PART", help="Try it on this part's virtual bench.")] = None,
    sim_bench: o.SimBench = None,
    sim_dut: o.SimDut = None,
    out: o.Out = o.REPORTS,
    json: o.Json = False,
    board: Annotated[Path | None, typer.Option(metavar="FILE", help="The good board that is in the fixture.")] = None,
    part: Annotated[
        str | None, typer.Option("--part", metavar="FILE", help="Its chip, if it is your own.")
    ] = None,
) -> None:
    """Check each instrument, the wiring and the timing, at harmless levels. A chip's socket may be empty."""
    from datetime import datetime
    from json import dumps

    from hil.parts.loading import part_of_board
    from hil.results.files import write_atomic
    from hil.runner.setup import Setup, open_tester
    from hil.station.check.run import Check

    if (sim is None) == (file is None and station is None):
        raise InputError("Choose one bench: a station FILE for real instruments, or --sim PART for a trial.")
    path = None if sim is not None else _one_file(file, station)
    if part and not path:
        raise InputError("--part goes with a station FILE. For a trial, give the part to --sim.")
    if path:
        sim = part or (part_of_board(board) if board else _part_of_fixture(path))
    setup = Setup(sim or "", sim=path is None, station=path, sim_dut=sim_dut, sim_bench=sim_bench, out=out, board=board)
    with open_tester(setup) as tester:
        report = Check(tester.bench, tester.part, lambda each: _show(each, json)).run(tester.options.watchdog)
    mark = "_SIM" if report["simulated"] else ""
    saved = out / "checks" / f"{datetime.now():%Y-%m-%d_%H%M%S_%f}{mark}_conformance.json"
    write_atomic(saved, dumps(report, indent=2) + "\n")
    if json:
        print_json(report | {"report": str(saved)})
    else:
        ending = {
            "sound": "is sound",
            "fault": "has a FAULT: fix it, and check again",
            "aborted": "is NOT CHECKED",
        }
        subject = "simulated station" if report["simulated"] else "station"
        print_lines("", f"The {subject} {ending[report['verdict']]}.", f"Conformance report: {saved}")
    raise typer.Exit(ExitCode.PASS if report["verdict"] == "sound" else ExitCode.NO_VERDICT)


@app.command()
def off(file: File = None, station: o.StationFile = None, json: o.Json = False) -> None:
    """Switch every output off and confirm it, even while another process uses the station."""
    from hil.safety.signals import StopSignals
    from hil.station.bench import Bench
    from hil.station.locks import holding
    from hil.station.station_file import load_station
    from hil.station.watchdog_process import HEAD_START

    loaded, signals, warning = load_station(_one_file(file, station)), StopSignals(), None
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


def _part_of_fixture(path: Path) -> str:
    """Any part of the family will do, since its variants share their ratings."""
    from hil.files.userfile import bad_key, unknown
    from hil.parts import load_part, part_names
    from hil.station.station_file import load_station

    fixture = load_station(path).wiring.fixture
    parts = {load_part(name).family.name: name for name in reversed(part_names())}
    if fixture not in parts:
        problem = f"{unknown('family', fixture, sorted(parts))} For a family of your own, add --part FILE."
        raise bad_key(path, "wiring.fixture", problem)
    return parts[fixture]


def _one_file(file: Path | None, station: Path | None) -> Path:
    if file and station and file != station:
        raise InputError(f"Two station files were given, {file} and {station}. Give one.")
    if not (path := file or station):
        raise InputError("Give the station's file, as in: hil station off station.toml")
    return path


def _show(finding: "Finding", json: bool) -> None:
    if not json or finding.status == "fault":
        status = finding.status.upper() if finding.status == "fault" else finding.status
        # A closed pipe or terminal must not lose the report.
        with suppress(OSError):
            print_lines(f"{status:<8}{finding.subject}: {finding.text}", aside=json)
