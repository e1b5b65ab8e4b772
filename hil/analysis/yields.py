"""From runs to units. As on the operator's panel, a unit belongs to the time and station of its first verdict."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from hil.results.record import JUDGED
from hil.results.serials import unit_key
from hil.results.store.queries import Run


@dataclass(slots=True)
class Unit:
    first: Run
    last: Run
    voided_failure: bool = False
    """A failure after `last` was voided."""


@dataclass(frozen=True)
class Yield:
    units: int
    first_passed: int
    finally_passed: int
    retested: int

    @classmethod
    def of(cls, units: Sequence[Unit]) -> "Yield":
        return cls(
            len(units),
            sum(unit.first.outcome == "pass" for unit in units),
            sum(unit.last.outcome == "pass" for unit in units),
            sum(unit.last is not unit.first for unit in units),
        )

    @property
    def first_pass(self) -> float | None:
        return self.first_passed / self.units if self.units else None

    @property
    def final(self) -> float | None:
        return self.finally_passed / self.units if self.units else None


def identity(run: Run) -> tuple[str | None, ...]:
    """A unit is a serial within its lot. Lots may reuse serials, and a pass must not undo another lot's failure."""
    serial = unit_key(run.serial)
    return (unit_key(run.lot), serial) if serial else (run.id,)


def units_of(runs: Iterable[Run]) -> list[Unit]:
    """The runs are of one kind, oldest first. A run without a verdict does not make the next one a retest."""
    units: dict[tuple[str | None, ...], Unit] = {}
    for run in runs:
        if run.outcome in JUDGED:
            unit = units.setdefault(identity(run), Unit(run, run))
            unit.last, unit.voided_failure = run, False
        elif run.outcome == "voided" and run.verdict == "fail" and identity(run) in units:
            units[identity(run)].voided_failure = True
    return [unit for unit in units.values() if unit.first.selected]
