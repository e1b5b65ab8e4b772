"""Thresholds: by a ramp where the pin tells them, and by bisection where only the delay does."""

import math
from collections.abc import Callable
from functools import partial

from hil.bench.dut import Dut
from hil.errors import NoResponse
from hil.measure.delays import first_edge, keep_capture, show_sense, time_transition
from hil.measure.ramp import Crossing, ramp
from hil.measure.result import Result, known, measuring
from hil.measure.stimulus import Transition, prepare, step_level
from hil.measure.supply import supply_drop

CELL_STEP = 2e-3
SENSE_STEP = 0.8e-3
SLOW_SOURCE = 0.04
"""Seconds for a step. Such a source gets a rough ramp and then a short, fine one."""
COARSE_STEPS = 100
BISECTION_WIDTH = 14e-3


def threshold(dut: Dut, symbol: str, cell: int | None = None, fine: bool = False) -> Result:
    """A detection or release threshold. One that is out of its limits gets a value too. `fine` adds a slower ramp."""
    transition = Transition.of(dut, symbol, cell)
    if symbol not in (transition.protection.threshold, transition.protection.release_threshold):
        raise ValueError(f"{symbol} is not a threshold")
    method = _by_delay if transition.protection.slower else partial(_by_ramp, fine=fine)
    return measuring(dut, symbol, cell, lambda: method(dut, transition, symbol))


def _by_ramp(dut: Dut, transition: Transition, symbol: str, fine: bool) -> Result:
    name, sign, protection = transition.input, transition.sign, transition.protection
    delay = _delay_of(dut, transition)
    shift, doubt = _supply_drop(dut, transition, symbol)
    step = CELL_STEP if transition.cell else SENSE_STEP
    limits = dut.part.limit(symbol, transition.cell).span
    near, far = limits[::sign]

    def through_limits(stride: float) -> Crossing | None:
        return ramp(dut, transition, near - 2 * sign * stride, far + 2 * sign * stride, stride, delay)

    def around(crossing: Crossing, finer: float) -> Crossing | None:
        margin = sign * (4 * crossing.spread + 3 * step)
        return ramp(dut, transition, crossing.volts - margin, crossing.volts + margin, finer, delay)

    # A slow source is still stepping when the pin moves, and the scope is then asked only once a step.
    slow = bool(transition.cell) and dut.sources.pace(name) > SLOW_SOURCE
    usual = step / 2 if slow else step
    found = through_limits(3 * step if slow else step)
    if found and slow:
        found = around(found, usual) or through_limits(usual)
    if found is None:
        rest, reach = dut.resting_levels[name], dut.part.level(protection.threshold, "reach")
        start, end = (step_level(dut, protection, transition.cell), rest) if transition.releases else (rest, reach)
        coarse = ramp(dut, transition, start, end, abs(end - start) / COARSE_STEPS, delay)
        if coarse is None:
            raise NoResponse(f"{transition.stuck} while {name} went from {start:g} V to {end:g} V.")
        found = around(coarse, usual)
        if found is None:
            raise NoResponse(f"{transition.pin} moved near {coarse.volts:.3f} V once, but not when tried again.")

    def uncertainty(crossing: Crossing) -> float:
        return 2 * math.sqrt(crossing.spread**2 + (dut.sources.accuracy(name, crossing.volts) ** 2 + doubt**2) / 3)

    # Close to a limit, the verdict is worth a slower look.
    if fine or min(abs(found.volts - shift - limit) for limit in limits) < 1.5 * uncertainty(found):
        found = around(found, step / 4) or found
    return Result(symbol, transition.cell, found.volts - shift, uncertainty(found))


def _delay_of(dut: Dut, transition: Transition) -> tuple[float, float]:
    """The cells of a half share a timer, so one timing serves them all."""
    slot = dut.part.slot(transition.delay, transition.cell)
    if slot not in dut.measured:
        protection = transition.protection
        try:
            timed = time_transition(dut, transition, step_level(dut, protection, transition.cell))
        except NoResponse:
            if transition.releases:
                raise
            timed = time_transition(dut, transition, dut.part.level(protection.threshold, "reach"))
        dut.measured[slot] = (timed.value or 0.0, timed.uncertainty or 0.0)
    return dut.measured[slot]


def _supply_drop(dut: Dut, transition: Transition, symbol: str) -> tuple[float, float]:
    if not (transition.cell and transition.releases and not transition.protection.rising):
        return supply_drop(dut, transition.cell)
    prepare(dut, transition, from_step=False)
    return supply_drop(dut, transition.cell, dut.part.limit(symbol, transition.cell).middle)


def _by_delay(dut: Dut, transition: Transition, symbol: str) -> Result:
    """The lowest step that drops the pin clearly sooner than the next slower level would."""
    name, pins = transition.input, dut.pins
    slower = Transition.of(dut, transition.protection.slower or "", None)
    cutoff = 0.6 * _delay_of(dut, slower)[0]
    floor, ceiling = step_level(dut, slower.protection, None), dut.part.level(symbol, "reach")
    release = max(known(dut, each.protection.release_delay, None)[1] for each in (slower, transition))
    dut.rest()
    show_sense(dut, 0.0, ceiling)

    def trial(level: float) -> bool:
        pins.arm(name, floor * 0.6, True, cutoff / 20, cutoff)
        dut.apply({name: level}, settle=False)
        pins.finish(cutoff + 1.0, f"{name} step to {level:g} V")
        dut.apply({name: 0.0})
        released = dut.clock.now() + release
        pin = pins.read(transition.pin)
        keep_capture(dut, transition, pin, len(dut.sources.moves) - 2)
        edge = first_edge(dut, transition, pin)
        dut.wait(released - dut.clock.now())
        return edge is not None and edge < cutoff

    def fast(level: float) -> bool:
        try:
            return trial(level)
        except NoResponse:
            # A slow release is another parameter's failure.
            dut.rest()
            return trial(level)

    limits = dut.part.limit(symbol).span
    margin = (limits[1] - limits[0]) / 20
    window = (limits[0] - margin, limits[1] + margin)
    low, high = bisect(fast, *window, BISECTION_WIDTH)
    if high == window[1] and not fast(high):
        if not fast(ceiling):
            raise NoResponse(f"{transition.stuck} sooner than {slower.delay}, with {name} stepped up to {ceiling:g} V.")
        low, high = bisect(fast, high, ceiling, BISECTION_WIDTH)
    elif low == window[0] and fast(low):
        if fast(floor):
            raise NoResponse(f"{transition.pin} falls sooner than {slower.delay} even at {floor:g} V.")
        low, high = bisect(fast, floor, low, BISECTION_WIDTH)
    if any(low - 2e-3 < limit < high + 2e-3 for limit in limits):
        low, high = bisect(fast, low, high, 1e-3)
    return Result(symbol, None, (low + high) / 2, (high - low) / 2 + dut.sources.accuracy(name, high))


def bisect(above: Callable[[float], bool], low: float, high: float, width: float) -> tuple[float, float]:
    """Narrow down where `above` turns true. The ends themselves are not tried."""
    while high - low > width:
        middle = round((low + high) / 2, 4)
        low, high = (low, middle) if above(middle) else (middle, high)
    return low, high
