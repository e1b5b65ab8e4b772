"""One timing of a delay on the scope: from where the stimulus crosses the threshold to where the pin moves."""

import math
from dataclasses import dataclass

import numpy as np

from hil.dut import STACK, Dut, self_test
from hil.errors import BenchError, NoResponse
from hil.files.units import quantity
from hil.measure.bounds import TRIGGER
from hil.measure.captures import capture
from hil.measure.edges import Edge, pin_trace
from hil.measure.repeats import SLOWEST, uncertainty_of_mean
from hil.measure.result import filed_under, known
from hil.measure.stimulus import Transition, after_edge, prepare
from hil.results.record import Plot
from instruments.roles import Waveform

POINTS = 10_000
LONGEST_WAIT = 0.4
"""Every search waits at least this long: the datasheet prints 300 ms even for the short circuit."""
TRIGGER_SHARE = 0.6
"""How far into a step the scope triggers. A trigger needs the signal to have come some way."""
READABLE = (0.08, 0.92)
"""The part of a step in which noise lets the scope see when a level was passed."""
GAIN_ERROR = 0.04
CLEAR_OF_NOISE = 9
"""A step must be this many times the noise, so that noise alone hardly ever passes its middle."""


@dataclass(frozen=True)
class Timing:
    seconds: float
    bench_uncertainty: float
    """From the sources, the filters and the scope. Repeating the trip does not reduce it."""
    threshold_uncertainty: float
    """The part of `bench_uncertainty` that comes from not knowing the threshold."""
    scanned: bool
    """It is the detection delay of a cell, which a chip may look at only now and then."""
    plot: Plot | None = None

    @property
    def uncertainty(self) -> float:
        """Of this one trip, as a measure of the mean delay."""
        return self.bench_uncertainty + uncertainty_of_mean([self.seconds], self.scanned)


