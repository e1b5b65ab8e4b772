"""Each threshold by a trip of its own. It is slow, and rests on no release rule."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import product

from hil.bench.dut import Dut
from hil.errors import NoResponse
from hil.measure.delays import delay
from hil.measure.result import Result, known, undisturbed
from hil.measure.screen_levels import JITTER, between, beyond, go_to, point, safely_inside, wait_until
from hil.measure.stimulus import Transition, prepare
from hil.measure.thresholds import threshold
from hil.parts.family import CELL, Protection


def screen_singly(dut: Dut, symbol: str, first: Iterable[int] = ()) -> Iterator[Result]:
    """The delays and thresholds of this threshold's protection, with the cells in `first` ahead of the others."""
    protection = dut.family.protection(symbol)
    cells: list[int | None] = [*dict.fromkeys((*first, *dut.family.cells))] if protection.input == CELL else [None]
    timed: set[tuple[str, int | None]] = set()
    for cell in cells:
        slot = dut.part.slot(protection.delay, cell)
        if slot not in timed:
            timed.add(slot)
            yield from _delays(dut, protection, slot[1])
        yield from _thresholds(dut, protection, cell)


def at_the_edge(dut: Dut, symbol: str) -> Iterator[Result]:
    """A cell's threshold right at a level that is tried can answer either way. Only its value can name it."""
    for name, cell in product((symbol, dut.family.protection(symbol).release_threshold or symbol), dut.family.cells):
        found = threshold(dut, name, cell)
        guard = max(point(dut, name, cell, side).uncertainty for side in (False, True))
        if not safely_inside(dut, replace(found, uncertainty=2 * guard)):
            failure = found.failure or "Too near a limit to be proved inside it."
            yield replace(found, uncertainty=max(found.uncertainty or 0.0, guard), failure=failure)


def _delays(dut: Dut, protection: Protection, cell: int | None) -> Iterator[Result]:
    for symbol in (protection.delay, protection.release_delay):
        result = delay(dut, symbol, cell)
        if result.value is None or protection.slower:
            # A threshold that the step does not reach makes the delay look wrong, so it is named first.
            timed = Transition.of(dut, symbol, cell).cell
            if not dut.part.limit(symbol, cell).holds(result.value or -1.0):
                yield from (each for each in _thresholds(dut, protection, timed) if each.failure or _outside(dut, each))
        yield result


def _outside(dut: Dut, result: Result) -> bool:
    return result.value is not None and not dut.part.limit(result.symbol, result.cell).holds(result.value)


def _thresholds(dut: Dut, protection: Protection, cell: int | None) -> list[Result]:
    if protection.slower:
        return [threshold(dut, protection.threshold)]
    try:
        return undisturbed(dut, protection.threshold, lambda: _own_trip(dut, protection, cell))
    except NoResponse as silence:
        return [Result(protection.threshold, cell, failure=str(silence))]


def _own_trip(dut: Dut, protection: Protection, cell: int | None) -> list[Result]:
    dut.rest()
    results = [_two_points(dut, Transition(protection, cell, releases=False), protection.threshold)]
    if protection.release_threshold and not results[0].failure:
        release = Transition(protection, cell, releases=True)
        dut.tripped = protection, cell
        prepare(dut, release, from_step=False)
        results.append(_two_points(dut, release, protection.release_threshold))
    return results


def _two_points(dut: Dut, transition: Transition, symbol: str) -> Result:
    """The pin must stay at the first limit that the input comes to, and move at the second."""
    name, pin, cell = transition.input, transition.pin, transition.cell
    asleep = transition.releases and not transition.protection.rising
    first, second = (point(dut, symbol, cell, side, asleep) for side in (transition.releases, not transition.releases))
    seconds = known(dut, transition.delay, cell)[1] * JITTER + dut.pins.latency
    moves = "high" if transition.releases else "low"
    dut.pins.watch(pin, rising=transition.releases)
    wait_until(dut, go_to(dut, {name: first.level}))
    if dut.pins.wait_seen(seconds):
        return beyond(symbol, cell, first, transition.sign < 0, f"{pin} went {moves} with {name} at {first.level:g} V.")
    dut.sources.verify([name])
    wait_until(dut, go_to(dut, {name: second.level}))
    if not dut.pins.wait_seen(seconds):
        return beyond(
            symbol, cell, second, transition.sign > 0, f"{transition.stuck} with {name} at {second.level:g} V."
        )
    return between(symbol, cell, first, second)
