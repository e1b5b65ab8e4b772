"""The routes through the fixture's relays. Each has the name of its key in the station file."""

from collections.abc import Iterable

from hil.errors import BenchError
from hil.station.bench import Bench

OPEN_GROUND = "open_ground"
OPEN_WIRE = "open_wire"
OPEN_PROBES = "open_probes"
CONNECT_SENSE = "connect_sense"
KELVIN = "kelvin"


def meter_to(net: str) -> str:
    return f"meter_to.{net}"


METER_TO_GROUND, METER_TO_TAPS = meter_to("GND"), meter_to("TAPS")


class Routes:
    def __init__(self, bench: Bench) -> None:
        self._bench = bench
        self._relays = bench.wiring.relays.routes
        self._energised: set[int] = set()
        self._held: list[int] = []
        self._interrupted = False

    def switch(self, on: Iterable[str] = (), off: Iterable[str] = ()) -> None:
        """Returns once the contacts have moved. A route in `off` need not exist."""
        energised = []
        for route in on:
            if route not in self._relays:
                raise BenchError(f"This fixture has no relay {route}.")
            energised += self._relays[route]
        self._move(energised, [relay for route in off for relay in self._relays.get(route, ())])

    def open_wire(self, cell: int) -> None:
        """Open this cell's wire until `release`. Cell 0 stands for no wire."""
        wires = self._relays.get(OPEN_WIRE, [])
        if not 0 <= cell <= len(wires):
            raise ValueError(f"this fixture cannot open the wire to cell {cell}")
        self._hold([wires[cell - 1]] if cell else [])

    def lift_probes(self, lifted: bool) -> None:
        """Until `release`, if the fixture can."""
        self._hold(self._relays.get(OPEN_PROBES, []) if lifted else [])

    def release(self) -> None:
        """Close any open wire, and put the probes back."""
        if self._held:
            self._hold([])

    def release_all(self) -> None:
        self.switch(off=self._relays)

    def restore(self) -> None:
        """Repeat the last command, if it failed. A board that was unplugged meanwhile has dropped its relays."""
        if self._interrupted:
            self.switch()

    def _hold(self, relays: list[int]) -> None:
        # If the command fails, both the old relays and the new ones may be energised.
        self._held += relays
        self._move(on=relays, off=self._held)
        self._held = list(relays)

    def _move(self, on: Iterable[int], off: Iterable[int]) -> None:
        before, self._energised = self._energised, self._energised.difference(off).union(on)
        unknown_state, self._interrupted = self._interrupted, True
        self._bench.relays.set_energised(self._energised)
        self._interrupted = False
        if unknown_state or self._energised != before:
            self._bench.clock.sleep(self._bench.timing.contact_wait)
