"""What part, family, limits and board files have in common: names, ranges and parameters."""

import unicodedata
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from hil.files.userfile import Table

ENDS = ("low", "typical", "high")
Problem = tuple[str, str]
"""A dotted key of a file, and what is wrong with its value."""
MISSING = "this key is missing. Add it."


def _visible(text: str) -> str:
    if not any(unicodedata.category(character)[0] not in "CZ" for character in text):
        raise ValueError("it is blank. Write some text.")
    return text


def _one_line(text: str) -> str:
    if any(unicodedata.category(character) in ("Cc", "Zl", "Zp") for character in text):
        raise ValueError(f"{text!r} holds a line break or another control character. Remove that.")
    return text


def within(low: float, high: float, unit: str) -> AfterValidator:
    """A range that refuses a value in the wrong unit."""

    def check(value: float) -> float:
        if not low <= value <= high:
            raise ValueError(f"{value:g} is outside {low:g} to {high:g}. Give {unit}.")
        return value

    return AfterValidator(check)


Text = Annotated[str, AfterValidator(_visible)]
Name = Annotated[str, Field(max_length=100), AfterValidator(_visible), AfterValidator(_one_line)]


class Override(Table):
    """What a limits file may change in a parameter."""

    low: float | None = None
    typical: float | None = None
    high: float | None = None
    step: float | None = None
    """Of a detection delay: the level that the input is stepped to."""
    reach: float | None = None
    """Of a detection threshold: how far the search goes for a part that is out of its limits."""


class Parameter(Override):
    title: Text
    unit: Literal["V", "A", "s", "ohm", "V/degC"] | None = None
    """None for a rule of behaviour."""
    per: Literal["cell", "half", "part"] = "part"
    capacitors: list[str] = []
    """The limits scale with this capacitor: one name, or one for each half."""
    reading: str | None = None
    """The provisional reading that it rests on."""
    plan: str = "datasheet"
    """The plan that must measure it, if any."""
