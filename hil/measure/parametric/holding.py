"""Finding a threshold by holding levels: one at which the pin stays, and the next at which it moves."""

import math
from dataclasses import dataclass

from hil.dut import Dut
from hil.errors import NoResponse
from hil.measure.repeats import SLOWEST, SPREAD, longest_near_threshold, scan_allowance
from hil.measure.result import known
from hil.measure.stimulus import Transition, after_edge, prepare, stays, step_level
from hil.model.allowances import SCAN

MOST_HOLDS = 60
CLOSE_STRIDES = 5
"""After so many strides in one direction the estimate was far off, and each further stride is twice the last."""
LONG_DELAY = 0.25
"""Seconds. For a longer delay the hold follows the trips that were seen, since the full allowance would be slow."""


@dataclass(frozen=True)
class Bracket:
    stayed: float
    moved: float

    @property
    def middle(self) -> float:
        return (self.stayed + self.moved) / 2

    @property
    def width(self) -> float:
        return abs(self.moved - self.stayed)


class Holder:
    """The levels that have been held on one input, and what they showed."""

    def __init__(self, dut: Dut, transition: Transition) -> None:
        self._dut, self._transition = dut, transition
        self._seen_delays = dut.held_delays.setdefault(dut.part.slot(transition.delay, transition.cell), [])
        self._stays: dict[float, float] = {}
        """The levels at which the pin stayed, each with the seconds for which it was held."""
        self._moved: float | None = None
        self._least_hold = 0.0
        """What a stay must have lasted, by the delays that this very input has shown."""
        self._armed = False

    @property
    def _stayed(self) -> float | None:
        """The furthest level that was held for long enough."""
        levels = [level for level, seconds in self._stays.items() if seconds >= self._least_hold]
        return max(levels, key=lambda level: self._transition.sign * level, default=None)

    def narrow(self, start: float, width: float) -> Bracket:
        """Search from `start` until the two levels are at most `width` apart."""
        dut, transition = self._dut, self._transition
        resolution = dut.sources.resolution(transition.input)
        width = max(math.floor(width / resolution + 1e-6), 1) * resolution
        strides = 0
        for _ in range(MOST_HOLDS):
            stayed, moved = self._stayed, self._moved
            if stayed is not None and moved is not None:
                if abs(moved - stayed) <= width + 1e-7:
                    return Bracket(stayed, moved)
                level = (stayed + moved) / 2
            elif stayed is None and moved is None:
                level = start
            else:
                strides += 1
                stride = transition.sign * width * 2 ** max(strides - CLOSE_STRIDES, 0)
                level = self._within_reach(stayed + stride if stayed is not None else (moved or 0.0) - stride)
            # A cell that is much slower than the timed one also makes the estimate far off.
            far_off = strides > CLOSE_STRIDES and moved is None
            self._hold(round(round(level / resolution) * resolution, 6), wait_long=far_off)
        raise NoResponse(f"{transition.pin} answers differently each time, with its input near {level:.3f} V.")

    def _within_reach(self, level: float) -> float:
        dut, transition = self._dut, self._transition
        protection, rest = transition.protection, dut.resting_levels[transition.input]
        if transition.releases:
            first, last = step_level(dut, protection, transition.cell), rest
        else:
            first, last = rest, dut.part.level(protection.threshold, "reach")
        if self._stayed is not None and math.isclose(self._stayed, last, abs_tol=1e-3):
            raise NoResponse(f"{transition.stuck} while {transition.input} went from {first:g} V to {last:g} V.")
        if self._moved is not None and math.isclose(self._moved, first, abs_tol=1e-3):
            raise NoResponse(f"{transition.pin} moves even with {transition.input} at {first:g} V.")
        return sorted((first, level, last))[1]

    def _hold(self, level: float, wait_long: bool) -> None:
        dut, transition, name = self._dut, self._transition, self._transition.input
        if not self._armed:
            prepare(dut, transition, from_step=False)
            dut.pins.watch(transition.pin, rising=transition.releases)
        seconds, fall, origin = self._seconds(wait_long), transition.fall_seconds(dut), dut.sources.levels[name] or 0.0
        arrived = self._step_to(level)
        reported = dut.pins.time_edge(arrived + seconds + fall - dut.clock.now())
        still_applied = reported is not None
        if not still_applied:
            # Each level starts afresh. A timer that this one had started must not end at the next.
            self._step_to(origin)
            reported = dut.pins.time_edge(SCAN if transition.scanned else 0.0)
        self._armed = reported is None
        if reported is None:
            self._stays[level] = seconds
            # Noise can move a threshold to either side of a level that lies right on it.
            if self._moved is not None and transition.sign * (level - self._moved) >= 0:
                self._moved = None
            return
        self._moved = level
        self._stays = {each: held for each, held in self._stays.items() if transition.sign * (each - level) < 0}
        self._least_hold = max(self._least_hold, SLOWEST * (dut.pins.quiet_at - dut.pins.latency - arrived - fall))
        if not dut.pins.held_up(reported) and not wait_long:
            self._seen_delays.append(reported - dut.pins.latency / 2 - arrived - fall)
        after_edge(dut, transition, still_applied and stays(dut, transition))

    def _step_to(self, level: float) -> float:
        """Gives the time by which the level had arrived."""
        dut, name = self._dut, self._transition.input
        arrival = dut.sources.arrival(name, level - (dut.sources.levels[name] or 0.0))
        dut.apply({name: level}, settle=False)
        return dut.sources.wait_for_arrival([name], dut.clock.now() + arrival)

    def _seconds(self, wait_long: bool) -> float:
        """How long a level is held, once it has arrived."""
        dut, transition = self._dut, self._transition
        delay = known(dut, transition.delay, transition.cell)[1]
        if wait_long:
            delay = max(delay, dut.part.limit(transition.delay, transition.cell).span[1])
        if self._seen_delays and delay > LONG_DELAY and not wait_long:
            seconds = (1 + SPREAD) * SLOWEST * max(*self._seen_delays, delay)
            seconds += scan_allowance(delay) if transition.scanned else 0.0
        else:
            seconds = longest_near_threshold(delay, transition.scanned)
        return max(seconds, SLOWEST * self._least_hold)
