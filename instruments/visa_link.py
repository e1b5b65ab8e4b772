"""Lines and binary blocks over any VISA resource.

Nothing here calls `clear()` or `flush()`, which never return on a socket that the peer has closed, or closes the
resource manager, which all resources share.
"""

import logging
import math
import re
import socket
from contextlib import suppress
from typing import Any

import pyvisa
from pyvisa.constants import ResourceAttribute, StatusCode

from instruments.checks import check_range
from instruments.errors import IdentityError, LinkError
from instruments.link import BRIEF, Link
from instruments.roles import Instrument

_LONGEST_BLOCK = 64_000_000
_LONGEST_PAUSE = 5.0
_log = logging.getLogger(__name__)


class VisaLink(Link):
    def __init__(
        self,
        owner: Instrument,
        model: str,
        *,
        read_terminator: str = "\n",
        write_terminator: str = "\n",
        baud: int = 9600,
        pause: float = 0.0,
    ) -> None:
        """`model` is a regular expression for the start of the reply to `*IDN?`. `baud` matters only on RS-232.

        `pause` is the least time in seconds from a command that has no reply to the next command.
        """
        check_range(owner, "a pause", pause, 0, _LONGEST_PAUSE, "s")
        self._serial = owner.resource.upper().startswith(("ASRL", "COM"))
        line_settings = f" at {baud} baud, replies ending in {read_terminator!r}" if self._serial else ""
        super().__init__(owner, owner.resource + line_settings)
        self._model = re.compile(model, re.IGNORECASE)
        self._read_terminator = read_terminator
        self._write_terminator = write_terminator
        self._baud = baud
        self._pause = pause
        self._written_at = -math.inf

    def write(self, command: str) -> None:
        self._send_after_pause(command)
        self._written_at = self.owner.clock.now()

    def _send_after_pause(self, command: str) -> None:
        if self._pause:
            self.owner.clock.sleep(self._written_at + self._pause - self.owner.clock.now())
        self._send(command)

    def _send(self, command: str) -> None:
        self._last_sent = command
        data = (command + self._write_terminator).encode("ascii")
        self._use(lambda port: port.write_raw(data))
        self._report_traffic(">", data)

    def ask(self, query: str) -> str:
        self._send_after_pause(query)
        reply = self._read_line()
        if not (reply.isascii() and reply.isprintable()):
            raise self.garbled(reply)
        return reply

    def ask_block(self, query: str, *, terminated: bool = True) -> bytes:
        """A definite-length block. `terminated` says whether this model sends its terminator after the data."""
        self._send_after_pause(query)
        # With a terminator set, every data byte that equals it would end a low-level read.
        self._set("read_termination", None)
        try:
            start = self._read_bytes(2)
            if not re.fullmatch(rb"#[1-9]", start):
                raise self.garbled(start)
            length = self._read_bytes(int(start[1:]))
            if not length.isdigit() or int(length) > _LONGEST_BLOCK:
                raise self.garbled(start + length)
            end = self._read_terminator.encode() if terminated else b""
            data = self._read_bytes(int(length) + len(end))
            if not data.endswith(end):
                raise self.error(f"the block in reply to {query!r} is longer than it declares")
            return data[: int(length)]
        finally:
            with suppress(LinkError):
                self._set("read_termination", self._read_terminator)

    def send_urgently(self, *commands: str) -> None:
        # Whatever answered without proving its model is sent nothing.
        if not self.identity:
            return
        self._urgent_sends += 1
        # Another thread may be waiting out a timeout. These have no reply, so they can pass it.
        mine = self._mutex.acquire(blocking=False)
        try:
            sent = self._try_to_send(commands)
            if mine and not (sent and self._in_step):
                # A write to a dead connection succeeds once, so a doubtful one proves nothing.
                self._in_step = False
                with suppress(LinkError):
                    if not (sent and self._serial):
                        self._connect(min(self._timeout, BRIEF))
                    self._try_to_send(commands)
        finally:
            if mine:
                self._mutex.release()

    def _try_to_send(self, commands: tuple[str, ...]) -> bool:
        try:
            # Switching off waits for no pause. If the instrument misses a command, the confirmation finds that out.
            for command in commands:
                self._send(command)
                self._written_at = self.owner.clock.now()
        except LinkError:
            return False
        return True

    def _synchronise(self) -> str:
        if self._port is None or not self._serial:
            self._connect(self._timeout)
        if self._serial:
            return self._skip_to_marker("*IDN?", self._read_line, lambda reply: bool(self._model.match(reply)))
        # Opening succeeds even on a port that refuses; only a reply proves the connection.
        identity = self.ask("*IDN?")
        if not self._model.match(identity):
            raise self.error(f"answers {identity!r}, which is not this driver's model", IdentityError)
        return identity

    def _connect(self, timeout: float) -> None:
        self._disconnect()
        visa, resource, wait = self.owner.connector.visa, self.owner.resource, _milliseconds(timeout)
        self._open_port(lambda: pyvisa.ResourceManager(visa).open_resource(resource, open_timeout=wait))
        self._apply_timeout()
        self._set("read_termination", self._read_terminator)
        self._set("write_termination", self._write_terminator)
        if self._serial:
            self._set("baud_rate", self._baud)
        elif resource.upper().endswith("::SOCKET") and not _disable_nagle(self._port):
            _log.warning("%s: TCP_NODELAY could not be set, so each setting may take 40 ms longer", self.where)

    def _apply_timeout(self) -> None:
        if self._port is not None:
            self._set("timeout", _milliseconds(self._timeout))

    def _set(self, attribute: str, value: object) -> None:
        self._use(lambda port: setattr(port, attribute, value))

    def _read_line(self) -> str:
        data: bytes = self._use(lambda port: port.read_raw())
        self._report_traffic("<", data)
        line = data.decode("latin-1")
        if not line.endswith(self._read_terminator[-1]):
            raise self._silence()
        return line.strip(" \r\n")

    def _read_bytes(self, count: int) -> bytes:
        data: bytes = self._use(lambda port: port.read_bytes(count))
        self._report_traffic("<", data)
        return data

    def _is_timeout(self, error: Exception) -> bool:
        return isinstance(error, pyvisa.VisaIOError) and error.error_code == StatusCode.error_timeout


def _milliseconds(seconds: float) -> int:
    return max(1, round(seconds * 1000))


def _disable_nagle(port: Any) -> bool:
    """Otherwise a query waits for the acknowledgement of the write before it."""
    try:
        port.set_visa_attribute(ResourceAttribute.tcpip_nodelay, True)
    except Exception:
        # PyVISA-py 0.8 cannot set the attribute. Its socket is reachable, though not through a public name.
        with suppress(Exception):
            port.visalib.sessions[port.session].interface.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    try:
        return bool(port.get_visa_attribute(ResourceAttribute.tcpip_nodelay))
    except Exception:
        return False
