"""One unit's run: from the first command to the safe state and the stored record."""

import secrets
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from hil import __version__
from hil.bench.bench import Bench
from hil.bench.dut import Dut
from hil.errors import BenchError, ExitCode, StoreError
from hil.parts import Part
from hil.report.run import run_report
from hil.results.files import run_path, write_atomic, write_record
from hil.results.record import Measurement, Plot, Record, RunVerdict
from hil.results.store import Store
from hil.run.plan import Plan
from hil.run.signals import StopSignals
from instruments.errors import InstrumentError

BENCH_FAULTS = (BenchError, InstrumentError, StoreError)


@dataclass(frozen=True)
class Label:
    """What a person says about the unit."""

    serial: str | None = None
    lot: str | None = None
    operator: str | None = None
    seed: int | None = None
    """To replay the random scenarios of an earlier run."""


def exit_code(record: Record) -> ExitCode:
    return {"pass": ExitCode.PASS, "fail": ExitCode.FAIL}.get(record.verdict, ExitCode.NO_VERDICT)


class Run:
    def __init__(self, part: Part, bench: Bench, store: Store, out: Path, label: Label) -> None:
        self.part = part
        self.dut = Dut(bench, part)
        self.on_measurement: Callable[[Measurement], None] = lambda _: None
        self.record = Record(
            id=str(uuid.uuid4()),
            part=part.name,
            serial=label.serial,
            lot=label.lot,
            operator=label.operator,
            plan="",
            simulated=bench.station.simulated,
            started=datetime.now().astimezone(),
            station=bench.station.name,
            software=f"hil {__version__}",
            limits_origin=part.origin,
            capacitors=part.data.capacitors,
            readings=part.data.readings,
        )
        self.tests_left = 0
        self._seed = label.seed
        self._bench = bench
        self._store = store
        self._out = out
        self._plots: list[Plot] = []
        self._ended: tuple[RunVerdict, str] | None = None

    @property
    def report_path(self) -> Path:
        return run_path(self._out, self.record).with_suffix(".html")

    @property
    def seed(self) -> int:
        """Goes into the record once a plan has asked for it."""
        if self.record.seed is None:
            self.record.seed = secrets.randbelow(1_000_000) if self._seed is None else self._seed
        return self.record.seed

    @property
    def ended(self) -> bool:
        return self._ended is not None

    def end(self, verdict: RunVerdict, reason: str) -> None:
        """No verdict on the unit. The first cause is the one that is kept."""
        self._ended = self._ended or (verdict, reason)

    def add(self, measurement: Measurement, plot: Plot | None = None) -> None:
        self.record.measurements.append(measurement)
        self._store.add(self.record.id, measurement)
        self._plots += [plot] if plot else []
        self.on_measurement(measurement)

    @contextmanager
    def powered(self, plan: Plan) -> Iterator[None]:
        """However this is left, the outputs are off and the record is stored. Check `ended` before testing."""
        self.record.plan = plan.name
        signals = StopSignals()
        with signals.caught():
            try:
                self._start()
                yield
                if not self.ended:
                    with self._ending_on_fault():
                        self.dut.power_down()
                signals.held = True
            except KeyboardInterrupt as stop:
                signals.held = True
                self.end("aborted", str(stop) or "Stopped by Ctrl-C.")
            except BaseException as error:
                signals.held = True
                self.end("error", f"{type(error).__name__}: {error}")
                raise
            finally:
                self._finish(plan)

    def _start(self) -> None:
        bench = self._bench
        with self._ending_on_fault():
            self._store.begin(self.record)
            bench.start_timing()
            bench.connect()
            self.record.instruments = bench.describe()
            self._store.finish(self.record)
            # The last run may have been killed with its outputs on.
            if problems := bench.switch_off():
                raise BenchError(" ".join(problems))
            self.dut.power_up()
            self.dut.prove_bench()

    @contextmanager
    def _ending_on_fault(self) -> Iterator[None]:
        try:
            yield
        except BENCH_FAULTS as error:
            self.end("error", str(error))
        except KeyboardInterrupt as stop:
            self.end("aborted", str(stop) or "Stopped by Ctrl-C.")

    def _finish(self, plan: Plan) -> None:
        record, bench = self.record, self._bench
        problems = bench.switch_off()
        record.bench_seconds = round(bench.seconds, 3)
        record.outputs_off = not problems
        record.retries = bench.retries
        record.finished = datetime.now().astimezone()
        record.verdict, record.reason = self._verdict(plan)
        if problems:
            earlier = record.reason if self.ended else ""
            new = " ".join(problem for problem in problems if problem not in earlier)
            record.verdict = "error" if record.verdict != "aborted" else "aborted"
            record.reason = f"{earlier} Outputs could not be confirmed off: switch them off by hand. {new}".strip()
        self._save()

    def _verdict(self, plan: Plan) -> tuple[RunVerdict, str]:
        record = self.record
        taken = {(each.symbol, each.cell) for each in record.measurements}
        missing = [slot for slot in plan.required(self.part) if slot not in taken]
        if self._ended:
            return self._ended
        record.partial |= bool(missing) and not self.tests_left
        record.complete = not (record.partial or missing or self.tests_left)
        if failed := [(each.symbol, each.cell) for each in record.measurements if each.verdict == "fail"]:
            return "fail", f"Failed: {_listed(failed)}."
        if not record.complete:
            left = f" Not measured: {_listed(missing)}." if missing else ""
            return "aborted", f"Only a part of the plan ran, so the unit has not passed.{left}"
        if not any(each.verdict == "pass" for each in record.measurements):
            return "error", "The plan measured nothing, so the unit has not passed. Call check() in its tests."
        return "pass", ""

    def _save(self) -> None:
        """A verdict without its record is no verdict. If one place fails, the others say so."""
        record = self.record
        places: list[Callable[[], object]] = [
            lambda: write_atomic(self.report_path, run_report(record, self._plots)),
            lambda: write_record(self._out, record),
            lambda: self._store.finish(record),
        ]
        try:
            for save in places:
                save()
        except StoreError as error:
            if str(error) not in record.reason:
                record.reason = f"{record.reason} The record could not be saved. {error}".strip()
            record.verdict = "error"
            for save in places:
                with suppress(StoreError):
                    save()


def _listed(slots: list[tuple[str, int | None]], most: int = 6) -> str:
    names = [symbol if cell is None else f"{symbol} of cell {cell}" for symbol, cell in slots]
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")
