"""The pages that cover many runs: the summary, and one serial's history."""

from datetime import datetime

from hil.analysis.history import History
from hil.analysis.summary import Summary
from hil.report.charts import control
from hil.report.html.page import render
from hil.report.text import summary as text
from hil.version import __version__


def summary_report(summary: Summary) -> str:
    return _render("summary.html", {group.kind.simulated for group in summary.groups}, summary=summary, charts=control)


def history_report(summary: Summary, histories: list[History]) -> str:
    simulated = {history.entries[0].record.simulated for history in histories}
    return _render("history.html", simulated, summary=summary, histories=histories)


def _render(template: str, simulated: set[bool], **values: object) -> str:
    """`simulated` holds True if the page has simulated runs, and False if it has real ones."""
    values |= {"text": text, "now": datetime.now().astimezone(), "version": __version__}
    return render(template, simulated=simulated == {True}, mixed=len(simulated) > 1, **values)