@dataclass(frozen=True)
class StepResponse:
    """A stretch of a capture in which one input steps and then settles, and the edge that answered it."""

    start: float
    end: float
    stimulus: Waveform
    edge: Edge | None

    @property
    def height(self) -> float:
        return self.end - self.start

    @property
    def _tail(self) -> np.ndarray:
        return self.stimulus.volts[-max(len(self.stimulus.volts) // 10, 1) :]

    @property
    def settled(self) -> float:
        return float(np.mean(self._tail))

    @property
    def noise(self) -> float:
        """Volts rms, by the differences of neighbouring samples, to which a slow source adds nothing."""
        differences = np.diff(self._tail, prepend=self._tail[0])
        return max(float(np.std(differences)) / math.sqrt(2), self.stimulus.resolution / 2)

    @property
    def seen_step(self) -> float:
        return self.settled - float(np.median(self.stimulus.volts[:3]))

    @property
    def as_set(self) -> bool:
        """The scope saw a step of the right height, which stands clear of the noise."""
        step, off_by = abs(self.height), abs(self.seen_step - self.height)
        return step >= CLEAR_OF_NOISE * self.noise and off_by <= 0.1 * step + 6 * self.noise

    def crossing(self, share: float, time_constant: float) -> float:
        """When the stimulus had made this share of its step. The scope's offset error drops out."""
        left, interval = (self.settled - self.stimulus.volts) / self.height, self.stimulus.interval
        # Counting the samples short of the level averages the noise out. Long after the step, noise is all there is.
        moving = left[: np.count_nonzero(left > 0.5) + math.ceil(10 * time_constant / interval) + 1]
        return self.stimulus.start + (float(np.count_nonzero(moving > 1 - share)) - 0.5) * interval


def time_transition(dut: Dut, transition: Transition, level: float) -> Timing:
    """Step to `level` or, for a release, back to rest."""
    name = transition.input
    settle = dut.sources.settle_seconds(name) - dut.sources.dead_time(name)
    overhead = 2 * settle + transition.fall_seconds(dut)
    end = dut.resting_levels[name] if transition.releases else level
    longest = dut.part.limit(transition.delay, transition.cell).span[1]
    expected = min(longest, known(dut, transition.delay, transition.cell)[1]) * SLOWEST
    step, pin = capture_step(dut, transition, end, expected + overhead)
    if step.edge is None:
        window = max(4 * longest, LONGEST_WAIT) + overhead
        step, pin = capture_step(dut, transition, end, window)
        if step.edge is None:
            raise NoResponse(f"{transition.stuck} within {quantity(window, 's')} of {name} going to {end:g} V.")
    if pin.interval > 0.005 * max(step.edge.crossed, settle) + 2e-6:
        closer = capture_step(dut, transition, end, 1.5 * max(step.edge.crossed, 0.0) + 2 * (pin.interval + settle))
        step, pin = closer if closer[0].edge else (step, pin)
    timing = timing_of(dut, transition, step, pin)
    after_edge(dut, transition, pin_stays=True)
    return timing


def timing_of(dut: Dut, transition: Transition, step: StepResponse, pin: Waveform | None = None) -> Timing:
    """With `pin`, the result has a plot."""
    assert step.edge is not None
    name, sources = transition.input, dut.sources
    source_lag, filter_lag = sources.time_constant(name), sources.lag(name)
    # What is left of the step at the threshold is at least the source's own error.
    last_share = 1 - sources.accuracy(name, step.end) / abs(step.height)
    times, errors = [], []
    for level in known(dut, transition.threshold(dut), transition.cell):
        share = min(max((level - step.start) / step.height, 0.0), last_share)
        readable = float(np.clip(share, *READABLE))
        unreadable = source_lag * math.log((1 - readable) / (1 - share))
        # Behind a quick source, the filter's output passes the level after this many of its time constants.
        # Behind a slow source it follows one time constant late.
        quick = -math.log(1 - share)
        times.append(step.crossing(readable, source_lag) + unreadable + filter_lag * (1 + quick) / 2)
        noise = step.noise / ((1 - readable) * abs(step.height))
        errors.append(source_lag * (GAIN_ERROR + noise) + abs(unreadable) / 2 + filter_lag * abs(1 - quick) / 2)
    least, most = transition.hidden_fall(dut)
    start, end = sum(times) / 2, step.edge.began - (least + most) / 2
    by_threshold = abs(times[1] - times[0]) / 2
    by_bench = by_threshold + max(errors) + step.stimulus.interval / 2 + step.edge.uncertainty + (most - least) / 2
    plot = None
    if pin:
        traces = {STACK if transition.cell else name: step.stimulus, transition.pin: pin}
        curves = {key: (wave.times, wave.volts) for key, wave in traces.items()}
        plot = Plot(transition.delay, filed_under(dut, transition.delay, transition.cell), curves, (start, end))
    return Timing(max(end - start, 0.0), by_bench, by_threshold, transition.scanned, plot)


def capture_step(dut: Dut, transition: Transition, end: float, window: float) -> tuple[StepResponse, Waveform]:
    """Also gives the pin's waveform."""
    prepare(dut, transition)
    name, pins = transition.input, dut.pins
    start = dut.sources.levels[name] or 0.0
    if transition.cell:
        if not pins.knows_stack:
            self_test.check_stack(dut)
        seen_on, base = STACK, dut.stack_volts - start
        pins.show_stack(*sorted((base + start, base + end)))
    else:
        seen_on, base = name, 0.0
        show_sense(dut, start, end)
    before = max(window / 100, 3 * dut.sources.time_constant(name))
    pins.arm(seen_on, base + start + TRIGGER_SHARE * (end - start), end > start, before, window)
    dut.apply({name: end}, settle=False)
    pins.finish(window + 1.0 + dut.sources.settle_seconds(name), f"{name} step from {start:g} V to {end:g} V")
    stimulus, pin = pins.read(seen_on, POINTS), pins.read(transition.pin, POINTS)
    step = StepResponse(start, end, stimulus, first_edge(dut, transition, pin))
    if not step.as_set:
        dut.sources.verify([name])
        raise BenchError(
            f"{name} was stepped by {end - start:.3f} V, but the scope saw {step.seen_step:.3f} V with "
            f"{step.noise:.3f} V rms of noise. Check its probe."
        )
    keep_capture(dut, transition, pin, len(dut.sources.moves) - 1)
    return step, pin


def keep_capture(dut: Dut, transition: Transition, pin: Waveform, trigger: int) -> None:
    """For the reference model, with the other pin too. `trigger` is the place of the move that started it."""
    if dut.captures is None:
        return
    traces = {name: pin if name == transition.pin else dut.pins.read(name, 100) for name in dut.family.pins}
    name = f"the step of {transition.input} for {transition.delay}"
    dut.captures.append(capture(dut, name, traces, {trigger: TRIGGER}))


def show_sense(dut: Dut, *levels: float) -> None:
    margin = 0.1 * (max(levels) - min(levels))
    dut.pins.show(dut.family.sense, min(levels) - margin, max(levels) + margin)


def first_edge(dut: Dut, transition: Transition, pin: Waveform) -> Edge | None:
    trace = pin_trace(pin, dut.pins.threshold, dut.pins.fall_seconds(transition.pin))
    if trace.starts_high == transition.releases:
        state = "high although it had tripped" if transition.releases else "low"
        raise NoResponse(f"{transition.pin} was already {state}, before {transition.input} moved.")
    return trace.edges[0] if trace.edges else None
