"""Turning a request to stop into an exception, and holding it back while the bench is made safe."""

import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from types import FrameType

if sys.platform == "win32":
    from hil.safety import win32

STOP_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)]


@contextmanager
def handled_by(handler: Callable[[int, FrameType | None], object]) -> Iterator[None]:
    """Every request to stop. A hang-up that nohup ignores stays ignored."""
    numbers = [n for n in STOP_SIGNALS if n == signal.SIGINT or signal.getsignal(n) != signal.SIG_IGN]
    previous = {number: signal.signal(number, handler) for number in numbers}
    try:
        yield
    finally:
        for number, earlier in previous.items():
            signal.signal(number, earlier)


class Stopped(KeyboardInterrupt):
    """As a KeyboardInterrupt it passes through pytest and every `except Exception`."""


class StopSignals:
    """Only the first signal raises: a second Ctrl-C must not cut the switching-off short."""

    def __init__(self) -> None:
        self.received: str | None = None
        self.held = False
        self._catching = False
        self._mutex = threading.Lock()

    @contextmanager
    def caught(self) -> Iterator[None]:
        if threading.current_thread() is not threading.main_thread():
            yield
            return
        with handled_by(self._handle), ExitStack() as stack:
            if sys.platform == "win32":
                # Python alone would let Windows end the process before any handler of a signal has run.
                stack.enter_context(win32.delaying_console_close(lambda: signal.raise_signal(signal.SIGBREAK)))
            self._catching = True
            try:
                yield
            finally:
                with self._mutex:
                    self._catching = False

    def interrupt(self) -> None:
        """From another thread: end whatever the run is waiting for, as Ctrl-C would."""
        with self._mutex:
            if not self._catching or self.held:
                return
            if sys.platform == "win32":
                signal.raise_signal(signal.SIGINT)
            else:
                signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGINT)

    def _handle(self, number: int, _: FrameType | None) -> None:
        self.received = self.received or signal.Signals(number).name
        if not self.held:
            self.held = True
            raise Stopped(f"Stopped by {self.received}.")
