"""One run at a time on an instrument, among all the users and folders of this computer.

Each instrument has two locks, which the system frees when their process dies. A run holds the first. Its watchdog
holds the second, so that after a kill the next run waits until the outputs are off.
"""

import getpass
import hashlib
import os
import re
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import datetime
from pathlib import Path

from filelock import FileLock, Timeout
from pyvisa import rname

from hil.errors import BenchError, StoreError
from hil.printable import printable
from hil.results.files import write_atomic
from hil.station.station_file import Station

# Not the temporary folder, which can be another for each user.
FOLDER = Path(os.environ.get("PUBLIC", r"C:\Users\Public") if sys.platform == "win32" else "/tmp") / "hil-locks"
WATCHDOG_SECONDS = 30.0
_LONGEST_NOTE = 500


class InUse(BenchError):
    """Another process holds an instrument."""


@contextmanager
def holding(station: Station) -> Iterator[None]:
    """Keep the station's instruments for this process, or raise InUse. Enter it before a byte is sent."""
    with ExitStack() as stack:
        for stem, instrument in _stems(station):
            note = stem.with_suffix(".txt")
            if not _take(stack, stem.with_suffix(".run"), 0):
                raise InUse(f"{instrument} is in use by {_read(note)}. Wait for it to end, or stop it.")
            # The note is only a courtesy, and must not keep anyone from switching off when the disk is full.
            with suppress(StoreError, OSError):
                write_atomic(note, _holder())
                note.chmod(0o644)
        with holding_for_watchdog(station):
            pass
        yield


@contextmanager
def holding_for_watchdog(station: Station) -> Iterator[None]:
    """The watchdog's locks. Waits for an earlier watchdog to finish."""
    with ExitStack() as stack:
        for stem, instrument in _stems(station):
            if not _take(stack, stem.with_suffix(".guard"), WATCHDOG_SECONDS):
                raise InUse(f"{instrument} is still being switched off by the watchdog of a killed run. Try again.")
        yield


def address(resource: str) -> str:
    """One spelling for all the ways to write a resource. No host name is looked up."""
    text = resource.strip()
    with suppress(rname.InvalidResourceName):
        name = rname.parse_resource_name(text.upper())
        if name.interface_type == "ASRL":
            port = re.sub(r"(?i)^ASRL|::INSTR$", "", text)
            text = f"COM{port}" if port.isdigit() else port
        elif name.interface_type == "USB":
            ids = re.sub(r"(?<=::)0X([0-9A-F]+)(?=::)", lambda number: str(int(number[1], 16)), str(name))
            text = re.sub(r"^USB\d*", "USB", ids)
        else:
            text = re.sub(r"^TCPIP\d*", "TCPIP", str(name))
    if url := re.fullmatch(r"(?i)socket://([^:/]+):(\d+).*", text):
        text = f"TCPIP::{url[1]}::{url[2]}::SOCKET"
    if text.startswith("/"):
        text = os.path.realpath(text)
    return text.lower().removeprefix("\\\\.\\").replace("::localhost::", "::127.0.0.1::")


def _stems(station: Station) -> list[tuple[Path, str]]:
    """In one order, so that of two runs that start together, one gets them all."""
    found = {address(entry.resource): f"{name} ({entry.resource})" for name, entry in station.instruments.items()}
    return [(FOLDER / hashlib.sha256(os.fsencode(key)).hexdigest()[:24], found[key]) for key in sorted(found)]


def _take(stack: ExitStack, path: Path, seconds: float) -> bool:
    try:
        with suppress(FileExistsError):
            FOLDER.mkdir()
            # Not sticky: Linux would then refuse one user the files of another.
            FOLDER.chmod(0o777)
        stack.enter_context(FileLock(path, timeout=seconds, mode=0o666, thread_local=False))
    except Timeout:
        return False
    except OSError as error:
        raise BenchError(f"Cannot lock {path}: {error.strerror or error}. Let every user write to {FOLDER}.") from error
    return True


def _holder() -> str:
    try:
        user = getpass.getuser()
    except (OSError, KeyError, ImportError):
        user = "unknown"
    since = datetime.now().astimezone().isoformat(" ", "seconds")
    return printable(f"{_program()} (user {user}, process {os.getpid()}, since {since})")


def _program() -> str:
    """Every user can read a note, and any argument may be a password, so only a command of hil's own is added."""
    script, command = [*sys.argv, "", ""][:2]
    path = Path(script)
    name = path.parent.name if path.name == "__main__.py" else path.name.removesuffix(".exe")
    if name == "hil" and command.isalpha():
        return f"hil {command}"
    return name if name and not name.startswith("-") else "python"


def _read(note: Path) -> str:
    try:
        with note.open(encoding="utf-8", errors="replace") as file:
            # In a note of an earlier release, the whole command line follows a colon.
            return printable(file.read(_LONGEST_NOTE).partition(": ")[0])
    except OSError:
        return "another process"
