"""One channel of a source-measure unit, in no maker's dialect: ranges, output relay, compliance and readings."""

import math
import random
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from hil.sim.electrical.terminals import Drive, Flow, SourceTerminals
from hil.sim.emulators.analog import Accuracy, clamp, time_constant
from hil.sim.emulators.scpi import Busy
from hil.sim.emulators.scpi_syntax import ScpiError, choice
from hil.sim.scheduler import Event, Scheduler

RELAY_TIME = 0.015
READING_COST = 0.003
OVER_RANGE = 1.05
OVERSHOOT_VOLTS = 0.25
OVERSHOOT_TIME = 500e-6
NOT_A_NUMBER, INFINITY = 9.91e37, 9.9e37
HIGH_CAPACITANCE_SETTLING = {1e-6: 0.230, 1e-5: 0.023, 1e-4: 0.023}
"""By current range: seconds until a reading is within 0.1 %, in a B2900's high-capacitance mode."""
SLICES = 4
"""A reading is the mean of this many looks at the circuit, spread over its integration time."""

sense_function = choice("VOLTage[:DC]", "CURRent[:DC]", "RESistance")


@dataclass(frozen=True)
class Range:
    size: float
    step: float
    source: Accuracy
    measure: Accuracy


class OffState(NamedTuple):
    """What an output that is off does: the drive it falls back to, if any, and whether its relay then opens."""

    drive: Drive | None
    opens: bool


class Quantity:
    """A channel's settings and errors for volts, or for amps."""

    def __init__(self, name: Literal["volts", "amps"], ranges: Sequence[Range], rng: random.Random) -> None:
        self.name = name
        self._rng = rng
        self._steps = {span.size: span.step for span in ranges}
        self._source_errors = {span.size: span.source.draw(rng) for span in ranges}
        self._measure_errors = {span.size: span.measure.draw(rng) for span in ranges}
        self.reset(limit=0.0, lowest_auto=ranges[0].size)

    def reset(self, limit: float, lowest_auto: float) -> None:
        self.level, self.limit, self.lowest_auto = 0.0, limit, lowest_auto
        self.source_auto = self.measure_auto = True
        self.source_range, self.measure_range = self.fit(0), self.fit(limit)

    def fit(self, value: float) -> float:
        """The lowest range that holds this value, or else the highest."""
        for size in self._steps:
            if _holds(size, value):
                break
        return size

    def set_level(self, level: float) -> None:
        if self.source_auto:
            self.source_range = self.fit(level)
        elif not _holds(self.source_range, level):
            raise ScpiError(-222)
        self.level = level

    def set_source_range(self, value: float) -> None:
        self.source_auto, self.source_range = False, self.fit(value)
        self.level = clamp(self.level, -self.source_range * OVER_RANGE, self.source_range * OVER_RANGE)

    def set_source_auto(self, auto: bool) -> None:
        self.source_auto = auto
        self.set_level(self.level)

    def set_measure_range(self, value: float) -> None:
        self.measure_auto, self.measure_range = False, self.fit(value)

    def set_lowest_auto(self, value: float) -> None:
        self.lowest_auto = self.fit(value)

    def output(self) -> float:
        step = self._steps[self.source_range]
        return self._source_errors[self.source_range].apply(round(self.level / step) * step)

    def read(self, truth: float, sourced: bool, nplc: float) -> float:
        """Infinite if it overflows the range."""
        if sourced:
            size = self.source_range
        else:
            if self.measure_auto:
                self.measure_range = max(self.fit(truth), self.lowest_auto)
            size = min(self.measure_range, self.fit(self.limit))
        if not _holds(size, truth):
            return math.copysign(math.inf, truth)
        # Three sigma are 0.01 % of the range at 0.1 line cycles.
        return self._measure_errors[size].apply(truth) + self._rng.gauss(0, size * clamp(3e-6 / nplc, 1e-6, 3e-4))


def as_sent(value: float) -> float:
    """SCPI has ordinary numbers that stand for infinity and for "no value"."""
    return NOT_A_NUMBER if math.isnan(value) else clamp(value, -INFINITY, INFINITY)


