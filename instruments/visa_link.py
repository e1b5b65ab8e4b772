"""Lines and binary blocks over any VISA resource.

Nothing here calls `clear()` or `flush()`, which never return on a socket that the peer has closed, or closes the
resource manager, which all resources share.
"""

import logging
import math
import re
import socket
from contextlib import suppress
from operator import methodcaller
from typing import Any

import pyvisa
from pyvisa.constants import ResourceAttribute

from instruments.checks import checked_option
from instruments.errors import IdentityError, LinkError
from instruments.roles import Instrument
from instruments.transport.link import BRIEF, Link, Silence

MAX_BLOCK = 64_000_000
MAX_REPLY = 4096
"""Bytes in a line from a built-in driver's instrument. The longest that one sends has about 400."""
_SOCKET_PIECE = 64
_RECENT_COMMANDS = 20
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
        fallback_pause: float = 0.0,
        first_reply_timeout: float = 0.0,
        longest_reply: int = MAX_BLOCK,
    ) -> None:
        """`model` is a regular expression for the start of the reply to `*IDN?`. `baud` matters only on RS-232.

        `pause` is the least time in seconds from a command that has no reply to the next command. It rises
        to `fallback_pause`, and stays there, if the queries that follow such commands keep going unanswered.
        `first_reply_timeout` is for a model that can be slow to give its first reply on a new socket.
        `longest_reply` is the most bytes that a line may have. It ends the reading of a reply that has no end.
        """
        self._serial = owner.resource.upper().startswith(("ASRL", "COM"))
        self._socket = owner.resource.upper().endswith("::SOCKET")
        line_settings = f" at {baud} baud, replies ending in {read_terminator!r}" if self._serial else ""
        super().__init__(owner, owner.resource + line_settings)
        self._model = re.compile(model, re.IGNORECASE)
        self._read_terminator = read_terminator
        self._write_terminator = write_terminator
        self._baud = int(checked_option(owner, "baud", baud))
        self._pause = checked_option(owner, "pause", pause)
        self._fallback_pause = fallback_pause
        self._written_at = -math.inf
        self._follows_command = False
        self._answered_since_loss = _RECENT_COMMANDS
        """How many queries that followed a command were answered, since the last one that was not."""
        self._first_reply_timeout = first_reply_timeout if self._socket else 0.0
        self._may_start_slowly = False
        self._longest_reply = longest_reply

    def open(self) -> str:
        self._may_start_slowly = self._first_reply_timeout > self._timeout
        return super().open()

    def write(self, command: str) -> None:
        self._send_after_pause(command)
        self._written_at, self._follows_command = self.owner.clock.now(), True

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
        follows_command, self._follows_command = self._follows_command, False
        self._send_after_pause(query)
        try:
            reply = self._read_line()
        except Silence:
            if follows_command:
                self._note_lost_query()
            raise
        if follows_command:
            self._answered_since_loss += 1
        return self._printable(reply)

    def _note_lost_query(self) -> None:
        # One loss can be the network's fault, and the pause would slow down all the work that follows.
        if self._answered_since_loss < _RECENT_COMMANDS and self._pause < self._fallback_pause:
            self._pause = self._fallback_pause
            self._tell_user(
                f"loses commands that follow each other closely, so a pause of {self._pause:g} s now follows each "
                "setting. Update its firmware, or set the option `pause` in the station file."
            )
        self._answered_since_loss = 0

    def _printable(self, reply: str) -> str:
        if not (reply.isascii() and reply.isprintable()):
            raise self.garbled(reply)
        return reply

    def ask_block(self, query: str, *, terminated: bool = True, longest: int = MAX_BLOCK) -> bytes:
        """A definite-length block of at most `longest` bytes. `terminated`: the model's terminator follows the data."""
        self._follows_command = False
        self._send_after_pause(query)
        # With a terminator set, every data byte that equals it would end a low-level read.
        self._set("read_termination", None)
        try:
            start = self._read_bytes(2)
            if not re.fullmatch(rb"#[1-9]", start):
                raise self.garbled(start)
            length = self._read_bytes(int(start[1:]))
            if not length.isdigit():
                raise self.garbled(start + length)
            if int(length) > longest:
                raise self.error(f"announces {int(length):,} bytes in reply to {query!r}, and the limit is {longest:,}")
            end = self._read_terminator.encode() if terminated else b""
            data = self._read_bytes(int(length) + len(end))
            if not data.endswith(end):
                raise self.error(f"the block in reply to {query!r} is longer than it declares")
            return data[: int(length)]
        finally:
            with suppress(LinkError):
                self._set("read_termination", self._read_terminator)

    def send_urgently(self, *commands: str) -> None:
        # Nothing is sent to a device whose model has not been confirmed.
        if not self.identity:
            return
        self._urgent_sends += 1
        # Another thread may be waiting out a timeout. These have no reply, so they can pass it.
        mine = self._mutex.acquire(blocking=False)
        try:
            sent = self._try_to_send(commands)
            if mine and not (sent and self._in_step):
                # A write to a dead connection succeeds once, so the commands are sent again on a new connection.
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
        # Opening succeeds even on a port that refuses; only a reply confirms the connection.
        self._follows_command = False
        identity = self._await_identity() if self._may_start_slowly else self.ask("*IDN?")
        if not self._model.match(identity):
            raise self.error(f"answers {identity[:200]!r}, which is not this driver's model", IdentityError)
        return identity

    def _await_identity(self) -> str:
        """Wait on this one connection, because a new one would start the instrument's delay again."""
        clock = self.owner.clock
        self._send_after_pause("*IDN?")
        started = clock.now()
        for attempt in range(math.ceil(self._first_reply_timeout / self._timeout)):
            if not self._wanted:
                raise self.error("is not open")
            if attempt == 1:
                self._tell_user(f"waiting up to {self._first_reply_timeout:g} s for its first reply")
            with suppress(Silence):
                identity = self._printable(self._read_line())
                # A unit that starts quickly must not hold up a run for this long when its link fails later.
                self._may_start_slowly = clock.now() - started > self._timeout / 2
                return identity
        # A unit that has answered before is known to need the time. Any other gets it only once.
        self._may_start_slowly = bool(self.identity)
        raise self.error(f"no reply to '*IDN?' within {self._first_reply_timeout:g} s", Silence)

    def _open_resource(self, timeout: float) -> Any:
        visa, resource = self.owner.connector.visa, self.owner.resource
        try:
            return pyvisa.ResourceManager(visa).open_resource(resource, open_timeout=_milliseconds(timeout))
        except ValueError as error:
            for interface in ("USB", "GPIB"):
                if resource.upper().startswith(interface) and "install" in str(error).lower():
                    raise self.error(
                        f"PyVISA-py lacks the software for {interface}. In the folder of hil, run: "
                        f'pip install ".[{interface.lower()}]". Or install a vendor\'s VISA and set visa = "@ivi" in '
                        f"the station file. See docs/connections.md. PyVISA-py says: {str(error).splitlines()[0]}"
                    ) from error
            raise

    def _connect(self, timeout: float) -> None:
        self._disconnect()
        self._open_port(lambda: self._open_resource(timeout))
        self._apply_timeout()
        self._set("read_termination", self._read_terminator)
        self._set("write_termination", self._write_terminator)
        if self._serial:
            self._set("baud_rate", self._baud)
        elif self._socket and not _disable_nagle(self._port):
            _log.warning("%s: TCP_NODELAY could not be set, so each setting may take 40 ms longer", self.where)

    def _apply_timeout(self) -> None:
        if self._port is not None:
            self._set("timeout", _milliseconds(self._timeout))

    def _set(self, attribute: str, value: object) -> None:
        self._use(lambda port: setattr(port, attribute, value))

    def _read_line(self) -> str:
        """PyVISA reads for as long as bytes keep coming, and so does PyVISA-py on a socket, whatever its timeout."""
        clock, end, data = self.owner.clock, self._read_terminator[-1].encode(), bytearray()
        started = clock.now()
        try:
            while not data.endswith(end):
                if len(data) >= self._longest_reply:
                    limit = f"the limit is {self._longest_reply:,} bytes"
                    raise self.error(f"its reply to {self._last_sent!r} does not end: {limit}; check its address")
                # A long reply gets the timeout again for each further part of it.
                if data and clock.now() - started > self._timeout * (1 + len(data) // MAX_REPLY):
                    raise self._silence()
                # Small pieces let the time be checked, when the bytes come slowly.
                piece = _SOCKET_PIECE if self._socket and len(data) < MAX_REPLY else MAX_REPLY
                count = min(piece, self._longest_reply - len(data))
                data += (read := self._use(methodcaller("read_bytes", count, break_on_termchar=True)))
                if len(read) < count and not data.endswith(end):
                    raise self._silence()
        finally:
            if data:
                self._report_traffic("<", bytes(data))
        return data.decode("latin-1").strip(" \r\n")

    def _read_bytes(self, count: int) -> bytes:
        data: bytes = self._use(lambda port: port.read_bytes(count))
        self._report_traffic("<", data)
        return data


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
