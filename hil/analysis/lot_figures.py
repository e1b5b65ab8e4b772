"""A lot's figures for each parameter.

The cells of one chip are not independent samples, and their average would hide a bad one. So each cell position is
a series of its own, with one value from each unit, and the worst series represents the parameter.
"""

import math
from dataclasses import dataclass, field
from statistics import fmean, median, variance

from scipy import special

from hil.analysis import outliers
from hil.analysis.capability import FEWEST, Capability, TooFew, capability
from hil.analysis.lot import Lot
from hil.errors import InputError
from hil.results.record import Measurement

Series = dict[str, float]
"""One cell's values, by serial."""


@dataclass(frozen=True)
class Outlier:
    serial: str
    symbol: str
    cell: int | None
    value: float
    unit: str | None
    usual: tuple[float, float]


@dataclass(frozen=True)
class Shift:
    """The change of the mean from the reference lot, in the cell that moved most."""

    cell: int | None
    difference: float
    margin: float
    significant: bool
    """The difference exceeds its margin by more than the bench's uncertainty."""


@dataclass
class Parameter:
    first: Measurement
    """Gives the symbol, title, unit and limits."""
    cells: dict[int | None, Series] = field(default_factory=dict)
    uncertainties: list[float] = field(default_factory=list)
    screened: bool = False
    """Some units were only proved to be inside the limits, so those with a value are not a fair sample."""
    valueless: set[str] = field(default_factory=set)
    """Units that failed it without giving a value."""
    capability: Capability | None = None
    weakest: int | None = None
    statement: str = ""
    """Why there is no capability."""
    searched: bool = False
    """There were enough passing units to look for outliers."""
    outliers: list[Outlier] = field(default_factory=list)
    shift: Shift | None = None

    @property
    def units(self) -> int:
        return len({serial for series in self.cells.values() for serial in series})

    @property
    def uncertainty(self) -> float:
        return median(self.uncertainties or [0.0])


def parameters(lot: Lot, reference: Lot | None = None) -> list[Parameter]:
    found = _collect(lot)
    passed = lot.units.keys() - lot.failed.keys()
    for each in found:
        if each.screened:
            each.statement = "The test plan proved it inside its limits without measuring it."
            continue
        _rate(each)
        _find_outliers(each, passed)
    if reference:
        _check_comparable(lot, reference)
        earlier = {
            (p.first.symbol, cell): s for p in _collect(reference) if not p.screened for cell, s in p.cells.items()
        }
        count = sum(len(each.cells) for each in found)
        for each in found:
            shifts = [_shift(each, cell, earlier.get((each.first.symbol, cell), {}), count) for cell in each.cells]
            each.shift = max(filter(None, shifts), key=lambda s: (s.significant, abs(s.difference)), default=None)
    return found


def _collect(lot: Lot) -> list[Parameter]:
    """Timer groups with different capacitors have different limits, and become two parameters."""
    found: dict[tuple[str, float | None, float | None], Parameter] = {}
    for serial, run in lot.units.items():
        for m in run.measurements:
            if m.verdict == "not-tested" or (m.low is None and m.high is None):
                continue
            each = found.setdefault((m.symbol, m.low, m.high), Parameter(m))
            if m.value is None:
                each.screened |= m.verdict == "pass"
                if m.verdict == "fail":
                    each.valueless.add(serial)
                continue
            series = each.cells.setdefault(m.cell, {})
            if serial not in series or m.verdict == "fail":
                series[serial] = m.value
            if m.uncertainty:
                each.uncertainties.append(m.uncertainty)
    return sorted(found.values(), key=lambda each: each.first.symbol)


def _rate(each: Parameter) -> None:
    rated = {}
    each.statement = "No unit gave a value."
    for cell, series in each.cells.items():
        try:
            rated[cell] = capability(list(series.values()), each.first.low, each.first.high)
        except ValueError as error:
            # The other cells' figures would hide this one.
            each.statement = str(error) if isinstance(error, TooFew) else f"No figure. {error}"
            return
    if rated:
        each.weakest = min(rated, key=lambda cell: rated[cell].ppk or 0.0)
        each.capability, each.statement = rated[each.weakest], ""


def _find_outliers(each: Parameter, passed: set[str]) -> None:
    m = each.first
    for cell, series in each.cells.items():
        good = {serial: value for serial, value in series.items() if serial in passed}
        if len(good) >= outliers.FEWEST:
            each.searched = True
            usual = outliers.usual_range(list(good.values()), each.uncertainty, m.low, m.high)
            odd = {serial: value for serial, value in good.items() if not usual[0] <= value <= usual[1]}
            each.outliers += [Outlier(serial, m.symbol, cell, value, m.unit, usual) for serial, value in odd.items()]


def _shift(each: Parameter, cell: int | None, earlier: Series, comparisons: int) -> Shift | None:
    """Welch's interval, widened so that 95 % holds for all the comparisons together."""
    now, then = list(each.cells[cell].values()), list(earlier.values())
    if each.screened or min(len(now), len(then)) < FEWEST:
        return None
    a, b = variance(now) / len(now), variance(then) / len(then)
    margin = 0.0
    if a + b:
        freedom = (a + b) ** 2 / (a**2 / (len(now) - 1) + b**2 / (len(then) - 1))
        margin = float(special.stdtrit(freedom, 1 - 0.025 / comparisons)) * math.sqrt(a + b)
    difference = fmean(now) - fmean(then)
    return Shift(cell, difference, margin, abs(difference) - margin > each.uncertainty)


def _check_comparable(lot: Lot, reference: Lot) -> None:
    def kind(each: Lot) -> str:
        run = each.basis
        board = f" on {run.board}" if run.board else ""
        return f"{'simulated' if run.simulated else 'real'} {run.part}{board}, tested by the plan {run.plan}"

    if kind(lot) != kind(reference):
        raise InputError(
            f"--reference: lot {reference.name!r} is {kind(reference)}, but lot {lot.name!r} is {kind(lot)}. "
            "Name a lot of the same kind."
        )
    if lot.basis.capacitors != reference.basis.capacitors:
        raise InputError(f"--reference: lot {reference.name!r} had other delay capacitors. Name one with the same.")
