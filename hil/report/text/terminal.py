"""Results in a terminal.

Columns are padded here and not by a Rich table, which cuts a cell that does not fit, and so could cut a number.
"""

from collections.abc import Iterable
from itertools import islice
from textwrap import shorten

from rich.cells import cell_len
from rich.console import Console
from rich.padding import Padding
from rich.text import Text

from hil.files import units
from hil.printable import printable
from hil.results import wording
from hil.results.record import Measurement, Record

_RESULT_STYLES = {"pass": "green", "fail": "bold red", "not-tested": "yellow"}
_WIDEST = 26
"""A longer cell pushes its own row along, and does not widen the column."""


def progress_line(m: Measurement, encoding: str = "ascii") -> Text:
    """One line for a measurement just taken. Give the console's encoding to get µ and Ω where it has them."""
    shown = wording.reading(m)
    parts = [f"{wording.label(m):<16}", shown.value]
    if m.value is not None and (m.verdict == "fail" or m.marginal) and (limits := wording.limits(shown)):
        parts.append(f"({limits})")
    if m.marginal:
        parts.append("marginal")
    if m.value is None and m.verdict != "pass":
        parts.append(shorten(m.note, 50, placeholder="..."))  # the table at the end has all of it
    rest = clean(" ".join(filter(None, parts)).rstrip(), encoding)
    return Text.assemble((f"{wording.result(m):<4}", _RESULT_STYLES[m.verdict]), "  ", rest)


def print_record(console: Console, record: Record) -> None:
    def say(text: str, style: str = "") -> None:
        console.print(Text(clean(text, console.encoding), style))

    facts = {key: getattr(record, key) for key in ("board", "serial", "lot", "plan", "station")}
    named = [f"{key} {value}" for key, value in facts.items() if value]
    say(", ".join([record.part, *named, f"bench {record.bench_seconds:.1f} s"]), "bold")
    if record.measurements:
        _print_measurements(console, record.measurements, record.widened)
    console.print()
    if record.simulated:
        say(wording.SIMULATED, "bold magenta")
    if record.partial:
        say(wording.PARTIAL, "bold yellow")
    if record.calibration_override:
        say(f"{wording.CALIBRATION} {record.calibration_override}", "bold yellow")
    for caution in wording.cautions(record):
        say(caution, "bold yellow")
    if record.outputs_off is False:
        say(wording.OUTPUTS_ON, "bold reverse red")
    elif record.outputs_off is None:
        say(wording.OUTPUTS_UNKNOWN, "yellow")
    say(f"{_verdict(record)}: {wording.tally(record)}", _style(record))
    if reason := wording.reason(record):
        say(reason)


def print_runs(console: Console, records: Iterable[Record]) -> None:
    """One line a run, never cut or wrapped. Runs are printed as they come, so any number of them fits in memory."""
    rows = (([clean(cell, console.encoding) for cell in _run_cells(record)], _style(record)) for record in records)
    batch = list(islice(rows, 200))
    if not batch:
        console.print(Text("No runs."))
        return
    batch.insert(0, (["Started", "Id", "Part", "Serial", "Lot", "Plan", "Verdict"], "bold"))
    widths = _widths([cells for cells, _ in batch])
    while batch:
        lines = (Text.assemble(_pad(cells[:-1], widths, "<<<<<<"), "  ", (cells[-1], style)) for cells, style in batch)
        console.print(Text("\n").join(lines), soft_wrap=True)
        batch = list(islice(rows, 200))


def clean(text: str, encoding: str = "utf-8") -> str:
    """One line that is safe to print: control characters become visible escapes, as does what the encoding lacks."""
    return units.encodable(printable(text), encoding)


def _print_measurements(console: Console, measurements: list[Measurement], widened: list[str]) -> None:
    header = ["Symbol", "Value", "Low", "High"]
    rows = []
    for m in measurements:
        label, shown = wording.label(m.model_copy(update={"temperature": None})), wording.reading(m)
        rows.append([clean(cell, console.encoding) for cell in (label, shown.with_uncertainty, shown.low, shown.high)])
    widths = _widths([header, *(row for row in rows if any(row[1:]))])
    console.print(Text(_pad(header, widths, "<>>>") + "  Result", "bold"))
    temperature = None
    for m, row in zip(measurements, rows, strict=True):
        if m.temperature != temperature:
            temperature = m.temperature
            heading = "Over all temperatures" if temperature is None else f"At {temperature:g} °C"
            console.print(Text(clean(heading, console.encoding), "bold"))
        # A rule has no numbers and a curve no limits, so a long name can run on into their columns.
        if any(row[2:]) or cell_len(row[0]) <= widths[0]:
            left = _pad(row, widths, "<>>>")
        else:
            left = _pad(["  ".join(row).rstrip()], [sum(widths) + 6], "<")
        result = wording.result(m) + (" !" if m.marginal else "") + (" *" if m.provisional else "")
        result += ", derived" if m.derived and m.verdict != "not-tested" else ""
        result += ", widened" if m.symbol in widened else ""
        console.print(Text.assemble(left, "  ", (result, _RESULT_STYLES[m.verdict])), soft_wrap=True)
        if m.note and m.verdict != "pass":
            console.print(Padding(Text(clean(m.note, console.encoding)), (0, 0, 0, 4), expand=False))
    if any(m.marginal for m in measurements):
        console.print(Text("! marginal: within its uncertainty of a limit"))
    if any(m.provisional for m in measurements):
        console.print(Text("* provisional: the vendor has not confirmed this reading of the datasheet"))


def _run_cells(record: Record) -> list[str]:
    verdict = _verdict(record) + (" OUTPUTS NOT CONFIRMED OFF" if record.outputs_off is False else "")
    verdict = "  ".join([verdict, *wording.cautions(record)])
    started = f"{record.started:%Y-%m-%d %H:%M}"
    return [started, record.id[:8], record.part, record.serial or "-", record.lot or "-", record.plan, verdict]


def _verdict(record: Record) -> str:
    outcome = wording.outcome(record)
    applies = {"simulated": record.simulated, "partial": record.partial and outcome != "PARTIAL"}
    return wording.marked(outcome, [*(word for word, cause in applies.items() if cause), *wording.marks(record)])


def _style(record: Record) -> str:
    outcome = "VOIDED" if record.voided else wording.outcome(record)
    return {"PASS": "bold green", "FAIL": "bold red"}.get(outcome, "bold yellow")


def _widths(rows: list[list[str]]) -> list[int]:
    return [max(n for n in map(cell_len, column) if n <= _WIDEST) for column in zip(*rows, strict=True)]


def _pad(cells: list[str], widths: list[int], sides: str) -> str:
    gaps = (" " * (width - cell_len(cell)) for cell, width in zip(cells, widths, strict=False))
    return "  ".join(c + gap if side == "<" else gap + c for c, gap, side in zip(cells, gaps, sides, strict=True))
