"""A run's files: their names, and writing them so that a reader never sees half of one."""

import json
import os
import re
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from itertools import chain, count
from pathlib import Path

from tenacity import Retrying, retry_if_exception, stop_after_delay, wait_exponential

from hil.errors import StoreError
from hil.results.record import FORMAT, Record

HELD_SECONDS = 5.0
"""How long a rename waits for a file that another program holds open."""

UNFINISHED = ".unfinished"
"""The suffix of a run's record as it stood at its first failure. It stays only if the run gets no JSON record."""

_DAY = re.compile(r"\d{4}-\d\d-\d\d")
_RECORD = re.compile(r"\d{6}_[\w-]*_[\w-]+_[\w-]{0,8}\.(json|unfinished)")


def run_path(folder: Path, record: Record) -> Path:
    """The stem of a run's files, dated as `started` is. Its name has no dot, so `with_suffix` is safe on it."""
    words = [f"{record.started:%H%M%S}"]
    if record.simulated:
        words.append("SIM")
    words += [_safe(record.part, 16), _safe(record.serial or "", 40) or "no-serial", _safe(record.id, 8)]
    return folder / f"{record.started:%Y-%m-%d}" / "_".join(words)


def write_record(folder: Path, record: Record) -> Path:
    path = run_path(folder, record).with_suffix(".json")
    write_atomic(path, _text_of(record))
    with suppress(OSError):
        remove(path.with_suffix(UNFINISHED))
    return path


def write_unfinished(folder: Path, record: Record) -> None:
    """The file does not end in .json, since users' programs would take it for a run that has ended."""
    write_atomic(run_path(folder, record).with_suffix(UNFINISHED), _text_of(record))


def record_files(folder: Path) -> Iterator[Path]:
    """The JSON records of a results folder, with the UNFINISHED ones, from the newest name to the oldest."""
    for day in _names(folder, _DAY):
        yield from (folder / day / name for name in _names(folder / day, _RECORD))


def newest_records(folder: Path) -> Iterator[Record]:
    """The record with the latest time. If that time lies in the future, also the latest record from the past.

    A file that cannot be read is left out: hil store check reports it.
    """
    now = f"{datetime.now():%Y-%m-%d%H%M%S}"
    with suppress(OSError):
        for place, file in enumerate(record_files(folder)):
            is_past = file.parent.name + file.name[:6] <= now
            if is_past or not place:
                with suppress(StoreError):
                    yield read_record(file)
            if is_past:
                return


def read_record(path: Path) -> Record:
    try:
        # Not with Pydantic's parser, which refuses the escape of a byte that was not text.
        fields = json.loads(path.read_bytes())
        record = Record.model_validate(fields)
    except OSError as error:
        raise StoreError(f"Cannot read {path}: {error.strerror or error}.") from error
    except (ValueError, RecursionError) as error:
        raise StoreError(f"{path} is damaged, or is not the record of a run.") from error
    if record.format > FORMAT:
        raise StoreError(f"{path} was written by a newer hil. Upgrade hil.")
    return record


def write_atomic(path: Path, content: str | bytes | Iterable[bytes]) -> None:
    """Replace a file whole or not at all, and make its folder if need be. Text is written as UTF-8."""
    data = content.encode("utf-8", "backslashreplace") if isinstance(content, str) else content
    with replacing(path) as temporary, temporary.open("xb") as file:
        file.writelines([data] if isinstance(data, bytes) else data)
        file.flush()
        os.fsync(file.fileno())


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Gives a temporary name beside `path`. The file written there takes the place of `path` if all goes well."""
    temporary = path.parent / f".{uuid.uuid4().hex[:12]}.tmp"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield temporary
        rename(temporary, path)
    except OSError as error:
        raise StoreError(f"Cannot write {path}: {error.strerror or error}") from error
    finally:
        with suppress(OSError):
            temporary.unlink()
    _sync_folder(path.parent)


def rename(source: Path, target: Path) -> None:
    """Replaces the target. Windows refuses that while a virus scanner or a backup has either file open."""
    _while_held(target)(source.replace, target)


def remove(path: Path) -> None:
    """Delete a file if it is there. It waits for another program as `rename` does."""
    _while_held(path)(path.unlink, missing_ok=True)


def unused_name(path: Path) -> Path:
    """`path`, or if that exists, the same with a number before its suffix."""
    numbered = (path.with_name(f"{path.stem}-{number}{path.suffix}") for number in count(2))
    return next(each for each in chain([path], numbered) if not each.exists())


def _text_of(record: Record) -> str:
    return json.dumps(record.document(), indent=2, ensure_ascii=False) + "\n"


def _while_held(target: Path) -> Retrying:
    return Retrying(
        retry=retry_if_exception(lambda error: isinstance(error, PermissionError) and not target.is_dir()),
        stop=stop_after_delay(HELD_SECONDS),
        wait=wait_exponential(multiplier=0.01, max=0.1),
        reraise=True,
    )


def _names(folder: Path, pattern: re.Pattern[str]) -> list[str]:
    if not folder.is_dir():
        return []
    with os.scandir(folder) as entries:
        return sorted((entry.name for entry in entries if pattern.fullmatch(entry.name)), reverse=True)


def _safe(text: str, length: int) -> str:
    """Keeps letters and digits of any script. With the time in front, no name is a Windows device, such as CON."""
    return re.sub(r"\W+", "-", text).strip("-")[:length]


def _sync_folder(folder: Path) -> None:
    """Make the new name outlive a power cut. Windows and some network drives cannot, and the data is safe anyway."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
