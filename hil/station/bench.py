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
from hil.station.roles import ROLES, OffOrder
from hil.station.station_file import Station, possible_roles
from hil.station.traffic import Traffic
from instruments.clock import SystemClock
from instruments.connector import Connector
from instruments.errors import InstrumentError, LinkError
from instruments.roles import CellSource, Chamber, Instrument, RelayBoard, Scope, Smu

HEAD_START = 0.25
"""Seconds that a silent source of a pin may hold up the cells on the way to the safe state."""
WATCH_PERIOD = 0.25
"""While a pin is above what an unpowered chip may get, the cells are asked this often, and must answer this soon."""
JUST_ASKED = 0.03


class Bench:
    def __init__(self, station: Station, connector: Connector | None = None) -> None:
        """Connects to nothing yet."""
        self.station = station
        self.wiring = station.wiring
        connector = connector or Connector(visa=station.visa)
        self.clock = connector.clock
        self.traffic = Traffic(self.clock)
        connector = replace(connector, on_retry=self.note_retry, on_traffic=self.traffic.note)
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
        self.by_role = {role: self.instruments[table.instrument] for role, table in self.wiring.tables.items()}
        for instrument in self.instruments.values():
            self.by_role |= {role.name: instrument for role in possible_roles(instrument) if role.table is None}
        self.cells = cast(CellSource, self.by_role["cells"])
        self.sense = cast(Smu, self.by_role["sense"])
        self.meter = cast(Smu, self.by_role["meter"])
        self.scope = cast(Scope, self.by_role["scope"])
        self.relays = cast(RelayBoard, self.by_role["relays"])
        self.chamber = cast(Chamber | None, self.by_role.get("chamber"))
        self.has = frozenset([*self.by_role, *self.wiring.relays.routes])
        """The names of this station's roles and relay routes, for a method to compare with what it needs."""
        self.left_alone: set[str] = set()
        """Optional roles that this run does not touch. A chamber may be off, or hold a temperature set by hand."""
        self._smus = [each for each in dict.fromkeys(self.by_role.values()) if isinstance(each, Smu)]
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
        for smu in self._smus:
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
        for smu in self._smus:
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
        unused = [self.by_role.get(role) for role in self.left_alone]
        return {name: each for name, each in self.instruments.items() if each not in unused}

    @property
    def simulated(self) -> bool:
        """The station file says so, or an instrument has. It is only for labelling results."""
        return self.station.simulated or any(is_emulator(each.identity) for each in self.instruments.values())

    def identify(self) -> bool:
        """`simulated`, for whoever needs it before a run. It changes no output, and leaves any fault for the run."""
        if not self.simulated:
            left_alone, self.left_alone = self.left_alone, {role.name for role in ROLES if role.optional_for}
            try:
                with suppress(InstrumentError):
                    self.connect()
            finally:
                self.left_alone = left_alone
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
        stages = [[each for each in self.in_use.values() if _off_order(each) == order] for order in OffOrder]
        self._switching_off = self.traffic.hurried = True
        self.expose(False)
        try:
            if self._threads:
                return safe_state.at_once(stages, self._reach, head_start)
            return safe_state.in_turn(stages, self._reach)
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


def _off_order(instrument: Instrument) -> OffOrder | None:
    """By its kind, so that a spare instrument is switched off too. One of several kinds goes with the last of them."""
    orders = [role.off_order for role in possible_roles(instrument)] or [OffOrder.PINS]  # It may be driving a pin.
    return max((order for order in orders if order is not None), default=None)
