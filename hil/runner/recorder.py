"""A run's writes to the database, made by another thread, so that a powered unit never waits long for one."""

import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from functools import partial

from hil.errors import StoreError
from hil.results.record import Measurement, Record
from hil.results.store import Store
from hil.safety.printing import print_now

WAIT_SECONDS = 0.25
"""How long a run waits for a write. After that it goes on, and its writes queue up until the database is free."""
LONG_FAILURE = 5.0
"""A write that failed after this many seconds has waited for a busy database, and is not worth repeating at once."""


class Recorder:
    def __init__(self, store: Store) -> None:
        self.store = store
        self._writer = ThreadPoolExecutor(1, "recorder")
        self._latest: Future[None] | None = None
        self._fault: Exception | None = None
        self._given_up: StoreError | None = None

    def add(self, run_id: str, measurement: Measurement) -> None:
        """Raises the fault of this write, or of an earlier one that was not waited for."""
        self._write(partial(self.store.add, run_id, measurement))

    def update(self, record: Record) -> None:
        """Store the run as it stands now. It raises as `add` does."""
        lists = {"measurements": list(record.measurements), "finished_tests": list(record.finished_tests)}
        self._write(partial(self.store.finish, record.model_copy(update=lists)))

    def finish(self, record: Record) -> None:
        """Once the outputs are off: store the whole record, which makes any queued write needless."""
        if self._latest and wait([self._latest], WAIT_SECONDS).not_done:
            print_now(f"Waiting for the database {self.store.name}. Close any program that is writing to it.")
        self._writer.shutdown(cancel_futures=True)
        if self._given_up:
            raise self._given_up
        started = time.monotonic()
        try:
            self.store.finish(record)
        except StoreError as error:
            if time.monotonic() - started > LONG_FAILURE:
                self._given_up = error
            raise

    def _write(self, write: Callable[[], object]) -> None:
        def attempt() -> None:
            try:
                write()
            except Exception as error:
                self._fault = error

        behind = self._latest is not None and not self._latest.done()
        self._latest = self._writer.submit(attempt)
        if not behind:
            wait([self._latest], WAIT_SECONDS)
        if fault := self._fault:
            self._fault = None
            raise fault
