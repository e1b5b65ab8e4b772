"""A scripted instrument: pairs of the command that must come next and the reply to it, on a clock that never waits."""

from collections import deque
from itertools import count

import pyvisa
from pyvisa.constants import ResourceAttribute, StatusCode
from pyvisa.highlevel import VisaLibraryBase
from pyvisa.util import LibraryPath

from instruments.connector import Connector

SOCKET = "TCPIP::127.0.0.1::5025::SOCKET"
_library_numbers = count()


class FakeClock:
    def __init__(self):
        self.time = 0.0

    def now(self):
        return self.time

    def sleep(self, seconds):
        self.time += max(seconds, 0)


def confirmed(header, value, reply=None):
    """A setting and its read-back."""
    return [(f"{header} {value}", None), (f"{header}?", str(value) if reply is None else reply)]


class Script:
    """A reply is None (silence), a line of text, raw bytes, or an exception for the next read to raise."""

    def __init__(self):
        self.clock = FakeClock()
        self.terminator = b"\n"
        self.retries = []
        self.sent_at = {}
        self.connections = 0
        self.serial_options = {}
        self._pairs = deque()
        self._output = b""
        self._failure = None
        library = _Library(LibraryPath(f"script-{next(_library_numbers)}"))
        library.script = self
        self.connector = Connector(
            self.clock, library, self._open_serial, on_retry=lambda _, cause: self.retries.append(cause)
        )

    def expect(self, *pairs):
        self._pairs.extend(pairs)

    @property
    def unsent(self):
        return [command for command, _ in self._pairs]

    def receive(self, data, terminator):
        assert self._pairs, f"{data!r} was sent after the end of the script"
        command, reply = self._pairs.popleft()
        assert data == command.encode() + terminator
        self.clock.sleep(0.005)
        self.sent_at[command] = self.clock.now()
        if isinstance(reply, BaseException):
            self._failure = reply
        elif reply is not None:
            self._output += reply if isinstance(reply, bytes) else reply.encode() + b"\n"

    def take(self, most, end):
        if self._failure:
            failure, self._failure = self._failure, None
            raise failure
        if end and end in self._output[:most]:
            most = self._output.index(end) + len(end)
        data, self._output = self._output[:most], self._output[most:]
        return data

    def connect(self, *, keeps_output):
        self.connections += 1
        if not keeps_output:
            self._output = b""

    def _open_serial(self, resource, **options):
        self.serial_options = options
        self.connect(keeps_output=False)
        return _SerialPort(self, options["timeout"])


class _SerialPort:
    def __init__(self, script, timeout):
        self.script = script
        self.timeout = timeout

    def write(self, data):
        self.script.receive(data, b"\r")

    def read_until(self, end):
        data = self.script.take(1000, end)
        if not data.endswith(end):
            self.script.clock.sleep(self.timeout)
        return data

    def reset_input_buffer(self):
        self.script.take(1000, None)

    def close(self):
        pass


class _Library(VisaLibraryBase):
    def open_default_resource_manager(self):
        return 1, StatusCode.success

    def open(self, session, resource_name, *_, **__):
        self.attributes = {}
        self.script.connect(keeps_output=resource_name.startswith("ASRL"))
        return 2, StatusCode.success

    def close(self, session):
        return StatusCode.success

    def disable_event(self, *_):
        return StatusCode.success

    discard_events = disable_event

    def set_attribute(self, session, attribute, value):
        self.attributes[attribute] = value
        return StatusCode.success

    def get_attribute(self, session, attribute):
        return self.attributes[attribute], StatusCode.success

    def write(self, session, data):
        self.script.receive(data, self.script.terminator)
        return len(data), StatusCode.success

    def read(self, session, most):
        end = b""
        if self.attributes[ResourceAttribute.termchar_enabled]:
            end = bytes([self.attributes[ResourceAttribute.termchar]])
        data = self.script.take(most, end)
        if end and data.endswith(end):
            return data, StatusCode.success_termination_character_read
        if len(data) == most:
            return data, StatusCode.success_max_count_read
        self.script.clock.sleep(self.attributes[ResourceAttribute.timeout_value] / 1000)
        raise pyvisa.VisaIOError(StatusCode.error_timeout)
