"""What a command asks of a table, and how a heading names a column and its unit."""

import re
import unicodedata
from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Column:
    name: str
    kind: Literal["s", "V", "number", "text"] = "number"
    """Seconds and volts are converted. A number stays in the file's own unit."""
    required: bool = True
    blank: float | None = None
    """What an empty cell stands for, if one is allowed. Empty text stays as it is."""


def _prefixed(*names: str) -> dict[str, float]:
    prefixes = {"": 1.0, "m": 1e3, "milli": 1e3, "u": 1e6, "micro": 1e6, "n": 1e9, "nano": 1e9}
    return {prefix + name: count for name in names for prefix, count in prefixes.items()}


PER_UNIT = {
    "s": _prefixed("s", "sec", "secs", "second", "seconds")
    | {"min": 1 / 60, "h": 1 / 3600, "秒": 1.0, "毫秒": 1e3, "微秒": 1e6},
    "V": _prefixed("v", "vdc", "volt", "volts") | {"伏": 1.0, "毫伏": 1e3},
}
"""How many of each unit make a second or a volt."""
_OTHER_UNITS = re.compile(r"[pnumk]?(a|f|w|hz|ohms?|ω)|%|(°|deg)c|[um]?v/(°|deg)c")
_BRACKETED = re.compile(r"(.*?)\s*[(\[{<【]([^(\[{<【]*)[)\]}>】]")
_SUFFIXED = re.compile(r"(.+?)(?:[\s_]+in[\s_]+|[\s_/,-]+)([^\s_/,-]+)")


def tidy(text: str) -> str:
    """Full-width characters as plain ones, without the invisible marks and spaces that pasting leaves."""
    return re.sub("[\u200b-\u200f\u2060\ufeff]", "", unicodedata.normalize("NFKC", text)).strip()


def name_key(name: str) -> str:
    """`Cell 01`, `cell_1` and `CELL1` are one name."""
    return re.sub(r"[\s_#]|-(?=.)|(?<!\d)0+(?=\d)", "", tidy(name).casefold())


def unit_key(unit: str) -> str:
    return tidy(unit).strip("()[]{}<>【】 ").casefold().replace("μ", "u").replace(" ", "")


def is_unit(text: str) -> bool:
    key = unit_key(text)
    return any(key in units for units in PER_UNIT.values()) or bool(_OTHER_UNITS.fullmatch(key))


def readings(heading: str) -> dict[str, str]:
    """The names that a heading may stand for, each with the unit that it then gives."""
    heading = tidy(heading)
    found = {name_key(heading): ""}
    # Only a known unit counts as a suffix, so that `cell1_temperature` is just another column.
    if (parts := _BRACKETED.fullmatch(heading)) or ((parts := _SUFFIXED.fullmatch(heading)) and is_unit(parts[2])):
        found[name_key(parts[1])] = parts[2].strip()
    return found
