"""Thresholds: estimated by a ramp, and then confirmed by holding a level on each side."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial

from hil.dut import Dut
from hil.errors import NoResponse
from hil.measure.needs import INSTRUMENTS, input_of_symbol, needs
from hil.measure.parametric import higher_levels
from hil.measure.parametric.delays import TRIGGER_SHARE, first_edge, keep_capture, show_sense, time_transition
from hil.measure.parametric.drops import input_drop
from hil.measure.parametric.holding import Bracket, Holder
from hil.measure.parametric.ramp import Ramp, ramp
from hil.measure.repeats import SLOWEST
from hil.measure.result import COMPARATOR_NOISE, Result, known, measuring, undisturbed
from hil.measure.stimulus import Transition, after_edge, stays, step_level
from hil.station.sources import RESIDUE

CELL_WIDTH = 3.6e-3
SENSE_WIDTH = 2.4e-3
"""Volts between the two levels that are held. Near a limit they come four times as close."""
BISECTION_WIDTH = 14e-3


@needs(INSTRUMENTS, input_of_symbol)
def threshold(dut: Dut, symbol: str, cell: int | None = None, fine: bool = False) -> Result:
    """A detection or release threshold. One that is out of its limits gets a value too. `fine` holds closer levels."""
    transition = Transition.of(dut, symbol, cell)
    if symbol not in (transition.protection.threshold, transition.protection.release_threshold):
        raise ValueError(f"{symbol} is not a threshold")
    if transition.protection.slower:
        return measuring(dut, symbol, cell, lambda: _by_delay(dut, transition, symbol, fine))
    return measuring(dut, symbol, cell, lambda: _confirm(dut, transition, _estimate(dut, transition), fine))


@needs(INSTRUMENTS, input_of_symbol)
def thresholds(dut: Dut, symbol: str, cell: int, fine: bool = False) -> Iterator[Result]:
    """This detection threshold of a cell, and then its release threshold. They share their trips, which saves time.

    `fine` applies to the detection threshold.
    """
    trip = Transition.of(dut, symbol, cell)
    if trip.releases or symbol != trip.protection.threshold or not trip.protection.release_threshold:
        raise ValueError(f"{symbol} is not the detection threshold of a cell")
    release = Transition(trip.protection, cell, releases=True)
    ramps: dict[Transition, Ramp | None] = {}
    with suppress(NoResponse):
        for transition in (trip, release):
            ramps[transition] = undisturbed(dut, symbol, partial(_estimate, dut, transition))
    for transition in (trip, release):
        method = partial(_confirm, dut, transition, ramps.get(transition), fine and transition is trip)
        yield measuring(dut, transition.threshold(dut), cell, method)


def _width(transition: Transition) -> float:
    return CELL_WIDTH if transition.cell else SENSE_WIDTH


def _scatter(transition: Transition) -> float:
    """What a ramp should reach. After a rough estimate of a release, further levels are quickly held."""
    return _width(transition) * (1.0 if transition.releases else 0.36)


def _estimate(dut: Dut, transition: Transition) -> Ramp | None:
    _time_once(dut, transition)
    found = ramp(dut, transition, _scatter(transition))
    if found:
        after_edge(dut, transition, stays(dut, transition))
    return found


def _confirm(dut: Dut, transition: Transition, estimate: Ramp | None, fine: bool) -> Result:
    symbol, name, cell, width = transition.threshold(dut), transition.input, transition.cell, _width(transition)
    limit = dut.part.limit(symbol, cell)
    _time_once(dut, transition)
    drop = input_drop(dut, cell, limit.middle if transition.wakes else None)
    # To start past the threshold costs one more trip, which for a release is much longer than one more hold.
    short_by = width / 2 + (2 * _scatter(transition) if transition.releases else 0.0)
    start = estimate.estimate - transition.sign * short_by if estimate else limit.middle
    holder = Holder(dut, transition)

    def result(bracket: Bracket) -> tuple[float, float]:
        bench = dut.sources.accuracy(name, bracket.middle) + RESIDUE + COMPARATOR_NOISE
        return bracket.middle - drop.volts, bracket.width / 2 + bench + drop.uncertainty

    bracket = holder.narrow(start, width)
    value, uncertainty = result(bracket)
    if fine or any(abs(value - end) < uncertainty for end in limit.span):
        bracket = holder.narrow(start, width / 4)
    if estimate and (delay := estimate.delay_after(bracket.middle)):
        dut.ramp_delays.setdefault(dut.part.slot(transition.delay, cell), []).append(delay)
    return Result(symbol, cell, *result(bracket))


def _time_once(dut: Dut, transition: Transition) -> None:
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
        dut.measured[slot] = (timed.seconds, timed.uncertainty)


def _by_delay(dut: Dut, transition: Transition, symbol: str, fine: bool) -> Result:
    """The lowest step that drops the pin clearly sooner than the next slower level would."""
    name, pins = transition.input, dut.pins
    slower = Transition.of(dut, transition.protection.slower or "", None)
    _time_once(dut, slower)
    if not higher_levels.limits_are_apart(dut, transition.protection):
        _time_once(dut, transition)
    cutoff = higher_levels.cutoff(dut, transition.protection)
    floor, ceiling = step_level(dut, slower.protection, None), dut.part.level(symbol, "reach")
    release = SLOWEST * max(known(dut, each.protection.release_delay)[1] for each in (slower, transition))
    dut.rest()

    def trial(level: float) -> bool:
        # A trigger cannot see a step that is small on the screen.
        show_sense(dut, 0.0, ceiling if level > ceiling / 2.5 else ceiling / 2.5)
        pins.arm(name, TRIGGER_SHARE * level, True, cutoff / 20, cutoff)
        dut.apply({name: level}, settle=False)
        pins.finish(cutoff + 1.0, f"{name} step to {level:g} V")
        dut.apply({name: 0.0})
        released = dut.clock.now() + release
        pin = pins.read(transition.pin)
        keep_capture(dut, transition, pin, len(dut.sources.moves) - 2)
        edge = first_edge(dut, transition, pin)
        dut.wait(released - dut.clock.now())
        return edge is not None and edge.began < cutoff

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
    if fine or any(low - 2e-3 < limit < high + 2e-3 for limit in limits):
        low, high = bisect(fast, low, high, 1e-3)
    return Result(symbol, None, (low + high) / 2, (high - low) / 2 + dut.sources.accuracy(name, high))


def bisect(above: Callable[[float], bool], low: float, high: float, width: float) -> tuple[float, float]:
    """Narrow down where `above` turns true. The ends themselves are not tried."""
    while high - low > width:
        middle = round((low + high) / 2, 4)
        low, high = (low, middle) if above(middle) else (middle, high)
    return low, high