def by_function(flow: Flow) -> dict[str, float]:
    """A reading as each sense function gives it."""
    return {"VOLT": flow.volts, "CURR": flow.amps, "RES": flow.volts / flow.amps if flow.amps else math.nan}


def _holds(size: float, value: float) -> bool:
    return abs(value) <= size * OVER_RANGE * (1 + 1e-9)


class SmuChannel(ABC):
    """A model's own channel says what its output does when off, and how fast it settles."""

    def __init__(
        self, channel: int, scheduler: Scheduler, terminals: SourceTerminals, volts: Quantity, amps: Quantity
    ) -> None:
        self._channel, self._scheduler, self._terminals = channel, scheduler, terminals
        self.volts, self.amps = volts, amps
        self.function = "VOLT"
        self.nplc = 1.0
        self.line_hz = 50
        """The mains frequency that the instrument integrates for. A reset does not change it."""
        self.on = self.high_capacitance = False
        self._disturbed = -math.inf
        self._relay_closed = False
        self._drive: Drive | None = None
        self._live_range: float | None = None
        self._overshoot: Event | None = None

    @abstractmethod
    def off_state(self) -> OffState: ...

    @abstractmethod
    def settling_time(self) -> float: ...

    @property
    def sourced(self) -> Quantity:
        return self.volts if self.function == "VOLT" else self.amps

    @property
    def limited(self) -> Quantity:
        return self.amps if self.function == "VOLT" else self.volts

    def compliance(self) -> float:
        """Where the output really clamps."""
        return self.limited.limit

    def switch(self, on: bool) -> Busy[None]:
        self.on = on
        self.apply()
        closed = on or not self.off_state().opens
        if closed != self._relay_closed:
            yield RELAY_TIME
            self._relay_closed = closed
            self.apply()

    def apply(self) -> None:
        """Bring the terminals into line with the settings."""
        tau = time_constant(self.settling_time())
        sourced = self.sourced
        was_range, self._live_range = self._live_range, None
        if not self._relay_closed:
            self._send(None)
        elif not self.on:
            self._send(self.off_state().drive or self._drive)
        else:
            drive = Drive(sourced.name, sourced.output(), self.compliance(), tau)
            if sourced is self.volts:
                self._live_range = sourced.source_range
            if self._drive and was_range and self._live_range and was_range != self._live_range:
                excess = math.copysign(OVERSHOOT_VOLTS, drive.level - self._drive.level)
                self._send(Drive("volts", drive.level + excess, drive.limit, tau))
                self._overshoot = self._scheduler.after(OVERSHOOT_TIME, self.apply)
            else:
                self._send(drive)

    def _send(self, drive: Drive | None) -> None:
        if self._overshoot:
            self._overshoot.cancel()
        if drive != self._drive:
            self._drive, self._disturbed = drive, self._scheduler.time
            self._terminals.drive(self._channel, drive)

    def flow(self) -> Flow:
        return self._terminals.flow(self._channel) if self._drive else Flow(0.0, 0.0, False)

    def in_compliance(self) -> bool:
        return self.on and self.flow().limited

    def _as_measured(self, flow: Flow) -> Flow:
        """In high-capacitance mode, the reading of a small current rises slowly after each change of the output."""
        settling = HIGH_CAPACITANCE_SETTLING.get(self.amps.measure_range)
        if not (self.high_capacitance and settling and self.function == "VOLT"):
            return flow
        return replace(flow, amps=flow.amps * (1 - 1e-3 ** ((self._scheduler.time - self._disturbed) / settling)))

    def measure(self) -> Busy[Flow]:
        """Integrate, and give what the instrument believes."""
        looks = []
        for _ in range(SLICES):
            yield self.nplc / self.line_hz / SLICES
            looks.append(self._as_measured(self.flow()))
        return Flow(
            self.volts.read(sum(look.volts for look in looks) / SLICES, self.sourced is self.volts, self.nplc),
            self.amps.read(sum(look.amps for look in looks) / SLICES, self.sourced is self.amps, self.nplc),
            any(look.limited for look in looks),
        )
