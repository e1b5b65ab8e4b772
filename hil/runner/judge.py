"""Compares a result with its limits."""

import math
import re
from collections.abc import Iterable
from dataclasses import replace
from numbers import Integral

from hil.measure.result import Result, span_of
from hil.parts import Limit, Part
from hil.results.record import ROOM, Measurement
from hil.runner.run import Run

OVERLOAD = 1e30
"""Above any real value. A SCPI meter answers ±9.9E37 for an overload, and 9.91E37 for "not a number"."""


class Check:
    """The `check` fixture: records and judges in one call. A failure fails the test only once the test has ended."""

    def __init__(self, run: Run) -> None:
        self._run = run

    def __call__(
        self, result: Result, *, low: float | None = None, high: float | None = None, unit: str | None = None
    ) -> Measurement:
        """`low`, `high` and `unit` are for a symbol of your own."""
        run, temperature = self._run, self._run.temperature
        _check_fields(result)
        own, unit = _own_limit(result.symbol, low, high), _unit_of(result, unit)
        result = _without_impossible_numbers(result)
        parameter = run.part.data.parameters.get(result.symbol)
        if temperature is not None and parameter and not ROOM[0] <= temperature <= ROOM[1]:
            # The part's limits are those of 25 °C. A pin that never moves fails at any temperature.
            result, unit, parameter = replace(result, unit=parameter.unit, title=parameter.title), parameter.unit, None
        if result.unit and own is None:
            measurement = _unjudged(result)
            if parameter and result.value is not None and not result.conditions:
                self._warn_if_outside(result.symbol, result.cell, result.value)
        elif parameter and own:
            raise ValueError(f"{result.symbol} has its limits in the part's data. Change them with --limits.")
        else:
            measurement = _judge(run.part, result, own, unit, guard_band=run.plan.screens)
        measurement.temperature, measurement.conditions = temperature, result.conditions
        # A sweep has too many captures for one page.
        run.add(measurement, None if run.plan.sweeps else result.plot)
        return measurement

    @property
    def taken(self) -> list[Measurement]:
        """This run's measurements so far."""
        return list(self._run.record.measurements)

    def each(self, results: Iterable[Result]) -> None:
        """One after another. In a plan that stops at the first failure, nothing more is then measured."""
        for result in results:
            if self(result).verdict == "fail" and self._run.plan.stop_at_first_failure:
                return

    def not_tested(self, symbol: str, why: str, cell: int | None = None) -> None:
        parameter = self._run.part.data.parameters.get(symbol)
        title = parameter.title if parameter else ""
        self._run.add(Measurement(symbol=symbol, cell=cell, verdict="not-tested", title=title, note=why))

    def _warn_if_outside(self, symbol: str, cell: int | None, value: float) -> None:
        warnings = self._run.record.warnings
        warning = f"{symbol} is outside its limits, but was only recorded. To judge it, remove unit= from its Result."
        if not self._run.part.limit(symbol, cell).holds(value) and warning not in warnings:
            warnings.append(warning)


def _judge(part: Part, result: Result, own: Limit | None, unit: str | None, guard_band: bool) -> Measurement:
    """By the test's `own` limit, or else the part's. `unit` is for a symbol that the part's data does not have."""
    parameter = None if own else part.data.parameters.get(result.symbol)
    limit = own or (part.limit(result.symbol, result.cell) if parameter else Limit(None, None, None))
    value, failure = result.value, result.failure
    has_limits = limit.low is not None or limit.high is not None
    if value is not None and not has_limits:
        raise ValueError(f"{result.symbol} has no limits, so it could not fail. Give check() low= or high=.")
    has_bounds = value is None and (result.above is not None or result.below is not None)
    if has_bounds and not (has_limits and all(map(limit.holds, span_of(result)))):
        failure = failure or "The measured bounds are not inside its limits."
    if value is None and has_limits and not (result.untested or has_bounds):
        failure = failure or "No value was measured."
    ends = [end for end in (limit.low, limit.high) if end is not None]
    marginal = value is not None and any(abs(value - end) <= (result.uncertainty or 0.0) for end in ends)
    if guard_band and marginal and value is not None and limit.holds(value):
        failure = failure or "Inside its limits by less than its uncertainty."
    passed = failure is None and (value is None or limit.holds(value))
    return Measurement(
        symbol=result.symbol,
        cell=result.cell,
        value=value,
        unit=parameter.unit if parameter else unit,
        low=limit.low,
        high=limit.high,
        uncertainty=result.uncertainty,
        verdict="fail" if not passed else "not-tested" if result.untested else "pass",
        marginal=marginal,
        above=result.above,
        below=result.below,
        title=parameter.title if parameter else result.title,
        typical=limit.typical,
        provisional=bool(parameter and parameter.reading),
        note=" ".join(filter(None, (failure or result.untested, result.note))),
        steps=result.steps,
        derived=result.derived,
        cause="" if passed else result.cause,
    )


def _unjudged(result: Result) -> Measurement:
    return Measurement(
        symbol=result.symbol,
        cell=result.cell,
        value=result.value,
        unit=result.unit,
        uncertainty=result.uncertainty,
        verdict="fail" if result.failure else "not-tested",
        title=result.title,
        note=" ".join(filter(None, (result.failure or result.untested, result.note))),
    )


def _check_fields(result: Result) -> None:
    """Otherwise `Result("RULE", False)` would pass as a rule on cell 0, and `failure=False` would fail a good unit."""
    is_cell = result.cell is None or (isinstance(result.cell, Integral) and not isinstance(result.cell, bool))
    if result.value is None and not is_cell:
        raise TypeError(f"{result.symbol} has {result.cell!r} in the place of its cell. Write value= or failure=.")
    if not isinstance(result.failure, str | None):
        raise TypeError(f"{result.symbol} has failure={result.failure!r}. Give the reason as text, or None to pass.")


def _own_limit(symbol: str, low: float | None, high: float | None) -> Limit | None:
    if low is None and high is None:
        return None
    lowest, highest = -math.inf if low is None else low, math.inf if high is None else high
    if not lowest <= highest or not (abs(lowest) < OVERLOAD or abs(highest) < OVERLOAD):
        raise ValueError(
            f"{symbol} cannot be judged with low={low} and high={high}. Give numbers, with low below high."
        )
    return Limit(low, None, high)


def _unit_of(result: Result, given: str | None) -> str | None:
    if given and result.unit and given != result.unit:
        raise ValueError(f"{result.symbol} is in {result.unit}, but its limits are in {given}. Use one unit for both.")
    unit = given or result.unit
    if re.fullmatch("[pnuµμmkM](V|A|s|ohm|Ω|V/degC)", unit or ""):
        raise ValueError(f"{result.symbol} is in {unit}. Give values and limits without a prefix.")
    return unit


def _without_impossible_numbers(result: Result) -> Result:
    """A result that holds a NaN, an infinity or a meter's overload value shows nothing, so it fails."""
    numbers = {"value": result.value, "uncertainty": result.uncertainty}
    # A bound may be infinite on its open side.
    if result.above != -math.inf:
        numbers["lower bound"] = result.above
    if result.below != math.inf:
        numbers["upper bound"] = result.below
    for name, number in numbers.items():
        if number is not None and not abs(number) < OVERLOAD:
            failure = result.failure or f"The {name} was {number:g}, which is no reading."
            return replace(result, value=None, uncertainty=None, above=None, below=None, failure=failure)
    return result
