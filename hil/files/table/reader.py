"""A file to columns. It is read in blocks, so that only the values are ever held whole."""

import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import TextIO

import numpy as np
from numpy.typing import NDArray

from hil.errors import InputError
from hil.files import textfile
from hil.files.table.columns import Column
from hil.files.table.header import SEARCHED_LINES, Header, bad_line, find_header
from hil.files.table.rows import Rows
from hil.files.table.size import MAX_BYTES, MAX_LINES, check_columns, check_lines

_BLOCK = 2_000_000
"""Characters."""
_FEW_LINES = 2000
"""Fewer are read sooner than pandas is imported."""


@dataclass(frozen=True)
class CsvTable:
    """At least one row. The keys are the names that were asked for; an optional column that is absent has none."""

    path: Path
    header: Header
    lines: NDArray[np.int64]
    """The file's line number of each row."""
    numbers: dict[str, NDArray[np.float64]]
    texts: dict[str, list[str]]
    encoding: str

    def unit(self, name: str) -> str:
        """As the file gives it, or empty."""
        return next(field.unit for field in self.header.fields if field.column.name == name)

    def error(self, row: int, problem: str) -> InputError:
        return bad_line(self.path, int(self.lines[row]), problem)


def read_table(path: Path, columns: Sequence[Column], max_lines: int = MAX_LINES) -> CsvTable:
    # Unlike the methods of Path, these do not raise for a path that cannot exist.
    if os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path)):  # noqa: PTH110, PTH112, PTH113
        raise InputError(f"{path}: this is a pipe or a device. Save the table in a file, and give that.")
    encodings = textfile.encodings(textfile.read_bytes(path, MAX_BYTES, count=65536))
    try:
        check_lines(path, encodings[0], max_lines)
        for encoding in encodings:
            with suppress(UnicodeError), path.open(encoding=encoding) as file:
                return _read(path, file, columns)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Copy it to this computer.") from None
    raise textfile.not_text(path)


def _read(path: Path, file: TextIO, columns: Sequence[Column]) -> CsvTable:
    head = [line.lstrip("\ufeff") for line in islice(file, SEARCHED_LINES + 50)]
    check_columns(path, head)
    header = find_header(path, head, columns)
    rows = Rows(path, header)
    blocks = [rows.read_checked(head[header.end :], file)]
    while lines := file.readlines(_BLOCK):
        few = len(lines) < _FEW_LINES and len(blocks) == 1
        blocks.append((None if few else rows.read_fast(lines)) or rows.read_checked(lines, file))
    rows.numbers.finish()
    table = CsvTable(path, header, np.concatenate([places for places, _ in blocks]), {}, {}, file.encoding)
    if not table.lines.size:
        raise bad_line(path, header.line, "there are no rows under this header. Add them.")
    for field in header.fields:
        values = np.concatenate([block.pop(0) for _, block in blocks])
        if field.column.kind == "text":
            table.texts[field.column.name] = values.tolist()
        else:
            table.numbers[field.column.name] = np.divide(values, field.per_unit, out=values)
    return table
