"""Every distinct command that each driver sent, and how the instrument took it."""

import re
from dataclasses import dataclass, field
from typing import Any

from hil.station.bench import Bench

SAMPLE_BYTES = 100
# Not a digit within a header, such as the channel in :SOUR2:VOLT.
_VALUE = re.compile(r"(?<=[ ,@])[+-]?\d[\d.]*(e[+-]?\d+)?\b|(?<= )[0-9a-f]{2,8}$", re.IGNORECASE)


@dataclass
class Command:
    sample: str
    count: int = 0
    reply: bytes = b""
    waits: list[float] = field(default_factory=list)
    """From each sending to the last byte of its reply."""
    retries: list[str] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)


class Conformance:
    def __init__(self, bench: Bench) -> None:
        """Listens from now on, beside whoever listens already."""
        self._clock = bench.clock
        self._commands: dict[str, dict[str, Command]] = {name: {} for name in bench.instruments}
        self._last: dict[str, tuple[Command, float, int]] = {}
        """By instrument: its last command, when it was sent, and how many replies that command had before."""
        self._connector = connector = bench.cells.connector
        self._others = connector.on_traffic, connector.on_retry
        connector.on_traffic, connector.on_retry = self._hear, self._retry

    def stop(self) -> None:
        self._connector.on_traffic, self._connector.on_retry = self._others

    def note_error(self, name: str, text: str) -> None:
        if name in self._last:
            self._last[name][0].errors.append(text)

    def commands(self, name: str) -> list[dict[str, Any]]:
        return [
            {
                "command": form,
                "count": each.count,
                "sample": each.sample,
                "reply": repr(each.reply)[2:-1] if each.waits else None,
                "mean_seconds": round(sum(each.waits) / len(each.waits), 6) if each.waits else None,
                "longest_seconds": round(max(each.waits), 6) if each.waits else None,
                "retries": each.retries,
                "errors": each.errors,
            }
            for form, each in self._commands[name].items()
        ]

    def _hear(self, name: str, direction: str, data: bytes) -> None:
        now = self._clock.now()
        if direction == ">":
            text = data.decode("ascii", "backslashreplace").strip()
            form = re.sub(r"#(,#)+", "#,...", _VALUE.sub("#", text))
            command = self._commands.setdefault(name, {}).setdefault(form, Command(text))
            command.count += 1
            self._last[name] = command, now, len(command.waits)
        elif name in self._last:
            # A reply can come in pieces.
            command, sent, earlier = self._last[name]
            command.waits[earlier:] = [now - sent]
            if not earlier:
                command.reply = (command.reply + data)[:SAMPLE_BYTES]
        if self._others[0]:
            self._others[0](name, direction, data)

    def _retry(self, name: str, cause: str) -> None:
        if name in self._last:
            self._last[name][0].retries.append(cause)
        if self._others[1]:
            self._others[1](name, cause)
