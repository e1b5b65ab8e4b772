"""Holding a capture against its schedule, step by step."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from hil.dut import STACK, Dut
from hil.measure.edges import Edge, PinTrace, pin_trace
from hil.measure.parametric.delays import StepResponse, Timing, timing_of
from hil.measure.screening.player import Playback, Played, play
from hil.measure.screening.schedule import Must, Step, Trial, in_turn
from hil.parts import CELL
from instruments.roles import Waveform

VISIBLE_CODES = 10
"""A step of the sense pin that is this many of the scope's codes high can be found in its trace."""

Outcome = Literal["shown", "beyond", "wrong", "unclear"]
"""The pins did what they must; the first pin shows a threshold beyond its limit; a pin did something else that is
wrong; or the capture cannot tell."""


@dataclass(frozen=True)
class Finding:
    step: Step
    outcome: Outcome
    text: str = ""
    waited: tuple[float, float] = (0.0, 0.0)
    """The least and the most time from the arrival of the levels to the edge."""
    timing: Timing | None = None


def play_and_judge(dut: Dut, trials: list[Trial], spare: float = 1.0) -> list[list[Finding]]:
    return judge(dut, play(dut, in_turn(trials), spare))


def judge(dut: Dut, playback: Playback) -> list[list[Finding]]:
    """For each trial, a finding on each of its judged steps, up to the first that was not shown."""
    pins = dut.pins
    traces = {
        pin: pin_trace(wave, pins.threshold, pins.fall_seconds(pin))
        for pin, wave in playback.waves.items()
        if pin in dut.family.pins
    }
    findings: list[list[Finding]] = []
    for trial in playback.trials:
        others = [played for other in playback.trials if other is not trial for played in other]
        findings.append([])
        for played in (each for each in trial if each.step.must):
            findings[-1].append(_judge_step(dut, played, others, playback.waves, traces))
            if findings[-1][-1].outcome != "shown":
                break
    ends_high = all(trace.high_at(np.inf) for trace in traces.values())
    if ends_high and all(trial[-1].outcome == "shown" for trial in findings):
        dut.rest(seen_released=True)
    return findings


def _judge_step(
    dut: Dut, played: Played, others: list[Played], waves: dict[str, Waveform], traces: dict[str, PinTrace]
) -> Finding:
    step = played.step
    if played.ended > min(wave.times[-1] + wave.interval for wave in waves.values()):
        return Finding(step, "unclear", "the PC or a link was held up, so the schedule outlasted its capture")
    if any(_could_cause_its_edge(dut, other, played) for other in others):
        return Finding(step, "unclear", "another trial could have moved the same pin")
    if not (exact := _by_sense_trace(dut, played, waves)):
        return Finding(step, "unclear", f"the scope did not see the step of {dut.family.sense}")
    if exact.held_up and any(must.moves for must in step.must.values()):
        return Finding(step, "unclear", "a command was held up, so the edge may belong to the step before")
    answer = None
    for place, (pin, must) in enumerate(step.must.items()):
        deadline = exact.arrived + step.window + dut.pins.hidden_fall(pin)[1]
        edges = [
            edge for edge in traces[pin].edges if exact.began < edge.crossed <= exact.ended and edge.began <= deadline
        ]
        if finding := _contradiction(exact, pin, must, traces[pin], edges):
            return finding if place == 0 else replace(finding, outcome="wrong")
        answer = answer or (edges[0] if edges else None)
    if answer is None:
        return Finding(step, "shown")
    hidden = (0.0, 0.0) if answer.rising else dut.pins.hidden_fall(next(iter(step.must)))
    waited = answer.began - hidden[1] - exact.arrived, answer.began - hidden[0] - exact.began
    return Finding(step, "shown", waited=waited, timing=_timing(dut, exact, answer, waves) if step.timed else None)


def _contradiction(played: Played, pin: str, must: Must, trace: PinTrace, edges: list[Edge]) -> Finding | None:
    step = played.step
    state, moved = ("high", "low") if must.starts_high else ("low", "high")
    where = _describe(step)
    if trace.high_at(played.began) != must.starts_high:
        return Finding(step, "wrong", f"{pin} was not {state} at the start of the step {where}.")
    if must.moves and not edges:
        return Finding(step, "beyond", f"{pin} did not go {moved} in time {where}.")
    if not must.moves and edges:
        return Finding(step, "beyond", f"{pin} went {moved} {where}.")
    if len(edges) > 1:
        return Finding(step, "wrong", f"{pin} went {moved} and then {state} again {where}.")
    if edges and edges[0].began < played.began + step.soonest:
        return Finding(step, "wrong", f"{pin} went {moved} too soon to be the answer to the step {where}.")
    return None


def _describe(step: Step) -> str:
    if len(step.claims) > 1:
        return "with every cell just inside its limit"
    levels = " and ".join(f"{name} at {volts:g} V" for name, volts in step.levels.items())
    return f"with {levels or 'the fault still there'}"


def _could_cause_its_edge(dut: Dut, other: Played, played: Played) -> bool:
    """Whether both steps wait for an edge on one trace at the same time."""
    if other.ended <= played.began or played.ended <= other.began:
        return False
    moving = [{pin for pin, must in each.step.must.items() if must.moves} for each in (other, played)]
    return bool(moving[0] & moving[1]) if dut.pins.sees_gates else all(moving)


def _by_sense_trace(dut: Dut, played: Played, waves: dict[str, Waveform]) -> Played | None:
    """The PC knows a step's time only to some milliseconds, and a short circuit is detected in less than one."""
    sense = dut.family.sense
    if sense not in played.step.levels or not dut.sources.forced:
        return played
    wave, change = waves[sense], played.step.levels[sense] - played.before[sense]
    if abs(change) < VISIBLE_CODES * wave.resolution:
        return played
    stretch = _stretch(wave, played.began, played.ended)
    # Counted back from the end, since the stretch may begin in the tail of the step before.
    settled = float(np.median(stretch.volts[-3:]))
    (short,) = np.nonzero((settled - stretch.volts) / change > 0.5)
    if not short.size:
        return None
    if any(name.startswith(CELL) for name in played.step.levels):
        # A cell arrives much later than the sense pin.
        return played
    half_way = stretch.start + float(short[-1]) * wave.interval
    arrival = dut.sources.arrival(sense, change)
    began = half_way - 2 * dut.sources.time_constant(sense) - wave.interval
    return replace(played, began=began, arrived=half_way + wave.interval + arrival, held_up=False)


def _timing(dut: Dut, played: Played, edge: Edge, waves: dict[str, Waveform]) -> Timing | None:
    transition = played.step.transition
    assert transition
    name = transition.input
    stretch = _stretch(waves[STACK if transition.cell else name], played.began, played.ended)
    response = StepResponse(played.before[name], played.step.levels[name], stretch, edge)
    return timing_of(dut, transition, response) if response.as_set else None


def _stretch(wave: Waveform, begin: float, end: float) -> Waveform:
    """With three samples from before `begin`."""
    first = max(int((begin - wave.start) / wave.interval) - 3, 0)
    last = max(int((end - wave.start) / wave.interval) + 1, first + 1)
    return replace(wave, start=wave.start + first * wave.interval, volts=wave.volts[first:last])
