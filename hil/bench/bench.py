"""A station's instruments, connected, and the way to leave them safe."""

from collections.abc import Iterable
from dataclasses import replace
from typing import cast

from hil.bench.station import Station
from hil.results.record import InstrumentInfo, Retry
from instruments.connector import Connector
from instruments.errors import InstrumentError
from instruments.roles import CellSource, Instrument, RelayBoard, Scope, Smu

QUICK = 0.15
"""Seconds that a silent instrument may hold up the others on the way to the safe state."""
PATIENT = 2.0


class Bench:
    def __init__(self, station: Station, connector: Connector | None = None) -> None:
        """Connects to nothing yet."""
        self.station = station
        self.wiring = wiring = station.wiring
        connector = replace(connector or Connector(visa=station.visa), on_retry=self.note_retry)
        self.clock = connector.clock
        self.retries: list[Retry] = []
        self.started = self.clock.now()
        self.instruments = {name: entry.build(name, connector) for name, entry in station.instruments.items()}
        self.cells = cast(CellSource, self.instruments[wiring.cells.instrument])
        self.sense = cast(Smu, self.instruments[wiring.sense.instrument])
        self.meter = cast(Smu, self.instruments[wiring.meter.instrument])
        self.scope = cast(Scope, self.instruments[wiring.scope.instrument])
        self.relays = cast(RelayBoard, self.instruments[wiring.relays.instrument])
        self._connected: set[str] = set()

    def start_timing(self) -> None:
        self.started = self.clock.now()
        self.retries = []

    @property
    def seconds(self) -> float:
        return self.clock.now() - self.started

    def note_retry(self, source: str, cause: str) -> None:
        self.retries.append(Retry(bench_seconds=round(self.seconds, 3), source=source, cause=cause))

    def connect(self) -> None:
        """Open whatever is not open yet. All are tried, so that those which answer can be switched off."""
        errors = []
        for name, instrument in self.instruments.items():
            if name not in self._connected:
                try:
                    instrument.open()
                    self._connected.add(name)
                except InstrumentError as error:
                    errors.append(error)
        if errors:
            raise type(errors[0])(" ".join(map(str, errors)))

    def switch_off(self) -> list[str]:
        """Every output off, confirmed by query. Returns what could not be confirmed.

        The pins' sources go first, by their own outputs and by the relays, since either may be dead: a pin that is
        still driven when the cells go would be above the supply.
        """
        stacks = [instrument for instrument in self.instruments.values() if isinstance(instrument, CellSource)]
        others = [instrument for instrument in self.instruments.values() if instrument not in stacks]
        silent = self._off(others, QUICK)
        silent |= self._off(stacks, PATIENT)
        return list(self._off([instrument for instrument in others if instrument in silent], PATIENT).values()) + [
            silent[stack] for stack in stacks if stack in silent
        ]

    def close(self) -> None:
        for instrument in self.instruments.values():
            instrument.close()
        self._connected.clear()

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
        ]

    @staticmethod
    def _off(instruments: Iterable[Instrument], patience: float) -> dict[Instrument, str]:
        problems = {}
        instruments = list(instruments)
        # Whatever one driver raises, the other instruments must still be reached.
        for instrument in instruments:
            try:
                instrument.request_off()
            except Exception as error:
                problems[instrument] = str(error)
        for instrument in instruments:
            if instrument not in problems:
                try:
                    instrument.confirm_off(patience)
                except Exception as error:
                    problems[instrument] = str(error)
        return problems
