"""The names and figures that a station file may hold. The ranges refuse a value that is in the wrong unit."""

import unicodedata
from pathlib import Path

from pydantic import AfterValidator

from hil.files.userfile import bad_key, excerpt
from hil.parts.family_tables import Components

MAX_INSTRUMENTS = 64
MAX_NAME = 256
"""The characters of a station's name, of an instrument's name and of its resource."""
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


def within(low: float, high: float, unit: str) -> AfterValidator:
    def check(value: float) -> float:
        if not low <= value <= high:
            raise ValueError(f"{value:g} is outside {low:g} to {high:g}. Give {unit}.")
        return value

    return AfterValidator(check)


def check_components(path: Path, components: Components) -> None:
    for name, value in components.model_dump(exclude_none=True).items():
        if name.endswith("_farads"):
            (low, high), unit = _FARADS, "farads, such as 0.1e-6 for 0.1 µF"
        else:
            low, high = _LOAD_OHMS if name in ("vm_bleed_ohms", "pull_down_ohms") else _SERIES_OHMS
            unit = "ohms, such as 1e6 for 1 MΩ"
        if not low <= value <= high:
            raise bad_key(path, f"wiring.components.{name}", f"{value:g} is outside {low:g} to {high:g}. Give {unit}.")
