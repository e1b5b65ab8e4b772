"""What `hil report` makes of the stored runs: a page, lines for the terminal and JSON, or the reason for none."""

from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from hil.analysis.history import histories
from hil.analysis.summary import Summary, summarize
from hil.errors import InputError
from hil.files.units import counted
from hil.report.html.run import run_report
from hil.report.html.summary import history_report, summary_report
from hil.report.text import history
from hil.report.text import summary as text
from hil.results import wording
from hil.results.files import run_path
from hil.results.store import Database, Selection, queries
from hil.results.store.selection import unknown_name


@dataclass(frozen=True)
class Page:
    stem: str
    html: str
    lines: list[str]
    document: dict[str, Any]


def of_runs(store: Database, selection: Selection, include_simulated: bool) -> Page:
    selection = selection.spelled_as_in(store)
    with store.transaction("read") as connection:
        summary = summarize(connection, selection, include_simulated)
        # A history is worth a page even if no run gave a verdict.
        if not any(group.units or selection.serial is not None for group in summary.groups):
            raise InputError(f"Nothing to report from {store.name}: {_why_nothing(connection, summary)}")
    simulated = any(group.kind.simulated for group in summary.groups)
    stamp = f"{'SIM_' if simulated else ''}{datetime.now():%Y-%m-%d_%H%M%S}"
    document = {"includes_simulated": simulated, **text.document(summary)}
    if selection.serial is None:
        return Page(f"summary_{stamp}", summary_report(summary), text.lines(summary), document)

    found = histories(selection.records(store, None if include_simulated else False))
    lines = history.lines(found)
    if hidden := summary.left_out["simulated"]:
        lines.append(f"Left out: {counted(hidden, 'simulated run')}")
    document["history"] = history.document(found)
    return Page(f"history_{stamp}", history_report(summary, found), lines, document)


def of_run(store: Database, start: str) -> Page:
    record = queries.run_by_id(store, start)
    line = f"{'SIMULATED ' if record.simulated else ''}{record.part} {record.serial or 'without a serial'}"
    document = {"includes_simulated": record.simulated, "id": record.id, "verdict": record.verdict}
    document |= record.model_dump(mode="json", include={"widened", "warnings", "voided"})
    stem = f"run_{run_path(Path(), record).name}"
    return Page(stem, run_report(record), [f"{line}: {wording.outcome(record)}", *wording.cautions(record)], document)


def _why_nothing(connection: sa.Connection, summary: Summary) -> str:
    if summary.left_out:
        advice = " Add --include-simulated to see the simulated runs." if summary.left_out["simulated"] else ""
        advice += " --serial or --run shows a run that does not count." if summary.groups else ""
        return f"it has only {text.left_out(summary.left_out)}.{advice}"
    if problem := unknown_name(connection, summary.selection):
        return problem
    wanted = str(summary.selection)
    return f"no run matches {wanted}. Widen the selection." if wanted else "it holds no runs."
