"""Where an emulated instrument meets the circuit. Values here are the truth: an emulator adds its own errors."""

from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Drive:
    """An output that is connected: a level, the compliance limit of the other quantity, and a time constant."""

    function: Literal["volts", "amps"]
    level: float
    limit: float
    tau: float


@dataclass(frozen=True)
class Flow:
    """What is at an output now. Current that leaves the positive terminal is positive."""

    volts: float
    amps: float
    limited: bool


class SourceTerminals(Protocol):
    """The outputs of one cell simulator or SMU, by the instrument's channel numbers."""

    def drive(self, channel: int, drive: Drive | None) -> None:
        """From now on. None is an open circuit."""

    def flow(self, channel: int) -> Flow: ...


class SmuTerminals(SourceTerminals, Protocol):
    def ground_low(self, channel: int, grounded: bool) -> None:
        """Join this channel's LO terminal to earth, or let it float."""


class Trace(Protocol):
    """A voltage over time, known up to the present."""

    def sample(self, times: NDArray[np.float64]) -> NDArray[np.float64]: ...

    def crossing(self, level: float, rising: bool, start: float, end: float) -> float | None:
        """When it first passes through `level` in that direction, between these times."""


class ScopeTerminals(Protocol):
    def trace(self, channel: int) -> Trace:
        """The voltage at the input socket, after the probe's attenuation."""


class RelayTerminals(Protocol):
    def move_contacts(self, energised: frozenset[int]) -> None:
        """The contacts arrive now."""
