"""The panel's options. They are checked before anything is opened."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import time

from hil.errors import InputError
from hil.files.userfile import unknown
from instruments.drivers.scanner import PARITIES

LANGUAGES = ("en", "zh")


@dataclass(frozen=True)
class Settings:
    plan: str | Sequence[str]
    lot: str | None
    operator: str | None
    host: str
    port: int
    pattern: re.Pattern[str]
    language: str
    alarm_after: int
    shifts: tuple[time, ...]
    scanner: str | None
    baud: int
    parity: str
    database: str | None


def read_pattern(text: str) -> re.Pattern[str]:
    try:
        return re.compile(text)
    except (re.error, OverflowError) as error:
        raise InputError(
            f"--serial-pattern: {text!r} is not a regular expression: {error}. An example: 'BP[0-9]{{8}}'."
        ) from error


def read_shifts(text: str) -> tuple[time, ...]:
    starts = set()
    for word in re.split(r"[,，;\s]+", text.strip(", ")):
        if not (match := re.fullmatch(r"([01]?[0-9]|2[0-3])[:：]([0-5][0-9])", word)):
            raise InputError(f"--shifts: {word!r} is not a time of day. Give each shift's start, as in 08:00,20:00.")
        starts.add(time(int(match[1]), int(match[2])))
    return tuple(sorted(starts))


def read_language(text: str) -> str:
    """Also takes a locale, such as zh-CN."""
    if (language := re.split("[-_]", text.lower())[0]) not in LANGUAGES:
        raise InputError(f"--language: {unknown('language', text, LANGUAGES)}")
    return language


def read_parity(text: str) -> str:
    for name in PARITIES:
        if text.lower() in (name, name[0]):
            return name
    raise InputError(f"--scanner-parity: {unknown('parity', text, PARITIES)}")
