"""One ramp and a known delay: the threshold is where the ramp stood one delay before the pin moved."""

import math
from dataclasses import dataclass

import numpy as np

from hil.bench.dut import Dut
from hil.errors import Disturbed
from hil.measure.result import REPEATABILITY
from hil.measure.stimulus import Transition, prepare, stays


@dataclass(frozen=True)
class Crossing:
    volts: float
    spread: float
    """The standard uncertainty that comes from the steps and their timing."""


def ramp(
    dut: Dut, transition: Transition, start: float, end: float, step: float, delay: tuple[float, float]
) -> Crossing | None:
    """None if the threshold is not between `start` and `end`. `delay` is a value with its uncertainty."""
    name, clock, pins = transition.input, dut.clock, dut.pins
    resolution, settle = dut.sources.resolution(name), dut.sources.settle_seconds(name)
    step = max(math.floor(step / resolution + 1e-6), 1) * resolution * transition.sign
    start = round(start / resolution) * resolution
    levels = [round(start + index * step, 6) for index in range(math.ceil((end - start) / step) + 1)]

    prepare(dut, transition, from_step=False)
    pins.watch(transition.pin, rising=transition.releases)
    dut.apply({name: levels[0]})
    # The jump to the start is large, so it gets twice the time to settle.
    dut.wait(settle)
    times = [clock.now()]
    unseen, deadline = times[0], math.inf
    while True:
        if len(times) < len(levels):
            sent = clock.now()
            dut.apply({name: levels[len(times)]}, settle=False)
            times.append((sent + clock.now()) / 2)
        elif deadline == math.inf:
            deadline = clock.now() + 1.05 * sum(delay) + 2 * settle + pins.latency
        else:
            dut.wait(delay[0] / 200)
        asked = clock.now()
        seen = pins.seen()
        answered = (asked + clock.now()) / 2
        if seen:
            break
        if asked > deadline:
            return None
        unseen = answered
    stood = levels[: len(times)]
    _leave(dut, transition)
    doubted = (delay[0], math.hypot(delay[1], pins.latency))
    # On average a small step crosses the threshold one time constant after it is set.
    return _look_back(np.array(times) + settle / 4.6, stood, step, (unseen, answered), doubted)


def _leave(dut: Dut, transition: Transition) -> None:
    """Prove that the source followed its set points, and note the state that the chip is left in."""
    dut.sources.verify([transition.input])
    steady = stays(dut, transition)
    if transition.releases:
        dut.rest(seen_released=steady)
    elif steady:
        dut.tripped = transition.protection, transition.cell


def _look_back(
    times: np.ndarray, levels: list[float], step: float, edge: tuple[float, float], delay: tuple[float, float]
) -> Crossing | None:
    if len(times) < 2:
        return None
    # A step that crosses the threshold leaves it, on average, half a step behind.
    stairs = np.array(levels) - step / 2
    jitter = REPEATABILITY * delay[0]

    def stood(time: float) -> float:
        return float(np.interp(time, times, stairs))

    earliest, latest = edge[0] - delay[0], edge[1] - delay[0]
    middle = (earliest + latest) / 2
    if middle < times[1]:
        return None
    polling = abs(stood(latest) - stood(earliest))
    timing = abs(stood(middle + math.hypot(delay[1], jitter)) - stood(middle - math.hypot(delay[1], jitter))) / 2
    usual = float(np.median(np.diff(times)))
    if polling > 2.5 * abs(step) and latest - earliest > 2.5 * usual + 0.002:
        raise Disturbed(f"the host was held up for {(latest - earliest) * 1e3:.0f} ms as the pin moved")
    return Crossing(stood(middle), math.sqrt((step**2 + polling**2) / 12 + (timing / 2) ** 2))
