"""One serial's history: every run, and what changed from the runs before it."""

import math
from collections import defaultdict, deque
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from hil.analysis.summary import Summary
from hil.report.html.page import render
from hil.report.text import summary as summary_text
from hil.results import wording
from hil.results.pooling import Pooling
from hil.results.record import JUDGED, Measurement, Record, standing
from hil.results.run_warnings import warnings_of
from hil.results.serials import unit_key
from hil.results.wording import label
from hil.version import __version__

SIDE_BY_SIDE = 4
CHANGES_SHOWN = 12
"""For each run on the page, besides those of a verdict."""
_FACTS = ("plan", "plan_origin", "lot", "board", "station", "operator", "limits_origin", "software")
_NAMES = {"plan_origin": "Plan's files", "limits_origin": "Limits"}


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
    def failed(self) -> bool:
        """Also if the run was stopped after its failure."""
        return bool(self.failures) or self.record.verdict == "fail"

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
        for m in [] if record.voided else record.measurements:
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

    @property
    def latest(self) -> Entry | None:
        """The latest run that is not voided."""
        return next((entry for entry in reversed(self.entries) if not entry.record.voided), None)

    def voided_failures(self) -> list[Entry]:
        """Those that came after the latest run, and would otherwise have replaced it."""
        return [entry for entry in self.entries[self.latest.number :] if entry.failed] if self.latest else []

    def cautions(self) -> list[str]:
        """What stands beside the unit's verdict."""
        later = [f"Run {entry.number} failed later, and was voided." for entry in self.voided_failures()]
        widened = self.latest.record.widened if self.latest else []
        return [*later, *wording.limit_cautions(widened, warnings_of([entry.record for entry in self.entries]))]

    def still_failed(self) -> list[Entry]:
        """Earlier failures that no pass on the same terms has answered."""
        pooling = Pooling(entry.record for entry in self.entries)
        telling = (e for e in self.entries if not e.record.voided and (e.failed or standing(e.record) in JUDGED))
        latest = {(unit_key(e.record.lot), pooling.terms(e.record)): e for e in telling}
        return [e for e in latest.values() if e.failed and e is not self.latest]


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


def lines(found: list[History]) -> list[str]:
    said = []
    for history in found:
        for entry in history.entries:
            record, marks = entry.record, wording.marks(entry.record)
            what = f"{'SIMULATED ' if record.simulated else ''}{record.part}, {record.plan} plan, {record.station}"
            outcome = f"{entry.outcome} ({', '.join(marks)})" if marks else entry.outcome
            said.append(f"{summary_text.local(record.started)}  {record.id[:8]}  {what}: {outcome}")
            said += [f"  {wording.voided(record)}"] if record.voided else []
        said += history.cautions()
    return said


def document(found: list[History]) -> list[dict[str, Any]]:
    fields = {"id", "part", "plan", "lot", "station", "simulated", "started", "verdict", "partial", "reason", "bin"}
    fields |= {"sequence", "widened", "warnings", "voided"}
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
    then, now = map(Pooling([old, new]).terms, (old, new))
    # Texts that differ although they mean the same.
    unchanged = {
        "plan_origin": then.plan != now.plan or then.plan_content == now.plan_content,
        "limits_origin": (then.limits, then.board) == (now.limits, now.board),
        "lot": unit_key(old.lot) == unit_key(new.lot),
    }
    names = [name for name in _FACTS if not unchanged.get(name)]
    pairs = [(_NAMES.get(name, name.capitalize()), getattr(old, name), getattr(new, name)) for name in names]
    earlier = {each.name: each.identity for each in old.instruments}
    pairs += [(f"Instrument {i.name}", earlier[i.name], i.identity) for i in new.instruments if i.name in earlier]
    return [Change(what, before or "none", after or "none") for what, before, after in pairs if before != after]
