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
    sets = [(clock.now(), clock.now())]
    unseen, polls, deadline = sets[0], 0, math.inf
    while True:
        if len(sets) < len(levels):
            # A scope that is much slower than the source is asked twice a step, or one answer would span two steps.
            if polls > 1 or unseen[1] - unseen[0] <= 2 * dut.sources.pace(name):
                sent = clock.now()
                dut.apply({name: levels[len(sets)]}, settle=False)
                sets.append((sent, clock.now()))
                polls = 0
        elif deadline == math.inf:
            deadline = clock.now() + 1.05 * sum(delay) + 2 * settle + pins.latency
        else:
            dut.wait(delay[0] / 200)
        asked = clock.now()
        seen = pins.seen()
        poll = asked, clock.now()
        if seen:
            break
        if asked > deadline:
            return None
        unseen, polls = poll, polls + 1
    stood = levels[: len(sets)]
    _leave(dut, transition)
    doubted = (delay[0], math.hypot(delay[1], pins.latency))
    # On average a small step crosses the threshold one time constant after it is set.
    return _look_back(np.array(sets) + settle / 4.6, stood, step, np.array([unseen, poll]), doubted)


def _leave(dut: Dut, transition: Transition) -> None:
    """Prove that the source followed its set points, and note the state that the chip is left in."""
    dut.sources.verify([transition.input])
    steady = stays(dut, transition)
    if transition.releases:
        dut.rest(seen_released=steady)
    elif steady:
        dut.tripped = transition.protection, transition.cell


def _look_back(
    sets: np.ndarray, levels: list[float], step: float, polls: np.ndarray, delay: tuple[float, float]
) -> Crossing | None:
    """Each row of `sets`, and of the two `polls` around the edge, is the start and the end of one exchange."""
    if len(sets) < 2:
        return None
    times = sets.mean(axis=1)
    # A step that crosses the threshold leaves it, on average, half a step behind.
    stairs = np.array(levels) - step / 2
    doubt = math.hypot(delay[1], REPEATABILITY * delay[0])

    def stood(time: float) -> float:
        return float(np.interp(time, times, stairs))

    # Nothing tells when within an exchange the instrument acted, so a slow one near the crossing spoils the ramp.
    first, last = polls[0, 0] - delay[0], polls[1, 1] - delay[0]
    lengths = sets[1:, 1] - sets[1:, 0]
    near = lengths[(sets[1:, 1] > first - doubt) & (sets[1:, 0] < last + doubt)]
    slow_poll = abs(stood(last) - stood(first)) > 2 * abs(step) and last - first > 2.5 * np.median(np.diff(times))
    if slow_poll or np.any(near > 2 * np.median(lengths) + 0.002):
        held = last - first if slow_poll else near.max()
        raise Disturbed(f"the host or a link was held up for {held * 1e3:.0f} ms as the threshold was crossed")

    earliest, latest = polls.mean(axis=1) - delay[0]
    middle = (earliest + latest) / 2
    if middle < times[1]:
        return None
    polling = abs(stood(latest) - stood(earliest))
    timing = abs(stood(middle + doubt) - stood(middle - doubt)) / 2
    return Crossing(stood(middle), math.sqrt((step**2 + polling**2) / 12 + (timing / 2) ** 2))
