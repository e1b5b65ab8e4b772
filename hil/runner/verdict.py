"""From a run's measurements to its verdict."""

from hil.errors import ExitCode
from hil.measure.needs import LACKING
from hil.parts import Part
from hil.results.record import Measurement, Record, RunVerdict
from hil.results.wording import listed
from hil.runner.plans.plan import Plan, Slot, optional_symbols


def decide(record: Record, plan: Plan, part: Part, tests_left: int) -> tuple[RunVerdict, str]:
    """The verdict and reason of a run that nothing cut short. It also sets the record's `partial` and `complete`."""
    excused = optional_symbols(plan, part)
    counted = [each for each in record.measurements if each.verdict != "not-tested" or each.symbol in excused]
    taken = {(each.symbol, each.cell) for each in counted}
    refused = [(each.symbol, each.cell) for each in record.measurements if each.note.startswith(LACKING)]
    missing = [slot for slot in dict.fromkeys([*plan.slots(part), *refused]) if slot not in taken]
    failed = record.failures
    stopped = plan.stop_at_first_failure and bool(failed)
    record.partial |= bool(missing) and not (tests_left or stopped)
    record.complete = not (record.partial or missing or tests_left)
    if failed:
        return "fail", failure_text(failed)
    if not record.complete:
        left = f" Not measured: {_listed(missing)}." if missing else ""
        return "aborted", f"Only a part of the plan ran, so the unit has not passed.{left}"
    if not any(each.verdict == "pass" for each in record.measurements):
        advice = "The limits hold only at 25 °C: add it to the sweep." if plan.sweeps else "Call check() in its tests."
        return "error", f"The plan judged nothing, so the unit has not passed. {advice}"
    return "pass", ""


def failure_text(failed: list[Measurement]) -> str:
    cause = f" Likely cause: {failed[0].cause}." if failed[0].cause else ""
    return f"Failed: {_listed([(each.symbol, each.cell) for each in failed])}.{cause}"


def exit_code(record: Record) -> ExitCode:
    return {"pass": ExitCode.PASS, "fail": ExitCode.FAIL}.get(record.verdict, ExitCode.NO_VERDICT)


def _listed(slots: list[Slot]) -> str:
    return listed([symbol if cell is None else f"{symbol} of cell {cell}" for symbol, cell in slots], most=6)
