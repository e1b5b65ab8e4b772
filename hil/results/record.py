"""The record of one run: what `hil run --json` prints and what the store keeps."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel

FORMAT = 1
ROOM = (23.0, 27.0)
"""The range of temperature, in °C, within which the datasheet's limits hold."""
JUDGED = ("pass", "fail")

RunVerdict = Literal["pass", "fail", "error", "aborted"]
Verdict = Literal["pass", "fail", "not-tested"]
Step = dict[str, float | str]
"""One step of a scenario. Its first key is an input, "wait", "pulse", "open_wire", "judge" or "untested"."""


class Measurement(BaseModel):
    """One judged result. A check of behaviour has no value and no unit."""

    symbol: str
    cell: int | None = None
    value: float | None = None
    unit: str | None = None
    """V, A, s, ohm or V/degC."""
    low: float | None = None
    high: float | None = None
    uncertainty: float | None = None
    above: float | None = None
    below: float | None = None
    """If there is no value, the true value was shown to lie above the one bound and below the other."""
    verdict: Verdict
    marginal: bool = False
    """The value is within its uncertainty of a limit."""
    title: str = ""
    typical: float | None = None
    provisional: bool = False
    """The limit rests on a reading of the datasheet that its vendor has not confirmed: see Record.readings."""
    note: str = ""
    """Why it failed or was not tested, or what else a reader should know."""
    temperature: float | None = None
    """The chamber's set point in °C, if one was used. Away from 25 °C a value has no limits, and is not-tested."""
    conditions: dict[str, float] = {}
    """The point of a sweep, in volts, such as {"overdrive": 0.01}."""
    test: str | None = None
    """The test that took it, in a plan that can be resumed."""
    steps: list[Step] | None = None
    """The steps that a scenario played."""
    derived: bool = False
    """Worked out from other measurements, and not itself measured."""
    cause: str = ""
    """The mistake of assembly that is the likely cause of a board's failure."""


class InstrumentInfo(BaseModel):
    name: str
    driver: str
    resource: str
    identity: str
    calibration_due: date | None = None


class Retry(BaseModel):
    """Something that was done again: a command on a link, or a disturbed measurement."""

    bench_seconds: float
    source: str
    cause: str


@dataclass(frozen=True)
class BenchTiming:
    """How quickly the bench follows its commands, in seconds. It is measured once for each connection."""

    cell_lag: float = 0.0
    """The time from a confirmed set point until the cell begins to move."""
    cell_settling: float = 0.0
    """The time from then until the cell is within 1 % of its step."""
    cell_current_noise: float | None = None
    """The noise of a cell's current reading, in amperes rms. None if the driver reads no current."""
    trigger_lag: float = 0.0
    """The time from an edge until the scope has reported it."""
    contact_seconds: float = 0.0
    """The time from a relay's command until its contact is seen to have moved."""
    contact_wait: float = 0.0
    """The part of that time which is left when the relay driver returns."""
    sleep_overrun: float = 0.0
    """How much longer the PC sleeps than it is asked to."""


class Sampling(BaseModel, frozen=True):
    """How many units of a lot to test, and how many failures decide it."""

    sample_size: int
    accept: int
    reject: int
    lot_size: int | None = None
    aql: float | None = None
    """A plan from the table has an AQL, in percent, and a `level` and a `letter`."""
    level: str | None = None
    letter: str | None = None
    defect_rate: float | None = None
    confidence: float | None = None
    """A zero-acceptance plan has a defect rate and a confidence, both in percent."""
    tests: str | None = None
    """The test plan that `hil lot run` was asked for."""


class Voiding(BaseModel, frozen=True):
    """Who took a run out of the counts, when and why. The run itself stays on record."""

    by: str
    reason: str
    time: datetime


