"""A summary in words, for the page and the terminal, and as JSON."""

from collections import Counter
from dataclasses import asdict
from datetime import datetime
from typing import Any

from hil.analysis.summary import Group, Summary
from hil.analysis.summary_values import Series
from hil.analysis.yields import Yield
from hil.files import units
from hil.files.units import counted
from hil.results import wording
from hil.results.pooling import Kind, own_plan_content
from hil.results.serials import unit_key

MIXED = "INCLUDES SIMULATED RUNS. They are marked, and share no figure with the real ones."
WARNINGS_SHOWN = 5
_LEFT_OUT = {
    "simulated": ("simulated run", ""),
    "partial": ("partial run", ""),
    "aborted": ("aborted run", ""),
    "error": ("run", " that ended in an error"),
    "voided": ("voided run", ""),
    "outside_retests": ("retest", " of a unit first tested earlier or elsewhere"),
    "values_away_from_25c": ("value", " taken away from 25 °C"),
}


def percent(share: float | None) -> str:
    """A share that is neither all nor none is never rounded to 100 % or 0 %."""
    if share is None:
        return "–"
    places = 1
    while 0 < share < 1 and round(100 * share, places) in (0, 100):
        places += 1
    return f"{100 * share:.{places}f} %"


def local(time: datetime) -> str:
    return f"{time.astimezone():%Y-%m-%d %H:%M}"


def name(kind: Kind) -> str:
    board = f" on {kind.board}" if kind.board else ""
    return f"{'SIMULATED ' if kind.simulated else ''}{kind.part}{board}, {kind.plan} plan"


def left_out(counts: Counter[str]) -> str:
    return ", ".join(counted(counts[key], noun) + rest for key, (noun, rest) in _LEFT_OUT.items() if counts[key])


def lots(group: Group) -> str:
    spellings: dict[str, str] = {}
    for lot in dict.fromkeys(run.lot for run in group.runs):
        spellings.setdefault(unit_key(lot), lot or "none given")
    return wording.listed(list(spellings.values()))


def value(series: Series, number: float | None) -> str:
    """Shows as many digits as the spread supports, or five significant digits if there is no spread."""
    if number is None:
        return "–"
    _, unit, low, high = series.parameter
    spread = series.deviation if (series.deviation or 0) > 1e-9 * abs(number) else None
    return units.quantity(float(number), unit, spread, low=low, high=high)


def limits(series: Series) -> str:
    _, unit, low, high = series.parameter
    return wording.limits(units.reading(None, unit, None, low, high)) or "none"


def lines(summary: Summary) -> list[str]:
    said = []
    for group in summary.groups:
        y = group.yields
        said.append(f"{name(group.kind)} ({group.kind.limits_origin})")
        said.append(f"  {counted(y.units, 'unit')}: first-pass yield {percent(y.first_pass)}, final {percent(y.final)}")
        if origin := own_plan(group.kind):
            said.append(f"  Plan: {origin}")
        said += [f"  {caution}" for caution in cautions(group)]
        if group.causes:
            said.append("  Commonest failures: " + ", ".join(f"{c.symbol} ({c.units:,})" for c in group.causes[:3]))
        if names := unsteady(group):
            said.append("  Out of control: " + ", ".join(names))
        if group.shared_serials:
            said.append("  " + shared_serials(group))
    return said + ([f"Left out: {left_out(summary.left_out)}"] if summary.left_out else [])


def own_plan(kind: Kind) -> str:
    """The files of a user's plan, which tell two versions of it apart. Empty for a built-in one."""
    return (kind.plan_origin or "") if own_plan_content(kind.plan_origin) else ""


def cautions(group: Group) -> list[str]:
    """The sentences to show beside a yield."""
    said = wording.limit_cautions(group.widened, group.warnings[:WARNINGS_SHOWN])
    if len(group.warnings) > WARNINGS_SHOWN:
        said.append(f"And {counted(len(group.warnings) - WARNINGS_SHOWN, 'more warning')}. hil runs lists them all.")
    if passed := group.passed_by_voiding:
        said.append(f"The final yield counts {counted(passed, 'unit')} as passed because a later failure was voided.")
    return said


def unsteady(group: Group) -> list[str]:
    charts = [("yield", group.yield_chart), *((each.parameter.symbol, each.chart) for each in group.series)]
    return list(dict.fromkeys(label for label, chart in charts if chart and chart.unsteady))


def shared_serials(group: Group) -> str:
    return (
        f"{counted(group.shared_serials, 'serial')} found in more than one lot, and counted as a unit of each. "
        "A run is a retest only within its own lot."
    )


def document(summary: Summary) -> dict[str, Any]:
    return {"left_out": _counts(summary.left_out), "groups": [_group(group) for group in summary.groups]}


def _counts(counts: Counter[str]) -> dict[str, int]:
    return {key: counts[key] for key in _LEFT_OUT}


def _yields(yields: Yield) -> dict[str, Any]:
    return asdict(yields) | {"first_pass_yield": yields.first_pass, "final_yield": yields.final}


def _group(group: Group) -> dict[str, Any]:
    stations = [
        {"name": s.name, **_yields(s.yields), "runs": s.outcomes.total(), "errors": s.outcomes["error"]}
        | {"bench_seconds": s.bench_seconds}
        for s in group.stations
    ]
    return {
        **{key: None if value == "" else value for key, value in group.kind._asdict().items()},
        "runs": len(group.runs),
        **_yields(group.yields),
        "yield_out_of_control": len(group.yield_chart.outside) if group.yield_chart else None,
        "widened": group.widened,
        "warnings": group.warnings,
        "passed_by_voiding": group.passed_by_voiding,
        "shared_serials": group.shared_serials,
        "left_out": _counts(group.left_out),
        "pareto": [asdict(cause) for cause in group.causes],
        "parameters": [_series(each) for each in group.series],
        "stations": stations,
    }


def _series(series: Series) -> dict[str, Any]:
    return series.parameter._asdict() | {
        "units": len(series.places),
        "mean": series.chart.centre,
        "deviation": series.deviation,
        "sigma_within": series.chart.sigma,
        "least": float(series.least.min()),
        "greatest": float(series.most.max()),
        "outside_limits": series.beyond,
        "out_of_control": None if series.chart.sigma is None else len(series.chart.outside),
        "unsteady": series.chart.unsteady,
        "station_means": series.station_means,
    }
