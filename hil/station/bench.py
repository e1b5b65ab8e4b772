"""A station's instruments, connected, and the way to leave them safe."""

import math
import threading
from contextlib import suppress
from dataclasses import replace
from typing import cast

from hil.emulated import is_emulator
from hil.errors import Disturbed
from hil.results.record import BenchTiming, InstrumentInfo, Retry
from hil.safety import safe_state
from hil.station.station_file import Station
from hil.station.traffic import Traffic
from instruments.clock import SystemClock
from instruments.connector import Connector
from instruments.errors import InstrumentError, LinkError
from instruments.roles import CellSource, Chamber, Instrument, RelayBoard, Scope, Smu

PATIENT = safe_state.PATIENT
HEAD_START = 0.25
"""Seconds that a silent source of a pin may hold up the cells on the way to the safe state."""
WATCH_PERIOD = 0.25
"""While a pin is above what an unpowered chip may get, the cells are asked this often, and must answer this soon."""
JUST_ASKED = 0.03


class Bench:
    def __init__(self, station: Station, connector: Connector | None = None) -> None:
        """Connects to nothing yet."""
        self.station = station
        self.wiring = wiring = station.wiring
        connector = connector or Connector(visa=station.visa)
        self.clock = connector.clock
        self.traffic = Traffic(self.clock)
        self._listener = connector.on_traffic
        on_traffic = self._note_traffic if self._listener else self.traffic.note
        connector = replace(connector, on_retry=self.note_retry, on_traffic=on_traffic)
        self.retries: list[Retry] = []
        self.timing = BenchTiming(cell_settling=0.15)
        """Cautious figures until `timed` is set. A run measures the real ones before it first powers a unit."""
        self.timed = False
        self.pins_cut = False
        """The sources of the pins were switched off because the cells did not answer."""
        self._switching_off = False
        self._exposed = False
        self._cells_asked = -math.inf
        self.started = self.clock.now()
        self.instruments = {name: entry.build(name, connector) for name, entry in station.instruments.items()}
        self.cells = cast(CellSource, self.instruments[wiring.cells.instrument])
        self.sense = cast(Smu, self.instruments[wiring.sense.instrument])
        self.meter = cast(Smu, self.instruments[wiring.meter.instrument])
        self.scope = cast(Scope, self.instruments[wiring.scope.instrument])
        self.relays = cast(RelayBoard, self.instruments[wiring.relays.instrument])
        self.chamber = next((each for each in self.instruments.values() if isinstance(each, Chamber)), None)
        roles = {"cells", "sense", "meter", "scope", "relays", *(["chamber"] if self.chamber else [])}
        self.has: frozenset[str] = wiring.relays.routes | roles
        """The names of this station's roles and relay routes, for a method to compare with what it needs.

        Roles: "cells", "sense", "meter", "scope", "relays" and "chamber". Routes, as the station file names them:
        "open_ground", "open_wire", "open_probes", "connect_sense", "kelvin", and "meter_to.NET" for each net.
        """
        self.uses_chamber = True
        """A run that needs none leaves it alone: it may be off, or holding a temperature that was set by hand."""
        self._connected: set[Instrument] = set()
        self._unreached: dict[Instrument, Exception] = {}
        self._opening = {instrument: threading.Lock() for instrument in self.instruments.values()}
        self._threads = isinstance(self.clock, SystemClock)

    def start_timing(self) -> None:
        self.started = self.clock.now()
        self.retries = []
        self.traffic.clear()

    @property
    def seconds(self) -> float:
        return self.clock.now() - self.started

    def note_retry(self, source: str, cause: str) -> None:
        self.retries.append(Retry(bench_seconds=round(self.seconds, 3), source=source, cause=cause))
        self.traffic.note(source, "!", cause.encode("ascii", "backslashreplace"))
        if source == self.cells.name and self.timed and not (self.pins_cut or self._switching_off):
            self._cut_pins()

    def _cut_pins(self) -> None:
        """A cell simulator that does not answer may have switched off, which leaves a driven pin above the supply."""
        self.pins_cut = True
        self.expose(False)
        for smu in dict.fromkeys((self.sense, self.meter)):
            with suppress(InstrumentError):
                smu.request_off()

    def expose(self, exposed: bool) -> None:
        """Say whether a pin has, or is about to get, a level that is within its rating only while the cells are on."""
        if exposed and self.clock.now() - self._cells_asked > JUST_ASKED:
            self._ask_cells()
        self._exposed = exposed
        self.cells.brief_timeout = WATCH_PERIOD if exposed else None

    def watch_cells(self) -> None:
        """Call this often. While a pin is exposed, it asks now and then whether the cells are still on."""
        if self._exposed and self.clock.now() - self._cells_asked > WATCH_PERIOD:
            self._ask_cells()

    def wait(self, seconds: float) -> None:
        """Sleep, and watch the cells meanwhile."""
        end = self.clock.now() + seconds
        while self._exposed and seconds > WATCH_PERIOD:
            self.clock.sleep(WATCH_PERIOD)
            self._ask_cells()
            seconds = end - self.clock.now()
        self.clock.sleep(seconds)

    def confirm_sources(self) -> None:
        """Raise unless every source that was switched on still is."""
        self._ask_cells()
        for smu in dict.fromkeys((self.sense, self.meter)):
            smu.confirm_on()

    def notice_cut_pins(self) -> None:
        if self.pins_cut:
            raise Disturbed("the cell simulator did not answer, so the sources of the pins were switched off")

    def _ask_cells(self) -> None:
        self.cells.confirm_on()
        self._cells_asked = self.clock.now()
        self.notice_cut_pins()

    @property
    def out_of_reach(self) -> bool:
        """Not one instrument could be opened."""
        return all(each in self._unreached for each in self.in_use.values())

    @property
    def in_use(self) -> dict[str, Instrument]:
        return {name: each for name, each in self.instruments.items() if self.uses_chamber or each is not self.chamber}

    @property
    def simulated(self) -> bool:
        """The station file says so, or an instrument has. It is only for labelling results."""
        return self.station.simulated or any(is_emulator(each.identity) for each in self.instruments.values())

    def identify(self) -> bool:
        """`simulated`, for whoever needs it before a run. It changes no output, and leaves any fault for the run."""
        if not self.simulated:
            uses_chamber, self.uses_chamber = self.uses_chamber, False
            try:
                with suppress(InstrumentError):
                    self.connect()
            finally:
                self.uses_chamber = uses_chamber
                # A link that lay idle until the first unit could be dropped meanwhile.
                self.close()
        return self.simulated

    def connect(self) -> None:
        """Open whatever is not open yet. All are tried, so that those which answer can be switched off."""
        self._unreached.clear()
        closed = [instrument for instrument in self.in_use.values() if instrument not in self._connected]
        if self._threads:
            safe_state.wait_for(safe_state.start_each(self._open, closed), math.inf)
        else:
            for instrument in closed:
                self._open(instrument)
        errors = [self._unreached[instrument] for instrument in closed if instrument in self._unreached]
        for error in errors:
            if not isinstance(error, InstrumentError):
                raise error
        if self.out_of_reach and all(isinstance(error, LinkError) for error in errors):
            raise LinkError(
                f"No instrument of station {self.station.name} answered, so nothing was powered. Check that the bench "
                f"is on and connected, and the addresses in the station file. The first: {errors[0]}"
            )
        if errors:
            raise type(errors[0])(" ".join(map(str, errors)))

    def switch_off(self, head_start: float = HEAD_START) -> list[str]:
        """Every output off, confirmed by query. Returns what could not be confirmed.

        It opens what `connect` has not tried to.
        """
        # The chamber goes with the cells, so that nothing waits for it.
        stacks = [each for each in self.in_use.values() if isinstance(each, CellSource | Chamber)]
        pins = [each for each in self.in_use.values() if not isinstance(each, CellSource | Chamber | Scope)]
        self._switching_off = self.traffic.hurried = True
        self.expose(False)
        try:
            if self._threads:
                return list(safe_state.at_once(pins, stacks, self._reach, head_start).values())
            return list(safe_state.in_turn(pins, stacks, self._reach).values())
        finally:
            self._switching_off = self.traffic.hurried = self.pins_cut = False

    def close(self) -> None:
        for instrument in self.instruments.values():
            instrument.close()
        self.timed = False
        self._connected.clear()
        self._unreached.clear()
        self.traffic.clear()

    def describe(self) -> list[InstrumentInfo]:
        return [
            InstrumentInfo(
                name=name,
                driver=entry.driver,
                resource=entry.resource,
                identity=self.instruments[name].identity,
                calibration_due=entry.calibration_due,
            )
            for name, entry in self.station.instruments.items()
            if name in self.in_use
        ]

    def _open(self, instrument: Instrument) -> None:
        # After Ctrl-C, the thread that `connect` started may still be at it.
        with self._opening[instrument]:
            if instrument not in self._connected and instrument not in self._unreached:
                try:
                    instrument.open()
                    self._connected.add(instrument)
                except Exception as error:
                    self._unreached[instrument] = error

    def _reach(self, instrument: Instrument) -> None:
        self._open(instrument)
        if instrument in self._unreached:
            raise self._unreached[instrument]

    def _note_traffic(self, source: str, direction: str, data: bytes) -> None:
        self.traffic.note(source, direction, data)
        if self._listener:
            self._listener(source, direction, data)
