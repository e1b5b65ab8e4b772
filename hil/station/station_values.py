"""The names and figures that a station file may hold. The ranges refuse a value that is in the wrong unit."""

import unicodedata
from pathlib import Path

from hil.files.userfile import bad_key, excerpt
from hil.station.wiring import Wiring

MAX_INSTRUMENTS = 64
MAX_NAME = 256
"""The characters of a station's name, of an instrument's name and of its resource."""
TIMEOUT = (0.01, 300.0)
_CURRENT_LIMIT = (0.001, 1.0)
_PROBE = (0.01, 1000.0)
_SERIES_OHMS = (0.0, 10e6)
_LOAD_OHMS = (1e3, 10e9)
"""Of a resistor from a pin to the bottom of the stack."""
_FARADS = (0.0, 0.005)


def check_name(path: Path, key: str, name: str, wanted: str) -> None:
    if not any(each.isprintable() and not each.isspace() for each in name):
        raise bad_key(path, key, f"it is empty. Give {wanted}.")
    if len(name) > MAX_NAME:
        raise bad_key(path, key, f"it has {len(name):,} characters, and the limit is {MAX_NAME}. Give {wanted}.")
    if any(unicodedata.category(each) == "Cc" for each in name):
        fix = "Remove it, or put a text that holds a backslash in single quotes"
        raise bad_key(path, key, f"{excerpt(repr(name))} holds a control character. {fix}.")


def check_figure(path: Path, key: str, value: float, span: tuple[float, float], unit: str) -> None:
    if not span[0] <= value <= span[1]:
        raise bad_key(path, key, f"{value:g} is outside {span[0]:g} to {span[1]:g}. Give {unit}.")


def check_wiring_figures(path: Path, wiring: Wiring) -> None:
    check_figure(path, "wiring.cells.current_limit", wiring.cells.current_limit, _CURRENT_LIMIT, "amperes")
    for name in ("stack", "sense", "charge", "discharge"):
        factor = getattr(wiring.scope, name).probe
        check_figure(path, f"wiring.scope.{name}.probe", factor, _PROBE, "the attenuation, such as 1 or 10")
    for name, value in wiring.components.model_dump(exclude_none=True).items():
        if name.endswith("_farads"):
            check_figure(path, f"wiring.components.{name}", value, _FARADS, "farads, such as 0.1e-6 for 0.1 µF")
        elif name.endswith("_ohms"):
            span = _LOAD_OHMS if name in ("vm_bleed_ohms", "pull_down_ohms") else _SERIES_OHMS
            check_figure(path, f"wiring.components.{name}", value, span, "ohms, such as 1e6 for 1 MΩ")
