"""Which runs make up a lot's sample, and the decision that follows from them."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

from hil.analysis.lot_blocks import Block, blocks_of, serial_of
from hil.analysis.sampling import describe
from hil.errors import InputError
from hil.files.units import counted
from hil.results.order import in_order
from hil.results.pooling import Pooling
from hil.results.record import JUDGED, Record, Sampling, shows_failure, standing
from hil.results.run_warnings import warnings_of
from hil.results.serials import unit_key
from hil.results.store import Database
from hil.results.store.queries import serials_also_without_a_lot
from hil.results.wording import listed

Decision = Literal["accept", "reject", "incomplete"]
Reasons = list[tuple[Record, str]]
"""Runs, each with the reason why it does not count. The reason is empty if there is none."""


@dataclass(frozen=True)
class Lot:
    name: str
    basis: Record
    """The run whose part, test plan and limits the others share."""
    sampling: Sampling | None
    units: dict[str, Record]
    """The run that counts for each unit, by the first spelling of its serial, in the order of testing."""
    retests: int
    left_out: list[str]
    disputed: bool
    """Another station has sampled it on other terms."""
    blocks: list[Block]
    failed_outside: list[str]
    """Units outside the sample that failed a whole test. They do not decide on the lot."""
    voided: list[Record]
    warnings: list[str]
    """From all runs that belong to the lot, counted or not."""

    @property
    def simulated(self) -> bool:
        return self.basis.simulated

    @property
    def failed(self) -> dict[str, Record]:
        return {serial: run for serial, run in self.units.items() if run.verdict == "fail"}

    @property
    def missing(self) -> int:
        """How many more units the sample needs."""
        return max(self.sampling.sample_size - len(self.units), 0) if self.sampling else 0

    @property
    def to_retest(self) -> list[str]:
        """The blocking units that a test on the lot's own terms can settle."""
        return _names(block.run for block in self.blocks if block.retest)

    @property
    def widened(self) -> list[str]:
        return list(dict.fromkeys(symbol for run in self.units.values() for symbol in run.widened))

    def spelling(self, serial: str | None) -> str | None:
        """The serial as the lot knows it, or None for a unit that is neither in the sample nor to be retested."""
        key = unit_key(serial)
        return next((name for name in (*self.units, *self.to_retest) if unit_key(name) == key), None)

    @property
    def decision(self) -> Decision:
        return self._decide()[0]

    @property
    def reason(self) -> str:
        decision, reason = self._decide()
        if self.blocks and decision != "reject":
            units = listed(_names(block.run for block in self.blocks))
            reason += f" The lot cannot be accepted while a failure of {units} is not settled."
        if self.failed_outside and decision == "accept":
            reason += f" Take out {listed(self.failed_outside)}, which failed outside the sample."
        if voided := sum(map(shows_failure, self.voided)):
            reason += f" {counted(voided, 'run')} with a failure {'was' if voided == 1 else 'were'} voided."
        return reason

    def _decide(self) -> tuple[Decision, str]:
        plan, missing, failed = self.sampling, self.missing, len(self.failed)
        found = f"{failed} of {counted(len(self.units), 'unit')} failed"
        if plan is None:
            return "incomplete", f"{found}, but the lot has no sampling plan. Give one with --size and --aql."
        if failed >= plan.reject:
            rest = f" The {counted(missing, 'unit')} still untested cannot change that." if missing else ""
            return "reject", f"{found}, and the plan rejects at {plan.reject}.{rest}"
        if self.disputed:
            return "incomplete", f"{found}, but the lot was also sampled with another part, plan or limits."
        if missing:
            return "incomplete", f"{found} so far. The sample of {plan.sample_size} needs {missing} more."
        if self.blocks:
            return "incomplete", f"{found} in the runs that count."
        return "accept", f"{found}, and the plan allows {plan.accept or 'none'}."


def read_runs(store: Database, name: str) -> list[Record]:
    """The lot's runs, oldest first, with any later run of one of its units for which no lot was given."""
    runs = list(store.records(name))
    unnamed = []
    for serial in serials_also_without_a_lot(store, name):
        in_lot: set[tuple[str, bool]] = set()
        for run in store.records(serial=serial):
            if (lot := unit_key(run.lot)) == unit_key(name):
                in_lot.add((run.part, run.simulated))
            elif not lot and (run.part, run.simulated) in in_lot:
                unnamed.append(run)
    return in_order([*runs, *unnamed]) if unnamed else runs


def stored_name(name: str, records: Sequence[Record]) -> str:
    """The lot's first spelling. With it, the lot has one page and one series of numbered units, however it is typed."""
    return next((run.lot for run in records if run.lot and unit_key(run.lot) == unit_key(name)), name)


def gather(name: str, records: Sequence[Record], asked: Sampling | None = None, terms: Record | None = None) -> Lot:
    """`records` are as `read_runs` gives them. `asked` is for a lot that has no plan stored.

    `terms` is the basis of a sample that is about to begin. Without it there must be a run.
    """
    valid = [run for run in records if not run.voided] or list(records)
    simulated = terms.simulated if terms else all(run.simulated for run in valid)
    own = [run for run in valid if run.simulated == simulated]
    pooling = Pooling([*own, *([terms] if terms else [])])
    usable = [run for run in own if not why_not(run)]
    sampled = [run for run in usable if run.sampling]
    basis = sampled[0] if sampled else terms or _basis(own, usable, pooling)
    stored = basis.sampling
    if asked and stored and asked != stored.model_copy(update={"tests": None}):
        raise InputError(
            f"Lot {name!r} has its sampling plan already. {describe(stored)}. Leave the plan's options out."
        )
    sampling = stored or asked
    reasons = [
        (run, "simulated" if run.simulated != simulated else why_not(run) or difference(basis, run, pooling))
        for run in records
        if not run.voided
    ]
    units, retests, left = _fill_sample(reasons, own, sampling, stored)
    blocking, failed_outside = _uncounted_failures(left, {unit_key(name): run for name, run in units.items()})
    return Lot(
        stored_name(name, records),
        basis,
        sampling,
        units,
        retests,
        _notes(left),
        disputed=any(run.sampling != stored or difference(basis, run, pooling) for run in sampled),
        blocks=blocks_of(blocking, own, units.values(), basis, pooling),
        failed_outside=_names(failed_outside),
        voided=[run for run in records if run.voided and run.simulated == simulated],
        warnings=warnings_of(run for run in records if run.simulated == simulated),
    )


