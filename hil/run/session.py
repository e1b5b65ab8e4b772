"""The pytest side of a run: what each outcome of a test means for the unit."""

import traceback
from collections.abc import Generator, Sequence
from pathlib import Path

import pytest

from hil.errors import ExitCode, InputError, NoResponse, fault_text
from hil.parts import Part
from hil.plugin import RUN
from hil.report.terminal import progress_line
from hil.results.record import Measurement
from hil.run.plan import Plan
from hil.run.run import BENCH_FAULTS, Run
from hil.run.verdict import exit_code

EXITS = "It calls sys.exit() while it loads. Remove that call."
FAILURES = (AssertionError, NoResponse, pytest.fail.Exception)


class Session:
    """A pytest plugin for one unit."""

    def __init__(self, run: Run) -> None:
        self.run = run
        self.problem: str | None = None
        """Why the plan could not be started."""
        self.interrupted = False
        self._plan = Plan("")
        self._safe = False
        self._recorded: BaseException | None = None
        """The last failure that is already in the record."""

    def pytest_configure(self, config: pytest.Config) -> None:
        config.stash[RUN] = self.run

    def pytest_generate_tests(self, metafunc: pytest.Metafunc) -> None:
        family = self.run.part.family
        given = {name for mark in metafunc.definition.iter_markers("parametrize") for name in _names(mark)}
        cells, sweep = family.cells, self.run.sweep
        if "temperature" in metafunc.fixturenames and "temperature" not in given:
            cells = tuple(sweep.cells or cells)
            stops = [(celsius, repeat) for celsius in sweep.temperatures for repeat in range(1, sweep.repeats + 1)]
            ids = [f"{celsius:g}C" + f"-repeat{repeat}" * (sweep.repeats > 1) for celsius, repeat in stops]
            metafunc.parametrize("temperature", stops, indirect=True, ids=ids)
        if "cell" in metafunc.fixturenames and "cell" not in given:
            metafunc.parametrize("cell", cells, ids=lambda cell: f"cell{cell}")
        if "half" in metafunc.fixturenames and "half" not in given:
            halves = [half for half in family.halves if set(half) & set(cells)]
            metafunc.parametrize("half", halves, ids=lambda half: f"cells{half[0]}-{half[-1]}")

    @pytest.hookimpl(tryfirst=True)
    def pytest_collection_modifyitems(self, items: list[pytest.Item]) -> None:
        """Tests for the other family are not part of this plan, so leaving them out does not make it partial."""
        family = self.run.part.family.name
        items[:] = [item for item in items if all(family in mark.args for mark in item.iter_markers("family"))]
        unit = "board" if self.run.part.board else "chip"
        items[:] = [item for item in items if all(unit in mark.args for mark in item.iter_markers("unit"))]
        if any(map(_stop, items)):
            # All that belongs to one temperature together, and what belongs to none at the end.
            order = self.run.sweep.temperatures
            items.sort(key=lambda item: (order.index(stop[0]), stop[1]) if (stop := _stop(item)) else (len(order), 0))

    def pytest_deselected(self, items: Sequence[pytest.Item]) -> None:
        self.run.record.partial |= bool(items)

    def pytest_keyboard_interrupt(self, excinfo: pytest.ExceptionInfo[BaseException]) -> None:
        self.interrupted = excinfo.type is KeyboardInterrupt

    def pytest_internalerror(self, excinfo: pytest.ExceptionInfo[BaseException]) -> bool:
        """No traceback: a run that has begun has the cause in its record."""
        self.problem = EXITS if excinfo.errisinstance(SystemExit) else fault_text(excinfo.value, "conftest.py")
        return True

    def pytest_collectreport(self, report: pytest.CollectReport) -> None:
        self.run.record.partial |= report.skipped
        if report.failed:
            cause = [line[1:].strip() for line in report.longreprtext.splitlines() if line.startswith("E ")]
            self.problem = f"{report.nodeid} cannot be loaded: {' '.join(cause) or report.longreprtext}"

    @pytest.hookimpl(wrapper=True)
    def pytest_runtestloop(self, session: pytest.Session) -> Generator[None, object, object]:
        config, run = session.config, self.run
        if not session.items:
            self.problem = self.problem or f"No test for the {run.part.name} was found or selected."
        if config.option.collectonly:
            return (yield)
        if self.problem:
            pytest.exit(self.problem, ExitCode.BAD_INPUT)
        try:
            self._plan = _plan_of(config, run.part)
            narrowed = _narrowed(config, run.part)
        except Exception as error:
            self.problem = f"pytest_hil_plan has a fault: {fault_text(error, 'conftest.py')}"
        else:
            try:
                run.prepare(self._plan)
            except InputError as error:
                self.problem = str(error)
        if self.problem:
            pytest.exit(self.problem, ExitCode.BAD_INPUT)
        # A test that is expected to fail vouches for nothing, even when it happens to pass.
        excused = any(item.get_closest_marker("xfail") for item in session.items)
        run.record.partial |= excused or narrowed
        items = [item for item in session.items if _name(item) not in run.record.finished_tests]
        run.tests_left = len(items)
        with run.powered(self._plan):
            session.items = [] if run.ended else items
            try:
                yield
            except (session.Failed, session.Interrupted):
                pass  # -x, or a stop asked for below
            except pytest.exit.Exception as stop:
                run.end("aborted", f"Stopped: {stop.msg}")
        return True

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_setup(self, item: pytest.Item) -> None:
        self.run.test = _name(item) if self._plan.sweeps else None

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_call(self, item: pytest.Item) -> Generator[None, None, None]:
        run = self.run
        before = len(run.record.measurements)
        try:
            yield
        except pytest.xfail.Exception:
            raise  # A kind of pytest.fail, but it says nothing against the unit.
        except FAILURES as error:
            self._fail(item, error)
            raise
        if failed := [each for each in run.record.measurements[before:] if each.verdict == "fail"]:
            run.dut.prove_bench()
            lines = [f"{progress_line(each).plain} {each.note}" for each in failed]
            self._recorded = pytest.fail.Exception("\n".join(lines), pytrace=False)
            raise self._recorded

    def _fail(self, item: pytest.Item, error: BaseException) -> None:
        self._recorded = error
        self.run.add(Measurement(symbol=item.name, verdict="fail", note=str(error) or "An assertion failed."))
        self.run.dut.prove_bench()

    def pytest_runtest_makereport(self, item: pytest.Item, call: pytest.CallInfo[None]) -> None:
        run, error = self.run, call.excinfo and call.excinfo.value
        run.tests_left -= call.when == "setup"
        if isinstance(error, KeyboardInterrupt):
            # Only --pdb reports one. Ctrl-C then asks for the debugger, but no other signal does.
            if run.signals.received not in (None, "SIGINT") or run.ended:
                raise error
            run.end("aborted", "Stopped by Ctrl-C.")
            run.signals.held = False
        elif error is not None:
            self._judge(item, call, error)
        if run.signals.received and not run.ended:
            run.end("aborted", f"Stopped by {run.signals.received}.")  # The test swallowed it.
        if call.when == "teardown":
            run.finish_test()
        if run.ended:
            item.session.shouldfail = "no verdict is possible"
            # Rendering a traceback takes time, and so may a teardown. With --pdb the user wants the unit as it is.
            if not self._safe and not item.config.getoption("usepdb", False):
                self._safe = True
                run.make_safe()

    def _judge(self, item: pytest.Item, call: pytest.CallInfo[None], error: BaseException) -> None:
        run = self.run
        if isinstance(error, pytest.skip.Exception | pytest.xfail.Exception):
            run.record.partial, run.test = True, None
        elif call.when == "call" and isinstance(error, FAILURES):
            # unittest and subtests catch a failure themselves, and only report it.
            if error is not self._recorded:
                try:
                    self._fail(item, error)
                except BENCH_FAULTS as fault:
                    run.end("error", str(fault))
            if self._plan.stop_at_first_failure:
                item.session.shouldfail = "the unit has failed"
        else:
            run.end("error", _describe(item, error))

    def pytest_sessionfinish(self, session: pytest.Session) -> None:
        if self.run.record.finished:
            session.exitstatus = exit_code(self.run.record)


