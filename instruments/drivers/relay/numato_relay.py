"""Numato Lab USB relay modules with 8, 16 or 32 relays.

The commands come from the vendor's documentation and sample code; this driver has not met a real board. The contact
time is an assumption. A board does not name its model, so its echo, its prompt and the width of its mask are checked.
A read-back shows what the coils are told, not where the contacts are.
"""

import re
from collections.abc import Collection

from instruments.checks import check_channel, check_choice, checked_option
from instruments.connector import Connector
from instruments.errors import IdentityError, SettingError
from instruments.roles import RelayBoard
from instruments.transport.console_link import ConsoleLink
from instruments.transport.link import closed_on_failure


class NumatoRelay(RelayBoard):
    channels = range(32)
    contact_seconds = 0.01
    """From a confirmed command until the contacts have moved."""

    def __init__(
        self,
        resource: str,
        connector: Connector | None = None,
        *,
        name: str | None = None,
        timeout: float = 2.0,
        relays: int = 16,
        contact_seconds: float | None = None,
    ) -> None:
        """`resource` is the name of a serial port, or a pyserial URL. `contact_seconds` replaces the nominal 10 ms."""
        super().__init__(resource, connector, name=name, timeout=timeout)
        if contact_seconds is not None:
            self.contact_seconds = checked_option(self, "contact_seconds", contact_seconds)
        check_choice(self, "relays", relays, (8, 16, 32))
        self.channels = range(relays)
        self._digits = relays // 4
        self._mask_pattern = re.compile(f"[0-9A-Fa-f]{{{self._digits}}}")
        self._link = ConsoleLink(self, baud=19200, terminator="\r", prompt=">", marker="ver")
        self._settled: int | None = None
        """The mask that the contacts have had time to follow."""

    def open(self) -> None:
        self._settled = None
        version = self._link.open()
        with closed_on_failure(self):
            self._link.repeat(self._check_size)
        self.identity = f"Numato Lab,{len(self.channels)}-channel USB relay module,,{version}"

    def close(self) -> None:
        self._link.close()

    def set_energised(self, relays: Collection[int]) -> None:
        for relay in relays:
            check_channel(self, relay)
        mask = sum(1 << relay for relay in set(relays))
        settled, self._settled = self._settled, None

        def exchange() -> None:
            self._write_mask(mask)
            if (found := self._read_mask()) != mask:
                raise self._link.error(f"holds {found:#x} after {self._command(mask)!r}", SettingError)

        # A board that restarts drops its relays, and whatever was measured since then is invalid.
        if settled is not None and (settled or not mask) and self._link.repeat(self._read_mask) != settled:
            self._link.report_retry("it has not kept its relays as they were set; did it restart?")
            settled = None
        if settled != mask:
            self._link.repeat(exchange)
            self.clock.sleep(self.contact_seconds)
        self._settled = mask

    def energised(self) -> frozenset[int]:
        mask = self._link.repeat(self._read_mask)
        return frozenset(relay for relay in self.channels if mask >> relay & 1)

    def request_off(self) -> None:
        self._settled = None
        self._link.send_urgently(self._command(0))

    def confirm_off(self, patience: float) -> None:
        def all_off() -> bool:
            if mask := self._read_mask():
                self._write_mask(0)
            return not mask

        self._settled = None
        self._link.until(all_off, patience, "a relay is still energised")
        self.clock.sleep(self.contact_seconds)
        self._settled = 0

    def _command(self, mask: int) -> str:
        return f"relay writeall {mask:0{self._digits}x}"

    def _write_mask(self, mask: int) -> None:
        if reply := self._link.ask(self._command(mask)):
            raise self._link.garbled(reply)

    def _read_mask(self) -> int:
        reply = self._link.ask("relay readall")
        if not self._mask_pattern.fullmatch(reply):
            raise self._link.garbled(reply)
        return int(reply, 16)

    def _check_size(self) -> None:
        reply = self._link.ask("relay readall")
        if not self._mask_pattern.fullmatch(reply):
            problem = f"gives its relays as {reply[:80]!r}, so it is no board of {len(self.channels)}"
            raise self._link.error(f"{problem}; check the option `relays`", IdentityError)
