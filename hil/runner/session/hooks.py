"""The pytest side of a run: what each outcome of a test means for the unit."""

import warnings
from collections.abc import Generator

import pytest

from hil.errors import ExitCode, InputError, fault_text
from hil.printable import printable_lines
from hil.report.text.terminal import progress_line
from hil.results.record import ROOM, Measurement
from hil.runner.plans.plan import BUILT_IN, Plan, plan_origin
from hil.runner.run import BENCH_FAULTS, Run
from hil.runner.session.blame import describe_fault, is_failure_of_unit
from hil.runner.session.collection import Collection
from hil.runner.session.fixtures import RUN
from hil.runner.session.markers import name_of
from hil.runner.session.threads import PlanThreads, TimeLimits
from hil.runner.verdict import exit_code

EXITS = "It calls sys.exit() while it loads. Remove that call."
RETURNS_A_VALUE = r"(?s)Test functions should return None(?!.*record\.Measurement'>)|It is deprecated to return a value"
"""The warnings of pytest and of unittest. What `check` gave has been judged, so a test may return that."""


class Session:
    """A pytest plugin for one unit."""

    def __init__(self, run: Run) -> None:
        self.run = run
        self.problem: str | None = None
        """Why the plan could not be started."""
        self.interrupted = False
        self._collection = Collection(run)
        self._threads = PlanThreads()
        self._unfinished: set[pytest.Item] = set()
        self._safe = False
        self._recorded: BaseException | None = None
        """The last failure that is already in the record."""

    def pytest_configure(self, config: pytest.Config) -> None:
        config.stash[RUN] = self.run
        config.pluginmanager.register(self._collection)
        config.pluginmanager.register(TimeLimits(self.run))

    @pytest.hookimpl(trylast=True)
    def pytest_sessionstart(self, session: pytest.Session) -> None:
        session.config.add_cleanup(self._threads.watch())

    def pytest_keyboard_interrupt(self, excinfo: pytest.ExceptionInfo[BaseException]) -> None:
        self.interrupted = excinfo.type is KeyboardInterrupt

    def pytest_enter_pdb(self) -> None:
        self.run.print_directly()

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
        run = self.run
        if not session.items:
            self.problem = self.problem or f"No test for the {run.part.name} was found or selected."
        if session.config.option.collectonly:
            return (yield)
        try:
            if self.problem:
                raise InputError(self.problem)
            plan = self._collection.settle(session)
            run.record.plan_origin = plan_origin(self._collection.paths)
            run.prepare(plan)
            if plan.sweeps:
                self._insist_on_room_temperature(plan)
        except InputError as error:
            self.problem = str(error)
            pytest.exit(printable_lines(self.problem), ExitCode.BAD_INPUT)
        items = [item for item in session.items if name_of(item) not in run.record.finished_tests]
        self._unfinished, run.tests_left = set(items), len(items)
        with run.powered(plan):
            session.items = [] if run.ended else items
            try:
                yield
            except (session.Failed, session.Interrupted):
                pass  # -x, or a stop asked for below
            except pytest.exit.Exception as stop:
                run.end("aborted", f"Stopped: {stop.msg}")
            if not run.ended:
                self._judge_the_rest(session)
        return True

    def _insist_on_room_temperature(self, plan: Plan) -> None:
        """Otherwise hours in the chamber would end with no verdict. A user's plan may bring limits of its own."""
        run = self.run
        if any(ROOM[0] <= celsius <= ROOM[1] for celsius in run.sweep.temperatures):
            return
        problem = f"The limits of the {run.part.name} hold only at 25 °C, and the sweep does not visit it."
        needs_limits = any(symbol in run.part.data.parameters for symbol, _ in plan.slots(run.part))
        if needs_limits or any(path.is_relative_to(BUILT_IN) for path in self._collection.paths):
            raise InputError(f"{problem} Add 25 to the temperatures.")
        run.on_progress(f"{problem} Only limits that the plan gives to check() can pass the unit.")

    def _judge_the_rest(self, session: pytest.Session) -> None:
        """What went wrong without an exception in any test."""
        run = self.run
        running = self._threads.wait()
        if session.items:
            for error in self._threads.take_errors():
                self._judge(session.items[-1], error, in_test=True)
        if running:
            run.end("error", f"The plan's thread {running[0]!r} still runs, and could yet fail. Join it in its test.")
        failed = any(each.verdict == "fail" for each in run.record.measurements)
        if session.testsfailed and not (failed or run.record.partial):
            run.end("error", "A pytest plug-in reported a test as failed, and gave no exception to judge.")

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_setup(self, item: pytest.Item) -> None:
        run = self.run
        run.plan = self._collection.plan_of(item)
        run.test = name_of(item) if run.plan.sweeps else None

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_call(self, item: pytest.Item) -> Generator[None, None, None]:
        run = self.run
        before = len(run.record.measurements)
        self._count_as_run(item)
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("error", RETURNS_A_VALUE)
                yield
            for error in self._threads.take_errors(most=1):
                raise error
        except BaseException as error:
            if is_failure_of_unit(error):
                self._fail(item, error)
            raise
        if failed := [each for each in run.record.measurements[before:] if each.verdict == "fail"]:
            run.dut.self_test()
            lines = [f"{progress_line(each).plain} {each.note}" for each in failed]
            self._recorded = pytest.fail.Exception("\n".join(lines), pytrace=False)
            raise self._recorded

    def _count_as_run(self, item: pytest.Item) -> None:
        self._unfinished.discard(item)
        self.run.tests_left = len(self._unfinished)

    def _fail(self, item: pytest.Item, error: BaseException) -> None:
        self._recorded = error
        self.run.add(Measurement(symbol=item.name, verdict="fail", note=str(error) or "An assertion failed."))
        self.run.dut.self_test()

    @pytest.hookimpl(wrapper=True, tryfirst=True)
    def pytest_runtest_makereport(
        self, item: pytest.Item, call: pytest.CallInfo[None]
    ) -> Generator[None, pytest.TestReport, pytest.TestReport]:
        # First of all, since the outputs may have to go off and the report takes time.
        seen = call.excinfo
        self._note_outcome(item, call)
        report = yield
        if call.excinfo is not seen:
            # unittest and pytest-check catch a failure themselves, and put it in while the report is made.
            self._note_outcome(item, call)
        if call.when == "teardown":
            self.run.finish_test()
        return report

    def _note_outcome(self, item: pytest.Item, call: pytest.CallInfo[None]) -> None:
        run, error = self.run, call.excinfo and call.excinfo.value
        if isinstance(error, KeyboardInterrupt):
            # Only --pdb reports one. Ctrl-C then asks for the debugger, but no other signal does.
            if run.signals.received not in (None, "SIGINT") or run.ended:
                raise error
            run.end("aborted", "Stopped by Ctrl-C.")
            run.signals.held = False
        elif error is not None:
            self._judge(item, error, in_test=call.when == "call")
        if run.signals.received and not run.ended:
            run.end("aborted", f"Stopped by {run.signals.received}.")  # The test swallowed it.
        if run.ended:
            item.session.shouldfail = "no verdict is possible"
            # Rendering a traceback takes time, and so may a teardown. With --pdb the user wants the unit as it is.
            if not self._safe and not item.config.getoption("usepdb", False):
                self._safe = True
                run.make_safe()

    def _judge(self, item: pytest.Item, error: BaseException, in_test: bool) -> None:
        """`in_test` is False for an exception in a fixture."""
        run = self.run
        if isinstance(error, pytest.skip.Exception | pytest.xfail.Exception):
            run.record.partial, run.test = True, None
            self._count_as_run(item)
        elif error is self._recorded or (in_test and is_failure_of_unit(error)):
            if error is not self._recorded:
                try:
                    self._fail(item, error)
                except BENCH_FAULTS as fault:
                    run.end("error", str(fault))
            if run.plan.stop_at_first_failure:
                item.session.shouldfail = "the unit has failed"
        else:
            run.end("error", str(error) if isinstance(error, BENCH_FAULTS) else describe_fault(item, error))

    def pytest_sessionfinish(self, session: pytest.Session) -> None:
        if self.run.record.finished:
            session.exitstatus = exit_code(self.run.record)
