"""Which runs make up a lot's sample, and the decision that follows from them."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

from hil.analysis.sampling import describe
from hil.errors import InputError
from hil.results.record import Record, Sampling
from hil.results.selection import JUDGED, standing
from hil.units import counted

Decision = Literal["accept", "reject", "incomplete"]


@dataclass(frozen=True)
class Lot:
    name: str
    basis: Record
    """The run whose part, test plan and limits the others share."""
    sampling: Sampling | None
    units: dict[str, Record]
    """The run that counts for each serial, in the order of testing."""
    retests: int
    left_out: list[str]
    disputed: bool
    """Another station has sampled it on other terms."""

    @property
    def simulated(self) -> bool:
        return self.basis.simulated

    @property
    def failed(self) -> dict[str, Record]:
        return {serial: run for serial, run in self.units.items() if run.verdict == "fail"}

    @property
    def decision(self) -> Decision:
        return self._decide()[0]

    @property
    def reason(self) -> str:
        return self._decide()[1]

    def _decide(self) -> tuple[Decision, str]:
        plan, tested, failed = self.sampling, len(self.units), len(self.failed)
        found = f"{failed} of {counted(tested, 'unit')} failed"
        if plan is None:
            return "incomplete", f"{found}, but the lot has no sampling plan. Give one with --size and --aql."
        missing = plan.sample_size - tested
        if failed >= plan.reject:
            rest = f" The {counted(missing, 'unit')} still untested cannot change that." if missing else ""
            return "reject", f"{found}, and the plan rejects at {plan.reject}.{rest}"
        if self.disputed:
            return "incomplete", f"{found}, but the lot was also sampled with another part, plan or limits."
        if missing:
            return "incomplete", f"{found} so far. The sample of {plan.sample_size} needs {missing} more."
        return "accept", f"{found}, and the plan allows {plan.accept or 'none'}."


def gather(name: str, records: Sequence[Record], asked: Sampling | None = None, terms: Record | None = None) -> Lot:
    """`records` are the lot's runs, oldest first. `asked` is for a lot that has no plan stored.

    `terms` is the basis of a sample that is about to begin. Without it there must be a run.
    """
    simulated = terms.simulated if terms else all(run.simulated for run in records)
    own = [run for run in records if run.simulated == simulated]
    usable = [run for run in own if not why_not(run)]
    sampled = [run for run in usable if run.sampling]
    basis = sampled[0] if sampled else terms or _basis(own, usable)
    stored = basis.sampling
    if asked and stored and asked != stored.model_copy(update={"tests": None}):
        raise InputError(
            f"Lot {name!r} has its sampling plan already. {describe(stored)}. Leave the plan's options out."
        )
    sampling = stored or asked
    # A unit that was picked for some other reason is no part of a random sample.
    drawn = {run.serial for run in sampled}
    units: dict[str, Record] = {}
    left: dict[str, list[Record]] = {}
    retests = 0
    for run in records:
        serial = run.serial or ""
        why = "simulated" if run.simulated != simulated else why_not(run) or difference(basis, run)
        full = sampling is not None and len(units) == sampling.sample_size
        if not why and serial not in units and (full or (stored and serial not in drawn)):
            why = "of units outside the sample"
        if why:
            left.setdefault(why, []).append(run)
            continue
        retests += serial in units
        # A failure stands, whether it came first or last.
        if serial not in units or (units[serial].verdict, run.verdict) == ("pass", "fail"):
            units[serial] = run
    disputed = any(run.sampling != stored or difference(basis, run) for run in sampled)
    return Lot(name, basis, sampling, units, retests, [_note(*each) for each in left.items()], disputed)


def why_not(run: Record) -> str:
    """Empty if the run can stand for a unit of a lot."""
    if run.sweep is not None or "characterization" in run.plan.split("+"):
        return "of characterization"
    if run.partial:
        return "of only a part of the plan"
    if standing(run) not in JUDGED:
        return "without a verdict (error or aborted)"
    return "" if run.serial else "without a serial"


def difference(basis: Record, run: Record) -> str:
    """Empty if the two may be pooled."""
    if run.part != basis.part:
        return f"of another part ({run.part})"
    if _content(run.board_origin) != _content(basis.board_origin):
        return f"of another board ({run.board_origin or 'a bare chip'})"
    if run.plan and basis.plan and run.plan != basis.plan:
        return f"by another test plan ({run.plan})"
    if _content(run.limits_origin) != _content(basis.limits_origin):
        return f"with other limits ({run.limits_origin})"
    return ""


def numbered(lot: str, number: int) -> str:
    """The name of a unit with no serial. It holds the lot's, since a serial stands for one unit in all lots."""
    return f"{lot}-{number:03}"


def _basis(own: list[Record], usable: list[Record]) -> Record:
    """With no unit of a sample judged: the last try at a sample, or else the commonest kind of run."""
    if tried := [run for run in own if run.sampling]:
        return tried[-1]
    kinds = Counter(map(_kind, usable))
    return max(usable, key=lambda run: kinds[_kind(run)], default=own[0])


def _kind(run: Record) -> tuple[object, ...]:
    return run.part, run.plan, _content(run.limits_origin), _content(run.board_origin)


def _content(origin: str | None) -> tuple[str | None, ...]:
    """A file is known by its content, whatever it is called."""
    return tuple(re.findall(r"SHA-256 (\w+)", origin or "")) or (origin,)


def _note(why: str, runs: list[Record]) -> str:
    failed = _serials(
        run for run in runs if run.verdict == "fail" or any(m.verdict == "fail" for m in run.measurements)
    )
    what = counted(len(runs), "simulated run") if why == "simulated" else f"{counted(len(runs), 'run')} {why}"
    return what + (f", with a failure in {failed}" if failed and why != "simulated" else "")


def _serials(runs: Iterable[Record], most: int = 8) -> str:
    names = list(dict.fromkeys(run.serial or "a unit" for run in runs))
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")
