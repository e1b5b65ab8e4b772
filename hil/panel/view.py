"""What the middle of the page says about one serial. The page has the words, in each language."""

from dataclasses import dataclass, field, replace
from typing import Literal

from hil.parts.bins import bin_of
from hil.results import wording
from hil.results.record import Measurement, Record

Phase = Literal["ready", "testing", "pass", "fail", "error", "stopped", "refused"]
MOST_DETAILS = 3


@dataclass(frozen=True)
class View:
    phase: Phase = "ready"
    serial: str = ""
    why: str = ""
    """The key of the reason in plain words."""
    bin: int | None = None
    cell: int | None = None
    details: list[str] = field(default_factory=list)
    """For an engineer, in the record's own words."""
    widened: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    """Both as in the record."""


def view_of(record: Record, stopped: bool) -> View:
    return replace(_of_verdict(record, stopped), widened=record.widened, warnings=record.warnings)


def _of_verdict(record: Record, stopped: bool) -> View:
    serial = record.serial or ""
    if wording.outcome(record) == "PASS":
        return View("pass", serial)
    if record.verdict == "fail":
        failed = [each for each in record.measurements if each.verdict == "fail"]
        details = [_detail(each) for each in failed[:MOST_DETAILS]]
        details += [record.reason] if len(failed) > MOST_DETAILS else []
        number = record.bin or bin_of(failed[0].symbol)
        return View("fail", serial, bin=number, cell=failed[0].cell, details=details)
    if record.verdict == "aborted" and stopped and record.outputs_off is not False:
        return View("stopped", serial)
    return View("error", serial, details=[record.reason])


def _detail(measurement: Measurement) -> str:
    shown = wording.reading(measurement)
    limits = wording.limits(shown)
    name = wording.name(measurement.symbol, measurement.cell)
    cause = measurement.cause and f"Likely cause: {measurement.cause}."
    return " ".join(filter(None, (cause, f"{name}:", shown.value, limits and f"({limits})", measurement.note)))
