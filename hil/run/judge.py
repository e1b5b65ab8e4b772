"""Holding a result against its limits."""

import math

from hil.measure.result import Result
from hil.parts import Limit, Part
from hil.results.record import Measurement
from hil.run.run import Run


class Check:
    """The `check` fixture: records and judges in one call. A failure fails the test only once the test has ended."""

    def __init__(self, run: Run) -> None:
        self._run = run

    def __call__(
        self, result: Result, *, low: float | None = None, high: float | None = None, unit: str | None = None
    ) -> Measurement:
        """`low`, `high` and `unit` are for a symbol of your own."""
        own = None if low is None and high is None else Limit(low, None, high)
        measurement = judge(self._run.part, result, own, unit)
        self._run.add(measurement, result.plot)
        return measurement

    def not_tested(self, symbol: str, why: str, cell: int | None = None) -> None:
        parameter = self._run.part.data.parameters.get(symbol)
        title = parameter.title if parameter else ""
        self._run.add(Measurement(symbol=symbol, cell=cell, verdict="not-tested", title=title, note=why))


def judge(part: Part, result: Result, own: Limit | None = None, unit: str | None = None) -> Measurement:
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
    if value is None and bounded and not result.untested:
        failure = failure or "No value was measured."
    passed = failure is None and (value is None or limit.holds(value))
    ends = [end for end in (limit.low, limit.high) if end is not None]
    return Measurement(
        symbol=result.symbol,
        cell=result.cell,
        value=value,
        unit=parameter.unit if parameter else unit,
        low=limit.low,
        high=limit.high,
        uncertainty=result.uncertainty,
        verdict="fail" if not passed else "not-tested" if result.untested else "pass",
        marginal=value is not None and any(abs(value - end) <= (result.uncertainty or 0.0) for end in ends),
        title=parameter.title if parameter else result.title,
        typical=limit.typical,
        provisional=bool(parameter and parameter.reading),
        note=" ".join(filter(None, (failure or result.untested, result.note))),
        steps=result.steps,
    )