def _fill_sample(
    reasons: Reasons, own: list[Record], sampling: Sampling | None, stored: Sampling | None
) -> tuple[dict[str, Record], int, Reasons]:
    """Returns `Lot.units`, the number of retests, and the runs that are left out."""
    # A unit that was picked for some other reason is no part of a random sample.
    drawn = {unit_key(run.serial) for run in own if run.sampling and not why_not(run)}
    # But a unit that was drawn, or whose test was stopped after a failure, cannot fail outside the sample.
    failure_counts = {
        unit_key(run.serial)
        for run in own
        if not run.voided and ((stored and run.sampling == stored) or _is_stopped_failure(run))
    }
    units: dict[str, Record] = {}
    spellings: dict[str, str] = {}
    left = []
    for run, why in reasons:
        key = unit_key(run.serial)
        full = sampling is not None and len(units) >= sampling.sample_size
        outside = key not in units and (full or (stored and key not in drawn))
        if why or (outside and not (run.verdict == "fail" and key in failure_counts)):
            left.append((run, why or "of units outside the sample"))
            continue
        spellings.setdefault(key, serial_of(run))
        # A failure stands, whether it came first or last.
        if key not in units or (units[key].verdict, run.verdict) == ("pass", "fail"):
            units[key] = run
    return {spellings[key]: run for key, run in units.items()}, len(reasons) - len(left) - len(units), left


def why_not(run: Record) -> str:
    """Why the run cannot count for a unit of a lot, or "" if it can."""
    if run.voided:
        return "that was voided"
    if run.sweep is not None or "characterization" in run.plan.split("+"):
        return "of characterization"
    if run.partial:
        return "of only a part of the plan"
    if standing(run) not in JUDGED or (run.verdict == "pass" and shows_failure(run)):
        return "without a verdict (error or aborted)"
    if not unit_key(run.lot):
        return "without the lot's name"
    return "" if unit_key(run.serial) else "without a serial"


def difference(basis: Record, run: Record, pooling: Pooling) -> str:
    """How `run` differs from `basis`, or "" if they may be pooled. A run that has not started has no plan yet."""
    wanted, found = pooling.terms(basis), pooling.terms(run)
    if found.part != wanted.part:
        return f"of another part ({run.part})"
    if found.board != wanted.board:
        return f"of another board ({run.board_origin or 'a bare chip'})"
    if run.plan and basis.plan and found.plan != wanted.plan:
        return f"by another test plan ({run.plan})"
    if run.plan and basis.plan and found.plan_content != wanted.plan_content:
        return f"by another version of the test plan ({run.plan_origin or run.plan})"
    if found.limits != wanted.limits:
        return f"with other limits ({run.limits_origin})"
    return ""


def numbered(lot: str, number: int) -> str:
    """The name of a unit with no serial. It holds the lot's, since a serial stands for one unit in all lots."""
    return f"{lot}-{number:03}"


def _basis(own: list[Record], usable: list[Record], pooling: Pooling) -> Record:
    """The basis while no sampled unit has a verdict: the last try at a sample, or the commonest kind of run."""
    if tried := [run for run in own if run.sampling]:
        return tried[-1]
    kinds = Counter(map(pooling.terms, usable))
    return max(usable, key=lambda run: kinds[pooling.terms(run)], default=own[0])


def _is_stopped_failure(run: Record) -> bool:
    return standing(run) != "fail" and shows_failure(run)


def _uncounted_failures(left: Reasons, units: dict[str, Record]) -> tuple[Reasons, list[Record]]:
    """Returns the failures that must be settled, and the finished failures of units outside the sample."""
    blocking, outside = [], []
    for run, why in left:
        key = unit_key(run.serial)
        if why == "simulated" or not shows_failure(run) or (key in units and units[key].verdict == "fail"):
            continue
        if key and key not in units and not run.sampling and not _is_stopped_failure(run):
            outside.append(run)
        else:
            blocking.append((run, why))
    return blocking, outside


def _notes(left: Reasons) -> list[str]:
    by_reason: dict[str, list[Record]] = {}
    for run, why in left:
        by_reason.setdefault(why, []).append(run)
    notes = []
    for why, runs in by_reason.items():
        if why == "simulated":
            notes.append(counted(len(runs), "simulated run"))
        else:
            failed = listed(_names(filter(shows_failure, runs)))
            notes.append(f"{counted(len(runs), 'run')} {why}" + (f", with a failure in {failed}" if failed else ""))
    return notes


def _names(runs: Iterable[Record]) -> list[str]:
    """Each unit once, by the first spelling of its serial."""
    names: dict[str, str] = {}
    for run in runs:
        names.setdefault(unit_key(run.serial), serial_of(run) or "a unit")
    return list(names.values())
