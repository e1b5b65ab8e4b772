"""Every byte to and from the instruments during one run."""

import pickle
import tempfile
import threading
from collections.abc import Iterator
from contextlib import suppress
from typing import IO

from instruments.clock import Clock

MOST_IN_MEMORY = 8_000_000
"""Bytes. A longer log goes on in a temporary file."""
_ENTRY_BYTES = 150

Entry = tuple[float, str, str, bytes]


class Traffic:
    """Nothing is put into words until it is read, since the log of most runs never is."""

    def __init__(self, clock: Clock) -> None:
        self.hurried = False
        """The outputs are being switched off, and that must not wait for the disk."""
        self._clock = clock
        self._mutex = threading.Lock()
        self._file: IO[bytes] | None = None
        self.clear()

    def clear(self) -> None:
        with self._mutex:
            if self._file:
                with suppress(OSError):
                    self._file.close()
            self._file = None
            self._batches: list[int] = []
            """Where each starts in the file."""
            self._entries: list[Entry] = []
            self._size = self._lost = 0

    def note(self, source: str, direction: str, data: bytes) -> None:
        with self._mutex:
            self._entries.append((self._clock.now(), source, direction, data))
            self._size += _ENTRY_BYTES + len(data)
            if self._size > MOST_IN_MEMORY and not self.hurried:
                self._set_aside()

    def lines(self, origin: float) -> Iterator[bytes]:
        """With times from `origin`. Bytes are escaped as in Python, so that each can be recovered."""
        yield b"# bench seconds, instrument, > sent or < received or ! retry, bytes\n"
        if self._lost:
            yield f"# {self._lost} entries are missing: the temporary folder could not hold them\n".encode()
        for time, source, direction, data in self.entries():
            text = bytes(data).decode("latin-1").encode("unicode_escape")
            yield f"{time - origin:11.6f} {source:<7} {direction} ".encode() + text + b"\n"

    def entries(self) -> Iterator[Entry]:
        for start in self._batches:
            assert self._file
            with self._mutex:
                self._file.seek(start)
                batch = pickle.load(self._file)
            yield from batch
        yield from list(self._entries)

    def _set_aside(self) -> None:
        # A full disk must not break an exchange, which may be the one that switches off.
        try:
            self._file = self._file or tempfile.TemporaryFile()  # noqa: SIM115
            start = self._file.seek(0, 2)
            pickle.dump(self._entries, self._file)
            self._file.flush()
            self._batches.append(start)
        except OSError:
            self._lost += len(self._entries)
        self._entries, self._size = [], 0
