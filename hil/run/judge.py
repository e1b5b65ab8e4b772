"""Holding a result against its limits."""

import math
import re
from collections.abc import Iterable
from dataclasses import replace

from hil.measure.result import Result
from hil.parts import Limit, Part
from hil.results.record import Measurement
from hil.results.selection import ROOM
from hil.run.run import Run


class Check:
    """The `check` fixture: records and judges in one call. A failure fails the test only once the test has ended."""

    def __init__(self, run: Run) -> None:
        self._run = run

    def __call__(
        self, result: Result, *, low: float | None = None, high: float | None = None, unit: str | None = None
    ) -> Measurement:
        """`low`, `high` and `unit` are for a symbol of your own."""
        if re.fullmatch("[pnuµμmkM](V|A|s|ohm|Ω|V/degC)", unit or result.unit or ""):
            raise ValueError(f"{result.symbol} is in {unit or result.unit}. Give values and limits without a prefix.")
        own = None if low is None and high is None else Limit(low, None, high)
        run, temperature = self._run, self._run.temperature
        parameter = run.part.data.parameters.get(result.symbol)
        if temperature is not None and parameter and not ROOM[0] <= temperature <= ROOM[1]:
            # The part's limits are those of 25 °C. A pin that never moves fails at any temperature.
            result = replace(result, unit=parameter.unit, title=parameter.title)
        measurement = unjudged(result) if result.unit else judge(run.part, result, own, unit, run.plan.screens)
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


def judge(
    part: Part, result: Result, own: Limit | None = None, unit: str | None = None, guarded: bool = False
) -> Measurement:
    """`own` and `unit` are for a symbol that the part's data does not have."""
    parameter = part.data.parameters.get(result.symbol)
    if parameter and own:
        raise ValueError(f"{result.symbol} has its limits in the part's data. Change them with --limits.")
    limit = part.limit(result.symbol, result.cell) if parameter else own or Limit(None, None, None)
    value, failure = result.value, result.failure
    bounded = limit.low is not None or limit.high is not None
    if value is not None and not math.isfinite(value):
        value, failure = None, failure or f"The value was {value}."
    if value is not None and not bounded:
        raise ValueError(f"{result.symbol} has no limits, so it could not fail. Give check() low= or high=.")
    proved = value is None and (result.above is not None or result.below is not None)
    if proved and not (bounded and _bounds_hold(limit, result)):
        failure = failure or "What was proved does not keep it inside its limits."
    if value is None and bounded and not (result.untested or proved):
        failure = failure or "No value was measured."
    ends = [end for end in (limit.low, limit.high) if end is not None]
    marginal = value is not None and any(abs(value - end) <= (result.uncertainty or 0.0) for end in ends)
    if guarded and marginal and value is not None and limit.holds(value):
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


def unjudged(result: Result) -> Measurement:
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


def _bounds_hold(limit: Limit, result: Result) -> bool:
    lowest, highest = (
        -math.inf if result.above is None else result.above,
        math.inf if result.below is None else result.below,
    )
    return limit.holds(lowest) and limit.holds(highest)
