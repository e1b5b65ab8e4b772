"""Captures as the reference model needs them: what the chip was given, as closely as the bench can vouch for it."""

from collections.abc import Mapping, Sequence

import numpy as np

from hil.bench.dut import Dut
from hil.bench.pins import Capture
from hil.bench.sources import Move
from hil.measure.result import REPEATABILITY, Result
from hil.model import Comparison, Slack, Stimulus, compare
from hil.model.stimulus import OPEN_WIRE, Window
from hil.parts.family import CELL
from hil.results.record import Plot
from hil.units import quantity
from instruments.roles import Waveform

PIN_SWING = 1e-3
"""Seconds that a pin may take to swing against the probe and the fixture's wires."""
CLOCKS = 2e-4
"""The most by which the host's clock and the scope's run apart."""


def capture(dut: Dut, name: str, traces: Mapping[str, Waveform], edges: Mapping[int, Window]) -> Capture:
    """Of all moves since the chip was at rest. `edges` has those that the scope saw, by their place in that list.

    The first of them is the trigger. Every other move is placed by the host's clock.
    """
    sources, end = dut.sources, max(wave.times[-1] for wave in traces.values())
    trigger = sources.moves[min(edges)]
    placed = []
    for index, move in enumerate(sources.moves):
        settle = sources.settle_seconds(move.name)
        first, last = edges.get(index) or on_scope(dut, trigger, move.sent, move.confirmed)
        # The scope sees a step half way.
        placed.append((move, first - (settle / 2 if index in edges else 0.0), last + settle))
    start = min([wave.start for wave in traces.values()] + [first for _, first, _ in placed])
    return Capture(name, _stimulus(dut, placed, start, end), dict(traces))


def on_scope(dut: Dut, trigger: Move, first: float, last: float) -> Window:
    """Where a stretch of the host's time may lie in a capture."""
    drift = CLOCKS * abs(last - trigger.sent)
    return first - trigger.confirmed - dut.sources.settle_seconds(trigger.name) - drift, last - trigger.sent + drift


def judge_capture(dut: Dut, taken: Capture, windows: Mapping[str, Window] | None = None) -> Comparison:
    pins = {pin: wave for pin, wave in taken.traces.items() if pin in dut.family.pins}
    slack = Slack(0.0, PIN_SWING + max(wave.interval for wave in pins.values()), REPEATABILITY, windows or {})
    return compare(dut.part, taken.stimulus, {pin: (wave.times, wave.volts) for pin, wave in pins.items()}, slack)


def verdict(dut: Dut, symbol: str, cell: int | None, taken: Capture, found: Comparison) -> Result:
    """With the plot of the stimulus, the band and the pins."""
    stimulus, pins = taken.stimulus, [pin for pin in dut.family.pins if pin in taken.traces]
    start = max(taken.traces[pin].start for pin in pins)
    times = np.repeat(np.maximum(stimulus.times, start), 2)[1:-1]
    moved = [name for name in stimulus.low if np.ptp(stimulus.high[name]) > 0.03 or name == dut.family.sense]
    traces = {name: (times, np.repeat((stimulus.low[name] + stimulus.high[name]) / 2, 2)) for name in moved}
    traces |= {pin: (taken.traces[pin].times, taken.traces[pin].volts) for pin in pins}
    bands = {
        pin: [
            (max(span.start, start), span.end, span.level) for span in found.prediction.spans(pin) if span.end > start
        ]
        for pin in pins
    }
    plot = Plot(symbol, cell, traces, tuple(each.start for each in found.mismatches[:3]), bands)
    if not found.mismatches:
        return Result(symbol, cell, plot=plot)
    first = found.mismatches[0]
    failure = (
        f"{first.pin} was at {first.volts:.1f} V from {quantity(first.start, 's')} to {quantity(first.end, 's')} "
        f"in {taken.name}, and must be {first.expected}. {first.why}"
    )
    return Result(symbol, cell, failure=failure, plot=plot)


def captures_against_model(dut: Dut, symbol: str) -> Result:
    """Every capture so far. A value that is out of its limits has failed already, so here it is allowed for."""
    if not dut.captures:
        return Result(symbol, untested="No capture has been taken.")
    windows: dict[str, Window] = {}
    for (name, _), (value, uncertainty) in dut.measured.items():
        ends = (value - uncertainty, value + uncertainty, *windows.get(name, ()))
        windows[name] = min(ends), max(ends)
    for taken in dut.captures:
        if (found := judge_capture(dut, taken, windows)).mismatches:
            return verdict(dut, symbol, None, taken, found)
    return Result(symbol, note=f"{len(dut.captures)} captures.")


def _stimulus(dut: Dut, placed: Sequence[tuple[Move, float, float]], start: float, end: float) -> Stimulus:
    """A level counts from when its move may have begun until the next one has surely arrived."""
    stretches: dict[str, list[tuple[float, float, float, float]]] = {}
    for name, resting in {**dut.resting_levels, OPEN_WIRE: 0.0}.items():
        found, since, level = [], start, _bounds(dut, name, resting)
        for move, first, arrived in (each for each in placed if each[0].name == name):
            new = _bounds(dut, name, move.level)
            found.append((since, arrived, *level))
            if name != OPEN_WIRE:
                # "Settled" means within 1 % of the step, and the rest takes as long again.
                low, high = (0.985 * new[side] + 0.015 * level[side] for side in (0, 1))
                found.append((arrived, arrived + dut.sources.settle_seconds(name), low, high))
            since, level = first, new
        stretches[name] = [*found, (since, end, *level)]
    moments = [moment for found in stretches.values() for stretch in found for moment in stretch[:2]]
    times = np.unique(np.clip(moments, start, end))
    lows, highs = {}, {}
    for name, found in stretches.items():
        lows[name], highs[name] = np.full(len(times) - 1, np.inf), np.full(len(times) - 1, -np.inf)
        for first, last, low, high in found:
            rows = slice(*np.searchsorted(times, (first, last)))
            lows[name][rows], highs[name][rows] = np.minimum(lows[name][rows], low), np.maximum(highs[name][rows], high)
    return Stimulus(times, lows, highs)


def _bounds(dut: Dut, name: str, level: float | None) -> Window:
    """At the chip's pin: besides the source's error, its own currents drop a little across the filters."""
    if level is None:
        return 0.0, len(dut.family.cells) * dut.part.conditions["cell"]
    if name == OPEN_WIRE:
        return level, level
    error = dut.sources.accuracy(name, level) + (3e-3 if name.startswith(CELL) else 0.5e-3 + 0.02 * abs(level))
    return level - error, level + error
