"""SCPI's grammar: a line into commands, a manual's spelling into a pattern, and parameters into values."""

import math
import re
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

ERRORS = {
    -102: "Syntax error",
    -104: "Data type error",
    -108: "Parameter not allowed",
    -109: "Missing parameter",
    -113: "Undefined header",
    -114: "Header suffix out of range",
    -221: "Settings conflict",
    -222: "Data out of range",
    -224: "Illegal parameter value",
    -350: "Queue overflow",
}

_QUOTED = r""""[^"]*"|'[^']*'"""
_PART = re.compile(rf"(?:{_QUOTED}|[^;])+")
_HEADER = re.compile(r"([:*\w]+\??)(?:(?:\s+|(?=\())(.*))?", re.ASCII | re.DOTALL)
_COMMA = re.compile(rf"{_QUOTED}|(,)")
_CHANNEL_LIST = re.compile(r"\(@([^()]*)\)$")
_NUMBER = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?", re.ASCII)


class ScpiError(Exception):
    def __init__(self, code: int, text: str | None = None) -> None:
        self.code = code
        self.text = text or ERRORS[code]

    @property
    def ends_line(self) -> bool:
        """After an error of grammar, a parser throws the rest of the line away."""
        return -200 < self.code <= -100


class Part(NamedTuple):
    """One command of a line. Its header is in capitals and starts at the root; it is empty if unreadable."""

    header: str
    parameters: tuple[str, ...]
    channel_list: str | None


@lru_cache(maxsize=4096)
def parse_line(line: bytes) -> tuple[Part, ...]:
    parts = []
    path = ":"
    for text in _PART.findall(line.decode("latin-1").strip()):
        if not (text := text.strip()):
            continue
        match = _HEADER.fullmatch(text)
        if match is None:
            parts.append(Part("", (), None))
            continue
        header, rest = match[1].upper(), match[2] or ""
        if header.startswith(("*", ":*")):
            header = header.removeprefix(":")
        else:
            header = header if header.startswith(":") else path + header
            path = header[: header.rindex(":") + 1]
        listed = _CHANNEL_LIST.search(rest)
        if listed:
            rest = rest[: listed.start()].rstrip()
        parts.append(Part(header, _split_parameters(rest), listed[1] if listed else None))
    return tuple(parts)


def _split_parameters(text: str) -> tuple[str, ...]:
    if "," not in text:
        return (text,) if text else ()
    commas = [match.start() for match in _COMMA.finditer(text) if match[1]]
    return tuple(text[start + 1 : end].strip() for start, end in zip([-1, *commas], [*commas, len(text)], strict=True))


def parse_channels(text: str, count: int, spans: bool) -> list[int]:
    """The inside of `(@1,2)`, or of `(@1:4)` where the instrument knows `spans`."""
    channels: list[int] = []
    for item in text.split(","):
        match = re.fullmatch(r"\s*([0-9]{1,4})(?::([0-9]{1,4}))?\s*", item)
        if match is None or (match[2] and not spans):
            raise ScpiError(-102)
        first, last = int(match[1]), int(match[2] or match[1])
        if not 1 <= first <= last <= count:
            raise ScpiError(-222)
        channels += range(first, last + 1)
    return channels


def compile_spelling(spelling: str) -> re.Pattern[str]:
    """From a manual's `[:SOURce#]:VOLTage?`: capitals are the short form, `[]` is optional, and `#` is a suffix."""
    signs = {"[": "(?:", "]": ")?", "#": "([0-9]{1,4})?", "?": r"\?", "*": r"\*"}

    def translate(match: re.Match[str]) -> str:
        return signs.get(match[0]) or f"(?:{match[0].upper()}|{short_form(match[0])})"

    return re.compile(re.sub(r"[A-Za-z]+|[\[\]#?*]", translate, spelling))


def short_form(spelling: str) -> str:
    return re.sub(r"[a-z]|\[.*?\]", "", spelling)


def number(low: float = -math.inf, high: float = math.inf) -> Callable[[str], float]:
    ends = {"MIN": low, "MINIMUM": low, "MAX": high, "MAXIMUM": high}

    def parse(text: str) -> float:
        value = float(text) if _NUMBER.fullmatch(text) else ends.get(text.upper())
        if value is None:
            raise ScpiError(-104)
        if not (low <= value <= high and math.isfinite(value)):
            raise ScpiError(-222)
        return value

    return parse


def code(*allowed: int) -> Callable[[str], int]:
    """A number that stands for a choice."""
    as_number = number()

    def parse(text: str) -> int:
        if (value := as_number(text)) not in allowed:
            raise ScpiError(-224)
        return int(value)

    return parse


def choice(*spellings: str) -> Callable[[str], str]:
    """One of these words, as its short form."""
    patterns = [(compile_spelling(spelling), short_form(spelling)) for spelling in spellings]

    def parse(text: str) -> str:
        for pattern, short in patterns:
            if pattern.fullmatch(text.upper()):
                return short
        raise ScpiError(-224)

    return parse


def boolean(text: str) -> bool:
    if text.upper() not in ("0", "1", "OFF", "ON"):
        raise ScpiError(-224)
    return text.upper() in ("1", "ON")


def unquote(text: str) -> str:
    if not re.fullmatch(_QUOTED, text):
        raise ScpiError(-104)
    return text[1:-1]


def block(data: bytes, digits: int) -> bytes:
    """A definite-length block."""
    return b"#%d%0*d%b" % (digits, digits, len(data), data)
