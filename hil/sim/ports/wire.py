"""The host's end of a cable to an emulator, on the virtual clock."""

import math
from collections.abc import Callable
from functools import partial

from serial import SerialException

from hil.sim.emulators.base import Emulator
from hil.sim.scheduler import Scheduler


class Wire:
    def __init__(self, scheduler: Scheduler, emulator: Emulator) -> None:
        self._scheduler = scheduler
        self.received = bytearray()
        self.refused = emulator.refusing
        self.connection = emulator.connect(self.received.extend)
        self.connection.on_hang_up = self.connection.close
        if self.refused:
            self.connection.close()

    def read(self, count: int | None, end: bytes | None, timeout: float | None) -> tuple[bytes, bool]:
        """Let time pass until `count` bytes or `end` have come. Gives the bytes, and False if time ran out first."""

        def length() -> int | None:
            if end and (found := self.received.find(end, 0, count)) >= 0:
                return found + len(end)
            return count if count is not None and len(self.received) >= count else None

        size = self._wait(length, timeout)
        data = bytes(self.received[:size])
        del self.received[:size]
        return data, size is not None

    def _wait(self, length: Callable[[], int | None], timeout: float | None) -> int | None:
        deadline = math.inf if timeout is None else self._scheduler.time + timeout
        while (size := length()) is None:
            seen = len(self.received)
            while len(self.received) == seen:
                # With no timeout and nothing left to happen, a real read would hang for ever.
                if deadline == self._scheduler.next_time() == math.inf or not self._scheduler.step(deadline):
                    return None
        return size


class Cable:
    """A serial line outlives its handles, so a late reply still arrives. Only unplugging it makes a new one."""

    def __init__(self, scheduler: Scheduler, emulator: Emulator) -> None:
        self._plug_in = partial(Wire, scheduler, emulator)
        self._wire = self._plug_in()

    def open(self) -> Wire:
        if not self._wire.connection.is_open:
            self._wire = self._plug_in()
        if self._wire.refused:
            raise SerialException("could not open port: no such device")
        return self._wire
