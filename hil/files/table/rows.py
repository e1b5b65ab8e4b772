"""The rows under the header, a block of lines at a time.

`read_checked` defines the rules and reports every error. `read_fast` uses pandas, and gives up on a block unless it
clearly keeps the rules. Alone, pandas would pad short rows, take `True` for 1 and lose count of the lines.
"""

import csv
import io
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hil.files.table.columns import tidy
from hil.files.table.header import Field, Header, bad_line
from hil.files.table.numbers import MINUS_SIGNS, Numbers
from hil.files.units import counted

Block = tuple[NDArray[np.int64], list[NDArray[Any]]]
"""Each row's line, and the values of each field."""


class Rows:
    def __init__(self, path: Path, header: Header) -> None:
        self._path, self._header = path, header
        self.numbers = Numbers(path, header.separator)
        self._done = header.end
        self._named = max(index for index, heading in enumerate(header.headings) if heading) + 1
        self._ends_in_value = any(f.index == self._named - 1 and f.column.blank is None for f in header.fields)
        self._first: tuple[int, int] | None = None
        """The first row's line and its number of cells."""

    def read_checked(self, lines: list[str], rest: Iterator[str]) -> Block:
        """`rest` is read only to finish a quoted cell."""
        header, start = self._header, self._done
        reader = csv.reader(chain(lines, rest), delimiter=header.separator, skipinitialspace=True)
        places: list[int] = []
        rows: list[list[float | str]] = []
        while reader.line_num < len(lines):
            line = self._done + 1
            try:
                cells = next(reader)
            except csv.Error:
                limit = f"the limit is {csv.field_size_limit():,} characters"
                raise bad_line(self._path, line, f"a quote is never closed, or a cell is too long: {limit}.") from None
            self._done = start + reader.line_num
            text = "".join(cells)
            if "\0" in text:
                raise bad_line(self._path, line, "this line has zero bytes, so the file is damaged. Save it again.")
            if "\n" in text and any(cell.count(header.separator) >= self._named - 1 for cell in cells if "\n" in cell):
                raise bad_line(self._path, line, "a quote opens here and swallows the next row. Close or remove it.")
            if text.strip():
                self._check_length(cells, line)
                places.append(line)
                rows.append([self._value(cells[field.index], line, field) for field in header.fields])
        kinds = (object if field.column.kind == "text" else float for field in header.fields)
        columns = [np.array([row[index] for row in rows], dtype=kind) for index, kind in enumerate(kinds)]
        return np.array(places, dtype=np.int64), columns

    def read_fast(self, lines: list[str]) -> Block | None:
        header, separator = self._header, self._header.separator
        if not self._first or any(field.column.kind == "text" for field in header.fields):
            return None
        blank = f"{separator} \t\n"
        places = [index for index, line in enumerate(lines) if line.lstrip(blank)]
        text = self._plain("".join([lines[index] for index in places]))
        if not text:
            return None
        kept, count = text.removesuffix("\n").split("\n"), self._first[1]
        if len(kept) != len(places) or {line.count(separator) for line in kept} != {count - 1}:
            return None
        surplus = separator * (count - len(header.headings))
        if surplus and not all(line.rstrip(" ").endswith(surplus) for line in kept):
            return None
        if (columns := self._parse(text, len(places))) is None:
            return None
        first, self._done = self._done + 1, self._done + len(lines)
        return np.array(places, dtype=np.int64) + first, columns

    def _parse(self, text: str, rows: int) -> list[NDArray[Any]] | None:
        import pandas as pd

        fields = self._header.fields
        try:
            frame = pd.read_csv(
                io.BytesIO(text.encode()),
                sep=self._header.separator,
                header=None,
                usecols=[field.index for field in fields],
                keep_default_na=False,
                na_values=[""],
                low_memory=False,
            )
        except ValueError:
            return None
        columns = []
        for field in fields:
            values = frame[field.index].to_numpy()
            if len(values) != rows or values.dtype.kind not in "if":
                return None
            values = values.astype(float)
            if field.column.blank is not None:
                values[np.isnan(values)] = field.column.blank
            if not np.isfinite(values).all():
                return None
            columns.append(values)
        return columns

    def _plain(self, text: str) -> str | None:
        """Without quotes, and with decimal points. A mark not known to be the file's makes its number invalid."""
        separator, mark = self._header.separator, self.numbers.mark
        if "\0" in text or separator == "." or not separator.isascii():
            return None
        if mark != ".":
            text = text.replace(".", "?")
        if '"' in text:
            pieces = text.split('"')
            inside = '"'.join(pieces[1::2])
            # Each quote that opens must start a cell, and close on the same line.
            opening = {piece.rstrip(" ")[-1:] for piece in ("\n" + pieces[0], *pieces[2:-1:2])}
            if len(pieces) % 2 == 0 or "\n" in inside or not opening <= {separator, "\n"}:
                return None
            pieces[1::2] = inside.replace(separator, "." if separator == mark else "?").split('"')
            text = "".join(pieces)
        if mark == "," != separator:
            text = text.replace(",", ".")
        for sign in MINUS_SIGNS:
            text = text.replace(sign, "-")
        return text

    def _check_length(self, cells: list[str], line: int) -> None:
        """One cell too few or too many moves the values after it into other columns."""
        count, headings = len(cells), len(self._header.headings)
        self._first = first_line, first_count = self._first or (line, count)
        if count < self._named or "".join(cells[headings:]).strip():
            other = f"the header has {self._named}"
        elif count == first_count or (self._ends_in_value and not "".join(cells[self._named :]).strip()):
            return
        else:
            other = f"line {first_line} has {first_count}"
        fix = "Give every row one cell for each column"
        if count > self._named and self._header.separator == ",":
            fix += ", and put quotes around a decimal comma or a text with a comma"
        raise bad_line(self._path, line, f"this row has {counted(count, 'cell')}, but {other}. {fix}.")

    def _value(self, cell: str, line: int, field: Field) -> float | str:
        if field.column.kind != "text":
            return self.numbers.read(cell, line, field)
        if not tidy(cell) and field.column.blank is None:
            raise bad_line(self._path, line, f"{field.column.name} is empty. Fill it in, or remove the row.")
        return cell.strip()
