"""A run's files: their names, and writing them so that a reader never sees half of one."""

import json
import os
import re
import uuid
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from hil.errors import StoreError
from hil.results.record import Record


def run_path(folder: Path, record: Record) -> Path:
    """The stem of a run's files, dated as `started` is. Its name has no dot, so `with_suffix` is safe on it."""
    words = [f"{record.started:%H%M%S}"]
    if record.simulated:
        words.append("SIM")
    words += [_safe(record.part, 16), _safe(record.serial or "", 40) or "no-serial", _safe(record.id, 8)]
    return folder / f"{record.started:%Y-%m-%d}" / "_".join(words)


def write_record(folder: Path, record: Record) -> Path:
    path = run_path(folder, record).with_suffix(".json")
    write_atomic(path, json.dumps(record.document(), indent=2, ensure_ascii=False) + "\n")
    return path


def write_atomic(path: Path, content: str | bytes | Iterable[bytes]) -> None:
    """Replace a file whole or not at all, and make its folder if need be. Text is written as UTF-8."""
    data = content.encode("utf-8", "backslashreplace") if isinstance(content, str) else content
    temporary = path.parent / f".{uuid.uuid4().hex[:12]}.tmp"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with temporary.open("xb") as file:
            file.writelines([data] if isinstance(data, bytes) else data)
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(path)
    except OSError as error:
        raise StoreError(f"Cannot write {path}: {error.strerror or error}") from error
    finally:
        with suppress(OSError):
            temporary.unlink()
    _sync_folder(path.parent)


def _safe(text: str, length: int) -> str:
    """Letters and digits of any script. The time in front keeps the name clear of Windows' devices, such as CON."""
    return re.sub(r"\W+", "-", text).strip("-")[:length]


def _sync_folder(folder: Path) -> None:
    """Make the new name outlive a power cut. Windows and some network drives cannot, and the data is safe anyway."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
