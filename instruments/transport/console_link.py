"""A serial console, through pyserial: the device echoes each command, answers, and shows a prompt."""

from contextlib import suppress

from instruments.errors import LinkError
from instruments.roles import Instrument
from instruments.transport.link import BRIEF, Link


class ConsoleLink(Link):
    def __init__(self, owner: Instrument, *, baud: int, terminator: str, prompt: str, marker: str) -> None:
        """`marker` is a query with a constant, one-word answer, which serves as the identity."""
        super().__init__(owner, f"{owner.resource} at {baud} baud, commands ending in {terminator!r}")
        self._baud = baud
        self._terminator = terminator
        self._prompt = prompt.encode()
        self._marker = marker

    def write(self, command: str) -> None:
        self._last_sent = command
        data = (command + self._terminator).encode("ascii")
        self._use(lambda port: port.write(data))
        self._report_traffic(">", data)

    def ask(self, command: str) -> str:
        """What stands between the echo and the prompt. Empty for a setting."""
        self.write(command)
        reply = self._read_to_prompt()
        if not (reply.isascii() and reply.startswith(command)):
            raise self.garbled(reply)
        return reply.removeprefix(command).strip()

    def send_urgently(self, *commands: str) -> None:
        # Nothing is sent to a device whose model has not been confirmed.
        if not self.identity:
            return
        self._urgent_sends += 1
        # If half a command is waiting in the device, it spoils the first copy.
        copies = 1 if self._in_step else 2
        # The echoes stay unread.
        self._in_step = False
        for _ in range(2):
            with suppress(LinkError):
                if self._port is None:
                    self._connect()
                for command in commands * copies:
                    self.write(command)
                return

    def _synchronise(self) -> str:
        if self._port is None:
            self._connect()
        reply = self._skip_to_marker(self._marker, self._read_to_prompt, self._answers_marker)
        return reply.split()[-1]

    def _answers_marker(self, reply: str) -> bool:
        # The remains of a reply that was cut short may come before the echo.
        words = reply.split()
        return len(words) >= 2 and words[-2].endswith(self._marker) and words[-1].isascii()

    def _connect(self) -> None:
        self._open_port(
            lambda: self.owner.connector.open_serial(
                self.owner.resource, baudrate=self._baud, timeout=self._timeout, write_timeout=BRIEF, exclusive=True
            )
        )
        self._use(lambda port: port.reset_input_buffer())

    def _apply_timeout(self) -> None:
        if self._port is not None:
            self._use(lambda port: setattr(port, "timeout", self._timeout))

    def _read_to_prompt(self) -> str:
        data: bytes = self._use(lambda port: port.read_until(self._prompt))
        if data:
            self._report_traffic("<", data)
        # On a timeout pyserial returns what it has, with no exception.
        if not data.endswith(self._prompt):
            raise self._silence()
        return data.removesuffix(self._prompt).decode("latin-1").strip(" \r\n")
