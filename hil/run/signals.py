"""Turning a request to stop into an exception, and holding it back while the bench is made safe."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

STOP_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)]


class Stopped(KeyboardInterrupt):
    """As a KeyboardInterrupt it passes through pytest and every `except Exception`."""


class StopSignals:
    """Only the first signal raises: a second Ctrl-C must not cut the switching-off short."""

    def __init__(self) -> None:
        self.received: str | None = None
        self.held = False

    @contextmanager
    def caught(self) -> Iterator[None]:
        if threading.current_thread() is not threading.main_thread():
            yield
            return
        # A hang-up that nohup ignores stays ignored.
        numbers = [n for n in STOP_SIGNALS if n == signal.SIGINT or signal.getsignal(n) != signal.SIG_IGN]
        previous = {number: signal.signal(number, self._handle) for number in numbers}
        try:
            yield
        finally:
            for number, handler in previous.items():
                signal.signal(number, handler)

    def _handle(self, number: int, _: FrameType | None) -> None:
        self.received = self.received or signal.Signals(number).name
        if not self.held:
            self.held = True
            raise Stopped(f"Stopped by {self.received}.")
