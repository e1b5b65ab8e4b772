"""Tests a lot's sample, one unit after another."""

from collections.abc import Callable, Sequence
from itertools import count
from pathlib import Path

from hil.analysis.lot import Lot, difference, gather, numbered, read_runs, stored_name, why_not
from hil.analysis.sampling import describe, no_plan
from hil.errors import InputError
from hil.results import wording
from hil.results.pooling import Pooling, own_plan_content
from hil.results.record import Record, Sampling, shows_failure
from hil.results.serials import unit_key
from hil.runner.label import Label
from hil.runner.plans.plan import BUILT_IN, find_plans, plan_origin
from hil.runner.run import Run
from hil.runner.tester import Tester

BETWEEN_PLANS = "\n"
"""In `Sampling.tests`, which names the plans for the next session. A path may hold any other separator."""
EMULATOR = "An instrument of this station is an emulator. Use real instruments, or mark the station file as simulated."


class Inspection:
    def __init__(
        self,
        tester: Tester,
        name: str,
        asked: Sampling | None,
        plan: str | Sequence[str] | None,
        say: Callable[[str], None],
    ) -> None:
        """Raises InputError if the lot was begun on other terms. Nothing is powered yet."""
        stored, simulated = read_runs(tester.store, name), tester.bench.identify()
        self._name, self._say = stored_name(name, stored), say
        if simulated and not all(run.simulated or run.voided for run in stored):
            raise InputError(f"Lot {name!r} holds real units. Give the simulated lot another name.")
        self._runs = [run for run in stored if run.simulated == simulated]
        begun = next((run for run in self._runs if run.sampling and not why_not(run)), None)
        earlier = begun.sampling if begun else None
        if not (sampling := asked or earlier):
            raise no_plan()
        self._plan = plan or _plans_of(earlier) or ("production" if tester.part.board else "datasheet")
        names = [_name_of(path) for path in find_plans(self._plan)]
        self.sampling = sampling.model_copy(update={"tests": BETWEEN_PLANS.join(names)})
        if "characterization" in names:
            raise InputError("The plan characterization does not judge a lot. Use datasheet or production.")
        self._tester = tester
        # The record of a run that never starts: it fixes the terms, and is not stored.
        self._terms = self._tester.new_run(Label(lot=name)).record
        self._terms.sampling = self.sampling
        self._terms.plan_origin = plan_origin(find_plans(self._plan))
        if begun and earlier:
            self._check_same(begun, earlier)

    def test_sample(self, next_serial: Callable[[Lot, str], str | None], operator: str | None = None) -> None:
        """Until the sample is complete and no unit awaits a retest.

        It also ends when a run does not count, or when `next_serial`, given an unused serial, returns None.
        """
        lot, size = self._lot(), self.sampling.sample_size
        self._say(f"Lot {self._name}. {describe(self.sampling)}.")
        for caution in wording.limit_cautions(self._terms.widened, self._terms.warnings):
            self._say(caution)
        if lot.units or lot.blocks:
            self._say(f"Already tested: {lot.reason}")
        while _needs_a_test(lot) and (serial := next_serial(lot, self._unused_serial())):
            if _content_differs(self._terms.plan_origin, plan_origin(find_plans(self._plan))):
                self._say(f"The plan's files have changed since the lot was begun, so unit {serial} was not tested.")
                break
            run = self._tester.test(self._plan, Label(serial, self._name, operator), on_run=self._add_sampling)
            record = run.record
            self._runs.append(record)
            before, lot = lot, self._lot()
            if record.outputs_off is False:
                self._say(wording.OUTPUTS_ON)
            if record.simulated != self._terms.simulated:
                self._say(f"Unit {serial} does not count: this run was simulated. {EMULATOR}")
                break
            if why := why_not(record) or difference(lot.basis, record, Pooling(self._runs)):
                self._say(f"Unit {serial} does not count: this was a run {why}. {record.reason}")
                break
            self._say(_progress_line(before, lot, record, size))
            if lot.decision == "reject" and before.decision != "reject" and len(lot.units) < size:
                self._say("Rejection is already certain. You may stop; the rest of the sample only adds evidence.")
            if run.signals.received:
                break

    def stored(self) -> Lot:
        return gather(self._name, read_runs(self._tester.store, self._name), terms=self._terms)

    def _add_sampling(self, run: Run) -> None:
        """Each record carries the plan, so that it goes wherever the results go."""
        run.record.sampling = self.sampling

    def _lot(self) -> Lot:
        return gather(self._name, self._runs, terms=self._terms)

    def _unused_serial(self) -> str:
        """Not that of a unit which failed in a stopped run: another unit's pass must not settle its failure."""
        named = (run for run in self._runs if not run.voided and (shows_failure(run) or not why_not(run)))
        taken = {unit_key(run.serial) for run in named}
        return next(serial for number in count(1) if unit_key(serial := numbered(self._name, number)) not in taken)

    def _check_same(self, begun: Record, earlier: Sampling) -> None:
        if other := difference(self._terms, begun, Pooling([*self._runs, self._terms])):
            problem = f"was begun with runs {other}"
        elif earlier.tests != self.sampling.tests:
            problem = f"was begun with the test plan {' and '.join(_plans_of(earlier))}"
        elif _content_differs(begun.plan_origin, self._terms.plan_origin):
            problem = f"was begun with another version of the test plan: {begun.plan_origin}"
        elif earlier != self.sampling:
            problem = f"was begun with another sampling plan ({describe(earlier)})"
        else:
            return
        raise InputError(f"Lot {self._name!r} {problem}. Resume it as it was begun, or give another --lot.")


def _needs_a_test(lot: Lot) -> bool:
    return bool(lot.missing or (lot.to_retest and lot.decision != "reject"))


def _content_differs(earlier: str | None, now: str | None) -> bool:
    return earlier is not None and own_plan_content(earlier) != own_plan_content(now)


def _plans_of(sampling: Sampling | None) -> list[str]:
    return sampling.tests.split(BETWEEN_PLANS) if sampling and sampling.tests else []


def _name_of(plan: Path) -> str:
    return plan.name.replace("_", "-") if plan.parent == BUILT_IN else str(plan)


def _progress_line(before: Lot, lot: Lot, record: Record, size: int) -> str:
    serial = lot.spelling(record.serial) or record.serial
    marks = [*(["simulated"] if record.simulated else []), *wording.marks(record)]
    parts = [f"{len(lot.units)}/{size}", f"{record.serial}", wording.marked(wording.outcome(record), marks)]
    if record.verdict == "fail":
        parts.append(record.reason)
    if serial in before.units:
        parts.append("A retest: the unit counts once.")
    if record.verdict == "pass" and serial in lot.failed:
        parts.append("Its earlier failure stands.")
    return "  ".join(parts)
