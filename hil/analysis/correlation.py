"""Whether the quick production plan and the thorough one agree on the same units."""

from collections.abc import Iterable
from dataclasses import dataclass

from hil.results.pooling import Pooling
from hil.results.record import JUDGED, Record, standing
from hil.results.serials import unit_key

QUICK, THOROUGH = "production", "production-thorough"


@dataclass(frozen=True)
class Pair:
    """The latest verdict of each plan on one serial."""

    quick: Record
    thorough: Record

    @property
    def finding(self) -> str:
        if self.quick.verdict == self.thorough.verdict:
            return "agree"
        failed = self.thorough if self.quick.verdict == "pass" else self.quick
        # Inside a guard band, two good tests can differ.
        if any(each.marginal for each in failed.failures):
            return "marginal"
        return "escape" if self.quick.verdict == "pass" else "overkill"


def pairs(records: Iterable[Record]) -> list[Pair]:
    """Pairs the runs, given oldest first, that have a verdict and the same board and limits, real or simulated."""
    judged = [run for run in records if run.plan in (QUICK, THOROUGH) and standing(run) in JUDGED]
    pooling = Pooling(judged)
    latest: dict[tuple[str, str, str, bool], dict[str, Record]] = {}
    for record in judged:
        if unit := unit_key(record.serial):
            terms = pooling.terms(record)
            latest.setdefault((unit, terms.board, terms.limits, record.simulated), {})[record.plan] = record
    return [Pair(found[QUICK], found[THOROUGH]) for found in latest.values() if len(found) == 2]
