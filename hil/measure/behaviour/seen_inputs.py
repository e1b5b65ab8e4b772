"""The inputs as the scope saw them during a scenario: the sense pin, and the sum of the cells."""

import math
from collections.abc import Sequence

import numpy as np

from hil.dut import Dut
from hil.errors import Disturbed
from hil.files.units import quantity
from hil.measure.bounds import TRIGGER, Crossing, may_begin
from hil.model import Stimulus
from instruments.roles import Waveform

GAIN_ERROR = 0.04
NOISE_CODES = 3
"""The steps of the scope's converter by which one sample may be off."""
LARGEST_ERROR = 0.2
"""A step is timed on the scope only if its middle is known to within this share of it."""
STRAY_SAMPLES = 5
"""Fewer samples in a row than this, outside the bounds, are taken for noise."""


def find_crossings(dut: Dut, wave: Waveform, names: Sequence[str]) -> dict[int, Crossing]:
    """The moves of these inputs that show clearly on their channel. The scope times them better than the PC can.

    The first move of all is the trigger.
    """
    sources, times, volts = dut.sources, wave.times, _from_rest(wave)
    levels, shown = dict(dut.resting_levels), 0.0
    moves = [(index, move) for index, move in enumerate(sources.moves) if move.name in names]
    begins = {index: may_begin(dut, sources.moves[0], move) for index, move in moves}
    found = {0: TRIGGER}
    steps: dict[int, float] = {}
    for place, (index, move) in enumerate(moves):
        assert move.level is not None
        step = steps[index] = move.level - levels[move.name]
        levels[move.name], shown, middle = move.level, shown + step, shown + step / 2
        time_constant, (earliest, latest) = sources.time_constant(move.name), begins[index]
        if index in found:
            continue
        if place and (previous := moves[place - 1])[1].name == move.name:
            if previous[0] in found:
                earliest = max(earliest, found[previous[0]].last)
            elif begins[previous[0]][1] + 3 * time_constant > earliest:
                # The edges of two moves could be taken for each other.
                continue
        begin, end = np.searchsorted(times, (earliest - wave.interval, latest + 2 * time_constant + 2 * wave.interval))
        share = 0.5 + (volts[begin:end] - middle) / step if step else np.empty(0)
        passed = np.flatnonzero((share > 0.5) & np.logical_or.accumulate(share < 0.5 - LARGEST_ERROR))
        if not passed.size:
            continue
        seen = float(times[begin + passed[0]])
        others = [other for other, each in moves if each.name != move.name and begins[other][0] < seen]
        if any(other > index for other in others):
            continue
        unsettled = sum(abs(steps[n]) * math.exp(min(begins[n][1] - seen, 0.0) / time_constant) for n in others)
        error = (GAIN_ERROR * abs(middle) + NOISE_CODES * wave.resolution + unsettled) / abs(step)
        if error <= LARGEST_ERROR:
            found[index] = Crossing(seen - wave.interval, seen, error)
    return found


def confirm_stimulus(dut: Dut, wave: Waveform, names: Sequence[str], stimulus: Stimulus, what: str) -> None:
    """Raise Disturbed unless the channel stayed within the bounds that the model is given for these inputs."""
    rest = sum(dut.resting_levels[name] for name in names)
    low, high = (sum(columns[name] for name in names) - rest for columns in (stimulus.low, stimulus.high))
    rows = [stimulus.rows(wave.times + shift * wave.interval) for shift in (-1, 0, 1)]
    low, high = np.min(np.take(low, rows), axis=0), np.max(np.take(high, rows), axis=0)
    volts = _from_rest(wave)
    expected = np.clip(volts, low, high)
    outside = abs(volts - expected) > GAIN_ERROR * abs(expected) + (NOISE_CODES + 1) * wave.resolution
    stray = np.flatnonzero(np.convolve(outside, np.ones(STRAY_SAMPLES), "valid") == STRAY_SAMPLES)
    if stray.size:
        at = stray[0]
        raise Disturbed(
            f"{quantity(float(wave.times[at]), 's')} into the scenario, the scope saw {what} at "
            f"{rest + volts[at]:.3f} V and not at {rest + expected[at]:.3f} V. Its source is slower than was "
            "measured, or a lead is loose. For a slow cell simulator, raise its option settle_seconds."
        )


def _from_rest(wave: Waveform) -> np.ndarray:
    """Less the level before the trigger, so that the scope's offset error drops out."""
    return np.asarray(wave.volts - np.median(wave.volts[: max(np.searchsorted(wave.times, 0.0) // 2, 1)]))
