"""The cell thresholds three ways, as a plan, so that they meet the same drivers and the same bench."""

import pytest

from hil.measure import Result, threshold
from hil.measure.stimulus import Transition, prepare
from hil.measure.thresholds import bisect


def symbols(dut):
    return [symbol for each in dut.family.cell_protections for symbol in (each.threshold, each.release_threshold)]


def begin(dut, transition):
    prepare(dut, transition, from_step=False)
    dut.pins.watch(transition.pin, rising=transition.releases)


def moves_at(dut, transition, level):
    """One level, held for the longest delay that the datasheet allows."""
    dut.apply({transition.input: level})
    moved = dut.pins.wait_seen(dut.part.limit(transition.delay, transition.cell).high)
    if moved and not transition.releases:
        dut.tripped = transition.protection, transition.cell
    return moved


def staircase(dut, symbol, cell):
    transition = Transition.of(dut, symbol, cell)
    level = dut.part.limit(symbol).span[:: transition.sign][0]
    begin(dut, transition)
    while not moves_at(dut, transition, round(level, 3)):
        level += transition.sign * 1e-3
    return Result(symbol, cell, level)


def bisection(dut, symbol, cell):
    transition = Transition.of(dut, symbol, cell)
    moved = True

    def above(level):
        nonlocal moved
        if moved:
            begin(dut, transition)
        moved = moves_at(dut, transition, level)
        return moved == (transition.sign > 0)

    return Result(symbol, cell, sum(bisect(above, *dut.part.limit(symbol).span, 1e-3)) / 2)


@pytest.mark.parametrize("method", [staircase, bisection, threshold], ids=["staircase", "bisection", "ramp"])
def test_cell_thresholds(dut, check, cell, method):
    for symbol in symbols(dut):
        check(method(dut, symbol, cell))
