"""Reading a small current from an SMU: on the right range, and only once it has stopped changing."""

import math
import statistics
from dataclasses import dataclass, replace

from hil.errors import BenchError
from instruments.roles import Reading, Smu

CURRENT_RANGES = (1e-3, 100e-6, 10e-6, 1e-6)
MAINS_CYCLE = 0.02
MOST_CYCLES = 10
AGREEING = 3
"""So many readings in a row must agree."""
SHARE = 0.002
"""Readings of a large current agree if they are within this share of it."""
LIMITED_SECONDS = 2.0
"""No capacitor keeps an SMU at its limit for this long."""
PATIENCE_SECONDS = 10.0


@dataclass(frozen=True)
class Stability:
    """When a current counts as stable."""

    within: float
    """Amperes by which successive readings may differ."""
    time_constant: float = 0.0
    """Of the slowest capacitor whose current is in the reading. The readings that agree span at least this time."""
    finest_range: float = CURRENT_RANGES[-1]
    """The noise in a large capacitor would overload a finer one for moments, which no reading shows."""


def possible(reading: Reading, smu: Smu, *, voltage_source: bool = False) -> Reading:
    """An SMU may report an overload only at its limit. Even then, a voltage source must read its current."""
    values = [reading.volts, reading.amps]
    if reading.limited:
        values = [reading.amps] if voltage_source else []
    if not all(map(math.isfinite, values)):
        raise BenchError(
            f"{smu.name} reports an overload in place of a reading. Look for noise or a loose lead, and run the "
            "instrument's self-test."
        )
    return reading


def read_on_finest_range(smu: Smu, channel: int) -> Reading:
    """One reading of a voltage source whose limit is the first of CURRENT_RANGES, as it is again afterwards."""
    ranging = _Ranging(smu, channel, CURRENT_RANGES[-1])
    ranging.search()
    while ranging.overloaded(reading := smu.measure(channel)):
        pass
    ranging.restore()
    return possible(reading, smu, voltage_source=True)


def read_until_stable(smu: Smu, channel: int, stability: Stability) -> Reading:
    """As `read_on_finest_range`, but the mean of readings that agree. Its error includes what they may differ by.

    While they disagree they are made longer, which averages noise out and shows a slower drift.
    """
    clock, ranging = smu.clock, _Ranging(smu, channel, stability.finest_range)
    interval = stability.time_constant / (AGREEING - 1)
    cycles = min(max(round(stability.time_constant / MAINS_CYCLE), 1), MOST_CYCLES)
    started, disagreements = clock.now(), 0
    readings: list[Reading] = []
    ranging.search()
    while True:
        begun = clock.now()
        reading = smu.measure(channel, cycles)
        if ranging.overloaded(reading) or possible(reading, smu).limited or ranging.search(reading):
            if reading.limited and begun - started > LIMITED_SECONDS and ranging.at_top:
                return possible(reading, smu, voltage_source=True)
            readings = []
        else:
            readings = [*readings[1 - AGREEING :], reading]
        amps = [each.amps for each in readings]
        if len(amps) == AGREEING:
            mean, spread = statistics.fmean(amps), max(amps) - min(amps)
            allowed = max(stability.within, SHARE * abs(mean))
            if spread <= allowed:
                ranging.restore()
                # Noisy readings can agree by chance, so their spread counts only where nothing is known to disturb.
                scatter = max(spread, stability.within) if disagreements or stability.time_constant else spread
                return replace(reading, amps=mean, amps_error=reading.amps_error + scatter)
            disagreements += 1
            if disagreements % 2 == 0:
                cycles = min(2 * cycles, MOST_CYCLES)
        if clock.now() - started > PATIENCE_SECONDS + 10 * stability.time_constant:
            seen = ", ".join(f"{each * 1e6:.3g}" for each in amps or [reading.amps])
            raise BenchError(
                f"The current in {smu.name} is not stable after {clock.now() - started:.0f} s: it reads {seen} µA, and "
                f"must stay within {stability.within * 1e6:.2g} µA. Look for noise on the cells, or a poor contact."
            )
        clock.sleep(begun + interval - clock.now())


class _Ranging:
    """On some SMUs a range is also a clamp, so the search goes downward. It never returns to an overloaded range."""

    def __init__(self, smu: Smu, channel: int, finest: float) -> None:
        self._smu, self._channel = smu, channel
        self._place, self._last = 0, CURRENT_RANGES.index(finest)

    @property
    def at_top(self) -> bool:
        return self._place == 0

    def search(self, reading: Reading | None = None) -> bool:
        """Go down to the finest range that leaves room. Returns whether the range has changed."""
        before = self._place
        while self._place < self._last:
            reading = reading or self._smu.measure(self._channel, 0.1)
            if reading.limited or 2 * (abs(reading.amps) + reading.amps_error) > CURRENT_RANGES[self._place + 1]:
                break
            self._select(self._place + 1)
            reading = None
        return self._place != before

    def overloaded(self, reading: Reading) -> bool:
        """Go up one range if this reading needs it and there is one."""
        if self.at_top or not (reading.limited or math.isinf(reading.amps)):
            return False
        self._last = self._place - 1
        self._select(self._last)
        return True

    def restore(self) -> None:
        self._select(0)

    def _select(self, place: int) -> None:
        if place != self._place:
            self._smu.set_current_limit(self._channel, CURRENT_RANGES[place])
            self._place = place
