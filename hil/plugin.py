"""The pytest plugin. It does nothing, and imports little, unless a part is named."""

from contextlib import ExitStack
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pytest

from hil.errors import BenchError, ExitCode, InputError, StoreError

if TYPE_CHECKING:
    from hil import Check, Dut, Part
    from hil.run.plan import Plan
    from hil.run.run import Run

RUN = pytest.StashKey["Run"]()


class Hooks:
    @pytest.hookspec
    def pytest_hil_plan(self) -> "Plan | None":
        """In a plan's conftest.py: its name, and what it must measure."""


def pytest_addhooks(pluginmanager: pytest.PytestPluginManager) -> None:
    pluginmanager.add_hookspecs(Hooks)


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("hil", "testing a battery-protection chip")

    def add(name: str, help: str, **settings: Any) -> None:
        group.addoption(f"--{name}", dest=f"hil_{name.replace('-', '_')}", help=help, **settings)

    add("part", "HM8250A, HM5421-B, HM5421-C or a part's .toml file", metavar="PART")
    add("sim", "use the virtual bench", action="store_true")
    add("station", "use the instruments in this station file", type=Path, metavar="FILE")
    add("limits", "limits and delay capacitors that replace the datasheet's", type=Path, metavar="FILE")
    add("board", "test the assembled board that this file describes", type=Path, metavar="FILE")
    add("sim-dut", "the virtual chip's hidden values", type=Path, metavar="FILE")
    add("sim-bench", "the virtual instruments", metavar="NAME")
    add("out", "the results folder (default: reports)", type=Path, default=Path("reports"), metavar="DIR")
    add("log-traffic", "keep a log of every byte to and from the instruments", action="store_true")
    add("allow-expired-calibration", "run although a calibration has expired, and record why", metavar="REASON")
    add("seed", "replay the random scenarios of the run with this seed", type=int, metavar="N")
    for name in ("serial", "lot", "operator"):
        add(name, f"the {name}, for the record", metavar="TEXT")


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line("markers", "family(name): the test belongs to the plan only for HM8250A, or for HM5421")
    config.addinivalue_line("markers", "unit(kind): the test belongs to the plan only for a chip, or for a board")
    if getattr(config.option, "help", False):
        return
    if not config.option.hil_part:
        if config.option.hil_sim or config.option.hil_station:
            pytest.exit("Name the chip on the bench. Add --part PART.", ExitCode.BAD_INPUT)
        return
    from hil.run.run import Label
    from hil.run.session import Session
    from hil.run.setup import Setup, open_tester

    def given(kind: type) -> dict[str, Any]:
        return {field.name: getattr(config.option, f"hil_{field.name}") for field in fields(kind)}

    if getattr(config.option, "numprocesses", None):
        pytest.exit("One bench runs one test at a time. Remove -n.", ExitCode.BAD_INPUT)
    stack = ExitStack()
    config.add_cleanup(stack.close)
    try:
        tester = stack.enter_context(open_tester(Setup(**given(Setup))))
        run = tester.new_run(Label(**given(Label)))
    except (InputError, StoreError) as error:
        pytest.exit(str(error), ExitCode.BAD_INPUT)
    except BenchError as error:
        pytest.exit(str(error), ExitCode.NO_VERDICT)
    config.pluginmanager.register(Session(run))


@pytest.fixture
def hil_run(pytestconfig: pytest.Config) -> "Run":
    if RUN not in pytestconfig.stash:
        pytest.exit("These tests measure a chip. Add --part PART, and --sim or --station FILE.", ExitCode.BAD_INPUT)
    return pytestconfig.stash[RUN]


@pytest.fixture
def dut(hil_run: "Run") -> "Dut":
    """The powered unit."""
    return hil_run.dut


@pytest.fixture
def part(hil_run: "Run") -> "Part":
    """The part's limits and conditions."""
    return hil_run.part


@pytest.fixture
def seed(hil_run: "Run") -> int:
    """For random stimuli. It is new for each run unless --seed gives it, and the record keeps it."""
    return hil_run.seed


@pytest.fixture
def check(hil_run: "Run") -> "Check":
    """Records a result and judges it."""
    from hil.run.judge import Check

    return Check(hil_run)


@pytest.hookimpl(optionalhook=True)
def pytest_terminal_summary(terminalreporter: pytest.TerminalReporter, config: pytest.Config) -> None:
    run = config.stash.get(RUN, None)
    if run and run.record.finished:
        from rich.console import Console

        from hil.report.terminal import clean, print_record

        terminalreporter.section("hil")
        console = Console(highlight=False)
        print_record(console, run.record)
        for line in run.files():
            terminalreporter.write_line(clean(line, console.encoding))
