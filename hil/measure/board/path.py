"""A board's path from B- to P- with both MOSFETs on: its resistance, and the trip currents that follow from it."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

from hil.dut import BoardDut
from hil.dut.board.meter import Pair
from hil.measure.result import Result, span_of, undisturbed
from hil.parts.board_limits import CONDUCTS, sensing_resistance, trip_symbol
from hil.station import routes

PATH_AMPS = 0.5
RESIDUE = 5e-6
"""Volts of noise and drift that reversing the current leaves. An assumption, until a real bench is measured."""


def conducting(dut: BoardDut) -> list[Result]:
    return undisturbed(dut, "R_PATH", lambda: _conducting(dut))


def _conducting(dut: BoardDut) -> list[Result]:
    board, part = dut.board, dut.part
    lowest = min(abs(end) for each in dut.family.sense_protections for end in part.limit(each.threshold).span)
    wanted = round(min(PATH_AMPS, lowest / 2 / part.limit(sensing_resistance(board)).span[1]), 3)
    nets = [routes.KELVIN, routes.CONNECT_SENSE] if board.shunt and dut.sources.forced else [routes.KELVIN]
    dut.rest()
    (forward, back), sensed = dut.meter.four_wire(wanted, nets)
    cause = "the shunt is wrong, or a MOSFET or a joint is poor" if board.shunt else "a MOSFET or a joint is poor"
    if min(forward.amps, -back.amps) < wanted / 5 or any(each.limited for pair in sensed for each in pair):
        dut.unsettle()
        return [Result("R_PATH", failure=f"It does not carry {wanted:g} A both ways.", cause=cause)]

    def ohms(pair: Pair) -> tuple[float, float]:
        swing = forward.amps - back.amps
        value = (pair[0].volts - pair[1].volts) / swing
        return value, (2 * RESIDUE + abs(value) * (forward.amps_error + back.amps_error)) / swing + 3e-4 * abs(value)

    path, uncertainty = ohms(sensed[0])
    results = [*map(Result, CONDUCTS), Result("R_PATH", None, path, uncertainty, cause=cause)]
    if len(sensed) == 1:
        missing = f"There is no test point on {dut.family.sense}, so it is read only as a part of R_PATH."
        return results + [Result(symbol, untested=missing) for symbol in ("R_SENSE", "R_FETS") if board.shunt]
    # The sense probe draws a little through the pin's filter, in proportion to the drop in the return to the stack.
    share = board.filters.sense_ohms / dut.bench.wiring.scope.sense.ohms
    most = share * ohms((forward, back))[0]
    shunt, shunt_uncertainty = ohms(sensed[1])
    shunt, shunt_uncertainty = shunt + most / 2, shunt_uncertainty + most / 2
    parts = [
        Result("R_SENSE", None, shunt, shunt_uncertainty, cause="the shunt is wrong"),
        Result("R_FETS", None, path - shunt, uncertainty + shunt_uncertainty, cause="a MOSFET or a joint is poor"),
    ]
    return [*results[:2], *parts, results[2]]


def trip_currents(dut: BoardDut, passed: Iterable[Result]) -> Iterator[Result]:
    """No such current has flowed: each is a threshold that has passed, over a resistance that has passed."""
    resistance = sensing_resistance(dut.board)
    spans = {each.symbol: span_of(each) for each in passed if all(map(math.isfinite, span_of(each)))}
    for protection in dut.family.sense_protections:
        result = Result(trip_symbol(protection), derived=True)
        if protection.threshold not in spans or resistance not in spans:
            yield replace(result, untested=f"It follows from {protection.threshold}, which was not tested.")
            continue
        amps = [volts / max(ohms, 1e-6) for volts in spans[protection.threshold] for ohms in spans[resistance]]
        yield replace(result, above=min(amps), below=max(amps), note=f"From {protection.threshold} and {resistance}.")
