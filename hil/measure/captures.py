"""Holding the captures of a run against the reference model."""

from collections.abc import Mapping

import numpy as np

from hil.dut import Capture, Dut
from hil.files.units import quantity
from hil.measure.bounds import Crossing, bounded_stimulus
from hil.measure.needs import needs
from hil.measure.result import Result
from hil.model import Comparison, Slack, compare
from hil.model.stimulus import Window
from hil.results.record import Plot
from instruments.roles import Waveform

PIN_SWING = 1e-3
"""Seconds that a driven pin may take to swing against the probe and the fixture's wires."""


def capture(dut: Dut, name: str, traces: Mapping[str, Waveform], crossings: Mapping[int, Crossing]) -> Capture:
    """`crossings` has the moves that the scope saw, by their place among those since the chip was at rest."""
    start, end = min(wave.start for wave in traces.values()), max(wave.times[-1] for wave in traces.values())
    return Capture(name, bounded_stimulus(dut, crossings, start, end), dict(traces))


def pin_lag(dut: Dut) -> float:
    """The longest time from the chip switching a gate until the pin has passed its threshold."""
    return PIN_SWING + max(dut.pins.fall_seconds(pin) for pin in dut.family.pins)


def judge_capture(dut: Dut, taken: Capture, windows: Mapping[str, Window] | None = None) -> Comparison:
    pins = {pin: wave for pin, wave in taken.traces.items() if pin in dut.family.pins}
    lag = pin_lag(dut) + max(wave.interval for wave in pins.values())
    slack = Slack(lag=lag, windows=windows or {}, real_timers=True)
    return compare(dut.part, taken.stimulus, {pin: (wave.times, wave.volts) for pin, wave in pins.items()}, slack)


def verdict(dut: Dut, symbol: str, cell: int | None, taken: Capture, found: Comparison) -> Result:
    """With the plot of the stimulus, the band and the pins."""
    stimulus, pins = taken.stimulus, [pin for pin in dut.family.pins if pin in taken.traces]
    start = max(taken.traces[pin].start for pin in pins)
    times = np.repeat(np.maximum(stimulus.times, start), 2)[1:-1]
    moved = [name for name in stimulus.low if np.ptp(stimulus.high[name]) > 0.03 or name == dut.family.sense]
    traces = {name: (times, np.repeat((stimulus.low[name] + stimulus.high[name]) / 2, 2)) for name in moved}
    traces |= {pin: (taken.traces[pin].times, taken.traces[pin].volts) for pin in pins}
    bands = {}
    for pin in pins:
        spans = found.prediction.spans(pin)
        bands[pin] = [(max(span.start, start), span.end, span.level) for span in spans if span.end > start]
    plot = Plot(symbol, cell, traces, tuple(each.start for each in found.mismatches[:3]), bands)
    if not found.mismatches:
        return Result(symbol, cell, plot=plot)
    first = found.mismatches[0]
    failure = (
        f"{first.pin} was at {first.volts:.1f} V from {quantity(first.start, 's')} to {quantity(first.end, 's')} "
        f"in {taken.name}, and must be {first.expected}. {first.why}"
    )
    return Result(symbol, cell, failure=failure, plot=plot)


@needs()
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
