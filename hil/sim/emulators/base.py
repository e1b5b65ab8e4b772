"""What every emulator shares: bytes come in, wait their turn, cost time, and may send bytes back."""

import math
import random
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterator
from typing import ClassVar, Literal

from hil.sim.scheduler import Scheduler
from hil.sim.traits import BenchTraits

COST_SPREAD = 0.2
INPUT_BUFFER = 65536
RESET_LINES = {
    "numato-relay": (b"reset",),
    "watlow-f4t": (b":UNIT:TEMPERATURE F", b":SOURCE:CLOOP1:SPOINT 77", b":SOURCE:CLOOP1:RACTION BOTH"),
}
"""What brings a model that has no `*RST` to its power-on state, by the name of its driver."""


class Connection:
    """One client of an instrument. Lines that it sent still run after it closes, but their replies are lost."""

    def __init__(self, emulator: "Emulator", deliver: Callable[[bytes], None]) -> None:
        self.on_hang_up: Callable[[], None] = lambda: None
        self._open = True
        self._emulator = emulator
        self._deliver = deliver
        self._partial = b""

    @property
    def is_open(self) -> bool:
        return self._open

    def write(self, data: bytes) -> None:
        """From the host. It returns at once: the commands take effect later."""
        *lines, partial = (self._partial + data).split(self._emulator.line_end)
        self._partial = partial[:INPUT_BUFFER]
        for line in lines:
            self._emulator.accept(line, self)

    def reply(self, data: bytes) -> None:
        if self.is_open:
            self._deliver(data)

    def close(self) -> None:
        self._open = False


class Emulator(ABC):
    """An instrument that works through the lines of all its clients, one at a time and in order."""

    driver: ClassVar[str]
    """The name that a station file gives to this model's driver."""
    port: ClassVar[Literal["socket", "visa-serial", "serial"]]
    command_cost: ClassVar[float]
    line_end: ClassVar[bytes] = b"\n"

    def __init__(self, scheduler: Scheduler, rng: random.Random) -> None:
        self.scheduler = scheduler
        self.rng = rng
        self.traits = BenchTraits()
        self.meddle: Callable[[bytes, Connection], Iterator[float]] | None = None
        """Serves each line in the place of `serve`, to inject faults."""
        self.refusing_until = 0.0
        self._deaf_until = -math.inf
        """For a model that ignores commands for a while after its `*RST`."""
        self._work: deque[Iterator[float]] = deque()

    @abstractmethod
    def serve(self, line: bytes, connection: Connection) -> Iterator[float]:
        """Carry out one line. Each number yielded is a time in seconds for which the instrument is busy."""

    @property
    def refusing(self) -> bool:
        return self.scheduler.time < self.refusing_until

    def press_reset(self) -> None:
        """Return to the power-on state at once, as after the Preset key. Connections stay open."""
        self._deaf_until = -math.inf
        for line in RESET_LINES.get(self.driver, (b"*RST",)):
            for _ in self.serve(line, Connection(self, lambda reply: None)):
                pass
        self._deaf_until = -math.inf

    def unplug(self, connection: Connection) -> None:
        """The socket closes from this side, or the serial port goes."""
        if connection.is_open:
            connection.on_hang_up()

    def connect(self, deliver: Callable[[bytes], None]) -> Connection:
        return Connection(self, deliver)

    def accept(self, line: bytes, connection: Connection) -> None:
        self.occupy((self.meddle or self.serve)(line, connection))

    def occupy(self, work: Iterator[float]) -> None:
        """Do this after the work that is already waiting."""
        self._work.append(work)
        if len(self._work) == 1:
            self._advance()

    def vary(self, cost: float) -> float:
        return cost * (1 + COST_SPREAD * (2 * self.rng.random() - 1))

    def _advance(self) -> None:
        try:
            while self._work:
                busy = next(self._work[0], None)
                if busy is not None:
                    self.scheduler.after(busy, self._advance)
                    return
                self._work.popleft()
        except BaseException:
            # On the virtual clock Ctrl-C can land here, and the tester still needs us to make the bench safe.
            self.scheduler.after(0, self._advance)
            raise
