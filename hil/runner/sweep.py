"""The points and repeats of a characterization, as the user sets them."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import Field, PositiveFloat

from hil.errors import InputError
from hil.files.userfile import Table, bad_key, check_counts, excerpt, read_toml, validate
from hil.parts import Part

MAX_LIST = 300
MAX_REPEATS = 100
MAX_SOAK = 86_400
MAX_SOAK_DAYS = 30
"""Of all temperatures together."""
MAX_MEASUREMENTS = 30_000


class Sweep(Table):
    temperatures: Annotated[list[float], Field(min_length=1)] = [25.0, -40.0, 85.0]
    """°C, in the order visited. Ending hot drives off what has condensed."""
    repeats: Annotated[int, Field(ge=1, le=MAX_REPEATS)] = 1
    cells: Annotated[list[int], Field(min_length=1)] | None = None
    """Whose thresholds are measured; all by default."""
    soak: Annotated[float, Field(ge=0, le=MAX_SOAK)] = 300.0
    """Seconds for which the air must stay within `tolerance`."""
    tolerance: Annotated[float, Field(ge=0.01, le=5)] = 1.0
    rate: Annotated[float, Field(ge=0.01, le=1000)] = 3.0
    """°C a minute that the chamber makes. It serves to tell the time left, and when to give up."""
    overdrives: list[Annotated[float, Field(ge=0.005, le=0.5)]] = [0.01, 0.03, 0.1, 0.3]
    sense_volts: list[float] | None = None
    cell_volts: list[PositiveFloat] = [2.0, 2.5, 3.0, 3.5, 4.0, 4.2]

    def sense_levels(self, part: Part) -> list[float]:
        """By default, both ends and the middle of what lies beyond each threshold's limits."""
        if self.sense_volts is not None:
            return self.sense_volts
        levels: set[float] = set()
        for protection in part.family.sense_protections:
            first = 1.05 * part.limit(protection.threshold).span[protection.rising]
            last = part.level(protection.threshold, "reach")
            levels |= {first, (first + last) / 2, last}
        return sorted(round(level, 3) for level in levels)


def load_sweep(part: Part, path: Path | None, temperatures: str | None = None, repeats: int | None = None) -> Sweep:
    """The options go over the file."""
    data: dict[str, Any] = read_toml(path) if path else {}
    if temperatures is not None:
        try:
            data["temperatures"] = [float(text) for text in temperatures.replace("−", "-").replace(",", " ").split()]
        except ValueError:
            raise InputError(
                f"--temperatures: found {excerpt(repr(temperatures))}. Give °C, as in 25,-40,85."
            ) from None
    if repeats is not None:
        data["repeats"] = repeats
    source = path or "The sweep"
    check_counts(source, data, dict.fromkeys(data, MAX_LIST))
    sweep = validate(Sweep, data, source)
    coldest, hottest = part.conditions["coldest"], part.conditions["hottest"]
    checks: list[tuple[str, list[Any], Any, str]] = [
        ("temperatures", sweep.temperatures, lambda t: coldest <= t <= hottest, f"{coldest:g} to {hottest:g} °C"),
        ("cells", sweep.cells or [], lambda cell: cell in part.family.cells, f"1 to {len(part.family.cells)}"),
        ("sense_volts", sweep.sense_volts or [], lambda v: 0.02 <= abs(v) <= 1.95, "0.02 to 1.95 V, of either sign"),
        ("cell_volts", sweep.cell_volts, lambda v: 1.0 <= v <= 4.9, "1 to 4.9 V"),
    ]
    for key, values, allowed, span in checks:
        for index, value in enumerate(values):
            if not allowed(value):
                raise bad_key(source, key, f"{value:g} is outside what the {part.name} may be given: {span}.")
            if value in values[:index]:
                raise bad_key(source, key, f"{value:g} is listed twice. Use repeats instead.")
    _check_length(part, sweep, source)
    return sweep


def _check_length(part: Part, sweep: Sweep, source: Path | str) -> None:
    if (days := len(sweep.temperatures) * sweep.soak / 86_400) > MAX_SOAK_DAYS:
        problem = f"the soaks at all temperatures take {days:.1f} days, and the limit is {MAX_SOAK_DAYS} days"
        raise bad_key(source, "soak", f"{problem}. Split the sweep into several runs.")
    # Four thresholds for each cell, two delays for each overdrive, and about 20 values of the chip as a whole.
    cells, curves = len(sweep.cells or part.family.cells), len(sweep.sense_levels(part)) + len(sweep.cell_volts)
    each = 4 * cells + 2 * len(sweep.overdrives) + curves + 20
    if (count := len(sweep.temperatures) * sweep.repeats * each) > MAX_MEASUREMENTS:
        problem = f"this sweep makes about {count:,} measurements, and the limit is {MAX_MEASUREMENTS:,}"
        raise bad_key(source, "", f"{problem}. Give fewer temperatures, repeats or points, or split it into runs.")
