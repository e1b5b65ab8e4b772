"""A stimulus or a capture, from its CSV file."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hil.files.table import Column, CsvTable, read_table
from hil.files.table.columns import readings
from hil.files.table.header import bad_line
from hil.files.table.size import MAX_LINES
from hil.model.stimulus import OPEN_WIRE
from hil.model.times import Floats
from hil.parts import Part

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


def read_stimulus(path: Path, part: Part, with_pins: bool = False) -> StimulusFile:
    family = part.family
    pins = family.pins if with_pins else ()
    voltages = (*family.inputs, *pins)
    columns = [Column("time", "s"), *(Column(name, "V") for name in voltages)]
    columns.append(Column(OPEN_WIRE, required=False, blank=0.0))
    table = read_table(path, columns, MAX_LINES if with_pins else MAX_STIMULUS_LINES)
    _check_cells(table, part)
    _check_times(table)
    for name in voltages:
        _check_volts(table, name)
    levels = {name: table.numbers[name] for name in family.inputs}
    if OPEN_WIRE in table.numbers and table.numbers[OPEN_WIRE].any():
        _check_open_wire(table, part)
        levels[OPEN_WIRE] = table.numbers[OPEN_WIRE]
    times = table.numbers["time"]
    return StimulusFile(table, times, levels, {pin: (times, table.numbers[pin]) for pin in pins})


def _check_cells(table: CsvTable, part: Part) -> None:
    cells = part.family.cell_inputs
    for heading in table.header.headings:
        if any(re.fullmatch(r"cell\d+", key) and key not in cells for key in readings(heading[:200])):
            problem = f"there is a column {heading!r}, but the {part.name} has cell1 to {cells[-1]}"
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


def _check_volts(table: CsvTable, name: str) -> None:
    volts = table.numbers[name]
    if (rows := np.flatnonzero(np.abs(volts) > (_MOST_SHUNT_VOLTS if name == "VIN" else _MOST_VOLTS))).size:
        fix = f"If the column is in millivolts, head it '{name} (mV)'"
        if table.unit(name) or abs(volts[rows[0]]) > 1000 * _MOST_VOLTS:
            fix = "Check the column's unit, and whether the instrument was over its range"
        raise table.error(rows[0], f"{name} is {volts[rows[0]]:g} V, which cannot be right. {fix}.")


def _check_open_wire(table: CsvTable, part: Part) -> None:
    wires, cells = table.numbers[OPEN_WIRE], part.family.cells
    if "OPEN_WIRE" not in part.data.parameters:
        raise table.error(np.flatnonzero(wires)[0], f"the {part.name} detects no open wire. Remove {OPEN_WIRE}.")
    if (rows := np.flatnonzero(~np.isin(wires, (0, *cells)))).size:
        fix = f"Give the cell whose wire is open, from 1 to {len(cells)}, or 0 for none"
        raise table.error(rows[0], f"{OPEN_WIRE} is {wires[rows[0]]:g}. {fix}.")
