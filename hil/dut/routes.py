"""The routes through the fixture's relays. Each has the name of its key in the station file."""

from collections.abc import Iterable

from hil.errors import BenchError
from hil.station.roles import RelayWiring
from hil.station.sources import Relays

OPEN_GROUND = "open_ground"
OPEN_WIRE = "open_wire"
OPEN_PROBES = "open_probes"
CONNECT_SENSE = "connect_sense"
KELVIN = "kelvin"


def meter_to(net: str) -> str:
    return f"meter_to.{net}"


METER_TO_GROUND, METER_TO_TAPS = meter_to("GND"), meter_to("TAPS")


class Routes:
    def __init__(self, wiring: RelayWiring, relays: Relays) -> None:
        self._wiring = wiring
        self._relays = relays
        self._held: list[int] = []

    def relays_of(self, route: str) -> list[int]:
        """The list is empty if the fixture does not have this route."""
        key, _, net = route.partition(".")
        found = self._wiring.meter_to.get(net) if net else getattr(self._wiring, key)
        return [found] if isinstance(found, int) else list(found or ())

    def switch(self, on: Iterable[str] = (), off: Iterable[str] = ()) -> None:
        """Returns once the contacts have moved. A route in `off` need not exist."""
        energised = []
        for route in on:
            if not (relays := self.relays_of(route)):
                raise BenchError(f"This fixture has no relay {route}.")
            energised += relays
        self._relays.switch(energised, [relay for route in off for relay in self.relays_of(route)])

    def open_wire(self, cell: int) -> None:
        """Open this cell's wire until `release`. Cell 0 stands for no wire."""
        wires = self.relays_of(OPEN_WIRE)
        if not 0 <= cell <= len(wires):
            raise ValueError(f"this fixture cannot open the wire to cell {cell}")
        self._hold([wires[cell - 1]] if cell else [])

    def lift_probes(self, lifted: bool) -> None:
        """Until `release`, if the fixture can."""
        self._hold(self.relays_of(OPEN_PROBES) if lifted else [])

    def release(self) -> None:
        """Close any open wire, and put the probes back."""
        if self._held:
            self._hold([])

    def _hold(self, relays: list[int]) -> None:
        # If the command fails, both the old relays and the new ones may be energised.
        self._held += relays
        self._relays.switch(on=relays, off=self._held)
        self._held = relays
