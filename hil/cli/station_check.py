"""hil station check"""

from contextlib import suppress
from datetime import datetime
from json import dumps
from pathlib import Path
from typing import Annotated

import typer

from hil.cli import options
from hil.cli.output import print_json, print_lines
from hil.cli.station_off import File, one_file
from hil.errors import ExitCode, InputError
from hil.files.userfile import bad_key, unknown
from hil.parts import load_part, part_names
from hil.parts.loading import part_of_board
from hil.results.files import write_atomic
from hil.runner.setup import Setup, open_tester
from hil.station.check.findings import Finding
from hil.station.check.run import Check
from hil.station.station_file import load_station


def check(
    file: File = None,
    station: options.StationFile = None,
    sim: Annotated[str | None, typer.Option(metavar="PART", help="Try it on this part's virtual bench.")] = None,
    sim_bench: options.SimBench = None,
    sim_dut: options.SimDut = None,
    out: options.Out = options.REPORTS,
    json: options.Json = False,
    board: Annotated[Path | None, typer.Option(metavar="FILE", help="The good board that is in the fixture.")] = None,
    part: Annotated[str | None, typer.Option("--part", metavar="FILE", help="Its chip, if it is your own.")] = None,
) -> None:
    """A chip's socket may be empty."""
    if (sim is None) == (file is None and station is None):
        raise InputError("Choose one bench: a station FILE for real instruments, or --sim PART for a trial.")
    path = None if sim is not None else one_file(file, station)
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
        ending = {"sound": "is sound", "fault": "has a FAULT: fix it, and check again", "aborted": "is NOT CHECKED"}
        subject = "simulated station" if report["simulated"] else "station"
        print_lines("", f"The {subject} {ending[report['verdict']]}.", f"Conformance report: {saved}")
    raise typer.Exit(ExitCode.PASS if report["verdict"] == "sound" else ExitCode.NO_VERDICT)


def _part_of_fixture(path: Path) -> str:
    """Any part of the family will do, since its variants share their ratings."""
    fixture = load_station(path).wiring.fixture
    parts = {load_part(name).family.name: name for name in reversed(part_names())}
    if fixture not in parts:
        problem = f"{unknown('family', fixture, sorted(parts))} For a family of your own, add --part FILE."
        raise bad_key(path, "wiring.fixture", problem)
    return parts[fixture]


def _show(finding: Finding, json: bool) -> None:
    if not json or finding.status == "fault":
        status = finding.status.upper() if finding.status == "fault" else finding.status
        # A closed pipe or terminal must not lose the report.
        with suppress(OSError):
            print_lines(f"{status:<8}{finding.subject}: {finding.text}", aside=json)
