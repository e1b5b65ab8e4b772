"""What a bench needs from each kind of instrument. A driver implements one role.

Every value is in volts, amperes, seconds and degrees Celsius. A method returns only once the instrument has confirmed
the setting, and raises RangeError, with nothing sent, for a value that the instrument cannot take.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from instruments.connector import Connector
from instruments.errors import InstrumentError


class Instrument(ABC):
    channels: range
    """The channel numbers that this model can have."""

    def __init__(
        self, resource: str, connector: Connector | None = None, *, name: str | None = None, timeout: float = 2.0
    ) -> None:
        """Opens nothing. A driver may add keyword options, which a station file can then set."""
        self.resource = resource
        self.connector = connector or Connector()
        self.clock = self.connector.clock
        self.name = name or resource
        self.timeout = timeout
        self.brief_timeout: float | None = None
        """While this is set, a reply is awaited for no longer, because silence must be noticed quickly."""
        self.identity = ""

    @abstractmethod
    def open(self) -> None:
        """Connect, check the model and fill in `identity`. Changes no output."""

    @abstractmethod
    def close(self) -> None:
        """Release the connection. Never raises, and changes no output."""

    @abstractmethod
    def request_off(self) -> None:
        """Send what switches every output off, and wait for nothing, so that a dead instrument delays no other.

        Works in any state: after an interrupted query, a timeout or a lost connection.
        """

    @abstractmethod
    def confirm_off(self, patience: float) -> None:
        """Return once a query shows every output off. Raise InstrumentError if none does within `patience` seconds."""

    def confirm_on(self) -> None:  # noqa: B027
        """Ask whether the outputs that were switched on still are. Raise InstrumentError if not, as after a reset."""

    def warnings(self) -> list[str]:
        """What the user should know about this unit, such as firmware with a known fault. Call it after `open`."""
        return []

    def __enter__(self) -> Self:
        self.open()
        return self

    def __exit__(self, *_: object) -> None:
        try:
            self.request_off()
            self.confirm_off(self.timeout)
        finally:
            self.close()


class CellSource(Instrument):
    """Isolated voltage sources, one for each cell of a stack."""

    resolution: float
    """The smallest step that a set point is sure to follow."""
    settle_seconds: float
    """From a confirmed set point to an output within 1 % of the step."""

    @abstractmethod
    def accuracy(self, volts: float) -> float:
        """The most that the output, or a reading, differs from the truth."""

    @abstractmethod
    def configure(self, channels: Sequence[int], current_limit: float) -> None:
        """Make these channels plain voltage sources at 0 V, with their outputs off."""

    @abstractmethod
    def set_voltage(self, channels: Sequence[int], volts: float) -> None:
        """Give these channels one set point. Does not wait for them to settle."""

    @abstractmethod
    def set_output(self, channels: Sequence[int], on: bool, meanwhile: Callable[[], None] = lambda: None) -> None:
        """Switch these channels, and wait until they have. That can be slow, so it calls `meanwhile` as it waits."""

    @abstractmethod
    def measure_voltage(self, channels: Sequence[int]) -> list[float]:
        """Readings taken after this call began."""

    def measure_current(self, channels: Sequence[int]) -> list[float]:
        """Likewise, to some microamperes apart from a steady offset, up to 5 mA. Only boards need it."""
        raise InstrumentError(f"{self.name}: its driver has no measure_current, which a board's test needs")


@dataclass(frozen=True)
class Reading:
    """Both quantities as measured. Current that leaves the HI terminal is positive. Over range, a value is infinite."""

    volts: float
    amps: float
    volts_error: float
    amps_error: float
    limited: bool
    """The source is at its compliance limit, so it does not hold its level."""


class Smu(Instrument):
    """A source-measure unit. An output that is off is an open circuit, and ranges never change on their own."""

    settle_seconds: float

    @abstractmethod
    def accuracy(self, channel: int, volts: float) -> float:
        """The most that the sourced voltage differs from this level, on the channel's present range."""

    @abstractmethod
    def source_voltage(self, channel: int, max_volts: float, current_limit: float) -> None:
        """Switch the output off and make it a source of 0 V, on the lowest range that holds ±`max_volts`.

        Current is measured on the lowest range that holds `current_limit`.
        """

    @abstractmethod
    def source_current(self, channel: int, max_amps: float, voltage_limit: float) -> None:
        """Switch the output off and make it a source of 0 A: a voltmeter, on the lowest range that holds the limit."""

    @abstractmethod
    def set_current_limit(self, channel: int, amps: float) -> None:
        """Change a voltage source's limit, and its current range with it. The output stays as it is."""

    @abstractmethod
    def set_level(self, channel: int, level: float) -> None:
        """Volts or amperes, whichever the channel sources. Does not wait for it to settle."""

    def pulse(self, channel: int, level: float, base: float) -> None:
        """To one level and at once to the other. A driver may save time by confirming only the second."""
        self.set_level(channel, level)
        self.set_level(channel, base)

    @abstractmethod
    def set_output(self, channel: int, on: bool) -> None:
        """Switch the output, and wait for its relay."""

    @abstractmethod
    def measure(self, channel: int, nplc: float = 1.0) -> Reading:
        """One reading over this many mains cycles. Raises if the output is off, and never switches it on."""


