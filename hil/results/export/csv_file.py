"""The tidy table as a CSV file that a spreadsheet opens without changing it."""

import codecs
import csv
import io
import math
import re
import unicodedata
from collections.abc import Iterable, Iterator
from datetime import datetime
from functools import lru_cache
from pathlib import Path

from hil.results.export.frames import COLUMNS, rows
from hil.results.files import write_atomic
from hil.results.record import Record

EXCEL_ROWS = 1_048_576

_FORMULA = re.compile(r"[\t\r\n]|\s*[=+\-@']")
_MONTH = (
    "(jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?|oct(ober)?|(nov|dec)(ember)?)"
)
# What a spreadsheet would take for a number, a date, a time, a truth value or an error.
_VALUE = re.compile(
    rf"(?=.*\d)([\d\s.,:/%$€£¥()+\-年月日时分秒]|(?<=[\d.])e(?=[+-]?\d)|{_MONTH})+((?<=\s)[ap]m?|(?<=\d)[ap]m)?"
    r"|true|false|#[a-z/0]+[!?]?",
    re.IGNORECASE,
)
# These are shown as they were written.
_HARMLESS = re.compile(r"0|[1-9][0-9]{0,10}|\d\.\d+\.\d")


def write_csv(path: Path, records: Iterable[Record]) -> list[str]:
    """Returns what the user should be told."""
    count = 0

    def blocks() -> Iterator[bytes]:
        nonlocal count
        yield codecs.BOM_UTF8 + _lines([list(COLUMNS)])  # without the mark, Excel reads the system's code page
        for record in records:
            block = [[_cell(value) for value in row.values()] for row in rows(record)]
            count += len(block)
            yield _lines(block)

    write_atomic(path, blocks())
    too_long = f"The file has {count:,} rows, more than Excel can show. For Excel, export one --lot at a time."
    return [too_long] if count >= EXCEL_ROWS else []


@lru_cache(maxsize=4096)
def as_text(text: str) -> str:
    """Puts an apostrophe in front of a text that a spreadsheet would otherwise evaluate or convert."""
    plain = unicodedata.normalize("NFKC", text)  # Chinese Excel takes full-width signs for plain ones
    risky = _FORMULA.match(plain) or (_VALUE.fullmatch(plain.strip()) and not _HARMLESS.fullmatch(text))
    return ("'" if risky else "") + text.replace("\0", "\\x00")


def _cell(value: object) -> object:
    if isinstance(value, str):
        return as_text(value)
    if isinstance(value, bool):
        return "TRUE" if value else "FALSE"
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value.isoformat(timespec="seconds") if isinstance(value, datetime) else value


def _lines(block: list[list[object]]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows(block)
    return text.getvalue().encode("utf-8", "backslashreplace")
