"""The values that `hil stats` works on, from a user's table or from the stored runs."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path
from statistics import mode

from hil.errors import InputError
from hil.files.table import Column, CsvTable, read_table
from hil.files.table.columns import name_key, tidy
from hil.results import wording
from hil.results.record import JUDGED, Record, is_standard, standing
from hil.results.serials import unit_key
from hil.results.store import Database, Selection
from hil.results.store.rows import of_symbol

HINTED = 200
"""Runs that are searched for other symbols to suggest."""
_SUMMING_UP = re.compile(
    r"\W*((grand |sub)?totals?|sum|average|avg|mean|std?\.? ?dev|合计|总计|小计|平均值?|标准差)[ :：\"]*[,;\t|]",
    re.IGNORECASE,
)


@dataclass
class Readings:
    """The values of one parameter, in the order of testing."""

    name: str
    unit: str
    cell: int | None = None
    simulated: bool = False
    values: list[float] = field(default_factory=list)
    labels: dict[str, list[str]] = field(default_factory=dict)
    """For each value: its subgroup, part, operator or the like."""
    limits: set[tuple[float | None, float | None]] = field(default_factory=set)
    """Each pair that a stored value was judged by."""
    notes: list[str] = field(default_factory=list)


def from_table(path: Path, column: str, labels: Sequence[str], where: Sequence[str]) -> Readings:
    """`labels` name columns of text, and each of `where` is COLUMN=VALUE. A column's several values are choices."""
    wanted = _parse_where(where)
    roles = [name_key(name) for name in (column, *labels)]
    if not all(roles) or len(set(roles)) < len(roles) or roles[0] in map(name_key, wanted):
        raise InputError("Each option must name a column of its own.")
    # A row that is filtered out may lack its value.
    number = Column(column, blank=math.nan if wanted else None)
    texts = [Column(name, "text", blank=number.blank) for name in dict.fromkeys([*labels, *wanted])]
    table = read_table(path, [number, *texts])
    rows = _rows_where(table, wanted)
    readings = Readings(column, table.unit(column), values=table.numbers[column][rows].tolist())
    for row, reading in zip(rows, readings.values, strict=True):
        empty = [column] if math.isnan(reading) else [each for each in labels if not tidy(table.texts[each][row])]
        if empty:
            raise table.error(row, f"{empty[0]} is empty. Fill it in, or remove the row.")
        # Squares of such numbers would also be more, or less, than a double can hold.
        if reading and not 1e-30 <= abs(reading) <= 1e30:
            problem = f"{column} is {reading:g}, which no instrument measures. It may stand for an overload"
            raise table.error(row, f"{problem}. Remove the row.")
    _refuse_totals(table, rows, readings.values)
    readings.labels = {name: [tidy(table.texts[name][row]) for row in rows] for name in labels}
    if wanted:
        readings.notes.append(f"--where kept {len(rows)} of {len(table.lines)} rows.")
    return readings


def _parse_where(where: Sequence[str]) -> dict[str, set[str]]:
    wanted: dict[str, set[str]] = {}
    for term in where:
        name, _, value = term.partition("=")
        if not (name.strip() and value.strip()):
            raise InputError(f"--where needs COLUMN=VALUE, such as phase=1, not {term!r}.")
        wanted.setdefault(name.strip(), set()).add(tidy(value).casefold())
    return wanted


def _rows_where(table: CsvTable, wanted: dict[str, set[str]]) -> list[int]:
    rows = list(range(len(table.lines)))
    for name, choices in wanted.items():
        cells = table.texts[name]
        found = dict.fromkeys(tidy(cells[row]).casefold() for row in rows)
        if missing := sorted(choices - set(found)):
            listed = ", ".join(map(repr, list(found)[:10])) + (", ..." if len(found) > 10 else "")
            raise InputError(f"{table.path}: no row has {name} = {missing[0]!r}. Choose from {listed}.")
        rows = [row for row in rows if tidy(cells[row]).casefold() in choices]
    return rows


def _refuse_totals(table: CsvTable, rows: list[int], values: list[float]) -> None:
    """A row of totals would be taken for a unit. Its first cell shows it, or a last value that is the others' sum."""
    with table.path.open(encoding=table.encoding, errors="replace") as file:
        summing_up = {number for number, line in enumerate(file, 1) if _SUMMING_UP.match(line)}
    totals = [row for row in rows if table.lines[row] in summing_up]
    *others, last = values
    if others and abs(last) > 3 * max(map(abs, others)) and math.isclose(last, math.fsum(others), rel_tol=1e-3):
        totals.append(rows[-1])
    if totals:
        raise table.error(totals[0], "this row sums up the others, and is no measurement. Remove it.")


