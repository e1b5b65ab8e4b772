"""Playing a scenario under one long capture, and holding the pins against the reference model."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hil.bench.dut import Dut
from hil.bench.pins import STACK, Capture
from hil.bench.proof import prove_tap
from hil.errors import BenchError, Disturbed, NoResponse
from hil.measure.captures import capture, judge_capture, on_scope, verdict
from hil.measure.delays import show_sense
from hil.measure.result import Result, undisturbed
from hil.measure.scenario import Scenario
from hil.model.stimulus import OPEN_WIRE, Window
from hil.parts.family import CELL
from hil.results.record import Step
from instruments.roles import Waveform

SAMPLE_SECONDS = 2e-4
POINTS = (10_000, 100_000)
LEAST_MARKER = 0.1
VISIBLE = 0.15
"""The share of a channel's range that a step needs, for its edge to be found despite the scope's errors."""
ATTEMPTS = 2


def play(dut: Dut, symbol: str, scenario: Scenario | Sequence[Step], cell: int | None = None) -> Result:
    """Also takes the `steps` of a measurement in a record, and so replays it."""
    steps = list(scenario.steps if isinstance(scenario, Scenario) else scenario)
    cell = scenario.cell if isinstance(scenario, Scenario) else cell
    if symbol in dut.part.data.parameters and dut.part.parameter(symbol).per == "part":
        cell = None
    for _ in range(ATTEMPTS):
        try:
            taken, moments = undisturbed(dut, symbol, lambda: _take(dut, steps))
        except NoResponse as silence:
            return Result(symbol, cell, failure=str(silence), steps=steps)
        found = judge_capture(dut, taken)
        must = found.prediction.must
        void = [
            pin
            for pin, moment in moments
            if not (must(pin, "high") | must(pin, "low")).has(np.array([moment - found.prediction.origin]))[0]
        ]
        judged = ", ".join(f"{pin} {share:.0%}" for pin, share in found.judged.items())
        result = replace(verdict(dut, symbol, cell, taken, found), steps=steps)
        if result.failure:
            for wire in {int(step[OPEN_WIRE]) for step in steps if step.get(OPEN_WIRE)}:
                dut.open_wire(wire)
                prove_tap(dut, wire)
            return result
        if not void:
            return replace(result, note=f"Share of the time judged: {judged}.")
    why = (
        f"This bench is too slow for these delays, or the limits too wide: a good unit may leave {void[0]} either way."
    )
    return replace(result, untested=why)


def _take(dut: Dut, steps: list[Step]) -> tuple[Capture, list[tuple[str, float]]]:
    """The capture, and the pins that the model must be sure of, each with its moment."""
    pins, sources, sense = dut.pins, dut.sources, dut.family.sense
    dut.rest()
    senses, stacks = _ranges(dut, steps)
    # A brief pulse on the sense pin starts the capture, and ties the scope's time to the host's.
    marker = -max(LEAST_MARKER, (max(senses) - min(senses)) / 4)
    show_sense(dut, marker, *senses)
    pins.show_stack(min(stacks), max(stacks))
    window = 0.05 + _seconds(dut, {"pulse": marker}) + sum(_seconds(dut, step) for step in steps)
    pins.arm(sense, marker / 2, False, window / 100, window)
    dut.pulse(marker)
    trigger, moments = sources.moves[0], []
    for ((key, value),) in (step.items() for step in steps):
        if key == "judge":
            # Just before the next move can have begun.
            moments.append((str(value), on_scope(dut, trigger, dut.clock.now(), dut.clock.now())[0] - 1e-3))
        elif key == "wait":
            dut.wait(float(value))
        elif key == "pulse":
            dut.pulse(float(value))
        elif key == OPEN_WIRE:
            dut.open_wire(int(value))
        else:
            dut.apply({key: float(value)})
            # For the last 1 % of the step, which would else overlap the next move.
            dut.wait(sources.settle_seconds(key))
    late = dut.clock.now() - trigger.sent - window
    pins.finish(window + 1.0, f"the pulse on {sense} that starts a scenario")
    if late > 0:
        raise Disturbed(f"the host was held up, and the scenario outlasted its capture by {late * 1e3:.0f} ms")
    points = int(np.clip(window / SAMPLE_SECONDS, *POINTS))
    traces = {name: pins.read(name, points) for name in (STACK, sense, *dut.family.pins)}
    edges = _edges(dut, traces[sense], [sense], max(senses) - min(marker, *senses))
    edges |= _edges(dut, traces[STACK], dut.family.cell_inputs, max(stacks) - min(stacks))
    return capture(dut, "the scenario", traces, edges | {0: (0.0, 0.0)}), moments


def _ranges(dut: Dut, steps: list[Step]) -> tuple[list[float], list[float]]:
    """The levels of the sense pin, and of the top of the stack."""
    levels, senses, stacks = dut.resting_levels, [0.0], [dut.stack_volts]
    for step in steps:
        if len(step) != 1 or not step.keys() <= {*levels, "wait", "pulse", "judge", OPEN_WIRE}:
            raise ValueError(f"{step} is not a step: it has one key, an input or wait, pulse, judge or {OPEN_WIRE}")
        ((key, value),) = step.items()
        if key in ("pulse", dut.family.sense):
            senses.append(float(value))
        elif key.startswith(CELL):
            levels[key] = float(value)
            stacks.append(sum(levels[name] for name in dut.family.cell_inputs))
    return senses, stacks


def _seconds(dut: Dut, step: Step) -> float:
    ((key, value),) = step.items()
    if key in ("wait", "judge"):
        return 1.002 * float(value) + 0.002 if key == "wait" else 0.0
    name = dut.family.sense if key == "pulse" else key
    return dut.sources.pace(name) * (2.5 if key == "pulse" else 1.4) + 2 * dut.sources.settle_seconds(name) + 0.002


def _edges(dut: Dut, wave: Waveform, names: Sequence[str], span: float) -> dict[int, Window]:
    """The moves that show on one channel. The scope times them far better than the host can."""
    moves, times = dut.sources.moves, wave.times
    levels = dict(dut.resting_levels)
    shown = float(np.median(wave.volts[: max(np.searchsorted(times, 0.0) // 2, 1)]))
    found, after = {}, 0
    for index, move in enumerate(moves):
        if move.name not in names or move.level is None:
            continue
        step, levels[move.name] = move.level - levels[move.name], move.level
        shown += step
        if abs(step) < max(VISIBLE * span, 10 * wave.resolution):
            continue
        first, last = on_scope(dut, moves[0], move.sent, move.confirmed + dut.sources.settle_seconds(move.name))
        begin, end = np.searchsorted(times, (first, last + wave.interval))
        begin = max(begin - 1, after)
        there = (wave.volts[begin:end] - (shown - step / 2)) * step > 0
        # Not merely a sample that is there: it may lie on the edge of the last move, which came from that side.
        passed = np.flatnonzero(there[1:] & ~there[:-1]) + 1
        in_pulse = sum(other.sent == move.sent for other in moves[max(index - 1, 0) : index + 2]) > 1
        if passed.size and (index - 1 in found or not in_pulse or moves[index - 1].sent != move.sent):
            after = begin + passed[0]
            found[index] = times[after] - wave.interval, times[after]
        elif not (in_pulse or there.any()):  # a pulse can fall between two samples
            raise BenchError(f"The scope did not see {move.name} step to {move.level:g} V. Check its lead and probe.")
    return found
