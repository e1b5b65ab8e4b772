"""Every overcurrent level in one capture: a trip just inside each far limit, and none just inside each near one."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from hil.bench.dut import Dut
from hil.bench.sources import Move
from hil.errors import Disturbed, NoResponse
from hil.measure.captures import on_scope
from hil.measure.result import REPEATABILITY, Result, undisturbed
from hil.measure.rules import power_up
from hil.measure.screen_cells import start_early
from hil.measure.screen_levels import (
    JITTER,
    arrival,
    between,
    expected_release,
    point,
    safely_inside,
    wait_until,
)
from hil.measure.screen_singly import screen_singly
from hil.parts.family import Protection
from instruments.roles import Waveform

POINTS = (1_000, 30_000)

Kind = Literal["near", "far", "step"]


@dataclass(frozen=True)
class _Trial:
    """A level of the sense pin, then a pause at 0 V."""

    protection: Protection
    kind: Kind
    level: float
    hold: float
    pause: float


@dataclass(frozen=True)
class _Answer:
    """From the start of a trial to the pin's fall, and from its end to the pin's return."""

    delay: float
    release: float
    interval: float


def arm_for_sense(dut: Dut) -> None:
    """Ahead of `screen_sense`, which then finds the scope ready."""
    _arm(dut, _trials(dut, dut.family.sense_protections, False), False)


def screen_sense(dut: Dut, powered: str) -> Iterator[Result]:
    """`powered` is the symbol for both pins being high at the start. What the capture leaves open is done singly.

    A short capture ends with the start of the first overcharge trip, whose delay then runs while it is read.
    """
    protections = dut.family.sense_protections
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
    yield Result(powered)
    for protection in protections:
        yield from proved.get(protection) or screen_singly(dut, protection.threshold)


def _take(dut: Dut, protections: Sequence[Protection], patient: bool) -> tuple[dict[Protection, list[Result]], bool]:
    """The protections that are proved good, and whether another attempt with more time might prove more."""
    # The capture itself shows whether both pins are high.
    dut.rest(seen_released=not patient)
    trials = _trials(dut, protections, patient)
    if not patient:
        # A chip that starts asleep has to wake.
        dut.wait(expected_release(dut, dut.family.overdischarge.release_delay, 1))
    played = _play(dut, trials, patient)
    if played is None:
        return {}, True
    answers, started_high, quiet = played
    timed = {
        trial.protection: _delays(dut, trial, answer)
        for trial, answer in answers.items()
        if trial.kind == "step" or not _is_quick(dut, trial.protection)
    }
    tripped = {trial.protection: answer.delay for trial, answer in answers.items() if trial.kind == "far"}
    proved = {}
    for protection in protections:
        # A trip proves its level only if it came too soon to be that of the next slower one.
        slower = tripped.get(dut.family.protection(protection.slower), 0.0) if protection.slower else math.inf
        delays = timed.get(protection, [])
        in_time = bool(delays) and all(safely_inside(dut, each) for each in delays)
        if started_high and quiet and in_time and tripped.get(protection, math.inf) < 0.7 * slower:
            near, far = (point(dut, protection.threshold, None, side) for side in (False, True))
            proved[protection] = [between(protection.threshold, None, near, far), *delays]
    if len(proved) < len(protections):
        return proved, not patient and (not started_high or trials != _trials(dut, protections, True))
    dut.measured |= {
        (each.symbol, None): (each.value, each.uncertainty or 0.0)
        for found in proved.values()
        for each in found
        if each.value
    }
    if dut.family.side_by_side:
        dut.rest(seen_released=True)
    return proved, False


def _trials(dut: Dut, protections: Sequence[Protection], patient: bool) -> list[_Trial]:
    worth_a_guess = all(dut.part.limit(each.release_delay).low is None for each in protections)

    def trial(protection: Protection, kind: Kind) -> _Trial:
        level = dut.part.level(protection.delay, "step")
        level = level if kind == "step" else point(dut, protection.threshold, None, kind == "far").level
        arrives, symbol = arrival(dut, protection.input, level), protection.release_delay
        release = dut.part.limit(symbol).span[1] if patient or not worth_a_guess else expected_release(dut, symbol)
        # After a near level only the timers have to reset.
        pause = arrives + (0.0 if kind == "near" else JITTER * release + 2 * dut.sources.pace(protection.input))
        return _Trial(protection, kind, level, JITTER * dut.part.limit(protection.delay).span[1] + arrives, pause)

    # The largest step goes first, as the trigger.
    protections = sorted(protections, key=lambda each: -dut.part.limit(each.threshold).middle)
    quick = [each for each in protections if _is_quick(dut, each)]
    timed = [trial(each, "step" if each in quick else "far") for each in protections]
    return [*timed, *(trial(each, "near") for each in protections), *(trial(each, "far") for each in quick)]


def _is_quick(dut: Dut, protection: Protection) -> bool:
    """A level that barely passes the threshold takes long to cross it, so such a delay needs the datasheet's step."""
    return arrival(dut, protection.input, 1.0) > 0.2 * dut.part.limit(protection.delay).span[0]


