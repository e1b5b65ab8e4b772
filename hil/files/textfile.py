"""The text of a user's file, in any encoding that it is saved in."""

import codecs
import os
import re
import select
import stat
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from hil.errors import InputError

PIPE_SECONDS = 10.0
"""The longest wait for the program that writes to a pipe."""


def read_bytes(path: Path, max_bytes: int, count: int = -1) -> bytes:
    """A text file's first `count` bytes, or all of them."""
    limit = f"the limit is {max_bytes / 1e6:.0f} MB"
    # The file may grow while it is read, and a pipe has no size.
    wanted = max_bytes + 1 if count < 0 else count
    try:
        status = path.stat()
        if status.st_size > max_bytes:
            raise InputError(f"{path}: the file has {status.st_size / 1e6:.1f} MB, and {limit}.")
        if stat.S_ISREG(status.st_mode) or stat.S_ISDIR(status.st_mode):
            with path.open("rb") as file:
                data = file.read(wanted)
        elif stat.S_ISFIFO(status.st_mode):
            data = _read_pipe(path, wanted)
        else:
            raise InputError(f"{path}: this is a device, which has no size. Give a file; {limit}.")
    except (FileNotFoundError, ValueError):  # The second is for a character that no path can hold.
        raise InputError(f"{path}: no such file. Check the path.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Give a file that you may read.") from None
    if len(data) > max_bytes:
        raise InputError(f"{path}: it holds too much data, and {limit}.")
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path}: this is a workbook or an archive. Save it as plain text (for a table, as CSV).")
    return data


def _read_pipe(path: Path, count: int) -> bytes:
    if sys.platform == "win32":
        raise InputError(f"{path}: this is a pipe. Save the text in a file, and give that.")
    data, deadline = bytearray(), time.monotonic() + PIPE_SECONDS
    # A plain open would wait for ever if no program writes to the pipe.
    with os.fdopen(os.open(path, os.O_RDONLY | os.O_NONBLOCK), "rb", buffering=0) as pipe:
        while len(data) < count:
            if (left := deadline - time.monotonic()) <= 0 or not select.select([pipe], [], [], left)[0]:
                raise InputError(f"{path}: this pipe did not end within {PIPE_SECONDS:g} s. Give a file instead.")
            if not (piece := pipe.read(count - len(data))):
                break
            data += piece
    return bytes(data)


def read_text(path: Path, max_bytes: int) -> str:
    data = read_bytes(path, max_bytes)
    for encoding in encodings(data):
        with suppress(UnicodeDecodeError):
            text = data.decode(encoding)
            if "\0" not in text:
                return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    raise not_text(path)


@contextmanager
def in_memory(path: Path) -> Iterator[None]:
    """Around the work on a large file, which can be inside every limit and still too much for a small computer."""
    try:
        yield
    except MemoryError:
        problem = "this computer has too little free memory for this file"
        raise InputError(f"{path}: {problem}. Split it, or close other programs.") from None


def not_text(path: Path) -> InputError:
    return InputError(f"{path}: this is not text in UTF-8, UTF-16 or GBK. Save it as UTF-8.")


def encodings(data: bytes) -> list[str]:
    """Those to try, in order, on a file that starts with these bytes."""
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return ["utf-32"]
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return ["utf-16"]
    head = data[:400]
    if b"\0" in head:
        return ["utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"]
    # "µs" in Windows-1252 is also a valid GBK pair, so look for it first.
    if re.search(rb"(?<![\x80-\xff])[\xb5\xb0][sVAFC]\b", data):
        return ["utf-8", "cp1252", "gb18030"]
    return ["utf-8", "gb18030", "cp1252"]
