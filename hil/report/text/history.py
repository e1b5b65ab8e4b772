"""One serial's history as lines for a terminal, and as JSON."""

from typing import Any

from hil.analysis.history import History
from hil.report.text.summary import local
from hil.results import wording


def lines(found: list[History]) -> list[str]:
    said = []
    for history in found:
        for entry in history.entries:
            record = entry.record
            what = f"{'SIMULATED ' if record.simulated else ''}{record.part}, {record.plan} plan, {record.station}"
            outcome = wording.marked(entry.outcome, wording.marks(record))
            said.append(f"{local(record.started)}  {record.id[:8]}  {what}: {outcome}")
            if record.voided:
                said.append(f"  {wording.voided(record)}")
        said += history.cautions()
    return said


def document(found: list[History]) -> list[dict[str, Any]]:
    fields = {"id", "part", "plan", "lot", "station", "simulated", "started", "verdict", "partial", "reason", "bin"}
    fields |= {"sequence", "widened", "warnings", "voided"}
    return [
        entry.record.model_dump(mode="json", include=fields)
        | {"failures": list(map(wording.label, entry.record.failures)), "changes": list(map(vars, entry.changes))}
        for history in found
        for entry in history.entries
    ]
