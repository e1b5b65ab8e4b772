"""Serves the emulators in real time, on loopback sockets and pseudo-terminals."""

import contextlib
import os
import selectors
import socket
import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Protocol, cast

from hil.sim.emulators.base import Emulator
from hil.sim.scheduler import Scheduler

HOST = "127.0.0.1"
LONGEST_WAIT = 0.25
"""Windows delivers Ctrl-C only between waits."""


class _Stream(Protocol):
    def fileno(self) -> int: ...

    def recv(self, size: int, /) -> bytes: ...

    def send(self, data: bytearray, /) -> int: ...

    def close(self) -> None: ...


if sys.platform != "win32":
    import tty

    class _Terminal:
        """A pseudo-terminal. We hold the client's end open too, or ours would fail whenever the client closed it."""

        def __init__(self) -> None:
            self._ours, self._theirs = os.openpty()
            tty.setraw(self._theirs)
            os.set_blocking(self._ours, False)
            self.device = os.ttyname(self._theirs)

        def fileno(self) -> int:
            return self._ours

        def recv(self, size: int) -> bytes:
            return os.read(self._ours, size)

        def send(self, data: bytearray) -> int:
            return os.write(self._ours, data)

        def close(self) -> None:
            os.close(self._ours)
            os.close(self._theirs)


class _Client:
    """Carries bytes between a stream and an emulator. It never blocks, so a slow client stalls no other."""

    def __init__(self, selector: selectors.BaseSelector, stream: _Stream, emulator: Emulator) -> None:
        self._selector, self._stream = selector, stream
        self._unsent = bytearray()
        self._connection = emulator.connect(self._send)
        # A pseudo-terminal that closed could not come back under its name, so it only loses the reply.
        if isinstance(stream, socket.socket):
            self._connection.on_hang_up = self._close
        selector.register(stream, selectors.EVENT_READ, self._ready)

    def _ready(self, events: int) -> None:
        if events & selectors.EVENT_WRITE and self._connection.is_open:
            self._send(b"")
        if events & selectors.EVENT_READ and self._connection.is_open:
            self._receive()

    def _receive(self) -> None:
        try:
            data = self._stream.recv(65536)
        except BlockingIOError:
            return
        except OSError:
            data = b""
        if data:
            self._connection.write(data)
        else:
            self._close()

    def _close(self) -> None:
        self._connection.close()
        self._selector.unregister(self._stream)
        self._stream.close()

    def _send(self, data: bytes) -> None:
        self._unsent += data
        try:
            del self._unsent[: self._stream.send(self._unsent)]
        except BlockingIOError:
            pass
        except OSError:
            # The client has gone. Reading finds that out, after any last commands that it sent.
            self._unsent.clear()
        events = selectors.EVENT_READ | (selectors.EVENT_WRITE if self._unsent else 0)
        self._selector.modify(self._stream, events, self._ready)


class Server:
    """Ports are open from construction. Without `terminals`, as on Windows, a serial port is a `socket://` URL."""

    def __init__(self, scheduler: Scheduler, emulators: dict[str, Emulator], *, terminals: bool = True) -> None:
        self._scheduler = scheduler
        self._terminals = terminals
        self._stopping = False
        # select() takes its timeout in microseconds, where epoll and poll round it up to a millisecond.
        self._selector = selectors.SelectSelector()
        self._bell, listener = socket.socketpair()
        self._selector.register(listener, selectors.EVENT_READ, lambda events: listener.recv(64))
        try:
            self.resources = {name: self._open(emulator) for name, emulator in emulators.items()}
        except BaseException:
            self.close()
            raise

    def _open(self, emulator: Emulator) -> str:
        # On Windows, PyVISA-py puts COM before any serial port's name, so it cannot open a socket:// URL.
        if emulator.port == "socket" or (emulator.port == "visa-serial" and sys.platform == "win32"):
            return f"TCPIP0::{HOST}::{self._listen(emulator)}::SOCKET"
        device = self._open_serial(emulator)
        return device if emulator.port == "serial" else f"ASRL{device}::INSTR"

    def _open_serial(self, emulator: Emulator) -> str:
        if sys.platform != "win32" and self._terminals:
            terminal = _Terminal()
            _Client(self._selector, terminal, emulator)
            return terminal.device
        return f"socket://{HOST}:{self._listen(emulator)}"

    def _listen(self, emulator: Emulator) -> int:
        listener = socket.create_server((HOST, 0))
        listener.setblocking(False)
        self._selector.register(listener, selectors.EVENT_READ, partial(self._accept, listener, emulator))
        return int(listener.getsockname()[1])

    def _accept(self, listener: socket.socket, emulator: Emulator, events: int) -> None:
        try:
            stream, _ = listener.accept()
        except (BlockingIOError, ConnectionError):
            return
        if emulator.refusing:
            stream.close()
            return
        stream.setblocking(False)
        with contextlib.suppress(OSError):  # The client may have gone already.
            stream.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        _Client(self._selector, stream, emulator)

    def serve_forever(self) -> None:
        """Until `stop` or Ctrl-C."""
        origin = time.perf_counter() - self._scheduler.time
        with contextlib.suppress(KeyboardInterrupt):
            while not self._stopping:
                wait = self._scheduler.next_time() - (time.perf_counter() - origin)
                ready = self._selector.select(min(max(wait, 0), LONGEST_WAIT))
                self._scheduler.run_until(time.perf_counter() - origin)
                for key, events in ready:
                    handle: Callable[[int], None] = key.data
                    handle(events)

    def stop(self) -> None:
        """May be called from another thread, or from a signal handler."""
        self._stopping = True
        with contextlib.suppress(OSError):
            self._bell.send(b"\0")

    def close(self) -> None:
        """Once `serve_forever` has returned."""
        for key in list((self._selector.get_map() or {}).values()):
            cast(_Stream, key.fileobj).close()
        self._selector.close()
        self._bell.close()
