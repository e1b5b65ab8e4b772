"""Testing a unit under plain pytest: the options, the fixtures and the summary. plugin_entry.py loads it on demand."""

from contextlib import ExitStack, nullcontext
from dataclasses import fields
from typing import Any

import pytest

from hil.errors import BenchError, ExitCode, InputError, StoreError
from hil.plugin_entry import Hooks
from hil.printable import printable_lines
from hil.runner.session.fixtures import RUN, check, dut, hil_run, part, seed, sweep, temperature
from hil.runner.session.options import add_options

__all__ = ["Hooks", "check", "dut", "hil_run", "part", "seed", "sweep", "temperature"]
pytest_plugins = ["hil.plugin_entry"]


def pytest_addoption(parser: pytest.Parser) -> None:
    add_options(parser)


def pytest_configure(config: pytest.Config) -> None:
    if getattr(config.option, "help", False):
        return
    if not config.option.hil_part:
        if config.option.hil_sim or config.option.hil_station:
            pytest.exit("Name the chip on the bench. Add --part PART.", ExitCode.BAD_INPUT)
        return
    from hil.runner.label import Label
    from hil.runner.session.hooks import Session
    from hil.runner.setup import Setup, open_tester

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
        pytest.exit(printable_lines(str(error)), ExitCode.BAD_INPUT)
    except BenchError as error:
        pytest.exit(printable_lines(str(error)), ExitCode.NO_VERDICT)
    run.on_progress = lambda text: _write_line(config, text)
    config.pluginmanager.register(Session(run))


def _write_line(config: pytest.Config, text: str) -> None:
    capture, terminal = (config.pluginmanager.get_plugin(name) for name in ("capturemanager", "terminalreporter"))
    if terminal:
        with capture.global_and_fixture_disabled() if capture else nullcontext():
            terminal.write_line(text)


@pytest.hookimpl(optionalhook=True)
def pytest_terminal_summary(terminalreporter: pytest.TerminalReporter, config: pytest.Config) -> None:
    run = config.stash.get(RUN, None)
    if run and run.record.finished:
        from rich.console import Console

        from hil.report.text.terminal import clean, print_record

        terminalreporter.section("hil")
        console = Console(highlight=False)
        print_record(console, run.record)
        for line in run.files():
            terminalreporter.write_line(clean(line, console.encoding))
