"""The limits of a table's size. They are checked before any row is read, so that a refusal comes at once."""

from pathlib import Path

import numpy as np

from hil.errors import InputError
from hil.files.table.header import SEPARATORS, bad_line

MAX_BYTES = 500_000_000
MAX_LINES = 10_100_000
"""Room for ten million samples, under a header."""
MAX_LINE_LENGTH = 1_000_000
"""Characters. Unless the file is in UTF-16 or UTF-32, one that is not ASCII counts as the bytes that it takes."""
MAX_COLUMNS = 16_384
"""As many as a spreadsheet has. It may save them all, although most are empty."""
_BLOCK = 1 << 20


def check_lines(path: Path, encoding: str, max_lines: int) -> None:
    """Look at the line ends only, without decoding. That takes a small part of the time that reading takes."""
    width = {"utf-16": 2, "utf-32": 4}.get(encoding[:6], 1)
    with path.open("rb") as file:
        big_endian = encoding.endswith("-be") or file.read(4).startswith((b"\xfe\xff", b"\0\0\xfe\xff"))
        file.seek(0)
        feeds = returns = unfinished = 0
        while block := file.read(_BLOCK):
            codes = np.frombuffer(block, f"{'>' if big_endian else '<'}u{width}", len(block) // width)
            places = np.flatnonzero(codes <= ord("\r"))
            is_feed, is_return = codes[places] == ord("\n"), codes[places] == ord("\r")
            ends = places[is_feed | is_return]
            lengths = np.diff(ends, prepend=-1 - unfinished, append=len(codes)) - 1
            if lengths.max() > MAX_LINE_LENGTH:
                before = places < np.append(ends, len(codes))[np.argmax(lengths > MAX_LINE_LENGTH)]
                line = max(feeds + int(is_feed[before].sum()), returns + int(is_return[before].sum())) + 1
                problem = f"this line is too long: the limit is {MAX_LINE_LENGTH:,} characters"
                raise bad_line(path, line, f"{problem}. Save the table with one row on each line.")
            feeds, returns = feeds + int(is_feed.sum()), returns + int(is_return.sum())
            unfinished = int(lengths[-1])
            # Lines end in LF, in CR or in both, and the last one may have no end.
            if max(feeds, returns) + bool(unfinished) > max_lines:
                problem = f"the file has too many lines: the limit is {max_lines:,}"
                raise InputError(f"{path}: {problem}. Split it, or save fewer rows.")


def check_columns(path: Path, first_lines: list[str]) -> None:
    """A later row needs no check, because it may not have more values than the header has names."""
    for number, line in enumerate(first_lines, 1):
        if len(line) >= MAX_COLUMNS and (count := max(map(line.count, SEPARATORS)) + 1) > MAX_COLUMNS:
            problem = f"this row has {count:,} columns, and the limit is {MAX_COLUMNS:,}"
            raise bad_line(path, number, f"{problem}. Put each quantity in one column, and each sample in one row.")
