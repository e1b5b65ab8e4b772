"""Options that several commands share."""

import re
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, BadParameter, Option

if TYPE_CHECKING:
    from hil.runner.setup import Setup

PartName = Annotated[str, Argument(metavar="PART", help="A name that hil parts lists, or a part's .toml file.")]
Sim = Annotated[bool, Option("--sim", help="Use the virtual bench.")]
StationFile = Annotated[Path | None, Option(metavar="FILE", help="Use the instruments in this station file.")]
Limits = Annotated[
    list[Path] | None,
    Option(metavar="FILE", help="Limits and delay capacitors of your own. Repeat it to lay one file over another."),
]
Board = Annotated[Path | None, Option(metavar="FILE", help="Test the assembled board that this file describes.")]
SimDut = Annotated[Path | None, Option(metavar="FILE", help="The virtual chip's hidden values and defects.")]
SimBench = Annotated[
    str | None, Option(metavar="NAME", help="The virtual instruments: keysight (default) or keithley.")
]
LogTraffic = Annotated[bool, Option("--log-traffic", help="Keep a log of every byte to and from the instruments.")]
Reason = Annotated[str | None, Option(metavar="REASON", help="Run although a calibration has expired, and record why.")]
Out = Annotated[Path, Option(metavar="DIR", help="The results folder.")]
Database = Annotated[
    str | None, Option("--database", metavar="URL", envvar="HIL_DATABASE", help="Upload to this PostgreSQL database.")
]
Json = Annotated[bool, Option("--json", help="Print one JSON document and nothing else.")]
IncludeSimulated = Annotated[
    bool, Option("--include-simulated", help="Simulated runs too, marked and apart from the real ones.")
]
Serial = Annotated[str | None, Option(help="The unit's serial number.")]
Lot = Annotated[str | None, Option(help="The unit's lot.")]
Operator = Annotated[str | None, Option(help="Who is testing.")]

REPORTS = Path("reports")


def setup_from(given: dict[str, Any]) -> "Setup":
    """Call this with a command's `locals()`. Each parameter that is named like a field of Setup fills that field."""
    from hil.runner.setup import Setup

    return Setup(**{field.name: given[field.name] for field in fields(Setup) if field.name in given})


def percentage(text: str | float) -> float:
    try:
        return float(str(text).strip().removesuffix("%"))
    except ValueError:
        raise BadParameter(f"found {text!r}. Give a number with a decimal point, such as 2.5.") from None


def amount(text: str | int) -> int:
    if not re.fullmatch(r"-?(\d+|\d{1,3}([, _]\d{3})+)", str(text).strip()):
        raise BadParameter(f"found {text!r}. Give a whole number, such as 1000.")
    return int(re.sub(r"[, _]", "", str(text)))
