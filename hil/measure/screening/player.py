"""Playing any schedule under one long capture. The player notes when each step really came, and judges nothing."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from hil.dut import STACK, Dut
from hil.errors import BenchError, Disturbed
from hil.measure.parametric.delays import show_sense
from hil.measure.screening.schedule import Schedule, Step, Trial, in_turn, length
from hil.parts import CELL
from hil.station.levels import GLANCE
from hil.station.sources import Move
from instruments.roles import Waveform

CLOCKS = 1e-4
"""The most by which the PC's clock and the scope's run apart, as a share."""
LEAST_MARKER = (0.1, 0.3)
"""Volts, with a 1x probe and with any other. A probe multiplies the error of the trigger's level."""
MARKER_TRIGGER = 0.8
"""How far into the marker the scope triggers. That is at least 0.7 divisions from rest, which a trigger can see."""
LEAD = 0.01
"""Seconds from the marker to the first step."""
POINTS = (1_000, 100_000)
SAMPLES_IN_A_WINDOW = 30
SAMPLES_IN_A_DELAY = 50
LONGEST_SAMPLE = 2e-3
"""Seconds. A gate that turns on for longer than this cannot be missed."""
READBACK_SECONDS = 0.02
"""What a readback may take beyond one and a half commands."""


@dataclass(frozen=True)
class Played:
    """A step, with its times on the scope's clock."""

    step: Step
    before: dict[str, float]
    """The levels until then."""
    began: float
    """Nothing of it had reached the chip before this."""
    arrived: float
    """All of it had, by this."""
    ended: float
    """Its levels were still there at this time."""
    held_up: bool = False
    """One of its commands or replies was late, so it may have arrived at any time between the first two."""


@dataclass(frozen=True)
class Playback:
    trials: list[list[Played]]
    waves: dict[str, Waveform]


class _Event(NamedTuple):
    at: float
    trial: int
    place: int
    kind: Literal["1 set", "2 read back", "3 end"]


def play(dut: Dut, schedule: Schedule, spare: float = 1.0) -> Playback:
    """`spare` multiplies the time that the capture allows for commands."""
    steps = [step for _, trial in schedule for step in trial]
    sense, pins = dut.family.sense, dut.pins
    dut.rest()
    senses = [0.0, *(step.levels[sense] for step in steps if sense in step.levels and dut.sources.forced)]
    # A brief pulse at the sense SMU starts the capture, and ties the scope's time to the PC's.
    marker = -max(LEAST_MARKER[dut.bench.wiring.scope.sense.probe > 1], (max(senses) - min(senses)) / 2)
    show_sense(dut, marker, *senses)
    if stacks := _timed_stack_levels(dut, steps):
        pins.show_stack(min(stacks), max(stacks))
    window = _capture_seconds(dut, schedule, spare)
    pins.arm(sense, MARKER_TRIGGER * marker, False, 0.0, window)
    marked = dut.sources.mark(marker)
    dut.unsettle()
    if dut.sources.held_up([Move(sense, marker, *marked)]):
        raise Disturbed("the pulse that starts a screen was held up")
    trials = _run(dut, schedule, marked, _lead(dut, spare))
    what = f"the pulse on {sense} that starts a screen"
    try:
        pins.finish(window + 1.0, what)
    except BenchError as error:
        # No readback can confirm a pulse. If a second one is seen, the first was lost on the way.
        dut.rest()
        pins.arm(sense, MARKER_TRIGGER * marker, False, 0.0, GLANCE)
        dut.sources.mark(marker)
        pins.finish(1.0, what)
        raise Disturbed(f"{what} was lost") from error
    points = _points(dut, steps, window)
    waves = {name: pins.read(name, count) for name, count in points.items()}
    # A 10x probe that is switched to 1x still shows every edge, but it loads the pin and shows it far too high.
    if any(np.median(waves[pin].volts[:10]) > pins.screen[1] for pin in dut.family.pins if pin in waves):
        dut.self_test(after_failure=False)
    return Playback(trials, waves)


def in_batches(dut: Dut, trials: Iterable[Trial]) -> list[list[Trial]]:
    """As many trials in each batch as the scope does well to record in one capture."""
    batches: list[list[Trial]] = []
    for trial in trials:
        if batches and _capture_seconds(dut, in_turn([*batches[-1], trial])) <= dut.bench.scope.longest_shot:
            batches[-1].append(trial)
        else:
            batches.append([trial])
    return batches


def _capture_seconds(dut: Dut, schedule: Schedule, spare: float = 1.0) -> float:
    return _lead(dut, spare) + length(schedule) + spare * _overhead(dut, schedule)


def _events(schedule: Schedule) -> list[_Event]:
    events = []
    for number, (at, trial) in enumerate(schedule):
        for index, step in enumerate(trial):
            events.append(_Event(round(at, 9), number, index, "1 set"))
            if step.must:
                events.append(_Event(round(at + step.arrival, 9), number, index, "2 read back"))
            at += step.seconds
            events.append(_Event(round(at, 9), number, index, "3 end"))
    return sorted(events)


