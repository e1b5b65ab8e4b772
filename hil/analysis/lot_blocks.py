"""Failures that a lot's count leaves out, and that keep the lot from being accepted until they are settled."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from hil.results.pooling import Pooling
from hil.results.record import Record, shows_failure, standing
from hil.results.serials import unit_key


@dataclass(frozen=True)
class Block:
    run: Record
    why: str
    """Why the run does not count, in words that follow "a run"."""
    retest: bool
    """A full test on the lot's own terms can settle it."""

    @property
    def serial(self) -> str:
        return serial_of(self.run)

    @property
    def advice(self) -> str:
        run = self.run
        what = f"{self.serial or 'A unit'} failed {', '.join(run.failed_symbols) or 'its test'}"
        if self.retest:
            action = "Retest it in full, under the lot's name and with the lot's plan and limits."
        elif self.serial:
            action = (
                "The lot's own plan does not repeat that test. "
                f"Retest it in full with the plan {run.plan}, and the same limits as that run had."
            )
        else:
            action = "It may be any unit of the lot. Find it, and test it with its serial."
        condition = "If the failure was not the unit's," if self.serial else "Then"
        void = f"{condition} void the run: hil void {run.id[:8]} --by NAME --reason TEXT"
        return f"{what} in run {run.id[:8]}, a run {self.why}. {action} {void}"


def serial_of(run: Record) -> str:
    """The serial as it is shown, or "" if the run has none."""
    return run.serial.strip() if run.serial and unit_key(run.serial) else ""


def blocks_of(
    uncounted: Sequence[tuple[Record, str]],
    runs: Sequence[Record],
    sample: Collection[Record],
    basis: Record,
    pooling: Pooling,
) -> list[Block]:
    """The `uncounted` failures that no later pass among `runs` has settled. Each comes with why it is not counted.

    A pass settles a failure if it is of the same unit, on the lot's terms or the failed run's, and repeated the test.
    """
    blocks = []
    lot_terms = pooling.terms(basis)
    for failure, why in uncounted:
        if not (unit := unit_key(failure.serial)):
            blocks.append(Block(failure, why, retest=False))
            continue
        place = next(number for number, run in enumerate(runs) if run is failure)
        passes = [run for run in runs[place + 1 :] if unit_key(run.serial) == unit and _passed(run)]
        terms = (lot_terms, pooling.terms(failure))
        if any(pooling.terms(run) in terms and _repeats(run, failure, pooling) for run in passes):
            continue
        # The lot's passing runs show what its plan tests. Until there is one, a retest is worth trying.
        examples = [run for run in passes if pooling.terms(run) == lot_terms] or list(filter(_passed, sample))
        blocks.append(Block(failure, why, not examples or any(_repeats(run, failure, pooling) for run in examples)))
    return blocks


def _passed(run: Record) -> bool:
    return standing(run) == "pass" and not shows_failure(run)


def _repeats(passed: Record, failure: Record, pooling: Pooling) -> bool:
    """Whether the passing run made the tests that the other one failed."""
    one, other = pooling.terms(passed), pooling.terms(failure)
    if (one.plan, one.plan_content, passed.sweep) == (other.plan, other.plan_content, failure.sweep):
        return True
    return set(failure.failed_symbols) <= {m.symbol for m in passed.measurements if m.verdict == "pass"}
