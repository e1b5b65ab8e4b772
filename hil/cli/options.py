"""Options that several commands share. A group of them is declared once, as a dataclass."""

import inspect
import re
from collections.abc import Callable
from dataclasses import dataclass, is_dataclass
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, BadParameter, Option

PartName = Annotated[str, Argument(metavar="PART", help="A name that hil parts lists, or a part's .toml file.")]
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
Command = Callable[..., None]


@dataclass(frozen=True)
class BenchOptions:
    """The part and the bench that tests it. Each field fills the field of Setup that has its name."""

    part: PartName
    sim: Annotated[bool, Option("--sim", help="Use the virtual bench.")] = False
    station: StationFile = None
    limits: Limits = None
    board: Board = None
    sim_dut: SimDut = None
    sim_bench: SimBench = None
    log_traffic: Annotated[
        bool, Option("--log-traffic", help="Keep a log of every byte to and from the instruments.")
    ] = False
    allow_expired_calibration: Annotated[
        str | None, Option(metavar="REASON", help="Run although a calibration has expired, and record why.")
    ] = None
    out: Out = REPORTS


def with_groups(*left_out: str) -> Callable[[Command], Command]:
    """Show Typer the fields of each dataclass parameter as options in its place, apart from those in `left_out`."""

    def decorate(command: Command) -> Command:
        parameters = inspect.signature(command).parameters
        groups = {
            name: {key: field for key, field in inspect.signature(group).parameters.items() if key not in left_out}
            for name, parameter in parameters.items()
            if is_dataclass(group := parameter.annotation) and isinstance(group, type)
        }

        @wraps(command)
        def call(**values: Any) -> None:
            for name, fields in groups.items():
                values[name] = parameters[name].annotation(**{key: values.pop(key) for key in fields})
            command(**values)

        flat = [each for name in parameters for each in groups.get(name, {name: parameters[name]}).values()]
        vars(call)["__signature__"] = inspect.Signature([each.replace(kind=each.KEYWORD_ONLY) for each in flat])
        return call

    return decorate


def percentage(text: str | float) -> float:
    try:
        return float(str(text).strip().removesuffix("%"))
    except ValueError:
        raise BadParameter(f"found {text!r}. Give a number with a decimal point, such as 2.5.") from None


def amount(text: str | int) -> int:
    if not re.fullmatch(r"-?(\d+|\d{1,3}([, _]\d{3})+)", str(text).strip()):
        raise BadParameter(f"found {text!r}. Give a whole number, such as 1000.")
    return int(re.sub(r"[, _]", "", str(text)))
