"""Finding a table's header among the title rows, and with it the separator, the columns and their units."""

import csv
import difflib
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from hil.errors import InputError
from hil.files.table.columns import PER_UNIT, Column, is_unit, name_key, readings, tidy, unit_key

SEARCHED_LINES = 200
# The first is taken for a table of one column, whose commas are then part of its numbers.
SEPARATORS = "\t;,|，"
_IN_NUMBERS = "0123456789.,+-eE"


def bad_line(path: Path, line: int, problem: str) -> InputError:
    return InputError(f"{path}, line {line}: {problem}")


@dataclass(frozen=True)
class Field:
    column: Column
    index: int
    unit: str
    """As the file gives it, or empty."""

    @property
    def per_unit(self) -> float:
        units = PER_UNIT.get(self.column.kind)
        return units[unit_key(self.unit)] if units and self.unit else 1.0


@dataclass(frozen=True)
class Header:
    line: int
    end: int
    """The last line before the data."""
    separator: str
    headings: list[str]
    fields: list[Field]


def find_header(path: Path, lines: list[str], columns: Sequence[Column]) -> Header:
    """The first line that names every required column."""
    if not any(line.strip() for line in lines):
        raise InputError(f"{path}: the file is empty. Save it again, or give another.")
    declared = re.fullmatch(r'"?sep=(.)"?[\s,;]*', lines[0], re.IGNORECASE)
    required = {name_key(column.name) for column in columns if column.required}
    best: tuple[int, int, str, list[str], int] = (-1, 0, "", [], 0)
    for start in range(bool(declared), min(len(lines), SEARCHED_LINES)):
        splits = [(mark, *_row(lines, start, mark)) for mark in (declared[1] if declared else SEPARATORS)]
        separator, cells, end = max(splits, key=lambda split: (_named(split[1], required), len(split[1])))
        if any(cells) and (count := _named(cells, required)) > best[0]:
            best = count, start + 1, separator, cells, end
            if count == len(required):
                break
    count, line, separator, headings, end = best
    if count <= 0:
        names = ", ".join(column.name for column in columns if column.required)
        found = f" Line {line} has: {_listed(headings)}." if headings else ""
        raise InputError(
            f"{path}: none of the first {SEARCHED_LINES} lines is a header that names {names}. "
            f"Add one, with commas, semicolons or tabs between the names.{found}"
        )
    fields = _fields(path, line, headings, columns)

    below = next((index for index in range(end, len(lines)) if lines[index].strip(f'{separator}" \t\n')), len(lines))
    cells, after = _row(lines, below, separator)
    given = {field: cells[field.index] for field in fields if field.index < len(cells) and field.column.kind != "text"}
    has_units = any(map(is_unit, given.values())) or {unit_key(text) for text in given.values()} == {"-"}
    if has_units and not any(re.search(r"\d", text) for text in given.values()):
        fields = [_with_unit(path, below + 1, field, given.get(field, "")) for field in fields]
        end = after
    return Header(line, end, separator, headings, fields)


def _row(lines: list[str], start: int, separator: str) -> tuple[list[str], int]:
    """The cells of the row that starts at this index, and the index after it."""
    reader = csv.reader(lines[start:], delimiter=separator, skipinitialspace=True)
    try:
        return [tidy(cell) for cell in next(reader, [])], start + reader.line_num
    except csv.Error:
        return [], start + 1


def _named(cells: list[str], keys: set[str]) -> int:
    """How many of the keys these cells name. Most rows hold only numbers, and passing over them saves much time."""
    if all(key.strip(_IN_NUMBERS) for key in keys):
        cells = [cell for cell in cells if cell.strip(_IN_NUMBERS)]
    return len(keys & {key for cell in set(cells) if len(cell) < 200 for key in readings(cell)})


def _listed(headings: list[str]) -> str:
    return ", ".join(repr(heading[:40]) for heading in headings[:30] if heading)


def _fields(path: Path, line: int, headings: list[str], columns: Sequence[Column]) -> list[Field]:
    meanings = [readings(heading) if len(heading) < 200 else {} for heading in headings]
    fields, missing = [], []
    for column in columns:
        key = name_key(column.name)
        places = [index for index, meaning in enumerate(meanings) if key in meaning]
        if len(places) > 1:
            both = " and ".join(f"{index + 1} ({headings[index]!r})" for index in places[:2])
            raise bad_line(path, line, f"columns {both} both name {column.name}. Remove or rename one.")
        if places:
            fields.append(_with_unit(path, line, Field(column, places[0], ""), meanings[places[0]][key]))
        elif column.required:
            missing.append(column.name)
    taken = {field.index for field in fields}
    others = [heading for index, heading in enumerate(headings) if index not in taken]
    if missing:
        problem = f"the header lacks {', '.join(missing)}. It has {_listed(headings)}. Add or rename a column."
        raise bad_line(path, line, problem)
    # A misspelt optional column would otherwise be left out without a message.
    for column in {*columns} - {field.column for field in fields}:
        for heading in others:
            if difflib.get_close_matches(name_key(column.name), readings(heading[:200]), cutoff=0.85):
                raise bad_line(path, line, f"is {heading!r} meant to be {column.name}? Rename it, either way.")
    return fields


def _with_unit(path: Path, line: int, field: Field, unit: str) -> Field:
    if unit_key(unit) in ("", "-"):
        return field
    column, units = field.column, PER_UNIT.get(field.column.kind)
    if units and unit_key(unit) not in units:
        choices = "s, ms, us or ns" if column.kind == "s" else "V, mV or uV"
        raise bad_line(path, line, f"{column.name} cannot be in {unit[:40]!r}. Give it in {choices}.")
    new = Field(column, field.index, unit.strip("()[]{}<>【】 "))
    if field.unit and (field.per_unit != new.per_unit if units else unit_key(field.unit) != unit_key(unit)):
        raise bad_line(path, line, f"{column.name} is in {new.unit} here, but in {field.unit} above. Remove one.")
    return new
