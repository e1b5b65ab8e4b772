"""What goes wrong on the wire or at an instrument's front panel, done on purpose to an emulator."""

import math
from collections.abc import Iterable, Iterator
from functools import partial
from typing import Literal, get_args

from pydantic import NonNegativeFloat, PositiveFloat

from hil.errors import InputError
from hil.files.userfile import Table
from hil.sim.emulators.acquisition import ScopeEmulator
from hil.sim.emulators.base import Connection, Emulator

Kind = Literal[
    "late-command",
    "lost-command",
    "late-reply",
    "no-reply",
    "no-terminator",
    "cr-only",
    "non-ascii",
    "closed-mid-reply",
    "empty-block",
    "short-block",
    "refused",
    "silent",
    "reset",
    "stopped",
]
PANEL_KINDS: tuple[Kind, ...] = ("reset", "stopped")
"""The faults that happen to the instrument itself. Only a scope can be "stopped"."""
KINDS: tuple[Kind, ...] = tuple(kind for kind in get_args(Kind) if kind not in PANEL_KINDS)
"""The faults of a link."""
ON_COMMANDS = ("late-command", "lost-command", "refused", "silent")
ON_BLOCKS = ("empty-block", "short-block")


class Fault(Table):
    instrument: str
    kind: Kind
    at: NonNegativeFloat = 0.0
    """Seconds after this instrument's first command. A fault of the link strikes the next command, reply or block
    from then on. A fault at the front panel strikes at that moment."""
    seconds: PositiveFloat = 3.0
    """How late, or how long the instrument is refusing or silent. After a reset, only the cell simulator is silent."""


class _Tap(Connection):
    """Keeps the replies to one line, so that they can be spoilt before they go on."""

    def __init__(self, connection: Connection) -> None:
        self.replies: list[bytes] = []
        self._connection = connection

    @property
    def is_open(self) -> bool:
        return self._connection.is_open

    def reply(self, data: bytes) -> None:
        self.replies.append(data)


class Saboteur:
    def __init__(self, emulator: Emulator, faults: Iterable[Fault]) -> None:
        self.struck: list[Fault] = []
        self._emulator = emulator
        self._waiting = sorted(faults, key=lambda fault: fault.at)
        for fault in self._waiting:
            if fault.kind == "stopped" and not isinstance(emulator, ScopeEmulator):
                raise InputError(f'--sim-dut: faults.kind: only a scope can be "stopped", not {fault.instrument!r}.')
        self._first_command = math.inf
        self._silent_until = -math.inf
        emulator.meddle = self._serve

    def _serve(self, line: bytes, connection: Connection) -> Iterator[float]:
        emulator, now = self._emulator, self._emulator.scheduler.time
        if self._first_command == math.inf:
            self._first_command = now
            for planned in self._waiting:
                if planned.kind in PANEL_KINDS:
                    emulator.scheduler.after(planned.at, partial(self._press_key, planned))
        if fault := self._due(ON_COMMANDS):
            if fault.kind == "late-command":
                yield fault.seconds
            elif fault.kind == "silent":
                self._silent_until = now + fault.seconds
            elif fault.kind == "refused":
                emulator.refusing_until = now + fault.seconds
                emulator.unplug(connection)
                return
            else:
                yield from self._refuse(connection)
                return
        if now < self._silent_until:
            return
        tap = _Tap(connection)
        yield from emulator.serve(line, tap)
        for reply in tap.replies:
            on_replies = (kind for kind in KINDS if kind not in ON_COMMANDS + ON_BLOCKS)
            fault = self._due((*on_replies, *(ON_BLOCKS if reply.startswith(b"#") else ())))
            if fault and fault.kind == "late-reply":
                yield fault.seconds
            connection.reply(_spoilt(reply, fault.kind) if fault else reply)
            if fault and fault.kind == "no-reply":
                yield from self._refuse(connection)
            if fault and fault.kind == "closed-mid-reply":
                emulator.unplug(connection)

    def _press_key(self, fault: Fault) -> None:
        emulator = self._emulator
        self._waiting.remove(fault)
        self.struck.append(fault)
        if fault.kind == "reset":
            emulator.press_reset()
            if fault.instrument == "cells":
                self._silent_until = max(self._silent_until, emulator.scheduler.time + fault.seconds)
        elif isinstance(emulator, ScopeEmulator):
            emulator.press_stop()

    def _due(self, kinds: tuple[str, ...]) -> Fault | None:
        age = self._emulator.scheduler.time - self._first_command
        for fault in self._waiting:
            if fault.at <= age and fault.kind in kinds:
                self._waiting.remove(fault)
                self.struck.append(fault)
                return fault
        return None

    def _refuse(self, connection: Connection) -> Iterator[float]:
        """As after a mangled command: an error in the queue, if the model has one."""
        return self._emulator.serve(b"MANGLED", _Tap(connection))


def _spoilt(reply: bytes, kind: Kind) -> bytes:
    body = reply[:-1] if reply.startswith(b"#") or reply.endswith(b">") else reply.rstrip(b"\r\n")
    half = len(body) // 2
    spoilt: dict[Kind, bytes] = {
        "late-reply": reply,
        "no-reply": b"",
        "no-terminator": body,
        "cr-only": body + (b"\n" if reply.endswith(b"\r") else b"\r"),
        "non-ascii": reply[:half] + b"\xb5" + reply[half:],
        "closed-mid-reply": body[:half],
        "empty-block": b"#10\n",
        "short-block": body[:half] + b"\n",
    }
    return spoilt[kind]