def _name(item: pytest.Item) -> str:
    """The same wherever pytest was started."""
    return f"{item.path.name}::{item.nodeid.partition('::')[2]}"


def _stop(item: pytest.Item) -> tuple[float, int] | None:
    """A test's temperature and repeat."""
    stop = getattr(getattr(item, "callspec", None), "params", {}).get("temperature")
    return stop if isinstance(stop, tuple) else None


def _narrowed(config: pytest.Config, part: Part) -> bool:
    """Whether the command line leaves tests out without deselecting them."""
    if any(config.getoption(option, None) for option in ("lf", "stepwise", "ignore", "ignore_glob")):
        return True
    if any("::" in arg for arg in config.args):
        return True
    # One file of a named plan is the whole plan only if the plan's list of measurements can show it.
    unlisted = any(not plan.slots(part) for plan in config.hook.pytest_hil_plan())
    return unlisted and any(Path(arg).is_file() for arg in config.args)


def _plan_of(config: pytest.Config, part: Part) -> Plan:
    plans: list[Plan] = sorted(config.hook.pytest_hil_plan(), key=lambda plan: plan.name)
    if not plans:
        return Plan("+".join(Path(arg.split("::")[0]).resolve().name for arg in config.args))
    return Plan(
        "+".join(plan.name for plan in plans),
        [slot for plan in plans for slot in plan.slots(part)],
        stop_at_first_failure=all(plan.stop_at_first_failure for plan in plans),
        screens=all(plan.screens for plan in plans),
        while_powering=plans[0].while_powering,
        chips_only=any(plan.chips_only for plan in plans),
        sweeps=any(plan.sweeps for plan in plans),
    )


def _names(mark: pytest.Mark) -> list[str]:
    names = mark.args[0] if mark.args else mark.kwargs["argnames"]
    return [name.strip() for name in names.split(",")] if isinstance(names, str) else list(names)


def _describe(item: pytest.Item, error: BaseException) -> str:
    if isinstance(error, BENCH_FAULTS):
        return str(error)
    lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if Path(frame.filename) == item.path]
    where = f"{item.path.name}, line {lines[-1]}" if lines else item.name
    detail = f"no fixture named {error.argname!r}" if isinstance(error, pytest.FixtureLookupError) else error
    return f"The plan has a fault ({where}): {type(error).__name__}: {detail}"
