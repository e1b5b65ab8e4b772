"""Numbers that a part, limits or board file writes as text with a unit, such as "9 uA"."""

import math
import re
import unicodedata
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hil.files.userfile import bad_key, excerpt

SHARE = "%"
_SMALL = {"": 0, "m": -3, "u": -6, "μ": -6, "n": -9, "p": -12}
_NUMBER = re.compile(r"([+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+))(?:[eE]([+-]?[0-9]{1,3}))?\s*(.*)", re.DOTALL)
_CONDITION_UNITS = {"pin_current": "A", "coldest": "degC", "hottest": "degC"}
_COMPONENT_UNITS = {"ohms": "ohm", "farads": "F", "amps": "A", "volts": "V", "tolerance": SHARE}
"""By a word in the name of a board's key."""


@dataclass(frozen=True)
class Kind:
    """How the values of one unit are written."""

    plural: str
    example: str
    symbols: str
    """A regular expression. The case of a symbol does not matter, but that of a prefix does."""
    prefixes: Mapping[str, int]


KINDS = {
    "V": Kind("volts", "200 mV", "v", _SMALL),
    "A": Kind("amperes", "9 uA", "a", _SMALL),
    "s": Kind("seconds", "400 us", "s|sec", _SMALL),
    "F": Kind("farads", "0.1 uF", "f", _SMALL),
    "ohm": Kind("ohms", "3 kohm", "Ω|ohms?", _SMALL | {"k": 3, "K": 3, "M": 6, "G": 9}),
    "V/degC": Kind("volts per °C", "0.6 mV/degC", r"v\s*/\s*(?:°c|degc|c|k)", _SMALL),
    "degC": Kind("°C", "25 degC", r"[°o]\s*c|deg\s*c|c", {"": 0}),
    SHARE: Kind("shares of 1", "10 %", "%", {"": -2}),
}


def condition_unit(name: str) -> str:
    return _CONDITION_UNITS.get(name, "V")


def parse(text: str, unit: str) -> float | None:
    """The value without a prefix, or None if the text is not a number with this kind of unit."""
    # Normalizing joins the two forms of µ and of Ω, and full-width digits. It would also turn 10² into 102.
    if any(unicodedata.category(character) == "No" for character in text):
        return None
    plain, kind = unicodedata.normalize("NFKC", text).strip().replace("\u2212", "-"), KINDS[unit]
    if not (found := _NUMBER.fullmatch(plain.removeprefix("±").lstrip() if unit == SHARE else plain)):
        return None
    digits, exponent, rest = found.groups()
    for prefix, power in kind.prefixes.items():
        if rest.startswith(prefix) and re.fullmatch(kind.symbols, rest.removeprefix(prefix), re.IGNORECASE):
            # One conversion from decimal, so that "9 uA" is exactly 9e-6.
            value = float(f"{digits}e{int(exponent or 0) + power}")
            return value if math.isfinite(value) else None
    return None


def convert(values: dict[str, Any], units: Mapping[str, str | None], source: Path) -> set[str]:
    """Replaces each text with a unit by its number, and returns their dotted keys. `units` has those of the symbols."""
    converted = set()
    for table, steps in _texts(values, ()):
        if (unit := _unit_at(steps, units)) is None:
            continue
        text, key, kind = table[steps[-1]], ".".join(steps), KINDS[unit]
        if (number := parse(text, unit)) is None:
            problem = (
                f"found '{excerpt(text)}', but this value is in {kind.plural}. Write a number with a decimal point "
                f'and no quotes, or text with a unit, such as "{kind.example}".'
            )
            raise bad_key(source, key, problem)
        table[steps[-1]] = number
        converted.add(key)
    return converted


def _texts(table: dict[str, Any], steps: tuple[str, ...]) -> Iterator[tuple[dict[str, Any], tuple[str, ...]]]:
    for key, value in table.items():
        if isinstance(value, str):
            yield table, (*steps, key)
        elif isinstance(value, dict) and len(steps) < 2:
            yield from _texts(value, (*steps, key))


def _unit_at(steps: tuple[str, ...], units: Mapping[str, str | None]) -> str | None:
    match steps:
        case ("limits" | "parameters", symbol, "low" | "typical" | "high"):
            return units.get(symbol)
        case ("limits" | "parameters", _, "step" | "reach") | ("ratings", _, "low" | "high"):
            return "V"
        case ("capacitors", _):
            return "F"
        case ("conditions", name):
            return condition_unit(name)
        case ("filters" | "shunt" | "pull_down" | "mosfets", name) | (name,):
            return component_unit(name)
    return None


def component_unit(key: str) -> str | None:
    return next((_COMPONENT_UNITS[word] for word in key.split("_") if word in _COMPONENT_UNITS), None)
