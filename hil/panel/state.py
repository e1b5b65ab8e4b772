"""The panel's state, which the page, the scanner and the tests share. The page keeps none of its own."""

import re
import threading
from collections import deque
from contextlib import suppress
from dataclasses import asdict
from datetime import datetime
from typing import Any

from hil.panel.history import History, Shift, recent_row, shift_start
from hil.panel.settings import Settings
from hil.panel.view import View, view_of
from hil.results.record import JUDGED, Record
from hil.results.serials import unit_key
from instruments.drivers.scanner import UNREADABLE

LONGEST_SERIAL = 128
RECENT = 5


class PanelState:
    def __init__(self, settings: Settings, history: History) -> None:
        self.stop_wanted = False
        self.progress = 0.0
        self.live = False
        """The outputs were not confirmed off."""
        self._settings = settings
        self._history = history
        self._changed = threading.Condition()
        self._view = View()
        self._turn = 0
        """Counts the scans."""
        self._snapshots = 0
        self._earlier: list[str] = []
        self._ignored: str | None = None
        """Another serial that was scanned during this test."""
        self._scanner = False if settings.scanner else None
        self._emulated = False
        """The latest run reached an emulator, although the station file does not say so."""
        self._shift: Shift
        self._recount(shift_start(settings.shifts, datetime.now()))

    def scan(self, text: str) -> None:
        """Start a test, or show why not. A scan is never queued: it could start when another unit is in the fixture."""
        serial = text.strip()
        if not serial:
            return
        with self._changed:
            self._turn += 1
            if self._view.phase == "testing":
                if unit_key(serial) != unit_key(self._view.serial):
                    self._ignored = _printable(serial)
                return
            self._earlier, self._ignored = [], None
            if why := "alarm" if self._alarm else _refusal_reason(serial, self._settings.pattern):
                self._view = View("refused", _printable(serial), why)
                return
            self._view, self.progress, self.stop_wanted = View("testing", serial), 0.0, False
            self._changed.notify()

    def stop(self) -> None:
        with self._changed:
            self.stop_wanted = self._view.phase == "testing"

    def acknowledge(self) -> None:
        with self._changed:
            if self._alarm:
                # If this cannot be noted, the alarm only comes back after a restart.
                with suppress(OSError):
                    self._history.acknowledge(self._failures[-1])
                self._failures.clear()
                if self._view.why == "alarm":
                    self._view = View()

    def scanner_link(self, up: bool) -> None:
        with self._changed:
            self._scanner = up
            # The next unit's scan may be missed, and this PASS would be taken for its verdict.
            if not up and self._view.phase == "pass":
                self._view, self._earlier = View(), []

    def next_serial(self, patience: float) -> str | None:
        with self._changed:
            scanned = self._changed.wait_for(lambda: self._view.phase == "testing", patience)
            return self._view.serial if scanned else None

    def follow_shift(self, now: datetime) -> None:
        """Also takes the runs that were voided meanwhile out of the counts."""
        start = shift_start(self._settings.shifts, now)
        if self._history.voided() != self._voided:
            self._recount(start)
        elif start != self._shift.start:
            self._shift = self._history.shift(start)

    def begin(self, serial: str) -> None:
        self._earlier = self._history.verdicts_of(serial)

    def finish(self, record: Record) -> None:
        with self._changed:
            if record.outputs_off is not None:
                self.live = not record.outputs_off
            self._emulated = record.simulated and not self._history.simulated
            if self._emulated:
                self._earlier = []
            else:
                self._add(record)
            self.show(view_of(record, self.stop_wanted))

    def show(self, view: View) -> None:
        """End the test."""
        with self._changed:
            # The operator's last scan was of another unit, and a PASS would be read as its verdict.
            if view.phase == "pass" and self._ignored:
                view, self._earlier, self._ignored = View("refused", self._ignored, "busy"), [], None
            self._view, self.stop_wanted = view, False

    def snapshot(self) -> dict[str, Any]:
        with self._changed:
            self._snapshots += 1
            shift = self._shift
            return {
                **asdict(self._view),
                "order": self._snapshots,
                "turn": self._turn,
                "progress": self.progress,
                "stopping": self.stop_wanted,
                "retest": {"number": len(self._earlier) + 1, "last": self._earlier[-1]} if self._earlier else None,
                "ignored": self._ignored,
                "alarm": len(self._failures) if self._alarm else 0,
                "live": self.live,
                **({"simulated": True} if self._emulated else {}),
                "scanner": self._scanner,
                "shift": {"start": f"{shift.start:%H:%M}", "tested": shift.tested, "passed": shift.passed},
                "recent": list(self._recent),
            }

    def _recount(self, start: datetime) -> None:
        """From the stored runs, for the shift that begins at `start`."""
        history, most = self._history, self._settings.alarm_after
        voided, shift = history.voided(), history.shift(start)
        recent = deque(history.latest(RECENT), RECENT)
        with self._changed:
            self._failures = deque(history.failures_in_a_row(most), most)
            self._voided, self._shift, self._recent = voided, shift, recent

    def _add(self, record: Record) -> None:
        self._recent.appendleft(recent_row(record.serial or "", record.verdict, record.started, bool(record.widened)))
        if record.verdict in JUDGED and not self._earlier:
            self._shift.tested += 1
            self._shift.passed += record.verdict == "pass"
        if record.verdict == "pass":
            self._failures.clear()
        elif record.verdict == "fail":
            self._failures.append(record.id)

    @property
    def _alarm(self) -> bool:
        return 0 < self._settings.alarm_after == len(self._failures)


def _refusal_reason(serial: str, pattern: re.Pattern[str]) -> str:
    if len(serial) > LONGEST_SERIAL or UNREADABLE in serial or not serial.isprintable():
        return "unreadable"
    # Every spelling of a serial is the same unit, so the case and the width of its letters cannot make it a wrong one.
    any_case = re.compile(pattern.pattern, pattern.flags | re.IGNORECASE)
    return "" if pattern.fullmatch(serial) or any_case.fullmatch(unit_key(serial)) else "pattern"


def _printable(text: str) -> str:
    return "".join(each if each.isprintable() else UNREADABLE for each in text[:LONGEST_SERIAL])
