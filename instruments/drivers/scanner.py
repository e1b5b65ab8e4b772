"""A barcode scanner on a serial port. It only listens: triggers, prefixes and suffixes are set in the scanner."""

import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Self

import serial

from instruments.errors import LinkError
from instruments.transport.link import is_port_fault

PARITIES = {"none": serial.PARITY_NONE, "even": serial.PARITY_EVEN, "odd": serial.PARITY_ODD}
SILENCE = 0.15
"""Seconds that end a code which has no terminator."""
RETRY = 0.5
LONGEST = 512
UNREADABLE = "\ufffd"
"""Stands for bytes that are not text, as from a wrong baud rate, and for a read that failed."""
_NO_READ = b"NR"


class Scanner:
    """As a context manager it reads in a thread, and calls back from there."""

    def __init__(
        self, port: str, baud: int, parity: str, on_code: Callable[[str], None], on_link: Callable[[bool], None]
    ) -> None:
        """`on_link` hears when the port is lost, and when it is ready for a scan."""
        self.port = port
        self._settings = {"baudrate": baud, "parity": PARITIES[parity], "timeout": SILENCE, "exclusive": True}
        self._on_code = on_code
        self._on_link = on_link
        self._closing = threading.Event()

    def __enter__(self) -> Self:
        """Raises LinkError if the port cannot be opened now. A later loss is waited out."""
        self._thread = threading.Thread(target=self._serve, args=(self._open(),), name="scanner", daemon=True)
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        self._thread.join(2)

    def _open(self) -> Any:
        try:
            return serial.serial_for_url(self.port, **self._settings)  # type: ignore[arg-type]
        except Exception as error:
            if not (is_port_fault(error) or isinstance(error, ValueError | OverflowError)):
                raise
            raise LinkError(f"cannot open {self.port}: {error}") from error

    def _serve(self, line: Any) -> None:
        while line is not None:
            # Besides its own errors, pyserial lets a TypeError out when a USB port vanishes under it.
            with suppress(Exception), line:
                self._listen(line)
            self._on_link(False)
            line = None
            while line is None and not self._closing.wait(RETRY):
                with suppress(LinkError):
                    line = self._open()

    def _listen(self, line: Any) -> None:
        # What was scanned before now belongs to some other unit, and may be only the tail of its code.
        while line.read(LONGEST) and not self._closing.is_set():
            pass
        self._on_link(True)
        code = bytearray()
        while not self._closing.is_set():
            byte = line.read(1)
            if byte not in (b"", b"\r", b"\n"):
                code += byte if len(code) < LONGEST else b""
            elif code:
                failed = code == _NO_READ or len(code) == LONGEST
                self._on_code(UNREADABLE if failed else code.decode("utf-8", "replace"))
                code.clear()
