"""The report across runs: a page that needs no other file, no script and no network."""

from datetime import datetime

from hil.analysis.summary import Group, Summary
from hil.analysis.summary_values import Series
from hil.files import units
from hil.report.charts import control as summary_charts
from hil.report.html.page import render
from hil.report.text import summary as summary_text
from hil.results import wording
from hil.results.serials import unit_key
from hil.version import __version__

LOTS_NAMED = 8


def summary_report(summary: Summary) -> str:
    simulated = {group.kind.simulated for group in summary.groups}
    return render(
        "summary.html",
        simulated=simulated == {True},
        mixed=len(simulated) > 1,
        summary=summary,
        text=summary_text,
        charts=summary_charts,
        lots=_lots,
        value=_value,
        limits=_limits,
        now=datetime.now().astimezone(),
        version=__version__,
    )


def _lots(group: Group) -> str:
    spellings: dict[str, str] = {}
    for lot in dict.fromkeys(run.lot for run in group.runs):
        spellings.setdefault(unit_key(lot), lot or "none given")
    lots = list(spellings.values())
    more = len(lots) - LOTS_NAMED
    return ", ".join(lots[:LOTS_NAMED]) + (f" and {more:,} more" if more > 0 else "")


def _value(series: Series, number: float | None) -> str:
    """With the digits that the spread supports, down to five significant ones where there is none."""
    if number is None:
        return "–"
    _, unit, low, high = series.parameter
    spread = series.deviation if (series.deviation or 0) > 1e-9 * abs(number) else None
    return units.quantity(float(number), unit, spread, low=low, high=high)


def _limits(series: Series) -> str:
    _, unit, low, high = series.parameter
    return wording.limits(units.reading(None, unit, None, low, high)) or "none"
