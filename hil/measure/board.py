"""The chip's screens on a board, with what the board adds to them and the likely cause of a failure."""

from collections.abc import Iterable, Iterator

from hil.bench.board_dut import BoardDut
from hil.errors import NoResponse
from hil.measure.board_causes import explain
from hil.measure.board_mosfets import blocking, conducting, trip_currents
from hil.measure.result import Result, safely_inside, undisturbed
from hil.measure.rules import power_up
from hil.measure.screening.screen import screen_cells, screen_sense, screen_singly
from hil.measure.stimulus import trip_now
from hil.measure.supply import sleep_current, supply_current
from hil.parts.family import Protection

__all__ = ["BoardDut", "board_cells", "board_path", "board_sense", "board_start"]


class _Leaks(Exception):
    """Ends a screen that a faulty MOSFET would only mislead."""


def board_start(dut: BoardDut) -> Iterator[Result]:
    return _explained(dut, [power_up(dut, "POWER_UP")])


def board_cells(dut: BoardDut, protection: Protection, singly: bool = False) -> Iterator[Result]:
    """Overcharge or overdischarge, its supply current, and the MOSFET that it turns off."""
    return _explained(dut, _cells(dut, protection, singly))


def board_sense(dut: BoardDut, singly: bool = False) -> Iterator[Result]:
    protections = dut.family.sense_protections
    if not dut.sources.forced:
        why = f"There is no test point on {dut.family.sense}, and the bench cannot pass the current that trips it."
        return (Result(symbol, untested=why) for each in protections for symbol in each.symbols)
    if singly:
        return _explained(dut, (result for each in protections for result in screen_singly(dut, each.threshold)))
    results = screen_sense(dut, "POWER_UP")
    return _explained(dut, (each for each in results if each.symbol != "POWER_UP" or each.failure))


def board_path(dut: BoardDut) -> Iterator[Result]:
    """Last, since it vouches for what the earlier tests have shown."""

    def results() -> Iterator[Result]:
        yield from conducting(dut)
        yield from trip_currents(dut)
        yield Result("SENSE_WIRES", note="No input was reversed at power-up, and each cell held its gate alone.")

    return _explained(dut, results())


def _cells(dut: BoardDut, protection: Protection, singly: bool) -> Iterator[Result]:
    awake, asleep = dut.family.supply_currents
    supply, measure = (awake, supply_current) if protection.rising else (asleep, sleep_current)
    blocked: list[Result] = []

    def while_tripped() -> None:
        retries = len(dut.bench.retries)
        if not blocked and (results := blocking(dut, protection.pin)) and len(dut.bench.retries) == retries:
            blocked.extend(results)
            if not all(safely_inside(dut, each) for each in blocked):
                raise _Leaks

    def by_own_trip() -> list[Result]:
        trip_now(dut, protection, dut.family.stack[-1])
        return blocking(dut, protection.pin)

    if singly:
        yield from screen_singly(dut, protection.threshold)
    else:
        dut.while_tripped = while_tripped
        try:
            yield from screen_cells(dut, protection.threshold, supply)
        except _Leaks:
            dut.unsettle()
        finally:
            dut.while_tripped = None
    yield from blocked or undisturbed(dut, "A MOSFET's leakage", by_own_trip)
    if singly:
        yield measure(dut, supply)


def _explained(dut: BoardDut, results: Iterable[Result]) -> Iterator[Result]:
    """Up to the first failure, whose explanation goes ahead of it."""
    try:
        for result in results:
            if result.failure or not (result.untested or safely_inside(dut, result)):
                break
            if result.value is not None:
                doubt = result.uncertainty or 0.0
                dut.proved[result.symbol] = result.value - doubt, result.value + doubt
            elif result.above is not None and result.below is not None:
                dut.proved[result.symbol] = result.above, result.below
            yield result
        else:
            return
    except NoResponse as silence:
        result = Result("RESPONSE", title="The board answers", failure=str(silence))
    yield (found := explain(dut, result))
    if found.symbol != result.symbol:
        yield result
