"""Every overcurrent level in one capture: a trip just inside each far limit, and none just inside each near one."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from hil.bench.dut import Dut
from hil.bench.sources import Move
from hil.errors import Disturbed, NoResponse
from hil.measure.captures import on_scope
from hil.measure.result import REPEATABILITY, Result, undisturbed
from hil.measure.rules import power_up
from hil.measure.screen_levels import Point, arrival, between, expected_release, point, safely_inside
from hil.measure.screen_singly import screen_singly
from hil.parts.family import CELL, Protection
from instruments.roles import Waveform

JITTER = 1 + 2 * REPEATABILITY
POINTS = (1_000, 30_000)


@dataclass(frozen=True)
class _Trial:
    """A level of the sense pin, then a pause at 0 V."""

    protection: Protection
    point: Point
    hold: float
    pause: float


def screen_sense(dut: Dut, powered: str) -> Iterator[Result]:
    """`powered` is the symbol for both pins being high at the start. What the capture leaves in doubt is done singly."""
    protections = [each for each in dut.family.protections if each.input != CELL]
    proved: dict[Protection, list[Result]] = {}
    # The first attempt counts on a chip that wakes and releases quickly.
    for patient in (False, True):
        if patient and (result := power_up(dut, powered)).failure:
            yield result
            return
        try:
            proved, hurried = undisturbed(dut, "The sense levels", partial(_take, dut, protections, patient))
        except NoResponse:
            proved, hurried = {}, True
        if not hurried:
            break
        dut.unsettle()
    yield Result(powered)
    for protection in protections:
        yield from proved.get(protection) or screen_singly(dut, protection.threshold)


def _take(dut: Dut, protections: list[Protection], patient: bool) -> tuple[dict[Protection, list[Result]], bool]:
    """The protections that are proved good, and whether another attempt with more time might prove more."""
    pins, sources, sense = dut.pins, dut.sources, dut.family.sense
    dut.rest(seen_released=not patient)
    # The largest step goes first, as the trigger.
    protections = sorted(protections, key=lambda each: -abs(dut.part.limit(each.threshold).middle))
    far, near = ([_trial(dut, each, side, patient) for each in protections] for side in (True, False))
    trials, levels = [*far, *near], [0.0, *(trial.point.level for trial in far)]
    pins.show(sense, min(levels) - 0.1, max(levels) + 0.1)
    window = sum(trial.hold + trial.pause + 2 * (1.25 * sources.pace(sense) + 5e-4) for trial in trials) * 1.01
    window *= 1.3 if patient else 1.0
    pins.arm(sense, levels[1] / 2, levels[1] > 0, max(window / 200, 1e-3), window)
    for trial in trials:
        dut.apply({sense: trial.point.level}, settle=False)
        dut.wait(trial.hold)
        dut.apply({sense: 0.0}, settle=False)
        dut.wait(trial.pause)
    moves = sources.moves[-2 * len(trials) :]
    pins.finish(window + 1.0, f"{sense} step to {levels[1]:g} V")
    if on_scope(dut, moves[0], moves[-1].sent, moves[-1].sent)[1] > window:
        if patient:
            raise Disturbed("the host was held up, and the levels outlasted their capture")
        return {}, True
    shortest = min(dut.part.limit(each.delay).span[0] or 1.0 for each in protections)
    points = int(np.clip(8 * window / shortest, *POINTS))
    stimulus = pins.read(sense, points)
    fastest = protections[0].pin
    waves = {pin: pins.read(pin, points if pin == fastest else max(points // 5, POINTS[0])) for pin in dut.family.pins}
    lows = {pin: _lows(wave, pins.threshold) for pin, wave in waves.items()}
    quiet_from = on_scope(dut, moves[0], moves[2 * len(far)].sent, moves[2 * len(far)].sent)[0]

    timed: dict[Protection, list[Result]] = {}
    for index, trial in enumerate(far):
        up = _edge(dut, stimulus, moves, 2 * index, trial.point.level, -math.inf)
        down = _edge(dut, stimulus, moves, 2 * index + 1, trial.point.level, up + stimulus.interval)
        following = moves[2 * index + 2]
        until = on_scope(dut, moves[0], following.sent, following.sent)[0]
        # No other pin may be low meanwhile, nor this one a second time.
        found = [(pin, low) for pin, spans in lows.items() for low in spans if low[1] > up and low[0] < until]
        if (
            len(found) == 1
            and found[0][0] == trial.protection.pin
            and up < found[0][1][0] < down < found[0][1][1] < until
        ):
            interval = max(stimulus.interval, waves[trial.protection.pin].interval)
            fell, rose = found[0][1]
            timed[trial.protection] = [
                _delay(dut, trial.protection.delay, fell - up, interval),
                _delay(dut, trial.protection.release_delay, rose - down, interval),
            ]
    disturbed = any(end > quiet_from or start < 0 for spans in lows.values() for start, end in spans)
    proved = {}
    for index, protection in enumerate(protections):
        if not disturbed and _conclusive(dut, protection, timed):
            proved[protection] = [
                between(protection.threshold, None, near[index].point, far[index].point),
                *timed[protection],
            ]
            dut.measured |= {
                (each.symbol, None): (each.value or 0.0, each.uncertainty or 0.0) for each in timed[protection]
            }
    if len(proved) == len(protections):
        dut.rest(seen_released=True)
    hasty = any(_trial(dut, each, True, True) != trial for each, trial in zip(protections, far, strict=True))
    started_low = any(start < 0 for spans in lows.values() for start, _ in spans)
    return proved, not patient and len(proved) < len(protections) and (hasty or started_low)


def _trial(dut: Dut, protection: Protection, far: bool, patient: bool) -> _Trial:
    tried = point(dut, protection.threshold, None, far)
    arrives = arrival(dut, protection.input, tried.level)
    hold = JITTER * dut.part.limit(protection.delay).span[1] + arrives
    symbol = protection.release_delay
    release = dut.part.limit(symbol).span[1] if patient else expected_release(dut, symbol)
    # After a near level, only the timers have to reset.
    return _Trial(protection, tried, hold, JITTER * release + arrives + 0.004 if far else arrives)


def _conclusive(dut: Dut, protection: Protection, timed: dict[Protection, list[Result]]) -> bool:
    """Its delays are inside their limits, and the trip came too soon to be that of the next slower level."""
    if protection not in timed or not all(safely_inside(dut, each) for each in timed[protection]):
        return False
    if not protection.slower:
        return True
    slower = timed.get(dut.family.protection(protection.slower))
    return slower is not None and (timed[protection][0].value or 0.0) < 0.7 * (slower[0].value or 0.0)


def _delay(dut: Dut, symbol: str, seconds: float, interval: float) -> Result:
    """The stimulus was timed half way, and the threshold can lie anywhere along its edge."""
    edge = arrival(dut, dut.family.sense, 1.0) / 2
    value = max(seconds - dut.sources.lag(dut.family.sense), 0.0)
    return Result(symbol, None, value, 2 * interval + edge / 2 + REPEATABILITY * value)


def _edge(dut: Dut, wave: Waveform, moves: Sequence[Move], index: int, level: float, after: float) -> float:
    """When the sense pin went to this level (at an even place in `moves`), or came back from it. NaN if unseen."""
    move = moves[index]
    first, last = on_scope(dut, moves[0], move.sent, move.confirmed + dut.sources.settle_seconds(move.name))
    begin, end = np.searchsorted(wave.times, (max(first, after), last + 4 * wave.interval))
    zero = float(np.median(wave.volts[: max(np.searchsorted(wave.times, 0.0) - 1, 1)]))
    there = ((wave.volts[begin:end] - zero) / level > 0.5) == (index % 2 == 0)
    # Three samples in a row, which noise does not make.
    (found,) = np.nonzero(there[:-2] & there[1:-1] & there[2:])
    return float(wave.times[begin + found[0]] - wave.interval / 2) if found.size else math.nan


def _lows(wave: Waveform, threshold: float) -> list[tuple[float, float]]:
    """The stretches in which a pin is low. One that is open at an end reaches to infinity."""
    low = wave.volts < threshold
    edges = np.concatenate([[-np.inf], wave.times[1:] - wave.interval / 2, [np.inf]])
    changes = edges[np.flatnonzero(np.diff(low, prepend=False, append=False))].tolist()
    return list(zip(changes[::2], changes[1::2], strict=True))
