"""Finding a threshold by holding levels: one at which the pin stays, and the next at which it moves."""

import math
from dataclasses import dataclass

from hil.bench.dut import Dut
from hil.errors import Disturbed, NoResponse
from hil.measure.repeats import SLOWEST, longest_near_threshold, scan_allowance
from hil.measure.result import known
from hil.measure.stimulus import Transition, prepare, stays, step_level

MOST_HOLDS = 60
MOST_HELD_UP = 8
CLOSE_STRIDES = 5
"""After so many strides in one direction the estimate was far off, and each further stride is twice the last."""
SOONEST = 0.6
"""An edge that comes sooner than this share of the delay after a step was started by the level before."""
READBACK = 0.1
"""Seconds that a readback may take beyond two commands, before it counts as held up."""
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
        self._stayed: float | None = None
        self._moved: float | None = None
        self._armed = False
        """The pin has not moved since the scope was armed, so a further level can follow at once."""
        self._confirmed = False
        """The last edge answered a step from the level at which the pin had stayed."""
        self._held_up = 0

    def narrow(self, start: float, width: float) -> Bracket:
        """Search from `start` until the two levels are at most `width` apart.

        The search always ends by stepping from one of them to the other. That shows whether the first was held long
        enough, since an edge that it had started would come too soon after the step.
        """
        resolution = self._dut.sources.resolution(self._transition.input)
        width = max(math.floor(width / resolution + 1e-6), 1) * resolution
        strides = 0
        for _ in range(MOST_HOLDS):
            stayed, moved = self._stayed, self._moved
            if stayed is not None and moved is not None:
                close = abs(moved - stayed) <= width + 1e-7
                if close and not self._armed and self._confirmed:
                    return Bracket(stayed, moved)
                level = (moved if self._armed else stayed) if close else (stayed + moved) / 2
            elif stayed is None and moved is None:
                level = start
            else:
                strides += 1
                stride = self._transition.sign * width * 2 ** max(strides - CLOSE_STRIDES, 0)
                level = self._within_reach(stayed + stride if stayed is not None else (moved or 0.0) - stride)
            self._hold(round(round(level / resolution) * resolution, 6))
        raise NoResponse(f"{self._transition.pin} answers differently each time, with its input near {level:.3f} V.")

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

    def _hold(self, level: float) -> None:
        dut, transition, name = self._dut, self._transition, self._transition.input
        follows = self._armed
        if not follows:
            prepare(dut, transition, from_step=False)
            dut.pins.watch(transition.pin, rising=transition.releases)
        seconds, sent = self._seconds(), dut.clock.now()
        arrival = dut.sources.arrival(name, level - (dut.sources.levels[name] or 0.0))
        moves = len(dut.sources.moves)
        dut.apply({name: level}, settle=False)
        arrived = dut.sources.wait_for_arrival([name], dut.clock.now() + arrival)
        read_back = dut.clock.now() - arrived
        held_up = dut.sources.held_up(dut.sources.moves[moves:]) or read_back > 2 * dut.sources.pace(name) + READBACK
        reported = dut.pins.time_edge(arrived + seconds + transition.fall_seconds(dut) - dut.clock.now())
        self._armed = reported is None
        if reported is None:
            self._stayed = level
            # Noise can move a threshold to either side of a level that lies right on it.
            if self._moved is not None and transition.sign * (level - self._moved) >= 0:
                self._moved = None
            return
        # If the step or the report of its edge was held up, the time between them says nothing.
        timed = not held_up and not dut.pins.held_up(reported)
        self._held_up += not timed
        if self._held_up > MOST_HELD_UP:
            raise Disturbed(f"the PC or a link was held up at {self._held_up} edges of one search")
        self._moved, self._confirmed = level, follows and timed
        if self._stayed is not None and transition.sign * (self._stayed - level) >= 0:
            self._stayed = None
        if follows and reported - sent < SOONEST * known(dut, transition.delay, transition.cell)[0]:
            self._stayed = None
            self._seen_delays.append(seconds + reported - sent)
        elif timed:
            self._seen_delays.append(reported - arrived - dut.pins.latency / 2 - transition.fall_seconds(dut))
        if transition.releases:
            dut.rest(seen_released=stays(dut, transition))
        elif stays(dut, transition):
            dut.tripped = transition.protection, transition.cell

    def _seconds(self) -> float:
        """How long a level is held, once it has arrived."""
        transition = self._transition
        delay = known(self._dut, transition.delay, transition.cell)[1]
        if self._seen_delays and delay > LONG_DELAY:
            return SLOWEST * max(*self._seen_delays, delay) + (scan_allowance(delay) if transition.scanned else 0.0)
        return longest_near_threshold(delay, transition.scanned)
