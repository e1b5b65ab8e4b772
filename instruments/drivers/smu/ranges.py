"""A source-measure unit's ranges: which ones a job needs, and how accurate they are."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from instruments.checks import check_range
from instruments.roles import Instrument

UNIT = {"VOLT": "V", "CURR": "A"}
OVERRANGE = 1.05
_OTHER = {"VOLT": "CURR", "CURR": "VOLT"}

Errors = Mapping[float, tuple[float, float]]
"""For each range, from the lowest up: the error as a share of the value, and its fixed part."""


@dataclass(frozen=True)
class Source:
    function: str
    source_range: float
    limit: float
    limit_range: float

    @property
    def other(self) -> str:
        """The quantity that is limited."""
        return _OTHER[self.function]

    def range_of(self, quantity: str) -> float:
        # The sourced quantity is measured on the source's range.
        return self.source_range if quantity == self.function else self.limit_range


@dataclass(frozen=True)
class Ranges:
    measured: Mapping[str, Errors]
    sourced_volts: Errors
    least_limit: Mapping[str, float]
    step: float
    """The most that a level is rounded by, as a share of its range."""

    def plan(self, owner: Instrument, function: str, most: float, limit: float) -> Source:
        other = _OTHER[function]
        ranges, limit_ranges = list(self.measured[function]), list(self.measured[other])
        check_range(owner, "a source range", most, 0, ranges[-1] * OVERRANGE, UNIT[function])
        source_range = _lowest_range(ranges, most)
        # The 200 V range and the 1 A range exclude each other.
        highest = limit_ranges[-2 if source_range == ranges[-1] else -1]
        check_range(owner, "a limit", limit, self.least_limit[other], highest * OVERRANGE, UNIT[other])
        return Source(function, source_range, limit, _lowest_range(limit_ranges, limit))

    def reading_error(self, source: Source, quantity: str, value: float, nplc: float) -> float:
        top = source.range_of(quantity)
        share, fixed = self.measured[quantity][top]
        # The B2900's data sheet adds 0.01 % of the range at 0.1 cycles. That is assumed of the other models too, and
        # to grow in proportion for shorter readings.
        noise = 0.0 if nplc >= 1 else top * 1e-4 * max(1.0, 0.1 / nplc)
        return share * abs(value) + fixed + noise


def _lowest_range(ranges: Sequence[float], value: float) -> float:
    """The first of these rising ranges that holds a value which has already been checked against the last."""
    return next(top for top in ranges if value <= top * OVERRANGE * (1 + 1e-9))
