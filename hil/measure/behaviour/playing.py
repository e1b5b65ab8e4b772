"""Playing a scenario under one long capture, and holding the pins against the reference model."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hil.dut import STACK, Capture, Dut, self_test
from hil.errors import Disturbed, NoResponse
from hil.files.units import quantity
from hil.measure.behaviour.scenario import TRIGGER_COMMANDS, Scenario
from hil.measure.behaviour.seen_inputs import confirm_stimulus, find_crossings
from hil.measure.bounds import on_scope
from hil.measure.captures import capture, judge_capture, verdict
from hil.measure.needs import INSTRUMENTS, needs, sense_pin
from hil.measure.parametric.delays import show_sense
from hil.measure.result import Result, filed_under, undisturbed
from hil.model import Prediction, Stimulus
from hil.model.stimulus import OPEN_WIRE
from hil.model.times import Times
from hil.parts import CELL
from hil.results.record import Step
from hil.station import routes

SAMPLE_SECONDS = 2e-4
POINTS = (10_000, 100_000)
LEAST_MARKER = 0.1
MARKER_SHARE = 0.6
"""The height of the pulse that starts a capture, as a share of the range of the sense pin's levels."""
MARKER_TRIGGER = 0.75
"""How far into that pulse the scope triggers. A trigger needs the signal to have come some way."""
ARRIVED = 0.5e-3
"""Volts that an input may still have to go when the next step follows."""
COMMAND_MARGIN = 1.4
ATTEMPTS = 2

Checks = list[tuple[Step, float]]
"""The "judge" steps, each with its moment in the capture."""


def _open_wires(dut: Dut, scenario: Scenario | Sequence[Step], **_: object) -> list[str]:
    steps = scenario.steps if isinstance(scenario, Scenario) else scenario
    return [routes.OPEN_WIRE, routes.METER_TO_TAPS] if any(step.get(OPEN_WIRE) for step in steps) else []


@needs(INSTRUMENTS, sense_pin, _open_wires)
def play(dut: Dut, symbol: str, scenario: Scenario | Sequence[Step], cell: int | None = None) -> Result:
    """Also takes the `steps` of a measurement in a record, and so replays it."""
    steps = list(scenario.steps if isinstance(scenario, Scenario) else scenario)
    cell = filed_under(dut, symbol, scenario.cell if isinstance(scenario, Scenario) else cell)
    too_slow = next((str(step["untested"]) for step in steps if "untested" in step), None)
    for _ in range(ATTEMPTS):
        try:
            taken, checks = undisturbed(dut, symbol, lambda: _take(dut, steps))
        except NoResponse as silence:
            return Result(symbol, cell, failure=str(silence), steps=steps)
        found = judge_capture(dut, taken)
        result = replace(verdict(dut, symbol, cell, taken, found), steps=steps)
        if result.failure:
            for wire in {int(step[OPEN_WIRE]) for step in steps if step.get(OPEN_WIRE)}:
                dut.open_wire(wire)
                self_test.check_tap(dut, wire)
            return result
        if too_slow:
            return replace(result, untested=too_slow)
        if not (why := _why_inconclusive(taken.stimulus, found.prediction, checks)):
            judged = ", ".join(f"{pin} {share:.0%}" for pin, share in found.judged.items())
            return replace(result, note=f"Share of the time judged: {judged}.")
    return replace(result, untested=f"This bench is too slow for these delays, or the limits too wide: {why}.")


def _why_inconclusive(stimulus: Stimulus, prediction: Prediction, checks: Checks) -> str | None:
    """Why a unit with wrong logic could have stayed in the band too."""
    since, edges = 0.0, stimulus.times - prediction.origin
    for step, moment in checks:
        pin, now = str(step["judge"]), moment - prediction.origin
        decided = prediction.must(pin, "high") | prediction.must(pin, "low")
        if not decided.has(np.array([now]))[0]:
            return f"a good unit may leave {pin} either way"
        if name := str(step.get("pulsed", "")):
            low, high, past = stimulus.low[name], stimulus.high[name], float(step["past"])
            rising = low[stimulus.rows(np.array([moment]))[0]] < past
            pulses = Times.where(edges, low > past if rising else high < past) & Times([since], [now])
            if (counted := (pulses & decided).seconds) < (needed := float(step["seconds"])):
                return f"the pulses on {name} add up to {quantity(counted, 's')}, and not to {quantity(needed, 's')}"
        since = now
    return None


