"""Tests each scanned unit. It runs in the main thread, because only there can a signal interrupt a wait."""

import sys
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from datetime import datetime

from hil.errors import InputError, StoreError
from hil.panel.settings import Settings
from hil.panel.signals import PanelSignals
from hil.panel.state import PanelState
from hil.panel.view import View
from hil.printable import printable_lines
from hil.results.record import JUDGED, Record
from hil.results.store import Store
from hil.runner.label import Label
from hil.runner.run import BENCH_FAULTS, Run
from hil.runner.tester import Tester
from hil.safety.signals import handled_by

POLL_SECONDS = 0.05
"""How often the stop button is checked and the progress is updated."""


class UnitLoop:
    def __init__(
        self,
        state: PanelState,
        settings: Settings,
        next_tester: Callable[[], AbstractContextManager[Tester]],
        on_stored: Callable[[], None],
    ) -> None:
        self._state = state
        self._settings = settings
        self._next_tester = next_tester
        self._on_stored = on_stored
        self._closing = False
        self._run: Run | None = None
        self._expected = 0
        """How many measurements the last good unit had."""

    def closed_by_signals(self) -> AbstractContextManager[None]:
        """These handlers apply between runs. A run has its own."""
        return handled_by(lambda *_: self._close())

    def run(self) -> None:
        """Test units until a signal closes the panel."""
        while not self._closing:
            serial = self._state.next_serial(0.2)
            with suppress(StoreError):  # The next unit's test reports this fault.
                self._state.follow_shift(datetime.now())
            if serial is not None and not self._closing:
                self._test(serial)

    def _close(self) -> None:
        self._closing = True

    def _test(self, serial: str) -> None:
        state = self._state
        try:
            state.begin(serial)
            with self._next_tester() as tester, self._watching_run():
                label = Label(serial, self._settings.lot, self._settings.operator)
                record = tester.test(self._settings.plan, label, on_run=self._attach).record
                _require_stored(record, tester.store)
                if record.verdict == "error":
                    # The engineer may repair or swap an instrument, so the next run connects again.
                    tester.bench.close()
        except (Exception, KeyboardInterrupt) as error:
            if isinstance(error, (InputError, *BENCH_FAULTS)):
                cause = str(error)
            else:
                cause = f"An internal fault. Please report it. {type(error).__name__}: {error}"
                _log(traceback.format_exc())
            _log(f"No verdict on {serial}: {cause}")
            state.show(View("error", serial, details=[cause]))
            return
        if record.verdict == "pass":
            self._expected = len(record.measurements)
        elif record.verdict != "fail":
            _log(f"No verdict on {serial}: {record.reason}")
        state.finish(record)
        self._on_stored()

    def _attach(self, run: Run) -> None:
        run.signals = PanelSignals(self._close)
        self._run = run

    @contextmanager
    def _watching_run(self) -> Iterator[None]:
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
        while not over.wait(POLL_SECONDS):
            if (run := self._run) is None:
                continue
            if (self._state.stop_wanted or self._closing) and not run.signals.held:
                run.end("aborted", "The panel was closed." if self._closing else "Stopped by the operator.")
                run.signals.interrupt()
            tests = max(tests, run.tests_left + 1)
            if self._expected:
                share = len(run.record.measurements) / self._expected
            else:
                share = 1 - (run.tests_left + 1) / tests
            self._state.progress = min(share, 0.99)


def _require_stored(record: Record, store: Store) -> None:
    """Pytest swallows a fault in the saving, and the record in memory then keeps its verdict."""
    if record.verdict in JUDGED and not any(store.records(id=record.id, verdict=record.verdict)):
        record.verdict, record.reason = "error", "The result could not be stored. The panel's terminal has the cause."


def _log(text: str) -> None:
    with suppress(OSError):  # The terminal may be gone.
        print(printable_lines(text), file=sys.stderr, flush=True)
