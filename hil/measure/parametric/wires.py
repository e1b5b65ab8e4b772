"""Open-wire detection: both pins fall when the wire to a cell opens, and return when it closes."""

from collections.abc import Iterator

from hil.dut import Dut, self_test
from hil.errors import Disturbed, NoResponse
from hil.measure.needs import INSTRUMENTS, needs
from hil.measure.result import Result, require_symbol, undisturbed
from hil.measure.stimulus import Transition, waking_signal
from hil.station import routes
from hil.station.sources import ALLOWED_JITTER


@needs(INSTRUMENTS, [routes.OPEN_WIRE, routes.METER_TO_TAPS])
def open_wire(dut: Dut, symbol: str, cell: int) -> Result:
    """The rule, for the wire to this cell's positive terminal."""
    return next(timed_open_wire(dut, symbol, cell))


@needs(INSTRUMENTS, [routes.OPEN_WIRE, routes.METER_TO_TAPS])
def timed_open_wire(dut: Dut, symbol: str, cell: int) -> Iterator[Result]:
    """The rule and then, if it holds, its delay: the longer of the times to detect and to release."""
    delay = dut.family.symbols.open_wire_delay
    require_symbol(dut, symbol, "OPEN_WIRE" if delay else None)
    assert delay
    allowed = dut.part.limit(delay).span[1]
    try:
        earliest, latest = undisturbed(dut, symbol, lambda: _open_and_close(dut, cell, allowed))
    except NoResponse as silence:
        yield Result(symbol, cell, failure=str(silence))
    else:
        yield Result(symbol, cell)
        yield Result(delay, cell, (earliest + latest) / 2, (latest - earliest) / 2)


def _open_and_close(dut: Dut, cell: int, allowed: float) -> tuple[float, float]:
    """The least and the most that the longer of the two times can have been."""
    watched = dut.family.pins[1]
    dut.rest()
    dut.pins.watch(watched, rising=False)
    try:
        detected = _switch(dut, cell, allowed)
    except NoResponse:
        self_test.check_tap(dut, cell)
        raise
    dut.pins.watch(watched, rising=True)
    # Behind an open wire a cell may look empty, and some chips then wait for a charger.
    if charger := waking_signal(dut, Transition(dut.family.overdischarge, cell, releases=True)):
        dut.apply(charger)
    if dut.pins.wait_seen(0.0):
        raise NoResponse(f"{watched} went high again with the wire still open.")
    released = _switch(dut, 0, allowed)
    dut.rest(seen_released=True)
    return max(detected[0], released[0]), max(detected[1], released[1])


def _switch(dut: Dut, cell: int, allowed: float) -> tuple[float, float]:
    """Open this wire or, for 0, close it. Gives the least and the most time until both pins had moved."""
    clock, pins, charge, high = dut.clock, dut.pins, dut.family.pins[0], not cell
    sent = clock.now()
    dut.open_wire(cell)
    switched = clock.now()
    deadline = switched + allowed + pins.fall_seconds(charge)
    reported = pins.time_edge(allowed)
    timing = dut.bench.timing
    switched_late = switched - sent > 2 * (timing.contact_seconds + timing.sleep_overrun) + ALLOWED_JITTER
    if switched_late or (reported and pins.held_up(reported)):
        raise Disturbed("the PC or a link was held up while the open wire was timed")
    state, event = ("high", "closing") if high else ("low", "opening")
    problem = f"never went {state} within {allowed:g} s of the wire {event}."
    if reported is None:
        raise NoResponse(f"{dut.family.pins[1]} {problem}")
    earliest = max(pins.quiet_at - pins.latency - switched, 0.0)
    # The capture that the discharge pin triggers usually shows the charge pin as well.
    pins.finish(1.0, "the end of its capture")
    if (pins.level(charge)[0] > pins.threshold) == high:
        return earliest, reported - sent
    if dut.sources.levels[dut.family.load_pin]:
        # Another cell may have looked full, and the charger may hold that overcharge.
        dut.apply({dut.family.load_pin: 0.0})
    while True:
        asked = clock.now()
        if not (wrong := [pin for pin, level in pins.high().items() if level != high]):
            return earliest, clock.now() - sent
        earliest = asked - switched
        if asked >= deadline:
            raise NoResponse(f"{' and '.join(wrong)} {problem}")
