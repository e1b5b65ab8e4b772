"""Pass or fail needs two points, not a search: a level just inside each limit, by what the bench may be off."""

import math
from dataclasses import dataclass

from hil.dut import Dut
from hil.errors import BenchError
from hil.measure.parametric.drops import input_drop
from hil.measure.result import COMPARATOR_NOISE, Result
from hil.measure.stimulus import Transition
from hil.station.sources import RESIDUE


@dataclass(frozen=True)
class Point:
    level: float
    """To set."""
    bound: float
    """The farthest out that the chip can then see."""
    uncertainty: float
    upper: bool
    """It stands for the upper limit."""


def point(dut: Dut, symbol: str, cell: int | None, fault_side: bool) -> Point:
    """Just inside the limit of this threshold that lies toward the fault, or just inside the other one."""
    transition = Transition.of(dut, symbol, cell)
    upper = transition.protection.rising == fault_side
    low, high = dut.part.limit(symbol, cell).span
    limit, inward = (high, -1) if upper else (low, 1)
    drop = input_drop(dut, transition.cell, limit if transition.wakes else None)
    guard_band = dut.sources.accuracy(transition.input, limit) + drop.uncertainty + RESIDUE + COMPARATOR_NOISE
    if guard_band > (high - low) / 4:
        raise BenchError(
            f"{transition.input} can be set only to within {guard_band * 1e3:.1f} mV, and the limits of {symbol} are "
            f"{(high - low) * 1e3:.1f} mV apart. Use a more accurate source, or check the station's option accuracy."
        )
    resolution = dut.sources.resolution(transition.input)
    level = inward * math.ceil(inward * (limit + drop.volts + inward * guard_band) / resolution - 1e-6) * resolution
    bound = level - drop.volts - inward * guard_band
    return Point(round(level, 6), round(bound, 8), guard_band + abs(bound - limit) / 2, upper)


def between(symbol: str, cell: int | None, one: Point, other: Point) -> Result:
    low, high = sorted((one.bound, other.bound))
    return Result(symbol, cell, uncertainty=max(one.uncertainty, other.uncertainty), above=low, below=high)


def beyond(symbol: str, cell: int | None, tried: Point, what_happened: str) -> Result:
    """The threshold lies outside this point's limit, or too near it to tell."""
    reach = 2 * tried.uncertainty
    above, below = (tried.bound - reach, None) if tried.upper else (None, tried.bound + reach)
    failure = f"{what_happened} It is outside its limits, or too near one to tell."
    return Result(symbol, cell, uncertainty=tried.uncertainty, failure=failure, above=above, below=below)