class Record(BaseModel):
    format: int = FORMAT
    id: str
    part: str
    serial: str | None = None
    lot: str | None = None
    plan: str
    plan_origin: str | None = None
    """The plan's files, with the SHA-256 of their content."""
    simulated: bool
    verdict: RunVerdict = "aborted"
    """A run starts as aborted, so that a killed one reads as that."""
    reason: str = "The run did not finish."
    """Why the verdict is not a pass."""
    widened: list[str] = []
    """The symbols whose limits were wider than the part's datasheet."""
    warnings: list[str] = []
    """Sentences that are shown beside the verdict, such as that the PC's clock was set back."""
    voided: Voiding | None = None
    """A voided run does not count toward a yield or a lot."""
    bin: int | None = None
    """1 for a pass, and for a failure the bin of its first cause. None if the run gave no verdict on the unit."""
    bin_name: str | None = None
    complete: bool = False
    """The whole plan ran."""
    partial: bool = False
    """Tests were left out on purpose, as with -k. Such a run can fail a unit but never pass it."""
    bench_seconds: float = 0.0
    started: datetime
    finished: datetime | None = None
    sequence: int | None = None
    """The run's place among those of its results folder, from 1. Unlike `started`, it does not depend on a clock."""
    folder_id: str | None = None
    """The id of the results folder that gave the run its sequence. Two folders may have the same station's name."""
    operator: str | None = None
    station: str
    software: str
    limits_origin: str
    """The datasheet, and any file that changed its limits, with that file's SHA-256."""
    limits_digest: str | None = None
    """A digest of the values of the limits and conditions. A comment in a file does not change it."""
    board: str | None = None
    """The name of the assembled board. None for a bare chip."""
    board_origin: str | None = None
    """The board's file, with that file's SHA-256."""
    board_digest: str | None = None
    """A digest of the values in the board's file."""
    capacitors: dict[str, float] = {}
    """The delay capacitors that the limits follow, in farads."""
    readings: dict[str, str] = {}
    """The provisional readings of the datasheet, by name."""
    sampling: Sampling | None = None
    """The lot's sampling plan, if the unit was tested as one of its sample."""
    sweep: dict[str, Any] | None = None
    """The points and repeats of a characterization."""
    resumed_from: str | None = None
    """The id of the interrupted run whose measurements this one took over."""
    finished_tests: list[str] = []
    """The tests that have ended, in a plan that can be resumed."""
    seed: int | None = None
    """The seed from which the plan drew its random scenarios, if it has any."""
    instruments: list[InstrumentInfo] = []
    bench_timing: BenchTiming | None = None
    """What the tester measured of the bench, and allowed for."""
    calibration_override: str | None = None
    """Why the run went ahead although an instrument's calibration had expired."""
    outputs_off: bool | None = None
    """Whether queries confirmed every output off at the end. None if the run did not get that far."""
    retries: list[Retry] = []
    traffic_log: str | None = None
    """The file with every byte to and from the instruments, relative to the results folder."""
    measurements: list[Measurement] = []

    def document(self) -> dict[str, Any]:
        """The record as JSON data. JSON has no NaN or infinity, so they become null."""
        fields: dict[str, Any] = json.loads(json.dumps(self.model_dump(mode="json")), parse_constant=lambda _: None)
        return fields

    @property
    def failures(self) -> list[Measurement]:
        return [each for each in self.measurements if each.verdict == "fail"]

    @property
    def failed_symbols(self) -> list[str]:
        return list(dict.fromkeys(each.symbol for each in self.failures))


def standing(run: Record) -> str:
    """pass, fail, partial, aborted, error or voided. Only the JUDGED count. A failure may have ended a plan early."""
    if run.voided:
        return "voided"
    if run.verdict != "error" and (run.partial or (run.verdict == "pass" and not run.complete)):
        return "partial"
    return run.verdict


def shows_failure(run: Record) -> bool:
    """Whether the unit failed anything, even if the run was then stopped or voided."""
    return run.verdict == "fail" or bool(run.failures)


def is_standard(measurement: Measurement) -> bool:
    """Whether it was judged under the datasheet's conditions: at room temperature, and not as a point of a sweep."""
    at_room = measurement.temperature is None or ROOM[0] <= measurement.temperature <= ROOM[1]
    return at_room and not measurement.conditions and measurement.verdict != "not-tested"


@dataclass(frozen=True)
class Plot:
    """A scope capture to show beside a measurement. It goes into the run's report, not into its record."""

    symbol: str
    cell: int | None
    traces: dict[str, tuple[NDArray[np.float64], NDArray[np.float64]]]
    """Seconds and volts by name: the stimulus first, then the pins."""
    marks: tuple[float, ...] = ()
    """The moments between which a delay was taken or, with `bands`, at which a pin left its band."""
    bands: Mapping[str, Sequence[tuple[float, float, str]]] | None = None
    """For each pin, the model's spans: start, end and level."""