def _take(dut: Dut, steps: list[Step]) -> tuple[Capture, Checks]:
    pins, sense = dut.pins, dut.family.sense
    dut.rest()
    senses, stacks, seconds = _rehearse(dut, steps)
    # A brief pulse on the sense pin starts the capture, and ties the scope's time to the PC's.
    marker = -max(LEAST_MARKER, MARKER_SHARE * (max(senses) - min(senses)))
    show_sense(dut, marker, *senses)
    pins.show_stack(min(stacks), max(stacks))
    window = 0.05 + _seconds(dut, {"pulse": marker}, {}) + seconds
    pins.arm(sense, MARKER_TRIGGER * marker, False, window / 100, window)
    dut.pulse(marker)
    trigger, checks = dut.sources.moves[0], []
    for step in steps:
        if "judge" in step:
            # Just before the next move can have begun.
            checks.append((step, on_scope(dut, trigger, dut.clock.now(), dut.clock.now())[0] - 1e-3))
        else:
            _perform(dut, step)
    late = dut.clock.now() - trigger.sent - window
    pins.finish(window + 1.0, f"the pulse on {sense} that starts a scenario")
    if late > 0:
        raise Disturbed(f"the PC was held up, and the scenario outlasted its capture by {late * 1e3:.0f} ms")
    points = int(np.clip(window / SAMPLE_SECONDS, *POINTS))
    traces = {name: pins.read(name, points) for name in (STACK, sense, *dut.family.pins)}
    cells = dut.family.cell_inputs
    crossings = find_crossings(dut, traces[sense], [sense]) | find_crossings(dut, traces[STACK], cells)
    taken = capture(dut, "the scenario", traces, crossings)
    confirm_stimulus(dut, traces[sense], [sense], taken.stimulus, sense)
    confirm_stimulus(dut, traces[STACK], cells, taken.stimulus, "the top of the stack")
    return taken, checks


def _perform(dut: Dut, step: Step) -> None:
    key, value = next(iter(step.items()))
    if key == "wait":
        dut.wait(float(value))
    elif key == "pulse":
        dut.pulse(float(value))
    elif key == OPEN_WIRE:
        dut.open_wire(int(value))
    elif key != "untested":
        hold = _hold(dut, step, dut.sources.levels[key] or 0.0)
        dut.apply({key: float(value)}, settle=False)
        if hold:
            dut.wait(hold)


def _rehearse(dut: Dut, steps: list[Step]) -> tuple[list[float], list[float], float]:
    """The levels of the sense pin, those of the top of the stack, and the longest time that the steps may take."""
    levels, senses, stacks, seconds = dut.resting_levels, [0.0], [dut.stack_volts], 0.0
    further_keys = {"judge": {"pulsed", "past", "seconds"}} | {name: {"hold"} for name in levels}
    further_keys |= {key: set() for key in ("wait", "pulse", "untested", OPEN_WIRE)}
    for step in steps:
        key, *more = step or [""]
        if key not in further_keys or not further_keys[key].issuperset(more):
            raise ValueError(f"{step} is not a step: its first key is an input, wait, pulse, judge or {OPEN_WIRE}")
        seconds += _seconds(dut, step, levels)
        if key in levels:
            levels[key] = float(step[key])
        if key in ("pulse", dut.family.sense):
            senses.append(float(step[key]))
        elif key.startswith(CELL):
            stacks.append(sum(levels[name] for name in dut.family.cell_inputs))
    return senses, stacks, seconds


def _seconds(dut: Dut, step: Step, levels: dict[str, float]) -> float:
    sources, timing, sense = dut.sources, dut.bench.timing, dut.family.sense
    key, value = next(iter(step.items()))
    if key in ("judge", "untested"):
        return 0.0
    if key == "wait":
        commands, wait = 0.0, float(value)
    elif key == "pulse":
        commands, wait = TRIGGER_COMMANDS * sources.pace(sense), sources.settle_seconds(sense)
    elif key == OPEN_WIRE:
        commands, wait = 2 * timing.contact_seconds, timing.contact_wait
    else:
        commands, wait = sources.seconds_to_set(levels, {key: float(value)}), _hold(dut, step, levels[key])
    return COMMAND_MARGIN * commands + (1.002 * wait + timing.sleep_overrun + 0.002 if wait else 0.0)


def _hold(dut: Dut, step: Step, level: float) -> float:
    """How long to wait after a step that moves an input from this level."""
    key, value = next(iter(step.items()))
    if "hold" in step:
        return float(step["hold"])
    return dut.sources.arrival(key, float(value) - level, ARRIVED) if value != level else 0.0
