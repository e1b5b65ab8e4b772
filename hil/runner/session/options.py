"""The options that hil adds to pytest."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pytest

_FILE = {"type": Path, "metavar": "FILE"}
_FLAG = {"action": "store_true"}
OPTIONS: dict[str, tuple[str, dict[str, Any]]] = {
    "part": ("a built-in part, such as HM8250A, or a part's .toml file", {"metavar": "PART"}),
    "sim": ("use the virtual bench", _FLAG),
    "station": ("use the instruments in this station file", _FILE),
    "limits": ("limits and delay capacitors of your own; may be repeated", _FILE | {"action": "append"}),
    "board": ("test the assembled board that this file describes", _FILE),
    "sim-dut": ("the virtual chip's hidden values", _FILE),
    "sim-bench": ("the virtual instruments", {"metavar": "NAME"}),
    "out": ("the results folder (default: reports)", {"type": Path, "default": Path("reports"), "metavar": "DIR"}),
    "log-traffic": ("keep a log of every byte to and from the instruments", _FLAG),
    "allow-expired-calibration": ("run although a calibration has expired, and record why", {"metavar": "REASON"}),
    "seed": ("replay the random scenarios of the run with this seed", {"type": int, "metavar": "N"}),
    "sweep": ("the points and repeats of a characterization", _FILE),
    "temperatures": ("°C, as in --temperatures=25,-40,85", {"metavar": "LIST"}),
    "repeats": ("of each measurement at each temperature", {"type": int, "metavar": "N"}),
    "resume": ("take over from this serial's interrupted characterization", _FLAG),
    **{name: (f"the {name}, for the record", {"metavar": "TEXT"}) for name in ("serial", "lot", "operator")},
}


def add_options(parser: pytest.Parser, names: Iterable[str] = OPTIONS) -> None:
    group = parser.getgroup("hil", "testing a battery-protection chip")
    for name in names:
        text, settings = OPTIONS[name]
        group.addoption(f"--{name}", dest=f"hil_{name.replace('-', '_')}", help=text, **settings)


def free_options(parser: pytest.Parser, names: Iterable[str] = OPTIONS) -> list[str]:
    """Those that no plug-in and no conftest.py has added."""

    def is_free(option: str) -> bool:
        try:
            return option in parser.parse_known_and_unknown_args([option])[1]
        except pytest.UsageError:  # It is known, and needs a value.
            return False

    return [name for name in names if is_free(f"--{name}")]
