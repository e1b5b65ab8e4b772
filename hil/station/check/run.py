"""One check of a station: from the first command to the safe state and the report."""

import platform
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from datetime import date, datetime
from typing import Any

from hil.errors import BenchError
from hil.parts import Part
from hil.results.record import BenchTiming
from hil.safety.printing import spooled
from hil.safety.safe_state import PATIENT
from hil.safety.signals import StopSignals
from hil.safety.watchdog import Watchdog
from hil.station.bench import Bench
from hil.station.check import self_tests
from hil.station.check.board import BoardRig
from hil.station.check.cells import check_cells
from hil.station.check.chip import ChipRig
from hil.station.check.conformance import ERROR, commands_sent
from hil.station.check.findings import Finding, Findings
from hil.station.check.smus import check_smus
from hil.station.roles import ROLES
from hil.station.station_file import possible_roles
from hil.station.timing import measure_timing
from hil.version import __version__
from instruments.errors import InstrumentError
from instruments.roles import Instrument

_TIMES = {
    "cell_lag": "A cell begins to move within {} after its set point is confirmed.",
    "cell_settling": "A cell then settles to 1 % of its step within {}.",
    "trigger_lag": "The scope reports a trigger within {}.",
    "contact_seconds": "A relay's contact moves within {} after its command.",
    "sleep_overrun": "The PC waits up to {} longer than it is asked to.",
}


class Check:
    def __init__(self, bench: Bench, part: Part, on_finding: Callable[[Finding], None] = lambda _: None) -> None:
        self.findings = Findings(on_finding)
        self._bench, self._part = bench, part
        self._broken: set[str] = set()
        self._timing: BenchTiming | None = None
        self._rig = (BoardRig if part.board else ChipRig)(bench, part, self.findings)

    def run(self, watchdog: Watchdog | None = None) -> dict[str, Any]:
        """The conformance report. However the check ends, the outputs are switched off."""
        started, signals, aborted = datetime.now().astimezone(), StopSignals(), None
        self._bench.start_timing()
        lost: list[str] = []

        def stop_checking(_: str, reason: str) -> None:
            lost.append(reason)
            signals.interrupt()

        if watchdog:
            watchdog.arm("checking", stop_checking)
        with spooled(), signals.caught():
            try:
                self._check_instruments()
                self._check_wiring()
                signals.held = True
            except KeyboardInterrupt as stop:
                aborted = "".join(lost) or str(stop) or "Stopped by Ctrl-C."
            finally:
                signals.held = True
                problems = self._bench.switch_off()
                if watchdog:
                    watchdog.disarm()
        if aborted := aborted or "".join(lost):
            self.findings.add("station", "skipped", aborted)
        if problems:
            text = f"NOT CONFIRMED OFF. Switch these off by hand before you touch the fixture: {'; '.join(problems)}"
            self.findings.add("outputs", "fault", text)
        else:
            self.findings.add("outputs", "ok", "Every output is confirmed off.")
        return {
            "format": 1,
            "verdict": "aborted" if aborted else "sound" if self.findings.sound() else "fault",
            "outputs_off": not problems,
            "station": self._bench.station.name,
            "fixture": self._part.family.name,
            "simulated": self._bench.simulated,
            "started": started.isoformat(timespec="seconds"),
            "bench_seconds": round(self._bench.seconds, 3),
            "software": f"hil {__version__}, Python {platform.python_version()}, {platform.system()}",
            "visa": self._bench.station.visa,
            "timing": asdict(self._timing) if self._timing else None,
            "findings": [asdict(each) for each in self.findings.all],
            "instruments": [
                info.model_dump(mode="json") | {"commands": commands_sent(self._bench.traffic, info.name)}
                for info in self._bench.describe()
            ],
        }

    def _check_instruments(self) -> None:
        bench = self._bench
        # The last user may have left outputs on. What fails here is met again below, one instrument at a time.
        with suppress(Exception):
            bench.connect()
        bench.switch_off()
        for name, instrument in bench.instruments.items():
            with self._reporting_errors(name):
                self._self_test(name, instrument)
            if instrument.identity:
                # After a fault too, since a known problem of the firmware may be its cause.
                with suppress(Exception) if name in self._broken else self._reporting_errors(name):
                    self._add_warnings(name, instrument)
            self._check_calibration(name, instrument)

    def _self_test(self, name: str, instrument: Instrument) -> None:
        if not instrument.identity:
            instrument.open()
            raise BenchError(f"{name} answered only when it was tried again. Check its cable.")
        instrument.confirm_off(PATIENT)
        for role in ROLES:
            if self._bench.by_role.get(role.name) is instrument:
                getattr(self_tests, role.self_test)(instrument, self._bench.wiring.tables.get(role.name), self._part)
        self.findings.add(f"instruments.{name}", "ok", f"{instrument.identity} takes its settings.")

    def _add_warnings(self, name: str, instrument: Instrument) -> None:
        """Call it after the self-test, since a driver learns some of them only when it sets its instrument up."""
        for text in instrument.warnings() + (self._rig.meter_warnings() if instrument is self._bench.meter else []):
            self.findings.add(f"instruments.{name}.warning", "note", text)

    def _check_calibration(self, name: str, instrument: Instrument) -> None:
        station, key = self._bench.station, f"instruments.{name}.calibration_due"
        if (due := station.instruments[name].calibration_due) and due < date.today():
            fix = "Have it calibrated, and write the new date."
            self.findings.add(key, "fault", f"The calibration expired on {due}. {fix}")
        elif due:
            self.findings.add(key, "ok", f"Calibrated until {due}.")
        elif not station.simulated and all(role.calibrated for role in possible_roles(instrument)):
            self.findings.add(key, "note", "No date is given. Add the one on its certificate.")

    def _check_wiring(self) -> None:
        if self._broken:
            self.findings.add("wiring", "skipped", f"Fix {', '.join(sorted(self._broken))} first.")
            return
        rig = self._rig
        with self._reporting_errors(None):
            rig.start()
            if with_meter := check_smus(rig):
                rig.check_pins()
            else:
                rig.say("relays", "skipped", "The relays and the gate probes are checked once the meter is fixed.")
            check_cells(rig, with_meter)
            self._check_timing()

    def _check_timing(self) -> None:
        if not self.findings.sound("wiring"):
            self.findings.add("timing", "skipped", "The timing is measured once the wiring is sound.")
            return
        try:
            self._timing = timing = measure_timing(self._bench, self._part, self._rig.sources)
        except BenchError as error:
            self.findings.add("timing", "fault", str(error))
            return
        for key, text in _TIMES.items():
            self.findings.add(f"timing.{key}", "ok", text.format(f"{getattr(timing, key) * 1000:.0f} ms"))
        if timing.cell_current_noise is not None:
            text = f"A cell's current reading has {timing.cell_current_noise * 1e6:.1f} uA rms of noise."
            self.findings.add("timing.cell_current_noise", "ok", text)

    @contextmanager
    def _reporting_errors(self, name: str | None) -> Iterator[None]:
        """Whatever one driver raises, the other instruments are still checked and the report is written."""
        try:
            yield
        except Exception as error:
            known = isinstance(error, InstrumentError | BenchError)
            text = str(error) if known else f"{type(error).__name__}: {error}"
            # A driver's message starts with its instrument's name.
            name = name or next((n for n in self._bench.instruments if text.startswith((f"{n} (", f"{n}:"))), None)
            if name:
                self._broken.add(name)
                self._bench.traffic.note(name, ERROR, text.encode(errors="backslashreplace"))
            self.findings.add(f"instruments.{name}" if name else "wiring", "fault", text)
