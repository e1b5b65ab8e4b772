"""A relay board that speaks as a Numato does, but switches large relays that need longer to settle."""

from collections.abc import Collection

from instruments.checks import check_range
from instruments.connector import Connector
from instruments.drivers.relay.numato_relay import NumatoRelay


class SlowRelay(NumatoRelay):
    def __init__(
        self,
        resource: str,
        connector: Connector | None = None,
        *,
        name: str | None = None,
        timeout: float = 2.0,
        contact_seconds: float = 0.03,
    ) -> None:
        """A station file can set any further keyword, as in options = { contact_seconds = 0.05 }."""
        super().__init__(resource, connector, name=name, timeout=timeout)
        check_range(self, "a contact time", contact_seconds, 0, 1, "s")
        self._contact_seconds = contact_seconds

    def set_energised(self, relays: Collection[int]) -> None:
        super().set_energised(relays)
        self.clock.sleep(self._contact_seconds)
