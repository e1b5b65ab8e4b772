"""One check of a station: from the first command to the safe state and the report."""

import platform
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from datetime import datetime
from typing import Any

from hil.errors import BenchError
from hil.parts import Part
from hil.safety.printing import spooled
from hil.safety.safe_state import PATIENT
from hil.safety.signals import StopSignals
from hil.safety.watchdog import Watchdog
from hil.station.bench import Bench
from hil.station.check.cells import check_cells
from hil.station.check.conformance import Conformance
from hil.station.check.findings import Finding, Findings
from hil.station.check.pins import check_pins
from hil.station.check.rig import Rig
from hil.station.check.settings import add_notes, check_calibration, try_settings
from hil.station.check.smus import check_smus
from hil.station.check.timing import report_timing
from hil.station.timing import BenchTiming, measure_timing
from hil.version import __version__
from instruments.errors import InstrumentError


class Check:
    def __init__(self, bench: Bench, part: Part, heard: Callable[[Finding], None] = lambda _: None) -> None:
        self.findings = Findings(heard)
        self._bench, self._part = bench, part
        self._broken: set[str] = set()
        self._timing: BenchTiming | None = None
        self._traffic = Conformance(bench)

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
                self._traffic.stop()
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
            "verdict": "aborted" if aborted else "sound" if self.findings.sound else "fault",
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
                info.model_dump(mode="json") | {"commands": self._traffic.commands(info.name)}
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
            with self._blaming(name):
                if not instrument.identity:
                    instrument.open()
                    raise BenchError(f"{name} answered only when it was tried again. Check its cable.")
                instrument.confirm_off(PATIENT)
                try_settings(bench, self._part, name)
                self.findings.add(f"instruments.{name}", "ok", f"{instrument.identity} takes its settings.")
            if instrument.identity:
                # After a fault too, since a known problem of the firmware may be its cause.
                with suppress(Exception) if name in self._broken else self._blaming(name):
                    add_notes(bench, self._part, name, self.findings)
            check_calibration(bench, name, self.findings)

    def _check_wiring(self) -> None:
        if self._broken:
            self.findings.add("wiring", "skipped", f"Fix {', '.join(sorted(self._broken))} first.")
            return
        with self._blaming(None):
            rig = Rig(self._bench, self._part, self.findings)
            rig.start()
            if with_meter := check_smus(rig):
                check_pins(rig)
            else:
                rig.say("relays", "skipped", "The relays and the gate probes are checked once the meter is fixed.")
            check_cells(rig, with_meter)
            self._check_timing(rig)

    def _check_timing(self, rig: Rig) -> None:
        if not self.findings.sound_under("wiring"):
            self.findings.add("timing", "skipped", "The timing is measured once the wiring is sound.")
            return
        try:
            self._timing = measure_timing(self._bench, self._part, rig.sources)
        except BenchError as error:
            self.findings.add("timing", "fault", str(error))
        else:
            report_timing(self._timing, self.findings)

    @contextmanager
    def _blaming(self, name: str | None) -> Iterator[None]:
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
                self._traffic.note_error(name, text)
            self.findings.add(f"instruments.{name}" if name else "wiring", "fault", text)
