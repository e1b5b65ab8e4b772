"""Numbers as text, with one decimal mark for the whole file."""

import math
import re
from pathlib import Path

from hil.files.table.columns import tidy
from hil.files.table.header import Field, bad_line

MINUS_SIGNS = "−–‐‑"
_MINUS = str.maketrans(dict.fromkeys(MINUS_SIGNS, "-"))
_NUMBER = re.compile(r"[+-]?(?=[.,]?[0-9])[0-9]*(?:([.,])[0-9]*)?(?:[eE][+-]?[0-9]+)?")
_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_MARKS = {".": "point", ",": "comma"}


class Numbers:
    def __init__(self, path: Path, separator: str) -> None:
        self._path, self._separator = path, separator
        self.mark: str | None = None
        """The decimal mark, once a number has shown it for certain."""
        self._first: tuple[str, int, str] | None = None
        """The first number with a mark in it: the mark, its line and its text."""

    def read(self, text: str, line: int, field: Field) -> float:
        name = field.column.name
        found = _NUMBER.fullmatch(text) or _NUMBER.fullmatch(text := tidy(text).translate(_MINUS))
        if not text and field.column.blank is not None:
            return field.column.blank
        if not text:
            raise bad_line(self._path, line, f"{name} is empty. Fill it in, or remove the row.")
        if not found or not math.isfinite(value := float(text.replace(",", "."))):
            fix = "Write a plain one, without a unit or a thousands separator, or remove the row"
            raise bad_line(self._path, line, f"{name} is {text[:40]!r}, which is not a finite number. {fix}.")
        if (mark := found[1]) and mark != self.mark:
            self._first = first_mark, first_line, first = self._first or (mark, line, text)
            if mark != first_mark:
                problem = f"{name} is {text!r}, with a {_MARKS[mark]}, but line {first_line} has {first!r}"
                raise bad_line(self._path, line, f"{problem}. Use one decimal mark, and no thousands separator.")
            if not self._may_group(text, mark, field):
                self.mark = mark
        return value

    def finish(self) -> None:
        if self._first and not self.mark:
            mark, line, text = self._first
            either = f"{text!r} may be {text.replace(mark, '.')} or {text.replace(mark, '')}"
            fix = "Save it without thousands separators, and with another number of decimals than three"
            raise bad_line(self._path, line, f"{either}, and no other number in the file tells which. {fix}.")

    def _may_group(self, text: str, mark: str, field: Field) -> bool:
        """Semicolons come from countries with a decimal comma, where 3.700 mV is 3700 mV."""
        if not _THOUSANDS.fullmatch(text):
            return False
        if self._separator == ";":
            return mark == "." and field.per_unit > 1
        return mark == ","
