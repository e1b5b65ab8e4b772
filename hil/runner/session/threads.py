"""Threads beside a test: those that a plan starts, and the timer of pytest-timeout."""

import sys
import threading
import time
from collections.abc import Callable
from typing import Any

import pytest

from hil.runner.run import Run

WAIT_SECONDS = 5.0
"""For the plan's threads, after its last test."""


class PlanThreads:
    """Python only prints an exception that ends a thread, and pytest only warns of it."""

    def __init__(self) -> None:
        self._errors: list[BaseException] = []
        self._earlier: set[threading.Thread] = set()

    def watch(self) -> Callable[[], None]:
        """Returns the function that ends the watch. A thread that runs by now may last for pytest's whole session."""
        self._earlier = set(threading.enumerate())
        earlier_hook, threading.excepthook = threading.excepthook, self._note
        return lambda: setattr(threading, "excepthook", earlier_hook)

    def take_errors(self, most: int = sys.maxsize) -> list[BaseException]:
        return [self._errors.pop(0) for _ in range(min(most, len(self._errors)))]

    def wait(self) -> list[str]:
        """The names of the threads that still run. A daemon and a pool's idle worker are meant to, and do not count."""
        deadline = time.monotonic() + WAIT_SECONDS
        while (running := self._running()) and (left := deadline - time.monotonic()) > 0:
            running[0].join(left)
        return [thread.name for thread in running]

    def _running(self) -> list[threading.Thread]:
        pooled = getattr(sys.modules.get("concurrent.futures.thread"), "_threads_queues", ())
        return [each for each in threading.enumerate() if not (each in self._earlier or each.daemon or each in pooled)]

    def _note(self, arguments: threading.ExceptHookArgs) -> None:
        if arguments.exc_value is not None and not isinstance(arguments.exc_value, SystemExit):
            self._errors.append(arguments.exc_value)


class TimeLimits:
    """A pytest plugin. Without signals, as on Windows, pytest-timeout would end the process with the code of a FAIL."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self._timer: threading.Timer | None = None

    @pytest.hookimpl(optionalhook=True)
    def pytest_timeout_set_timer(self, item: pytest.Item, settings: Any) -> bool | None:
        if settings.method != "thread":
            return None

        def expire() -> None:
            if not sys.modules["pytest_timeout"].is_debugging():
                limit = f"its time limit of {settings.timeout:g} s"
                self._run.end("error", f"The plan's test {item.name} took longer than {limit}.")
                self._run.signals.interrupt()

        self._timer = threading.Timer(settings.timeout, expire)
        self._timer.daemon = True
        self._timer.start()
        return True

    @pytest.hookimpl(optionalhook=True)
    def pytest_timeout_cancel_timer(self) -> None:
        if self._timer:
            self._timer.cancel()
