"""hil export"""

from collections import Counter
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Annotated

from typer import Option

from hil.cli import options
from hil.cli.output import print_result
from hil.cli.run_choice import RunChoice, Source
from hil.errors import InputError, StoreError
from hil.files.units import counted
from hil.results.export.csv_file import write_csv
from hil.results.export.stdf import write_stdf
from hil.results.record import JUDGED, Record, standing

ENDINGS = {".csv": "csv", ".stdf": "stdf", ".std": "stdf"}
MARKED = (
    ("simulated", "SIMULATED run", ""),
    ("unfinished", "partial or unfinished run", ""),
    ("widened", "run", " with widened limits"),
    ("voided", "voided run", ""),
)


@options.with_groups()
def export(
    *,
    to: Annotated[Path, Option(metavar="FILE", help="The file to write, or to replace.")],
    format: Annotated[str | None, Option(metavar="csv|stdf", help="Default: as the file's name ends.")] = None,
    choice: RunChoice,
    include_simulated: options.IncludeSimulated = False,
    source: Source,
    json: options.Json = False,
) -> None:
    selection = choice.selection()
    _check_target(to)
    format = _format_of(to, format)
    counts = Counter(runs=0, measurements=0, simulated=0, unfinished=0, widened=0, voided=0)

    def tallied(records: Iterator[Record]) -> Iterator[Record]:
        for record in records:
            counts.update(runs=1, measurements=len(record.measurements))
            counts.update(simulated=record.simulated, widened=bool(record.widened), voided=bool(record.voided))
            counts.update(unfinished=not record.voided and standing(record) not in JUDGED)
            yield record

    with source.open() as store:
        left_out = 0 if include_simulated else selection.count(store, simulated=True)
        notices = [f"Left out {counted(left_out, 'simulated run')}: see --include-simulated."] if left_out else []
        records = selection.records_once(store, None if include_simulated else False)
        if (first := next(records, None)) is None:
            hint = notices[0] if left_out else "List what there is with hil runs."
            real = "real " if left_out else ""
            raise InputError(f"Nothing to export: there is no {real}run {selection.place(store)}. {hint}")
        records = tallied(chain([first], records))
        try:
            if format == "csv":
                notices += write_csv(to, records)
            else:
                notices += write_stdf(to, records, any_real=selection.count(store, simulated=False) > 0)
        except StoreError as error:
            if not isinstance(error.__cause__, OSError):
                raise
            raise InputError(f"{error}. Close it if it is open, or name another file with --to.") from error

    for key, noun, detail in MARKED:
        if counts[key]:
            notices.append(f"It holds {counted(counts[key], noun)}{detail}, marked as such.")
    document = {"file": str(to), **counts, "simulated_left_out": left_out, "notices": notices}
    print_result(json, document, f"Wrote {counted(counts['runs'], 'stored run')} to {to}.", *notices)


def _format_of(to: Path, asked: str | None) -> str:
    """The name must fit, so that a typing mistake cannot replace a file of another kind."""
    ending, asked = to.suffix.lower(), asked and asked.lower()
    if {ending.lstrip("."), asked} & {"xlsx", "xls"}:
        raise InputError("hil writes no workbook. Export to a name that ends in .csv, which Excel opens.")
    if asked not in (None, *ENDINGS.values()):
        raise InputError(f"--format: unknown format {asked!r}. Choose csv or stdf.")
    if ending not in ENDINGS or asked not in (None, ENDINGS[ending]):
        raise InputError(f"{to} is no name for this export. End it in .{asked or 'csv or .stdf'}.")
    return ENDINGS[ending]


def _check_target(to: Path) -> None:
    try:
        if to.exists() and not to.is_file():
            raise InputError(f"{to} is a folder or a device. Give --to the name of a file.")
        if not next(folder for folder in to.absolute().parents if folder.exists()).is_dir():
            raise InputError(f"{to} leads through a file, as if it were a folder. Give --to another path.")
    except (OSError, StopIteration) as error:
        raise InputError(f"Cannot reach {to}. Give --to another path.") from error
