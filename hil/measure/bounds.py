"""What the chip was given during a capture: for each input, the lowest and the highest level that it can have had."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from hil.dut import Dut
from hil.model.stimulus import OPEN_WIRE, Stimulus, Window
from hil.model.times import Floats
from hil.parts import CELL, cell_input
from hil.parts.board import GATE_VOLTS
from hil.station.sources import Move

CLOCKS = 2e-4
"""The most by which the PC's clock and the scope's run apart."""
TAIL = np.append(np.arange(0.0, 3.0, 0.25), np.arange(3.0, 10.5, 0.5))
"""In time constants, the moments at which the bounds of a settling input narrow. At the last one it has arrived."""
CELL_DROP = 3e-3
"""Volts that a chip's own currents may drop in the filter of a cell."""
PULL_UP_AMPS = 30e-6
"""The most that a chip without a supply pin draws through the filter of its top cell."""


@dataclass(frozen=True)
class Crossing:
    """Between these two times, the scope saw a step pass its middle."""

    first: float
    last: float
    error: float
    """The share of the step by which that level may have been off the middle."""


TRIGGER = Crossing(0.0, 0.0, 0.4)


@dataclass(frozen=True)
class _Placed:
    move: Move
    earliest: float
    """The input cannot have begun to move before this."""
    latest: float
    """From now on it settles at least as quickly as `time_constant` says."""
    time_constant: float
    crossing: Crossing | None


def on_scope(dut: Dut, trigger: Move, first: float, last: float) -> Window:
    """Where a stretch of the PC's time may lie in a capture."""
    drift = CLOCKS * abs(last - trigger.sent)
    return first - trigger.confirmed - dut.sources.settle_seconds(trigger.name) - drift, last - trigger.sent + drift


def may_begin(dut: Dut, trigger: Move, move: Move) -> Window:
    """When a source began a move, in the capture's time, as far as the PC can tell."""
    return on_scope(dut, trigger, move.sent, move.confirmed + dut.sources.dead_time(move.name))


def level_error(dut: Dut, name: str, level: float) -> float:
    """At the chip's pin. Besides the source's error, the chip's own currents drop a little in the filters."""
    family, accuracy = dut.family, dut.sources.accuracy(name, level)
    if not name.startswith(CELL):
        return accuracy + 0.5e-3 + 0.02 * abs(level)
    if not family.has_supply_pin:
        return accuracy + max(CELL_DROP, PULL_UP_AMPS * dut.bench.wiring.components.supply_ohms)
    return accuracy + CELL_DROP + (most_middle_drop(dut) if name in map(cell_input, middle_cells(dut)) else 0.0)


def middle_cells(dut: Dut) -> list[int]:
    """The cells below and above the middle tap, which lies between two timer groups. One group has no such tap."""
    family = dut.family
    return next(([*pair] for pair in pairwise(family.stack) if family.half_of(pair[0]) != family.half_of(pair[1])), [])


def most_middle_drop(dut: Dut) -> float:
    """If the lower group takes the whole supply current through the middle tap, with that of the gates' loads."""
    components, scope = dut.bench.wiring.components, dut.bench.wiring.scope
    own = dut.pack.board.pull_down if dut.pack else None
    pull_down = own.ohms * (1 - own.tolerance) if own else components.pull_down_ohms
    amps = 1.1 * dut.part.limit(dut.family.supply_currents[0]).span[1]
    amps += sum(GATE_VOLTS[1] / ohms for ohms in (pull_down, scope.charge.ohms, scope.discharge.ohms) if ohms)
    return amps * components.middle_ohms


def bounded_stimulus(dut: Dut, crossings: Mapping[int, Crossing], start: float, end: float) -> Stimulus:
    """Of all moves since the chip was at rest. `crossings` has those that the scope saw, by their place in that list.

    The first of them is the trigger. Every other move is placed by the PC's clock and the bench's measured timing.
    """
    moves = dut.sources.moves
    placed = [_place(dut, moves[min(crossings)], move, crossings.get(index)) for index, move in enumerate(moves)]
    start = min(start, *(each.earliest for each in placed))
    moments = [start, end]
    for each in placed:
        moments += [each.earliest, *(each.latest + each.time_constant * TAIL)]
        moments += [each.crossing.first] if each.crossing else []
    times = np.unique(np.clip(moments, start, end))
    lows, highs = {}, {}
    for name, resting in {**dut.resting_levels, OPEN_WIRE: 0.0}.items():
        own = [each for each in placed if each.move.name == name]
        lows[name], highs[name] = _follow(dut, name, resting, own, times[:-1])
    return Stimulus(times, lows, highs)


def _place(dut: Dut, trigger: Move, move: Move, crossing: Crossing | None) -> _Placed:
    if move.name == OPEN_WIRE:
        return _Placed(move, *may_begin(dut, trigger, move), 0.0, None)
    source, filtered = dut.sources.time_constant(move.name), dut.sources.lag(move.name)
    earliest, latest = may_begin(dut, trigger, move)
    if crossing:
        earliest = min(max(earliest, crossing.first + source * math.log(0.5 - crossing.error)), crossing.first)
        latest = crossing.last
    return _Placed(move, earliest, latest + filtered, source + filtered, crossing)


def _follow(dut: Dut, name: str, resting: float, placed: Sequence[_Placed], rows: Floats) -> tuple[Floats, Floats]:
    """One input's bounds in each row. A source may be quicker than was measured, so it may arrive at once."""
    old = _window(dut, name, resting)
    low, high = np.full(len(rows), old[0]), np.full(len(rows), old[1])
    for each in placed:
        new = _window(dut, name, each.move.level)
        begin, end = np.searchsorted(rows, (each.earliest, each.latest))
        if begin == len(rows):
            break
        was = low[begin : end + 1].min(), high[begin : end + 1].max()
        least, most = min(was[0], new[0]), max(was[1], new[1])
        low[begin:end], high[begin:end] = least, most
        if each.crossing:
            share, before = 0.5 + each.crossing.error, slice(begin, np.searchsorted(rows, each.crossing.first))
            low[before] = min(was[0], old[0] + share * (new[0] - old[0]))
            high[before] = max(was[1], old[1] + share * (new[1] - old[1]))
            least = max(least, min(new[0], new[0] + share * (old[0] - new[0])))
            most = min(most, max(new[1], new[1] + share * (old[1] - new[1])))
        left = np.zeros(len(rows) - end)
        settling = np.flatnonzero(rows[end:] < each.latest + each.time_constant * TAIL[-1])
        left[settling] = np.exp((each.latest - rows[end:][settling]) / each.time_constant)
        low[end:], high[end:] = new[0] + (least - new[0]) * left, new[1] + (most - new[1]) * left
        old = new
    return low, high


def _window(dut: Dut, name: str, level: float | None) -> Window:
    if level is None:
        return 0.0, len(dut.family.cells) * dut.part.conditions["cell"]
    error = 0.0 if name == OPEN_WIRE else level_error(dut, name, level)
    return level - error, level + error
