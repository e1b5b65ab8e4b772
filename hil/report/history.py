"""One serial's history: every run, and what changed from the runs before it."""

import math
from collections import defaultdict, deque
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from hil import __version__
from hil.analysis.summary import Summary
from hil.report import summary_text, wording
from hil.report.page import render
from hil.report.wording import label
from hil.results.record import Measurement, Record
from hil.results.selection import JUDGED, standing

SIDE_BY_SIDE = 4
CHANGES_SHOWN = 12
"""For each run on the page, besides those of a verdict."""
_FACTS = ("plan", "lot", "board", "station", "operator", "limits_origin", "software")


@dataclass(frozen=True)
class Change:
    what: str
    before: str
    after: str
    of_verdict: bool = False


@dataclass(frozen=True)
class Entry:
    number: int
    record: Record
    """Without its measurements."""
    outcome: str
    failures: list[Measurement]
    changes: list[Change]
    """Those of a verdict first."""

    @property
    def shown(self) -> list[Change]:
        return self.changes[: sum(change.of_verdict for change in self.changes) + CHANGES_SHOWN]


@dataclass
class History:
    """Of one part. A simulated run is never compared with a real one."""

    entries: list[Entry] = field(default_factory=list)
    recent: deque[tuple[Entry, dict[str, Measurement]]] = field(default_factory=lambda: deque(maxlen=SIDE_BY_SIDE))
    _latest: dict[str, Measurement] = field(default_factory=dict)

    def add(self, record: Record) -> None:
        taken: dict[str, Measurement] = {}
        for m in record.measurements:
            # Of a repeated measurement, a failure is the one to show.
            if (m.value is not None or m.verdict != "not-tested") and (label(m) not in taken or m.verdict == "fail"):
                taken[label(m)] = m
        changes = _other_facts(self.entries[-1].record, record) if self.entries else []
        for name, m in taken.items():
            if (old := self._latest.get(name)) and _differs(old, m):
                changes.append(Change(name, result(old), result(m), old.verdict != m.verdict))
        changes.sort(key=lambda change: not change.of_verdict)
        failures = [m for m in record.measurements if m.verdict == "fail"]
        outcome = wording.outcome(record) + (" (partial)" if record.partial and record.verdict != "pass" else "")
        entry = Entry(len(self.entries) + 1, record.model_copy(update={"measurements": []}), outcome, failures, changes)
        self.entries.append(entry)
        if taken:
            self.recent.append((entry, taken))
            self._latest |= taken

    def rows(self) -> dict[str, Measurement]:
        """What the recent runs measured, each as in the latest of them."""
        return {name: m for _, taken in self.recent for name, m in taken.items()}

    def still_failed(self) -> list[Entry]:
        """Earlier failures that no pass on the same terms has answered."""
        judged = (e for e in self.entries if standing(e.record) in JUDGED)
        latest = {(e.record.lot, e.record.plan, e.record.board, e.record.limits_origin): e for e in judged}
        return [e for e in latest.values() if e.record.verdict == "fail" and e is not self.entries[-1]]


def histories(records: Iterable[Record]) -> list[History]:
    """The real ones first."""
    found: dict[tuple[bool, str], History] = defaultdict(History)
    for record in records:
        found[record.simulated, record.part].add(record)
    return [found[key] for key in sorted(found)]


def history_report(summary: Summary, found: list[History]) -> str:
    simulated = {history.entries[0].record.simulated for history in found}
    return render(
        "history.html",
        simulated=simulated == {True},
        mixed=len(simulated) > 1,
        summary=summary,
        histories=found,
        text=summary_text,
        now=datetime.now().astimezone(),
        version=__version__,
    )


def document(found: list[History]) -> list[dict[str, Any]]:
    fields = {"id", "part", "plan", "lot", "station", "simulated", "started", "verdict", "partial", "reason", "bin"}
    return [
        entry.record.model_dump(mode="json", include=fields)
        | {"failures": [label(m) for m in entry.failures], "changes": [vars(change) for change in entry.changes]}
        for history in found
        for entry in history.entries
    ]


def result(m: Measurement) -> str:
    return ", ".join(filter(None, (wording.reading(m).with_uncertainty, wording.result(m))))


def _differs(old: Measurement, new: Measurement) -> bool:
    if old.verdict != new.verdict:
        return True
    if old.value is None or new.value is None:
        return False
    return abs(new.value - old.value) > math.hypot(old.uncertainty or 0, new.uncertainty or 0)


def _other_facts(old: Record, new: Record) -> list[Change]:
    pairs = [(name.removesuffix("_origin").capitalize(), getattr(old, name), getattr(new, name)) for name in _FACTS]
    earlier = {each.name: each.identity for each in old.instruments}
    pairs += [(f"Instrument {i.name}", earlier[i.name], i.identity) for i in new.instruments if i.name in earlier]
    return [Change(what, before or "none", after or "none") for what, before, after in pairs if before != after]
