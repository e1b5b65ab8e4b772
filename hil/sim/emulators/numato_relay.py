"""Numato Lab USB relay board."""

import random
import re
from collections.abc import Iterator

from hil.emulated import EMULATOR_SERIAL
from hil.sim.electrical.terminals import RelayTerminals
from hil.sim.emulators.base import Connection, Emulator
from hil.sim.scheduler import Scheduler

RELAY_NAMES = "0123456789ABCDEFGHIJKLMNOPQRSTUV"


class Numato(Emulator):
    """A board of 8, 16 or 32 relays, all off at power-up. Queries report the coils, which lead the contacts.

    Chosen, for want of a source: a bad command gets only its echo and the prompt; a relay's letter must be a capital;
    `writeall` takes only lower-case hex of the full width, while `readall` answers in capitals.
    Not emulated: `gpio`, `adc` and `relay poweron`.
    """

    driver = "numato-relay"
    port = "serial"
    command_cost = 0.002
    line_end = b"\r"

    def __init__(self, scheduler: Scheduler, rng: random.Random, terminals: RelayTerminals, relays: int = 16) -> None:
        if relays not in (8, 16, 32):
            raise ValueError(f"a board has 8, 16 or 32 relays, not {relays}")
        super().__init__(scheduler, rng)
        self._terminals = terminals
        self._bits = {name: 1 << relay for relay, name in enumerate(RELAY_NAMES[:relays])}
        self._digits = relays // 4
        self._coils = 0
        self._id = "SIM00001"

    def serve(self, line: bytes, connection: Connection) -> Iterator[float]:
        yield self.vary(self.command_cost)
        answer = self._run(line.decode("latin-1").split())
        connection.reply(line + b"\n\r" + (answer.encode("latin-1") + b"\n\r" if answer else b"") + b">")

    def unplug(self, connection: Connection) -> None:
        """USB powers its logic, so the relays drop."""
        self._energise(0)
        super().unplug(connection)

    def _run(self, words: list[str]) -> str | None:
        match words:
            case ["relay", "on", name] if name in self._bits:
                self._energise(self._coils | self._bits[name])
            case ["relay", "off", name] if name in self._bits:
                self._energise(self._coils & ~self._bits[name])
            case ["relay", "read", name] if name in self._bits:
                return "on" if self._coils & self._bits[name] else "off"
            case ["relay", "writeall", mask] if re.fullmatch("[0-9a-f]" * self._digits, mask):
                self._energise(int(mask, 16))
            case ["relay", "readall"]:
                return f"{self._coils:0{self._digits}X}"
            case ["reset"]:
                self._energise(0)
            case ["ver"]:
                return EMULATOR_SERIAL  # A real board gives its version, and has no serial number.
            case ["id", "get"]:
                return self._id
            case ["id", "set", text] if len(text) == 8:
                self._id = text
        return None

    def _energise(self, coils: int) -> None:
        if coils != self._coils:
            self._coils = coils
            closed = frozenset(relay for relay in range(len(self._bits)) if coils >> relay & 1)
            self.scheduler.after(self.traits.relay_seconds, lambda: self._terminals.move_contacts(closed))
