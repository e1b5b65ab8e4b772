"""One serial's history: every run, and what changed from the runs before it."""

import math
from collections import defaultdict, deque
from collections.abc import Iterable
from dataclasses import dataclass, field

from hil.results import wording
from hil.results.pooling import Pooling
from hil.results.record import JUDGED, Measurement, Record, shows_failure, standing
from hil.results.run_warnings import warnings_of
from hil.results.serials import unit_key

SIDE_BY_SIDE = 4
CHANGES_SHOWN = 12
"""How many changes the page shows for each run, besides the changes of a verdict."""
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
    """Of its measurements, only the failures are kept."""
    changes: list[Change]
    """Changes of a verdict come first."""

    @property
    def outcome(self) -> str:
        is_partial = self.record.partial and self.record.verdict != "pass"
        return wording.outcome(self.record) + (" (partial)" if is_partial else "")

    @property
    def failed(self) -> bool:
        return shows_failure(self.record)

    @property
    def shown(self) -> list[Change]:
        return self.changes[: sum(change.of_verdict for change in self.changes) + CHANGES_SHOWN]


@dataclass
class History:
    """The runs of one serial as one part. A simulated run is never compared with a real one."""

    entries: list[Entry] = field(default_factory=list)
    recent: deque[tuple[Entry, dict[str, Measurement]]] = field(default_factory=lambda: deque(maxlen=SIDE_BY_SIDE))
    _latest: dict[str, Measurement] = field(default_factory=dict)

    def add(self, record: Record) -> None:
        taken: dict[str, Measurement] = {}
        for m in [] if record.voided else record.measurements:
            # Of a repeated measurement, a failure is the one to show.
            name = wording.label(m)
            if (m.value is not None or m.verdict != "not-tested") and (name not in taken or m.verdict == "fail"):
                taken[name] = m
        changes = _other_facts(self.entries[-1].record, record) if self.entries else []
        for name, m in taken.items():
            if (old := self._latest.get(name)) and _differs(old, m):
                changes.append(Change(name, _result(old), _result(m), old.verdict != m.verdict))
        changes.sort(key=lambda change: not change.of_verdict)
        entry = Entry(len(self.entries) + 1, record.model_copy(update={"measurements": record.failures}), changes)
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

    def cautions(self) -> list[str]:
        """What stands beside the unit's verdict. The runs after the latest one are all voided."""
        later = self.entries[self.latest.number :] if self.latest else []
        said = [f"Run {entry.number} failed later, and was voided." for entry in later if entry.failed]
        widened = self.latest.record.widened if self.latest else []
        return said + wording.limit_cautions(widened, warnings_of(entry.record for entry in self.entries))

    def still_failed(self) -> list[Entry]:
        """Earlier failures that no later pass on the same terms has replaced."""
        pooling = Pooling(entry.record for entry in self.entries)
        decisive = (e for e in self.entries if not e.record.voided and (e.failed or standing(e.record) in JUDGED))
        latest = {(unit_key(e.record.lot), pooling.terms(e.record)): e for e in decisive}
        return [e for e in latest.values() if e.failed and e is not self.latest]


def histories(records: Iterable[Record]) -> list[History]:
    """Histories of real runs come first."""
    found: dict[tuple[bool, str], History] = defaultdict(History)
    for record in records:
        found[record.simulated, record.part].add(record)
    return [found[key] for key in sorted(found)]


def _result(m: Measurement) -> str:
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
