"""The virtual bench's time: a queue of events, and the clock that the tester waits on."""

import heapq
import itertools
import math
from collections.abc import Callable


class Event:
    __slots__ = ("action",)

    def __init__(self, action: Callable[[], None]) -> None:
        self.action: Callable[[], None] | None = action

    def cancel(self) -> None:
        self.action = None


class Scheduler:
    def __init__(self) -> None:
        self.time = 0.0
        self._queue: list[tuple[float, int, Event]] = []
        self._order = itertools.count()

    def now(self) -> float:
        return self.time

    def sleep(self, seconds: float) -> None:
        self.run_until(self.time + seconds)

    def at(self, time: float, action: Callable[[], None]) -> Event:
        event = Event(action)
        heapq.heappush(self._queue, (max(time, self.time), next(self._order), event))
        return event

    def after(self, seconds: float, action: Callable[[], None]) -> Event:
        return self.at(self.time + seconds, action)

    def next_time(self) -> float:
        return self._queue[0][0] if self._queue else math.inf

    def step(self, deadline: float) -> bool:
        """Run the next event if it is due by `deadline`. Otherwise move on to the deadline, and return False."""
        if not self._queue or self._queue[0][0] > deadline:
            self.time = max(self.time, deadline)
            return False
        self.time, _, event = heapq.heappop(self._queue)
        if event.action is not None:
            event.action()
        return True

    def run_until(self, time: float) -> None:
        while self.step(time):
            pass


class HostClock:
    """The PC's view of the bench's time. With a `tick`, each sleep lasts until the next multiple of it."""

    def __init__(self, scheduler: Scheduler, tick: float) -> None:
        self._scheduler = scheduler
        self._tick = tick

    def now(self) -> float:
        return self._scheduler.time

    def sleep(self, seconds: float) -> None:
        end = self._scheduler.time + seconds
        if seconds > 0 and self._tick:
            end = max(end, math.ceil(end / self._tick) * self._tick)
        self._scheduler.run_until(end)
