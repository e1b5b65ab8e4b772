"""Printing that never waits for the terminal, for the time that a unit is powered.

A terminal takes nothing after Ctrl-S or while text is selected in a Windows console, and a pipe takes nothing once
it is full. Whoever writes to it then stands still, with the outputs on.
"""

import codecs
import os
import stat
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from typing import Any

from hil.printable import printable

MOST_IN_MEMORY = 16_000_000
"""Bytes that may wait for one destination. Beyond that the oldest are dropped, and a line says so."""
_PIECE = 4096
_EMPTYING_SECONDS = 1.0
"""The wait for the end of a pipe, which does not come while a program that a plan started still has it open."""


def print_now(text: str) -> None:
    """Past any redirection of sys.stderr. The terminal may have gone."""
    if sys.__stderr__:
        with suppress(OSError, ValueError):
            print(printable(text), file=sys.__stderr__, flush=True)


def start_background(work: Callable[[], object], name: str) -> threading.Thread:
    """A thread that keeps running at a breakpoint of PyCharm or VS Code, whose debugger looks for these two marks."""
    thread = threading.Thread(target=work, name=name, daemon=True)
    vars(thread).update(pydev_do_not_trace=True, is_pydev_daemon_thread=True)
    thread.start()
    return thread


@contextmanager
def spooled() -> Iterator[None]:
    """Standard output and error go through a queue, also those of libraries in C and of programs that are started.

    Leaving waits until everything is printed, so the outputs must be off by then. The streams belong to the whole
    process, so this does nothing in a thread other than the main one.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    streams = _python_streams()
    descriptors = [each for each in sorted({1, 2, *streams.values()}) if _can_block(each)]
    # Those that lead to one place share a queue, so that their lines keep their order.
    firsts = {each: next(other for other in descriptors if _same_place(each, other)) for each in descriptors}
    with ExitStack() as waiting, ExitStack() as restoring:
        spools = {first: waiting.enter_context(closing(_Spool(first))) for first in set(firsts.values())}
        for descriptor, first in firsts.items():
            own = [stream for stream, number in streams.items() if number == descriptor]
            restoring.enter_context(_diverted(descriptor, own, spools[first].inlet))
        yield


def _python_streams() -> dict[Any, int]:
    streams = {}
    stream: Any
    for stream in (sys.stdout, sys.stderr, sys.__stdout__, sys.__stderr__):
        with suppress(AttributeError, OSError, ValueError):
            streams[stream] = stream.buffer.fileno()
    return streams


def _can_block(descriptor: int) -> bool:
    try:
        mode = os.fstat(descriptor).st_mode
    except OSError:
        return False
    return os.isatty(descriptor) or stat.S_ISFIFO(mode) or stat.S_ISSOCK(mode)


def _same_place(one: int, other: int) -> bool:
    if sys.platform == "win32":  # There, every pipe and console has the same file number.
        import ctypes
        import msvcrt

        if one == other or (_is_windows_console(one) and _is_windows_console(other)):
            return True
        handles = [ctypes.c_void_p(msvcrt.get_osfhandle(each)) for each in (one, other)]
        compare = getattr(ctypes.WinDLL("kernelbase"), "CompareObjectHandles", None)  # from Windows 10
        return bool(compare and compare(*handles))
    return os.path.sameopenfile(one, other)


def _is_windows_console(descriptor: int) -> bool:
    with open(descriptor, "wb", buffering=0, closefd=False) as file:
        return type(file).__name__ == "_WindowsConsoleIO"


@contextmanager
def _diverted(descriptor: int, streams: list[Any], inlet: int) -> Iterator[None]:
    """Python's streams are diverted beneath their buffers too, because the descriptor is not enough for them.

    Pytest's capturing points it at the terminal again between tests, and a Windows console's stream cannot use a pipe.
    """

    def write(data: bytes) -> int:
        return os.write(inlet, data)

    def flush() -> None:
        for stream in streams:
            with suppress(OSError, ValueError):
                stream.flush()

    files = [vars(getattr(stream.buffer, "raw", stream.buffer)) for stream in streams]
    earlier = [file.get("write") for file in files]
    original = os.dup(descriptor)
    try:
        for file in files:
            file["write"] = write
        os.dup2(inlet, descriptor)
        yield
    finally:
        flush()
        os.dup2(original, descriptor)
        os.close(original)
        for file, outer_write in zip(files, earlier, strict=True):
            file.pop("write", None)
            if outer_write:
                file["write"] = outer_write
        flush()  # This also waits for a thread that is still writing to the inlet.


class _Spool:
    """One thread empties a pipe into memory, and another prints from there as fast as the destination allows."""

    def __init__(self, descriptor: int) -> None:
        self._outlet, self.inlet = os.pipe()
        self._destination = os.fdopen(os.dup(descriptor), "wb", buffering=0)
        # A Windows console takes only whole characters of UTF-8.
        self._decoder = codecs.getincrementaldecoder("utf-8")("replace") if _is_windows_console(descriptor) else None
        self._changed = threading.Condition()
        self._waiting = bytearray()
        self._dropped = 0
        self._printing = self._ended = False
        self._collector = start_background(self._collect, "collecting output")
        start_background(self._print, "printing")

    def close(self) -> None:
        os.close(self.inlet)
        self._collector.join(_EMPTYING_SECONDS)
        with self._changed:
            # In slices: on Windows no signal interrupts a wait.
            while self._waiting or self._printing:
                self._changed.wait(0.1)

    def _collect(self) -> None:
        with suppress(OSError), os.fdopen(self._outlet, "rb", buffering=0) as outlet:
            while data := outlet.read(65536):
                with self._changed:
                    self._waiting += data
                    excess = max(len(self._waiting) - MOST_IN_MEMORY, 0)
                    del self._waiting[:excess]
                    self._dropped += excess
                    self._changed.notify_all()
        with self._changed:
            self._ended = True
            self._changed.notify_all()

    def _print(self) -> None:
        with suppress(OSError), self._destination:
            while data := self._next_piece():
                if self._decoder:
                    data = self._decoder.decode(data).encode()
                # If the terminal or the pipe's reader has gone, the run still goes on to its end.
                with suppress(OSError):
                    while data:
                        if (written := self._destination.write(data)) is None:
                            time.sleep(0.02)  # Another program has made the descriptor non-blocking.
                        data = data[written or 0 :]

    def _next_piece(self) -> bytes:
        with self._changed:
            self._printing = False
            self._changed.notify_all()
            self._changed.wait_for(lambda: self._waiting or self._ended)
            piece = bytes(self._waiting[:_PIECE])
            del self._waiting[:_PIECE]
            if self._dropped:
                notice = f"\nhil: {self._dropped} bytes are left out here, because they were not read in time.\n"
                piece, self._dropped = notice.encode() + piece, 0
            self._printing = bool(piece)
            return piece
