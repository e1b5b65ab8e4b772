"""Pass or fail needs two points, not a search: a level just inside each limit, by what the bench may be off."""

import math
from dataclasses import dataclass

from hil.bench.dut import Dut
from hil.errors import NoResponse
from hil.measure.result import REPEATABILITY, Result
from hil.measure.stimulus import Transition
from hil.measure.supply import supply_drop

RESIDUE = 0.1e-3
"""Volts that a source may still have to go when it counts as having arrived."""
COMPARATOR_NOISE = 0.1e-3
JITTER = 1 + 2 * REPEATABILITY
"""A delay that was timed once may be this many times as long the next time."""


class Doubt(NoResponse):
    """A shortcut did not end as it must for a good unit, so the long way has to say what is wrong."""

    def __init__(self, text: str, *suspects: int) -> None:
        super().__init__(text)
        self.suspects = suspects


@dataclass(frozen=True)
class Point:
    level: float
    """To set."""
    bound: float
    """The farthest out that the chip can then see."""
    uncertainty: float


def point(dut: Dut, symbol: str, cell: int | None, fault_side: bool, asleep: bool = False) -> Point:
    """Just inside the limit that lies toward the fault, or the other one. `asleep` is the chip's present state."""
    transition = Transition.of(dut, symbol, cell)
    upper = transition.protection.rising == fault_side
    limit, inward = dut.part.limit(symbol, cell).span[upper], -1 if upper else 1
    shift, doubt = supply_drop(dut, transition.cell, limit if asleep else None)
    guard = dut.sources.accuracy(transition.input, limit) + doubt + RESIDUE + COMPARATOR_NOISE
    resolution = dut.sources.resolution(transition.input)
    level = inward * math.ceil(inward * (limit + shift + inward * guard) / resolution - 1e-6) * resolution
    bound = level - shift - inward * guard
    return Point(round(level, 6), round(bound, 8), guard + abs(bound - limit) / 2)


def between(symbol: str, cell: int | None, one: Point, other: Point) -> Result:
    low, high = sorted((one.bound, other.bound))
    return Result(symbol, cell, uncertainty=max(one.uncertainty, other.uncertainty), above=low, below=high)


def beyond(symbol: str, cell: int | None, tried: Point, upward: bool, what_happened: str) -> Result:
    """The threshold lies past this point, or too near it to tell. `upward` says to which side."""
    edge = tried.bound - 2 * tried.uncertainty if upward else tried.bound + 2 * tried.uncertainty
    above, below = (edge, None) if upward else (None, edge)
    failure = f"{what_happened} It is outside its limits, or too near one to tell."
    return Result(symbol, cell, uncertainty=tried.uncertainty, failure=failure, above=above, below=below)


def arrival(dut: Dut, name: str, step: float, within: float = RESIDUE) -> float:
    """Seconds from a confirmed step until the pin is this near its level."""
    return dut.sources.settle_seconds(name) * math.log(max(abs(step) / within, 2.0)) / math.log(100)


def go_to(dut: Dut, levels: dict[str, float]) -> float:
    """Set these without waiting, and return the time by which they will all have arrived."""
    steps = {name: volts - (dut.sources.levels[name] or 0.0) for name, volts in levels.items()}
    seconds = max(arrival(dut, name, step) if step else 0.0 for name, step in steps.items())
    dut.apply(levels, settle=False)
    return dut.clock.now() + seconds


def wait_until(dut: Dut, moment: float) -> None:
    dut.wait(moment - dut.clock.now())


def safely_inside(dut: Dut, result: Result) -> bool:
    """A value must be inside its limits by its uncertainty; bounds have that in them already."""
    limit = dut.part.limit(result.symbol, result.cell)
    if result.value is not None:
        low, high = result.value - (result.uncertainty or 0.0), result.value + (result.uncertainty or 0.0)
    else:
        low, high = (
            -math.inf if result.above is None else result.above,
            math.inf if result.below is None else result.below,
        )
    return result.failure is None and limit.holds(low) and limit.holds(high)


def expected_release(dut: Dut, symbol: str, cell: int | None = None) -> float:
    """A delay with only a maximum is mostly far shorter. A shortcut that trusts this must check it afterwards."""
    limit = dut.part.limit(symbol, cell)
    if limit.low is not None:
        return limit.span[1]
    return min(limit.span[1], limit.span[1] / 4 if limit.typical is None else 1.25 * limit.typical)