def from_runs(
    store: Database,
    selection: Selection,
    symbol: str,
    cell: int | None,
    labels: Sequence[str],
    *,
    simulated: bool,
    once: bool,
) -> list[Readings]:
    """Gives each cell's readings. `labels` name fields of the record. With `once`, a unit's first value counts."""
    cells: dict[int | None, Readings] = {}
    taken: set[tuple[object, ...]] = set()
    spellings: dict[tuple[str, str], str] = {}
    parts: set[str] = set()
    plans: set[str] = set()
    left: Counter[str] = Counter()
    for record in selection.records(store, simulated, of_symbol(symbol)):
        if standing(record) not in JUDGED:
            left["voided runs" if record.voided else "partial or unfinished runs"] += 1
            continue
        matches = [m for m in record.measurements if cell in (None, m.cell)]
        keys = {name: unit_key(getattr(record, name) or "") for name in ("lot", "serial", *labels)}
        if matches and (unnamed := [name for name in labels if not keys[name]]):
            left[f"runs with no {unnamed[0]}"] += 1
            continue
        for each in matches:
            unit = (record.part, record.board, keys["lot"], keys["serial"] or record.id, each.cell)
            if not is_standard(each):
                left["results away from 25 °C, of a sweep, or not judged"] += 1
            elif each.value is None or not math.isfinite(each.value):
                left["FAILURES with no value" if each.verdict == "fail" else "passes with no value"] += 1
            elif once and unit in taken:
                left["values of retests and repeats"] += 1
            else:
                taken.add(unit)
                parts.add(f"{record.part} on {record.board}" if record.board else record.part)
                plans.add(record.plan)
                readings = cells.setdefault(each.cell, Readings(each.symbol, each.unit or "", each.cell, simulated))
                readings.values.append(each.value)
                readings.limits.add((each.low, each.high))
                for name in labels:
                    first_spelling = spellings.setdefault((name, keys[name]), getattr(record, name))
                    readings.labels.setdefault(name, []).append(first_spelling)
                if once and not keys["serial"]:
                    readings.notes = ["Each run with no serial was taken for a unit of its own."]
    notes = [f"Left out: {what}: {count}." for what, count in left.items()]
    if not cells:
        place = f"{'simulated' if simulated else 'real'} run {selection.place(store)}"
        hint = _other_symbols(selection.records(store, simulated), symbol, cell)
        raise InputError(" ".join([f"No {place} gives a value of {wording.name(symbol, cell)}.", *notes, *hint]))
    if len(parts) > 1:
        raise InputError(
            f"These runs are of {' and '.join(sorted(parts))}. Choose one with --part, --lot or --station."
        )
    if len(plans) > 1:
        notes.append(f"The values are from the plans {' and '.join(sorted(plans))}. --plan chooses one.")
    for readings in cells.values():
        readings.notes += notes
    return sorted(cells.values(), key=lambda readings: readings.cell or 0)


def _other_symbols(records: Iterable[Record], symbol: str, cell: int | None) -> list[str]:
    """A sentence, if there is one, on what the user could ask for instead."""
    judged = islice((record for record in records if standing(record) in JUDGED), HINTED)
    symbols = dict.fromkeys(m.symbol for run in judged for m in run.measurements if m.value is not None)
    if cell is not None and symbol.upper() in map(str.upper, symbols):
        return ["Name another --cell, or none."]
    return [f"There are values of {', '.join(symbols)}."] if symbols else []


def without_extra_trials(study: Readings) -> Readings:
    """Leaves out the trials beyond the usual number, since a user cannot delete a stored run as a table's row."""
    pairs = list(zip(*study.labels.values(), strict=True))
    usual = mode(Counter(pairs).values())
    seen, kept = Counter[object](), []
    for place, pair in enumerate(pairs):
        seen[pair] += 1
        if seen[pair] <= usual:
            kept.append(place)
    if len(kept) == len(pairs):
        return study
    labels = {name: [each[place] for place in kept] for name, each in study.labels.items()}
    notes = [*study.notes, f"Left out: runs beyond the usual {usual} of a part: {len(pairs) - len(kept)}."]
    return replace(study, values=[study.values[place] for place in kept], labels=labels, notes=notes)
