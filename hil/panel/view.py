"""What the middle of the page says about one serial. The page has the words, in each language."""

from dataclasses import dataclass, field
from functools import partial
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
    view = partial(View, serial=record.serial or "", widened=record.widened, warnings=record.warnings)
    if wording.outcome(record) == "PASS":
        return view("pass")
    if record.verdict == "fail":
        failed = record.failures
        details = [_detail(each) for each in failed[:MOST_DETAILS]]
        details += [record.reason] if len(failed) > MOST_DETAILS else []
        number = record.bin or bin_of(failed[0].symbol)
        return view("fail", bin=number, cell=failed[0].cell, details=details)
    if record.verdict == "aborted" and stopped and record.outputs_off is not False:
        return view("stopped")
    return view("error", details=[record.reason])


def _detail(measurement: Measurement) -> str:
    shown = wording.reading(measurement)
    limits = wording.limits(shown)
    name = wording.name(measurement.symbol, measurement.cell)
    cause = measurement.cause and f"Likely cause: {measurement.cause}."
    return " ".join(filter(None, (cause, f"{name}:", shown.value, limits and f"({limits})", measurement.note)))