@dataclass(frozen=True)
class Trigger:
    channel: int
    level: float
    rising: bool


@dataclass(frozen=True)
class Waveform:
    """Evenly spaced samples. Time 0 is the trigger."""

    start: float
    interval: float
    volts: NDArray[np.float64]
    resolution: float
    """Volts for one code of the converter."""
    error: float
    """The most that a steady level differs from the truth."""
    clipped: bool = False

    @property
    def times(self) -> NDArray[np.float64]:
        return self.start + self.interval * np.arange(len(self.volts), dtype=np.float64)


class Scope(Instrument):
    """An oscilloscope that takes single shots. A setting that already holds is not sent again."""

    trigger_latency: float
    """The longest that `triggered` lags behind the edge by the driver's design. A unit may add a lag of its own."""
    longest_shot = 45.0
    """Seconds. Work that takes longer is better split over several shots."""

    @abstractmethod
    def show(self, channel: int, low: float, high: float, probe: float) -> None:
        """Turn a channel on, DC coupled, at the finest scale that shows `low` to `high` (at the tip) unclipped."""

    @abstractmethod
    def arm(self, trigger: Trigger, before: float, after: float) -> None:
        """Start a single shot that covers at least `before` and `after` the edge. Returns once no edge can be lost."""

    @abstractmethod
    def triggered(self) -> bool:
        """Whether the edge has come since `arm`. One quick query; once true, it stays true."""

    def check_shot(self) -> None:
        """Raise LinkError if the scope was stopped or reset since `arm`, so that `triggered` cannot be trusted.

        Call it once after the last `triggered`, whatever the answer was. `wait` and `read` check for themselves.
        After the error, the next `show` or `arm` sends every setting again.
        """

    @abstractmethod
    def force(self) -> None:
        """Trigger now."""

    @abstractmethod
    def wait(self, timeout: float) -> bool:
        """Wait for the shot to end. False only if no edge came within `timeout` seconds.

        It allows for a trigger that is reported late, so it may take longer to return False.
        """

    @abstractmethod
    def read(self, channel: int, points: int = 1000) -> Waveform:
        """One channel of the finished shot, in about this many samples or more, or in all that the record has."""

    def request_off(self) -> None:
        """A scope has no output."""

    def confirm_off(self, patience: float) -> None:
        """A scope has no output."""


class RelayBoard(Instrument):
    """Changeover relays, counted from 0. Off means that no coil is energised."""

    @abstractmethod
    def set_energised(self, relays: Collection[int]) -> None:
        """Energise exactly these, and wait for the contacts. Report a retry if the board had dropped its relays."""

    @abstractmethod
    def energised(self) -> frozenset[int]: ...


class Chamber(Instrument):
    """A temperature chamber, in °C. Off means aiming at its safe temperature, which it may take long to reach."""

    lowest: float
    highest: float
    safe: float

    @abstractmethod
    def set_temperature(self, celsius: float) -> None:
        """Aim at this. Does not wait."""

    @abstractmethod
    def temperature(self) -> float:
        """Of the air. Raises if the controller has lost its sensor."""
