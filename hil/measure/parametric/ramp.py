"""A quick estimate of a threshold: where a ramp stood one delay before the pin moved. No verdict rests on it."""

import math
import statistics
from dataclasses import dataclass

import numpy as np

from hil.dut import Dut
from hil.measure.repeats import longest_near_threshold
from hil.measure.result import known
from hil.measure.stimulus import Transition, prepare, step_level
from hil.model.allowances import JITTER, SCAN, SLOWDOWN

REMEMBERED = 5
"""How many earlier ramps on the same timer correct an estimate."""


@dataclass(frozen=True)
class Ramp:
    times: list[float]
    levels: list[float]
    reported: float
    """When the scope reported the edge."""
    estimate: float

    def delay_after(self, threshold: float) -> float | None:
        """From the moment that the ramp passed this threshold until the edge was reported."""
        sign = math.copysign(1, self.levels[-1] - self.levels[0])
        if not sign * self.levels[0] < sign * threshold < sign * self.levels[-1]:
            return None
        return self.reported - float(np.interp(sign * threshold, sign * np.array(self.levels), self.times))


def ramp(dut: Dut, transition: Transition, scatter: float) -> Ramp | None:
    """As fast as gives an estimate with about this standard deviation, in volts. None if the pin never moved."""
    name, sign, clock, sources = transition.input, transition.sign, dut.clock, dut.sources
    prepare(dut, transition, from_step=False)
    dut.pins.watch(transition.pin, rising=transition.releases)
    low, high = known(dut, transition.delay, transition.cell)
    poll = sources.pace(name) + dut.pins.latency / 4
    rate = scatter / math.hypot(JITTER * high, SCAN / 4 if transition.scanned else 0.0, poll / 2.5)
    start = dut.part.limit(transition.threshold(dut), transition.cell).span[::sign][0] - 2 * sign * scatter
    end = dut.resting_levels[name] if transition.releases else step_level(dut, transition.protection, transition.cell)
    resolution = sources.resolution(name)

    jump = sources.arrival(name, start - (sources.levels[name] or 0.0), scatter)
    dut.apply({name: round(round(start / resolution) * resolution, 6)}, settle=False)
    dut.wait(jump)
    times, levels = [clock.now()], [start]
    timeout = longest_near_threshold(high, transition.scanned) + jump + transition.fall_seconds(dut) + dut.pins.latency
    while not dut.pins.seen():
        if levels[-1] != end:
            level = start + sign * rate * (clock.now() - times[0])
            levels.append(end if sign * (level - end) > 0 else level)
            dut.apply({name: round(round(levels[-1] / resolution) * resolution, 6)}, settle=False)
            times.append(clock.now())
        elif clock.now() > times[-1] + timeout:
            return None
        else:
            dut.wait(high / 100)
    reported = clock.now()
    slowdown = SLOWDOWN / 2 if transition.scanned else 0.0
    bench = sources.dead_time(name) + sources.time_constant(name) + sources.lag(name) + dut.pins.latency + poll / 2
    earlier = dut.ramp_delays.get(dut.part.slot(transition.delay, transition.cell), [])[-REMEMBERED:]
    delay = statistics.fmean(earlier) if earlier else (low + high) / 2 * (1 + slowdown) + bench
    return Ramp(times, levels, reported, float(np.interp(reported - delay, times, levels)))
