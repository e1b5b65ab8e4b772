"""Delays, edge to edge on the scope: from where the stimulus crosses the threshold to where the pin moves."""

from dataclasses import dataclass, replace

import numpy as np

from hil.bench.dut import Dut
from hil.bench.pins import STACK
from hil.bench.proof import prove_stack
from hil.errors import BenchError, NoResponse
from hil.measure.captures import capture
from hil.measure.result import REPEATABILITY, Result, known, measuring
from hil.measure.stimulus import Transition, prepare, step_level
from hil.results.record import Plot
from hil.units import quantity
from instruments.roles import Waveform

POINTS = 10_000
LONGEST_WAIT = 0.4
"""Every search waits at least this long: the datasheet prints 300 ms even for the short circuit."""


@dataclass(frozen=True)
class Step:
    """A capture of one input stepping, and of the pin that should answer."""

    start: float
    end: float
    stimulus: Waveform
    pin: Waveform
    edge: float | None

    def crossing(self, level: float) -> float:
        """When the stimulus passed `level`. Taken as a share of the step, so that the scope's DC error drops out."""
        volts = self.stimulus.volts
        before, after = _ends(self.stimulus)
        share = np.clip((level - self.start) / (self.end - self.start), 0.08, 0.92)
        # Counting the samples short of the level averages the noise out.
        short = np.count_nonzero((volts - before) / (after - before) < share)
        return self.stimulus.start + (float(short) - 0.5) * self.stimulus.interval


def delay(dut: Dut, symbol: str, cell: int | None = None) -> Result:
    """A detection or release delay, at the datasheet's step."""
    transition = Transition.of(dut, symbol, cell)
    if symbol != transition.delay:
        raise ValueError(f"{symbol} is not a delay")
    level = step_level(dut, transition.protection, transition.cell)
    return measuring(dut, symbol, cell, lambda: time_transition(dut, transition, level))


def time_transition(dut: Dut, transition: Transition, level: float) -> Result:
    symbol, name = transition.delay, transition.input
    settle = dut.sources.settle_seconds(name)
    end = dut.resting_levels[name] if transition.releases else level
    longest = dut.part.limit(symbol, transition.cell).span[1]
    step = capture_step(dut, transition, end, 1.05 * longest + 2 * settle)
    if step.edge is None:
        window = max(4 * longest, LONGEST_WAIT)
        step = capture_step(dut, transition, end, window)
        if step.edge is None:
            raise NoResponse(f"{transition.stuck} within {quantity(window, 's')} of {name} going to {end:g} V.")
    if step.pin.interval > 0.005 * max(step.edge, settle) + 2e-6:
        closer = capture_step(dut, transition, end, 1.5 * max(step.edge, 0.0) + 2 * (step.pin.interval + settle))
        step = step if closer.edge is None else closer
    result = timing_of(dut, transition, step)
    if level != dut.part.level(transition.protection.delay, "step"):
        note = f"Stepped to {level:g} V, since the datasheet's step does not reach this unit's threshold."
        result = replace(result, note=note)
    if transition.releases:
        dut.rest(seen_released=True)
    else:
        dut.tripped = transition.protection, transition.cell
    return result


def timing_of(dut: Dut, transition: Transition, step: Step) -> Result:
    assert step.edge is not None
    symbol, name = transition.delay, transition.input
    settle, lag = dut.sources.settle_seconds(name), dut.sources.lag(name)
    first, last = sorted(step.crossing(volts) for volts in known(dut, transition.threshold(dut), transition.cell))
    # The scope sees the source; the chip's pin follows one time constant of its filter later.
    start = (first + last) / 2 + lag
    value = step.edge - start
    uncertainty = (last - first) / 2 + lag / 2 + settle / 10 + step.pin.interval + REPEATABILITY * abs(value)
    cell = transition.cell if dut.part.parameter(symbol).per != "part" else None
    traces = {STACK if transition.cell else name: step.stimulus, transition.pin: step.pin}
    plot = Plot(symbol, cell, {name: (wave.times, wave.volts) for name, wave in traces.items()}, (start, step.edge))
    return Result(symbol, cell, max(value, 0.0), uncertainty, plot=plot)


def capture_step(dut: Dut, transition: Transition, end: float, window: float) -> Step:
    prepare(dut, transition)
    name, pins = transition.input, dut.pins
    start = dut.sources.levels[name] or 0.0
    if transition.cell:
        if not pins.knows_stack:
            prove_stack(dut)
        seen_on, base = STACK, dut.stack_volts - start
        pins.show_stack(*sorted((base + start, base + end)))
    else:
        seen_on, base = name, 0.0
        show_sense(dut, start, end)
    before = max(window / 100, dut.sources.settle_seconds(name) / 2)
    pins.arm(seen_on, base + (start + end) / 2, end > start, before, window)
    dut.apply({name: end}, settle=False)
    pins.finish(window + 1.0, f"{name} step from {start:g} V to {end:g} V")
    stimulus, pin = pins.read(seen_on, POINTS), pins.read(transition.pin, POINTS)
    seen = float(np.diff(_ends(stimulus))[0])
    if abs(seen - (end - start)) > 0.1 * abs(end - start) + 2 * stimulus.resolution:
        raise BenchError(f"{name} was stepped by {end - start:.3f} V, but the scope saw {seen:.3f} V. Check its probe.")
    keep_capture(dut, transition, pin, len(dut.sources.moves) - 1)
    return Step(start, end, stimulus, pin, first_edge(dut, transition, pin))


def keep_capture(dut: Dut, transition: Transition, pin: Waveform, trigger: int) -> None:
    """For the reference model, with the other pin too. `trigger` is the place of the move that started it."""
    if dut.captures is None:
        return
    traces = {name: pin if name == transition.pin else dut.pins.read(name, 100) for name in dut.family.pins}
    name = f"the step of {transition.input} for {transition.delay}"
    dut.captures.append(capture(dut, name, traces, {trigger: (0.0, 0.0)}))


def show_sense(dut: Dut, *levels: float) -> None:
    margin = 0.2 * (max(levels) - min(levels))
    dut.pins.show(dut.family.sense, min(levels) - margin, max(levels) + margin)


def first_edge(dut: Dut, transition: Transition, pin: Waveform) -> float | None:
    arrived = (pin.volts > dut.pins.threshold) == transition.releases
    if arrived[0]:
        state = "high although it had tripped" if transition.releases else "low"
        raise NoResponse(f"{transition.pin} was already {state}, before {transition.input} moved.")
    return pin.start + (float(np.argmax(arrived)) - 0.5) * pin.interval if arrived.any() else None


def _ends(wave: Waveform) -> tuple[float, float]:
    """The levels before and after a step that triggered the capture."""
    lead = max(int(-wave.start / wave.interval / 2), 1)
    return float(np.mean(wave.volts[:lead])), float(np.mean(wave.volts[-max(len(wave.volts) // 10, 1) :]))
