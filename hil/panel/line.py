"""One unit after another, in the main thread: only there can a signal cut a wait short."""

import sys
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from datetime import datetime

from hil.errors import InputError, StoreError
from hil.panel.desk import PanelState
from hil.panel.settings import Settings
from hil.panel.stopping import PanelSignals
from hil.panel.view import View
from hil.printable import printable_lines
from hil.results.record import JUDGED, Record
from hil.results.store import Store
from hil.runner.label import Label
from hil.runner.run import BENCH_FAULTS, Run
from hil.runner.tester import Tester
from hil.safety.signals import handled_by

GLANCE = 0.05
"""Seconds between looks at the stop button."""


class Line:
    def __init__(
        self,
        desk: PanelState,
        settings: Settings,
        next_tester: Callable[[], AbstractContextManager[Tester]],
        on_stored: Callable[[], None],
    ) -> None:
        self._desk = desk
        self._settings = settings
        self._next_tester = next_tester
        self._on_stored = on_stored
        self._closing = False
        self._run: Run | None = None
        self._expected = 0
        """How many measurements the last good unit had."""

    def closed_by_signals(self) -> AbstractContextManager[None]:
        """Between runs, that is. A run has handlers of its own."""
        return handled_by(lambda *_: self._close())

    def work(self) -> None:
        """Until a signal."""
        while not self._closing:
            serial = self._desk.next_serial(0.2)
            with suppress(StoreError):  # The next unit will say so.
                self._desk.follow_shift(datetime.now())
            if serial is not None and not self._closing:
                self._test(serial)

    def _close(self) -> None:
        self._closing = True

    def _test(self, serial: str) -> None:
        desk = self._desk
        try:
            desk.begin(serial)
            with self._next_tester() as tester, self._watched():
                label = Label(serial, self._settings.lot, self._settings.operator)
                record = tester.test(self._settings.plan, label, on_run=self._adopt).record
                _insist_on_stored(record, tester.store)
                if record.verdict == "error":
                    # Start afresh with whatever the engineer fixes or swaps.
                    tester.bench.close()
        except (Exception, KeyboardInterrupt) as error:
            if isinstance(error, (InputError, *BENCH_FAULTS)):
                cause = str(error)
            else:
                cause = f"An internal fault. Please report it. {type(error).__name__}: {error}"
                _say(traceback.format_exc())
            _say(f"No verdict on {serial}: {cause}")
            desk.show(View("error", serial, details=[cause]))
            return
        if record.verdict == "pass":
            self._expected = len(record.measurements)
        elif record.verdict != "fail":
            _say(f"No verdict on {serial}: {record.reason}")
        desk.finish(record)
        self._on_stored()

    def _adopt(self, run: Run) -> None:
        run.signals = PanelSignals(self._close)
        self._run = run

    @contextmanager
    def _watched(self) -> Iterator[None]:
        over = threading.Event()
        watcher = threading.Thread(target=self._watch, args=(over,), name="stop button", daemon=True)
        watcher.start()
        try:
            yield
        finally:
            over.set()
            watcher.join()
            self._run = None

    def _watch(self, over: threading.Event) -> None:
        tests = 1
        while not over.wait(GLANCE):
            if (run := self._run) is None:
                continue
            if (self._desk.stop_wanted or self._closing) and not run.signals.held:
                run.end("aborted", "The panel was closed." if self._closing else "Stopped by the operator.")
                run.signals.interrupt()
            tests = max(tests, run.tests_left + 1)
            if self._expected:
                share = len(run.record.measurements) / self._expected
            else:
                share = 1 - (run.tests_left + 1) / tests
            self._desk.progress = min(share, 0.99)


def _insist_on_stored(record: Record, store: Store) -> None:
    """Pytest swallows a fault in the saving, and the record in memory then keeps its verdict."""
    if record.verdict in JUDGED and not any(store.records(id=record.id, verdict=record.verdict)):
        record.verdict, record.reason = "error", "The result could not be stored. The panel's terminal has the cause."


def _say(text: str) -> None:
    with suppress(OSError):  # The terminal may be gone.
        print(printable_lines(text), file=sys.stderr, flush=True)