def _arm(dut: Dut, trials: list[_Trial], patient: bool) -> float:
    """Returns the length of the capture."""
    sense, levels = dut.family.sense, [trial.level for trial in trials]
    dut.pins.show(sense, min(levels) - 0.1, max(levels) + 0.1)
    command = (2.0 if patient else 1.2) * dut.sources.pace(sense) + 5e-4
    window = 1.005 * sum(trial.hold + trial.pause + 2 * command for trial in trials)
    # The last release is not needed if the same one has been timed before.
    window -= trials[-1].pause if trials[-1].kind == "far" else 0.0
    dut.pins.arm(sense, levels[0] / 2, True, max(window / 200, 1e-3), window)
    return window


def _play(dut: Dut, trials: list[_Trial], patient: bool) -> tuple[dict[_Trial, _Answer], bool, bool] | None:
    """The trials that tripped cleanly; whether both pins began high; whether they stayed so at every near level.

    None if the capture ended too soon.
    """
    pins, sense, first = dut.pins, dut.family.sense, trials[0].level
    window = _arm(dut, trials, patient)
    for trial in trials:
        dut.apply({sense: trial.level}, settle=False)
        dut.wait(trial.hold)
        dut.apply({sense: 0.0}, settle=False)
        dut.wait(trial.pause if trial is not trials[-1] else 0.0)
    moves = dut.sources.moves[-2 * len(trials) :]
    pins.finish(window + 1.0, f"{sense} step to {first:g} V")
    if on_scope(dut, moves[0], moves[-1].sent, moves[-1].confirmed)[1] > window:
        if patient:
            raise Disturbed("the host was held up, and the levels outlasted their capture")
        return None
    if not dut.family.side_by_side:
        wait_until(dut, moves[-1].confirmed + trials[-1].pause)
        dut.rest(seen_released=True)
        start_early(dut)
    shortest = min(dut.part.limit(trial.protection.delay).span[0] or 1.0 for trial in trials)
    points = int(np.clip(8 * window / shortest, *POINTS))
    stimulus = pins.read(sense, points)
    fine = trials[0].protection.pin
    probed = dut.family.pins if pins.tells_apart else (fine,)
    waves = {pin: pins.read(pin, points if pin == fine else max(points // 5, POINTS[0])) for pin in probed}
    lows = [(pin, *low) for pin, wave in waves.items() for low in _lows(wave, pins.threshold)]

    starts = [on_scope(dut, moves[0], move.sent, move.sent)[0] for move in moves[::2]] + [math.inf]
    answers, quiet = {}, True
    for index, trial in enumerate(trials):
        if trial.kind == "near":
            continue
        up = _edge(dut, stimulus, moves[0], moves[2 * index], trial.level / 2, -math.inf)
        down = _edge(dut, stimulus, moves[0], moves[2 * index + 1], trial.level / 2, up + stimulus.interval)
        # No other pin may be low meanwhile, nor this one a second time.
        found = [low for low in lows if low[2] > up and low[1] < max(starts[index + 1], down)]
        if len(found) == 1 and (found[0][0] == trial.protection.pin or not pins.tells_apart):
            pin, fell, rose = found[0]
            if up < fell < down < rose <= starts[index + 1]:
                answers[trial] = _Answer(fell - up, rose - down, max(stimulus.interval, waves[pin].interval))
                lows.remove(found[0])
    for index, trial in enumerate(trials):
        if trial.kind == "near":
            end = on_scope(dut, moves[0], moves[2 * index + 1].sent, moves[2 * index + 1].confirmed)[1]
            quiet &= not any(rose > starts[index] and fell < end for _, fell, rose in lows)
    return answers, not any(fell < 0 for _, fell, _ in lows), quiet


def _delays(dut: Dut, trial: _Trial, answer: _Answer) -> list[Result]:
    """The stimulus was timed half way, and the threshold can lie anywhere along its edge."""
    sense, protection = dut.family.sense, trial.protection
    edge = dut.sources.settle_seconds(sense) / 8 if trial.kind == "step" else arrival(dut, sense, trial.level)
    edges = {
        protection.delay: (answer.delay, edge),
        protection.release_delay: (answer.release, arrival(dut, sense, 1.0)),
    }
    values = {symbol: (max(seconds - dut.sources.lag(sense), 0.0), edge) for symbol, (seconds, edge) in edges.items()}
    return [
        Result(symbol, None, value, answer.interval + edge + REPEATABILITY * value)
        for symbol, (value, edge) in values.items()
    ]


def _edge(dut: Dut, wave: Waveform, trigger: Move, move: Move, middle: float, after: float) -> float:
    """When the sense pin passed `middle` on this move. NaN if the scope did not see it."""
    first, last = on_scope(dut, trigger, move.sent, move.confirmed + dut.sources.settle_seconds(move.name))
    begin, end = np.searchsorted(wave.times, (max(first, after), last + 4 * wave.interval))
    zero = float(np.median(wave.volts[: max(np.searchsorted(wave.times, 0.0) - 1, 1)]))
    there = ((wave.volts[begin:end] - zero) / middle > 1) == bool(move.level)
    # Three samples in a row, which noise does not make.
    (found,) = np.nonzero(there[:-2] & there[1:-1] & there[2:])
    return float(wave.times[begin + found[0]] - wave.interval / 2) if found.size else math.nan


def _lows(wave: Waveform, threshold: float) -> list[tuple[float, float]]:
    """The stretches in which a pin is low. One that is open at an end reaches to infinity."""
    edges = np.concatenate([[-np.inf], wave.times[1:] - wave.interval / 2, [np.inf]])
    changes = edges[np.flatnonzero(np.diff(wave.volts < threshold, prepend=False, append=False))].tolist()
    return list(zip(changes[::2], changes[1::2], strict=True))
