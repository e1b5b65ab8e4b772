"""A stimulus or a capture, from its CSV file."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from hil.files.table import Column, CsvTable, read_table
from hil.files.table.columns import readings
from hil.files.table.header import bad_line
from hil.files.table.size import MAX_LINES

Floats = NDArray[np.float64]

MAX_STIMULUS_LINES = 1_100_000
"""Room for a full sheet of a spreadsheet. Each line is one step. A capture may have as many lines as any table."""
MAX_DAYS = 366
"""From the first row to the last. Over this time, a double still resolves a few nanoseconds."""
_MOST_VOLTS = 100.0
"""No pack for these chips comes near it."""
_MOST_SHUNT_VOLTS = 10.0
_MOST_SECONDS = 1e10
"""Room for a Unix time."""


@dataclass(frozen=True)
class StimulusColumns:
    """The names of the columns that one part's file has, beside the time."""

    part_name: str
    cells: tuple[str, ...]
    inputs: tuple[str, ...]
    """The cells and the sense pins."""
    pins: tuple[str, ...]
    """The gate pins in a capture. Empty for a stimulus."""
    shunt: str | None
    """The input that is connected only to a shunt, so that its voltage is small."""
    open_wire: str
    """An optional column. It holds the number of the cell whose wire is open."""
    detects_open_wire: bool


@dataclass(frozen=True)
class StimulusFile:
    table: CsvTable
    times: Floats
    levels: dict[str, Floats]
    pins: dict[str, tuple[Floats, Floats]]
    """Empty for a stimulus."""

    def line_at(self, moment: float) -> int:
        """The line of the row that holds at this time."""
        row = int(np.searchsorted(self.times, moment + 1e-9, side="right")) - 1
        return int(self.table.lines[max(row, 0)])


def read_stimulus(path: Path, names: StimulusColumns) -> StimulusFile:
    voltages = (*names.inputs, *names.pins)
    columns = [Column("time", "s"), *(Column(name, "V") for name in voltages)]
    columns.append(Column(names.open_wire, required=False, blank=0.0))
    table = read_table(path, columns, MAX_LINES if names.pins else MAX_STIMULUS_LINES)
    _check_cells(table, names)
    _check_times(table)
    for name in voltages:
        _check_volts(table, name, _MOST_SHUNT_VOLTS if name == names.shunt else _MOST_VOLTS)
    levels = {name: table.numbers[name] for name in names.inputs}
    if names.open_wire in table.numbers and table.numbers[names.open_wire].any():
        _check_open_wire(table, names)
        levels[names.open_wire] = table.numbers[names.open_wire]
    times = table.numbers["time"]
    return StimulusFile(table, times, levels, {pin: (times, table.numbers[pin]) for pin in names.pins})


def _check_cells(table: CsvTable, names: StimulusColumns) -> None:
    for heading in table.header.headings:
        if any(re.fullmatch(r"cell\d+", key) and key not in names.cells for key in readings(heading[:200])):
            cells = f"cell1 to {names.cells[-1]}" if len(names.cells) > 1 else "only cell1"
            problem = f"there is a column {heading!r}, but the {names.part_name} has {cells}"
            raise bad_line(table.path, table.header.line, f"{problem}. Check the part, or remove the column.")


def _check_times(table: CsvTable) -> None:
    times = table.numbers["time"]
    if (rows := np.flatnonzero(np.abs(times) > _MOST_SECONDS)).size:
        raise table.error(rows[0], f"time is {times[rows[0]]:g} s. Put its unit in the header, as in 'time (ms)'.")
    if (rows := np.flatnonzero(np.diff(times) < 0)).size:
        before, after = times[rows[0] : rows[0] + 2]
        raise table.error(rows[0] + 1, f"time runs backwards, from {before} s to {after} s. Sort the rows by time.")
    if (rows := np.flatnonzero(times - times[0] > MAX_DAYS * 86400)).size:
        problem = f"this row is {times[rows[0]] - times[0]:,.0f} s after the first, and the limit is {MAX_DAYS} days"
        raise table.error(rows[0], f"{problem}. If time is not in seconds, put its unit in the header: 'time (us)'.")
    if times[-1] - times[0] < 1e-9:
        problem = "there is only one row" if len(times) == 1 else "every row has the same time"
        raise table.error(-1, f"{problem}. The last row ends the stimulus, so add one with a later time.")


def _check_volts(table: CsvTable, name: str, most: float) -> None:
    volts = table.numbers[name]
    if (rows := np.flatnonzero(np.abs(volts) > most)).size:
        fix = f"If the column is in millivolts, head it '{name} (mV)'"
        if table.unit(name) or abs(volts[rows[0]]) > 1000 * _MOST_VOLTS:
            fix = "Check the column's unit, and whether the instrument was over its range"
        raise table.error(rows[0], f"{name} is {volts[rows[0]]:g} V, which cannot be right. {fix}.")


def _check_open_wire(table: CsvTable, names: StimulusColumns) -> None:
    column, cells = names.open_wire, len(names.cells)
    wires = table.numbers[column]
    if not names.detects_open_wire:
        raise table.error(np.flatnonzero(wires)[0], f"the {names.part_name} detects no open wire. Remove {column}.")
    if (rows := np.flatnonzero(~np.isin(wires, range(cells + 1)))).size:
        fix = f"Give the cell whose wire is open, from 1 to {cells}, or 0 for none"
        raise table.error(rows[0], f"{column} is {wires[rows[0]]:g}. {fix}.")