def _run(dut: Dut, schedule: Schedule, marked: tuple[float, float], lead: float) -> list[list[Played]]:
    """A command that takes time, or a level that arrives late, postpones all that follows. No step is cut short."""
    clock = dut.clock

    def earliest(time: float) -> float:
        return (time - marked[1]) * (1 - CLOCKS)

    def latest(time: float) -> float:
        return (time - marked[0]) * (1 + CLOCKS)

    origin, levels = clock.now() + lead, dut.resting_levels
    trials: list[list[Played]] = [[] for _ in schedule]
    sent: dict[int, tuple[float, dict[str, float]]] = {}
    arrived: dict[int, float] = {}
    held_up: dict[int, bool] = {}
    for at, number, index, kind in _events(schedule):
        step = schedule[number][1][index]
        if kind == "1 set":
            clock.sleep(origin + at - clock.now())
            sent[number], levels = (clock.now(), levels), levels | dict(step.levels)
            moves = len(dut.sources.moves)
            dut.apply(step.levels, settle=False)
            held_up[number] = dut.sources.held_up(dut.sources.moves[moves:])
            arrived[number] = clock.now() + step.arrival
            origin = clock.now() - at
        elif kind == "2 read back":
            expected = arrived[number]
            arrived[number] = dut.sources.wait_for_arrival(_readable(dut, step), expected)
            origin += arrived[number] - expected
        else:
            end = origin + at
            if step.must:
                # The level is held for its whole window, wherever the scope's time 0 really lies.
                end = max(end, arrived[number] + step.window + step.fall + latest(end) - earliest(end))
            clock.sleep(end - clock.now())
            (began, before), ended = sent[number], clock.now()
            times = earliest(began), latest(arrived[number]), earliest(ended)
            trials[number].append(Played(step, before, *times, held_up[number]))
            origin = ended - at
    return trials


def _readable(dut: Dut, step: Step) -> list[str]:
    """The cells and the sense pin. A load or a charger that does not arrive can only make a trial fail."""
    return [name for name in step.levels if name.startswith(CELL) or (name == dut.family.sense and dut.sources.forced)]


def _lead(dut: Dut, spare: float) -> float:
    """A slow SMU makes the marker so long that it trips charge overcurrent, which must be released first.

    A late command can do that on any SMU, so a capture with time to spare always allows for it.
    """
    charge = dut.family.charge_overcurrent
    if not (charge and dut.sources.forced):
        return LEAD
    if spare > 1 or dut.sources.pace(dut.family.sense) > 1.5 * dut.part.limit(charge.delay).span[0]:
        return LEAD + dut.part.limit(charge.release_delay).span[1] + dut.pins.fall_seconds(charge.pin)
    return LEAD


def _overhead(dut: Dut, schedule: Schedule) -> float:
    """The seconds that commands and late sleeps are expected to add to a schedule."""
    sources, overrun = dut.sources, dut.bench.timing.sleep_overrun
    marker = 2 * sources.pace(dut.family.sense) if sources.forced else 0.06 + 2 * sources.pace(dut.family.load_pin)
    clocks = CLOCKS * length(schedule)
    seconds = 2 * marker + 2 * overrun + 0.01
    for _, trial in schedule:
        levels = dut.resting_levels
        for step in trial:
            readback = sum(1.5 * sources.pace(name) + READBACK_SECONDS for name in _readable(dut, step))
            seconds += 1.1 * sources.seconds_to_set(levels, step.levels) + overrun
            seconds += max(readback - step.window - step.fall, 0.0) if step.must else 0.0
            seconds += min(marker, 0.01) + clocks if step.must else 0.0
            levels |= step.levels
    return seconds


def _timed_stack_levels(dut: Dut, steps: list[Step]) -> list[float]:
    """The levels of the top of the stack, if the step of a cell is to be timed."""
    rest = dut.part.conditions["cell"]
    timed = [
        step.levels[step.transition.input] for step in steps if step.timed and step.transition and step.transition.cell
    ]
    return [dut.stack_volts - rest + level for level in timed]


def _points(dut: Dut, steps: list[Step], window: float) -> dict[str, int]:
    """By trace, the samples that its shortest window or delay calls for."""
    intervals: dict[str, float] = {}
    for step in (each for each in steps if each.must):
        pin, *others = step.must
        interval = min(step.window / SAMPLES_IN_A_WINDOW, LONGEST_SAMPLE) or LONGEST_SAMPLE
        names = [pin, *([dut.family.sense] if dut.family.sense in _readable(dut, step) else [])]
        if step.timed and step.transition:
            shortest = dut.part.limit(step.transition.delay, step.transition.cell).span[0]
            interval = min(interval, shortest / SAMPLES_IN_A_DELAY or interval / 4)
            names += [STACK] if step.transition.cell else []
        for name, wanted in dict.fromkeys(others, LONGEST_SAMPLE).items() | dict.fromkeys(names, interval).items():
            intervals[name] = min(wanted, intervals.get(name, wanted))
    return {name: int(np.clip(window / intervals[name], *POINTS)) for name in sorted(intervals)}
