"""A parameter, as part, limits and board files write it."""

from typing import Literal

from hil.userfile import Table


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
    title: str
    unit: Literal["V", "A", "s", "ohm", "V/degC"] | None = None
    """None for a rule of behaviour."""
    per: Literal["cell", "half", "part"] = "part"
    capacitors: list[str] = []
    """The limits scale with this capacitor: one name, or one for each half."""
    reading: str | None = None
    """The provisional reading that it rests on."""
    plan: str = "datasheet"
    """The plan that must measure it, if any."""
