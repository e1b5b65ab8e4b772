"""A virtual lot: chips that scatter normally about a mean, and any odd ones among them."""

import math
import random
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from hil.files.userfile import Table, bad_key, load, unknown
from hil.parts import Part
from hil.sim.unit import POSSIBLE, Unit, UnitFile, described, impossible, typical_unit

SIGMAS_TO_LIMIT = 8
"""Where the file gives no sigma. Our choice: no real lot has been measured."""
MAX_ODD_UNITS = 3200
"""More than the largest sample of the sampling tables."""


class OddUnit(Table):
    serial: str
    """Or the number alone, of a unit that is named after its lot."""
    defects: list[str] = []
    true: dict[str, Any] = {}


class PopulationFile(Table):
    seed: int = 0
    mean: dict[str, Annotated[float, Field(gt=-1e12, lt=1e12)]] = {}
    sigma: dict[str, Annotated[float, Field(ge=0, lt=1e12)]] = {}
    units: list[OddUnit] = []


class Population:
    def __init__(self, part: Part, lot: str, path: Path | None = None) -> None:
        self._part, self._lot, self._path = part, lot, path or Path()
        self._file = file = load(PopulationFile, path, units=MAX_ODD_UNITS) if path else PopulationFile()
        self._typical = typical_unit(part).values
        symbols = sorted({symbol for symbol, _ in self._typical})
        for table, given in (("mean", file.mean), ("sigma", file.sigma)):
            for symbol in given.keys() - symbols:
                raise bad_key(self._path, f"{table}.{symbol}", unknown("symbol", symbol, symbols))
        for symbol, mean in file.mean.items():
            if mean <= 0 and self._positive(symbol):
                raise bad_key(self._path, f"mean.{symbol}", f"found {mean!r}. Give a number above zero.")
            if problem := impossible(mean, part.parameter(symbol).unit):
                raise bad_key(self._path, f"mean.{symbol}", problem)
        for symbol, sigma in file.sigma.items():
            if (unit := part.parameter(symbol).unit) in POSSIBLE and sigma > (most := POSSIBLE[unit][1] / 100):
                raise bad_key(self._path, f"sigma.{symbol}", f"found {sigma!r}. Give at most {most:g}, in {unit}.")
        self._odd = {self._short(each.serial): each for each in file.units}
        if "" in self._odd:
            raise bad_key(self._path, "units.serial", "it is empty. Give the unit's number or serial.")
        if len(self._odd) < len(file.units):
            raise bad_key(self._path, "units.serial", "a serial appears twice. Give each unit one table.")
        for odd in file.units:  # so that a mistake shows before the first test
            described(part, Unit(self._typical), UnitFile(defects=odd.defects, true=odd.true), self._path)

    def unit(self, serial: str) -> Unit:
        """Always the same one for a seed, lot and serial."""
        serial = self._short(serial)
        rng = random.Random(ascii((self._file.seed, self._lot, serial)))
        seed = rng.getrandbits(32)
        # The cells of one die share half of their variance.
        shared = {symbol: rng.gauss() for symbol, _ in self._typical}
        values = {}
        for (symbol, cell), typical in self._typical.items():
            mean = self._file.mean.get(symbol, typical)
            sigma = self._file.sigma.get(symbol, self._usual_sigma(symbol, cell))
            value = mean + sigma * (shared[symbol] + rng.gauss()) / math.sqrt(2)
            values[symbol, cell] = max(value, mean / 100) if self._positive(symbol) else value
        unit = Unit(values, seed)
        if odd := self._odd.get(serial):
            return described(self._part, unit, UnitFile(defects=odd.defects, true=odd.true), self._path)
        return unit

    def _short(self, serial: str) -> str:
        """In lot L, "L-007", "007" and "7" are one unit."""
        number = serial.removeprefix(f"{self._lot}-").strip()
        return number.lstrip("0").zfill(3) if number.isdecimal() else serial.strip()

    def _usual_sigma(self, symbol: str, cell: int | None) -> float:
        limit, typical = self._part.datasheet_limit(symbol, cell), self._typical[symbol, cell]
        room = [abs(end - typical) for end in (limit.low, limit.high, 0.0 if typical else None) if end is not None]
        return min(room, default=0.0) / SIGMAS_TO_LIMIT

    def _positive(self, symbol: str) -> bool:
        return self._part.parameter(symbol).unit in ("s", "ohm", "A")
