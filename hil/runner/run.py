"""One unit's run: from the first command to the safe state and the stored record."""

import secrets
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from pathlib import Path

from hil.dut import open_dut
from hil.errors import BenchError, InputError, Misassembled, StoreError, fault_text
from hil.parts import Part
from hil.parts.bins import BINS, PASS, bin_of
from hil.results.files import run_path
from hil.results.record import Measurement, Plot, RunVerdict
from hil.results.store import Store
from hil.runner.label import Label
from hil.runner.new_record import new_record
from hil.runner.plans.plan import Plan
from hil.runner.recorder import Recorder
from hil.runner.resuming import interrupted_run
from hil.runner.saving import save
from hil.runner.soak import Soak
from hil.runner.sweep import Sweep
from hil.runner.verdict import decide, failure_text
from hil.safety.printing import spooled
from hil.safety.signals import StopSignals
from hil.safety.watchdog import Watchdog
from hil.station.bench import Bench
from instruments.errors import InstrumentError

BENCH_FAULTS = (BenchError, InstrumentError, StoreError)


@dataclass(frozen=True)
class RunOptions:
    """The same for every unit that a station tests."""

    watchdog: Watchdog | None = None
    log_traffic: bool = False
    allow_expired_calibration: str | None = None
    """The reason."""
    sweep: Sweep | None = None
    """If the user gave one."""


