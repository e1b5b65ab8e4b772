"""Taking the chamber through a sweep's temperatures and back, with an estimate of the time left."""

from collections.abc import Callable
from itertools import pairwise

from hil.errors import BenchError
from hil.runner.sweep import Sweep
from hil.station.bench import Bench

POLL = 5.0
REPORT_EVERY = 60.0
SAFE_WITHIN = 5.0
FIRST_GUESS = 12.0
"""Seconds of measuring for each cell, until one temperature has been timed."""


class Soak:
    def __init__(self, bench: Bench, sweep: Sweep, cells: int, say: Callable[[str], None]) -> None:
        assert bench.chamber
        self.temperature: float | None = None
        """At which the unit has soaked."""
        self.ahead = list(sweep.temperatures)
        self._chamber = bench.chamber
        self._clock = bench.clock
        self._sweep = sweep
        self._say = say
        self._measuring = (FIRST_GUESS * cells + 20) * sweep.repeats
        self._began_measuring: float | None = None
        self._said = -REPORT_EVERY

    def reach(self, target: float) -> None:
        """Return once the air has stayed near this for the whole soak. Leaving the tolerance starts it again."""
        clock, sweep = self._clock, self._sweep
        if self._began_measuring is not None:
            self._measuring = clock.now() - self._began_measuring
        self.temperature, self.ahead = None, self.ahead[self.ahead.index(target) :]
        self._chamber.set_temperature(target)
        air, inside_since = self._chamber.temperature(), None
        deadline = clock.now() + self._patience(air, target) + 3 * sweep.soak
        while True:
            inside = abs(air - target) <= sweep.tolerance
            inside_since = (clock.now() if inside_since is None else inside_since) if inside else None
            soaked = 0.0 if inside_since is None else clock.now() - inside_since
            if inside and soaked >= sweep.soak:
                break
            if clock.now() > deadline:
                raise BenchError(
                    f"The chamber did not settle at {target:g} °C, and reads {air:.1f} °C. "
                    "Check that it is running and closed, or lower the sweep's rate."
                )
            self._report(f"{'Soaking at' if inside else 'Going to'} {target:g} °C", air, -soaked)
            clock.sleep(POLL)
            air = self._chamber.temperature()
        self._report(f"Measuring at {target:g} °C", air, -sweep.soak, always=True)
        self.temperature, self._began_measuring = target, clock.now()

    def check(self) -> None:
        """Raise BenchError if the chamber has strayed, as when its door is opened."""
        air = self._chamber.temperature()
        if self.temperature is not None and abs(air - self.temperature) > 2 * self._sweep.tolerance:
            raise BenchError(f"The chamber has strayed to {air:.1f} °C from {self.temperature:g} °C.")

    def come_back(self) -> None:
        """Wait until the unit can be taken out."""
        self.temperature, self.ahead, safe = None, [], self._chamber.safe
        self._chamber.set_temperature(safe)
        deadline = self._clock.now() + self._patience(air := self._chamber.temperature(), safe)
        while abs(air - safe) > SAFE_WITHIN:
            if self._clock.now() > deadline:
                raise BenchError(f"The chamber is still at {air:.0f} °C. Do not open it until it is near {safe:g} °C.")
            self._report(f"Returning to {safe:g} °C", air, 0.0)
            self._clock.sleep(POLL)
            air = self._chamber.temperature()

    def _patience(self, air: float, target: float) -> float:
        return 3 * 60 * abs(target - air) / self._sweep.rate + 600

    def _report(self, doing: str, air: float, correction: float, always: bool = False) -> None:
        if not always and self._clock.now() < self._said + REPORT_EVERY:
            return
        self._said, stops = self._clock.now(), [air, *self.ahead, self._chamber.safe]
        degrees = max(sum(abs(b - a) for a, b in pairwise(stops)) - SAFE_WITHIN, 0.0)
        left = 60 * degrees / self._sweep.rate + len(self.ahead) * (self._sweep.soak + self._measuring) + correction
        hours, minutes = divmod(max(round(left / 60), 1), 60)
        self._say(f"{doing}, now {air:.1f} °C. About {f'{hours} h ' if hours else ''}{minutes} min left.")
