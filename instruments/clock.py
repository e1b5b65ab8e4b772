"""Time as the bench sees it. Every wait and every timestamp goes through a clock, so that it can be replaced."""

import time
from typing import Protocol


class Clock(Protocol):
    def now(self) -> float:
        """Seconds since some fixed moment. Never goes back."""

    def sleep(self, seconds: float) -> None:
        """Wait at least this long. Zero or less returns at once."""


class SystemClock:
    def now(self) -> float:
        # time.monotonic ticks every 16 ms on Windows before Python 3.13.
        return time.perf_counter()

    def sleep(self, seconds: float) -> None:
        deadline = self.now() + seconds
        # In slices: on Windows a long sleep would hold back every signal handler but Ctrl-C's.
        while (left := deadline - self.now()) > 0:
            time.sleep(min(left, 0.1))