class Run:
    def __init__(self, part: Part, bench: Bench, store: Store, out: Path, label: Label, options: RunOptions) -> None:
        """Raises InputError if a calibration has expired."""
        self.part = part = part.with_cell_filter(bench.wiring.components.cell_farads)
        self.dut = open_dut(bench, part)
        self.on_measurement: Callable[[Measurement], None] = lambda _: None
        self.record = new_record(part, bench.station, label, options.allow_expired_calibration)
        self.record.simulated = bench.simulated
        self.on_progress: Callable[[str], None] = lambda _: None
        self.plan = Plan("")
        self.sweep = options.sweep or Sweep()
        self.soak: Soak | None = None
        self.temperature: float | None = None
        """Of the test that is running."""
        self.test: str | None = None
        """Its name, in a plan that can be resumed."""
        self.tests_left = 0
        self.signals = StopSignals()
        self._spooling = ExitStack()
        self._options = options
        self._seed = label.seed
        self._resume = label.resume
        self._repeat = 1
        self._bench = bench
        self._store = store
        self._recorder = Recorder(store)
        self._out = out
        self._plots: list[Plot] = []
        self._ended: tuple[RunVerdict, str] | None = None

    def files(self) -> list[str]:
        """Those that were written, as lines for a terminal."""
        stem = run_path(self._out, self.record)
        paths = {"Report": stem.with_suffix(".html"), "Traffic log": stem.with_suffix(".log")}
        return [f"{kind}: {path}" for kind, path in paths.items() if path.exists()]

    @property
    def seed(self) -> int:
        """Goes into the record once a plan has asked for it."""
        if self.record.seed is None:
            self.record.seed = secrets.randbelow(1_000_000) if self._seed is None else self._seed
        return self.record.seed

    @property
    def ended(self) -> bool:
        return self._ended is not None

    def prepare(self, plan: Plan) -> None:
        """Raises InputError if the plan does not suit the station or the options. Nothing is powered yet."""
        bench, chamber = self._bench, self._bench.chamber
        if plan.chips_only and not self.dut.reaches_every_pin:
            raise InputError(
                "This plan needs every pin of a bare chip. For a board, use production or production-thorough."
            )
        bench.left_alone = set() if plan.sweeps else {"chamber"}
        if not plan.sweeps:
            if self._resume or self._options.sweep:
                raise InputError(f"The plan {plan.name} takes no sweep and cannot be resumed. Use characterization.")
            return
        if chamber is None:
            raise InputError(f"The plan {plan.name} needs a chamber. Add one to the station file's instruments.")
        for temperature in self.sweep.temperatures:
            if not chamber.lowest <= temperature <= chamber.highest:
                raise InputError(
                    f"{temperature:g} °C is outside the chamber's {chamber.lowest:g} to {chamber.highest:g} °C. "
                    "Change the sweep, or the chamber's options in the station file."
                )
        self.record.sweep = self.sweep.model_dump()
        self.soak = Soak(bench, self.sweep, len(self.sweep.cells or self.part.family.cells), self.on_progress)
        if self._resume:
            self.record.simulated = bench.identify()
            earlier = interrupted_run(self._store, self.record, plan.name)
            self.record.resumed_from, self.record.finished_tests = earlier.id, earlier.finished_tests
            # Not those of a test that was cut short, or disturbed by what ended the run.
            self.record.measurements = [each for each in earlier.measurements if each.test in earlier.finished_tests]

    def finish_test(self) -> None:
        """Note that a run which takes over from this one need not repeat the test."""
        if self.test and not self.ended:
            self.record.finished_tests.append(self.test)
            with self._ending_on_fault():
                self._recorder.update(self.record)

    def reach(self, celsius: float, repeat: int = 1) -> None:
        """Soak the unit at this temperature, unless it is there. What was measured at another no longer holds."""
        if self.soak is None:
            raise ValueError(
                "temperature needs a plan that sweeps: return Plan(name, sweeps=True) from pytest_hil_plan"
            )
        if self.dut.captures and (celsius, repeat) != (self.soak.temperature, self._repeat):
            self.dut.captures.clear()  # Those of a whole sweep would need gigabytes.
        self._repeat = repeat
        if self.soak.temperature != celsius:
            self.dut.forget_measurements()
            self.dut.apply(self.dut.resting_levels)
            self.soak.reach(celsius)

    def end(self, verdict: RunVerdict, reason: str) -> None:
        """No verdict on the unit. The first cause is the one that is kept."""
        self._ended = self._ended or (verdict, reason)

    def print_directly(self) -> None:
        """For the rest of the run, since a debugger needs the terminal itself for its line editing."""
        self._spooling.close()

    def make_safe(self) -> None:
        """Switch off now, ahead of the end of a run that can no longer give a verdict."""
        self.signals.held = True
        self._bench.switch_off()
        # A fixture's teardown must not drive a pin of the unpowered chip.
        for name in self.part.family.cell_inputs:
            self.dut.sources.ratings.confirm(name, 0.0, 0.0)

    def add(self, measurement: Measurement, plot: Plot | None = None) -> None:
        measurement.test = self.test
        self.record.measurements.append(measurement)
        self._recorder.add(self.record.id, measurement)
        if plot:
            self._plots.append(plot)
        self.on_measurement(measurement)

    @contextmanager
    def powered(self, plan: Plan) -> Iterator[None]:
        """However this is left, the outputs are off and the record is stored. Check `ended` before testing."""
        self.record.plan, self.plan = plan.name, plan
        signals = self.signals
        self._spooling.enter_context(spooled())
        with self._spooling, signals.caught():
            try:
                self._start()
                yield
                if not self.ended:
                    with self._ending_on_fault():
                        self.dut.power_down()
                        if self.soak and not self._bench.switch_off():
                            self.soak.come_back()
                signals.held = True
            except KeyboardInterrupt as stop:
                signals.held = True
                self.end("aborted", str(stop) or "Stopped by Ctrl-C.")
            except BaseException as error:
                signals.held = True
                self.end("error", fault_text(error))
                raise
            finally:
                self._finish(plan)

    def _start(self) -> None:
        bench = self._bench
        with self._ending_on_fault():
            bench.start_timing()
            self._store.begin(self.record)
            if watchdog := self._options.watchdog:
                self.record.warnings += watchdog.arm(self.record.id, self._stop)
            bench.start_timing()
            bench.connect()
            self.record.instruments, self.record.simulated = bench.describe(), bench.simulated
            # The last run may have been killed with its outputs on.
            if problems := bench.switch_off():
                raise BenchError(" ".join(problems))
            self._store.finish(self.record)
            try:
                self.dut.power_up(self.plan.while_powering)
            except Misassembled as found:
                self._reject(found)
                return
            finally:
                self.record.bench_timing = bench.timing if bench.timed else None
            if self.plan.screens:
                self.dut.captures = None
            else:
                self.dut.self_test(after_failure=False)

    def _reject(self, found: Misassembled) -> None:
        symbol = "SENSE_WIRES"
        title = self.part.parameter(symbol).title
        self.add(
            Measurement(symbol=symbol, cell=found.cell, verdict="fail", title=title, note=str(found), cause=found.cause)
        )
        self.end("fail", failure_text(self.record.measurements))

    def _stop(self, verdict: RunVerdict, reason: str) -> None:
        """From any thread."""
        self.end(verdict, reason)
        self.signals.interrupt()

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
        if watchdog := self._options.watchdog:
            watchdog.disarm()
        # With no instrument reached, this run has powered nothing and the reason already names the cause.
        record.outputs_off = None if bench.out_of_reach else not problems
        record.retries, record.simulated = bench.retries, bench.simulated
        record.finished = datetime.now().astimezone()
        record.verdict, record.reason = self._ended or decide(record, plan, self.part, self.tests_left)
        if record.outputs_off is False:
            earlier = record.reason if self.ended else ""
            new = " ".join(problem for problem in problems if problem not in earlier)
            record.verdict = "aborted" if record.verdict == "aborted" else "error"
            record.reason = f"{earlier} Outputs could not be confirmed off: switch them off by hand. {new}".strip()
        if self.soak and self.ended and record.outputs_off and bench.chamber:
            record.reason += f" The chamber is on its way to {bench.chamber.safe:g} °C: check it before you open it."
        if record.verdict in ("pass", "fail"):
            record.bin = bin_of(record.failures[0].symbol, self.part.family) if record.failures else PASS
            record.bin_name = BINS[record.bin]
        traffic = partial(bench.traffic.lines, bench.started)
        save(record, self._plots, self._recorder, self._out, traffic, self._options.log_traffic)
