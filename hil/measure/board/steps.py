"""The production tests of a board. Each stops at its first failure, and gives the likely cause of that."""

from collections.abc import Callable, Iterable, Iterator
from functools import wraps
from itertools import chain

from hil.dut import BoardDut
from hil.errors import NoResponse
from hil.measure.behaviour.rules import power_up
from hil.measure.board.causes import explain
from hil.measure.board.gates import board_gate_level
from hil.measure.board.path import conducting, trip_currents
from hil.measure.needs import INSTRUMENTS, ammeter, needs
from hil.measure.parametric.mosfets import leakage, pull_down_current
from hil.measure.parametric.supply import sleep_current, supply_current
from hil.measure.result import Result, safely_inside
from hil.measure.screening.screen import screen_cells, screen_sense
from hil.parts import Protection
from hil.station import routes


def _test_points(dut: BoardDut) -> list[str]:
    return [routes.meter_to(pin) for pin in dut.family.pins if dut.pins.sees_gates]


def _explained(test: Callable[[BoardDut], Iterable[Result]]) -> Callable[[BoardDut], Iterator[Result]]:
    """The test's results up to its first failure, whose explanation goes ahead of it. That needs the whole fixture."""

    @needs(INSTRUMENTS, ammeter, _test_points)
    @wraps(test)
    def results(dut: BoardDut) -> Iterator[Result]:
        try:
            for result in test(dut):
                if result.failure or not (result.untested or safely_inside(dut, result)):
                    break
                yield result
            else:
                return
        except NoResponse as silence:
            result = Result("RESPONSE", title="The board answers", failure=str(silence))
        yield (found := explain(dut, result))
        if found.symbol != result.symbol:
            yield result

    return results


@_explained
def board_start(dut: BoardDut) -> Iterator[Result]:
    """Both gates are on, and at their full level."""
    yield power_up(dut, "POWER_UP")
    yield from (board_gate_level(dut, pin, high=True) for pin in dut.family.pins)
    if not dut.pins.sees_gates:
        why = (
            "The gates have no test points. P- does not show that a trip leaves the other gate on, "
            "or which MOSFET an overcurrent trip opens."
        )
        yield Result("OTHER_GATE", title="A trip leaves the other gate on", untested=why)


@_explained
def board_overcurrent(dut: BoardDut) -> Iterator[Result]:
    """The path's resistance, every overcurrent level, and the trip currents that follow from both."""
    passed = []
    for results in (conducting, _sense_screen):
        for result in results(dut):
            yield result
            passed.append(result)
    yield from trip_currents(dut, passed)


def _sense_screen(dut: BoardDut) -> Iterator[Result]:
    if dut.sources.forced:
        yield from (each for each in screen_sense(dut, "POWER_UP") if each.symbol != "POWER_UP" or each.failure)
        return
    why = f"There is no test point on {dut.family.sense}, and the bench cannot pass the current that trips it."
    for protection in dut.family.sense_protections:
        yield from (Result(symbol, untested=why) for symbol in (*protection.symbols, protection.latch))


@_explained
def board_overdischarge(dut: BoardDut) -> Iterator[Result]:
    """Every cell's limits. Then the discharge gate's low level, and that its MOSFET blocks a load."""
    protection = dut.family.overdischarge
    yield from screen_cells(dut, protection.threshold)
    yield board_gate_level(dut, protection.pin, high=False)
    yield pull_down_current(dut) if dut.board.pull_down else leakage(dut, protection.pin)


@_explained
def board_overcharge(dut: BoardDut) -> Iterator[Result]:
    """The supply current and every cell's limits. Then the charge gate's low level, and that its MOSFET blocks."""
    protection = dut.family.overcharge
    yield supply_current(dut, dut.family.supply_currents[0])
    yield from screen_cells(dut, protection.threshold)
    yield Result("SENSE_WIRES", note="No input was reversed at power-up, and each cell started its own trips.")
    yield board_gate_level(dut, protection.pin, high=False)
    yield leakage(dut, protection.pin)


@_explained
def board_sleep(dut: BoardDut) -> Iterator[Result]:
    """The sleep current. A board with a pull-down then loses its power, for the leakage of its discharge MOSFET."""
    yield sleep_current(dut, dut.family.supply_currents[1])
    if dut.board.pull_down:
        yield leakage(dut, dut.family.overdischarge.pin)


def board_cells(dut: BoardDut, protection: Protection) -> Iterator[Result]:
    """For a copy of an earlier production plan, as is `board_path`."""
    return board_overcharge(dut) if protection.rising else chain(board_overdischarge(dut), board_sleep(dut))


board_path = _explained(conducting)
