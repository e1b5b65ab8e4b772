"""A part: the tables of its data file, and the limits that follow from them."""

from dataclasses import dataclass, field, replace
from typing import Annotated, Literal

from pydantic import Field, InstanceOf, PlainSerializer, PositiveFloat

from hil.files.userfile import Table, unknown
from hil.parts.board import Board
from hil.parts.family import Family
from hil.parts.part_tables import Name, Override, Parameter, Text

DATASHEET_CAPACITOR = 0.1e-6
"""The capacitor for which a data file states the limits of a delay."""
OPEN_WIRE_FACTOR = 5.0
"""Assumed: an open wire may take this many times as long with 1 µF on each cell input as with 0.1 µF."""


class Rating(Table):
    """An absolute maximum on the sum of `of`, less `minus`. "stack" is all the cells, and "cell" each in turn."""

    of: Annotated[list[str], Field(min_length=1)]
    minus: list[str] = []
    low: float | None = None
    high: float | None = None
    reading: str | None = None


class PartFile(Table):
    name: Name
    family: Annotated[InstanceOf[Family], PlainSerializer(lambda family: family.name)]
    source: Text
    parameters: dict[Name, Parameter]
    conditions: dict[str, float]
    ratings: dict[str, Rating]
    capacitors: dict[str, PositiveFloat] = {}
    readings: dict[str, str] = {}
    untested: dict[str, str] = {}
    """What the datasheet mentions but gives no way to test, and why."""


@dataclass(frozen=True)
class Limit:
    low: float | None
    typical: float | None
    high: float | None

    @property
    def span(self) -> tuple[float, float]:
        """Both ends, for a threshold or a delay. A delay without a minimum may be 0."""
        if self.high is None:
            raise ValueError("this limit has no upper end")
        return self.low or 0.0, self.high

    @property
    def middle(self) -> float:
        return sum(self.span) / 2

    def holds(self, value: float) -> bool:
        return (self.low is None or value >= self.low) and (self.high is None or value <= self.high)


@dataclass(frozen=True)
class Part:
    data: PartFile
    origin: str
    """Where the limits come from, for the record."""
    overrides: dict[str, Override] = field(default_factory=dict)
    board: Board | None = None
    """None for a bare chip."""
    board_origin: str | None = None
    datasheet: PartFile | None = None
    """The built-in part that this one is compared with, before any file changed it."""
    cell_farads: float = DATASHEET_CAPACITOR
    """The filter on each cell input."""

    @property
    def name(self) -> str:
        return self.data.name

    @property
    def family(self) -> Family:
        return self.data.family

    @property
    def conditions(self) -> dict[str, float]:
        return self.data.conditions

    def parameter(self, symbol: str) -> Parameter:
        if symbol not in self.data.parameters:
            raise ValueError(f"{self.name}: {unknown('symbol', symbol, self.data.parameters)}")
        return self.data.parameters[symbol]

    def cells_of(self, symbol: str) -> tuple[int | None, ...]:
        """The cells under which a parameter is recorded. The top cell of a half stands for that half."""
        per = self.parameter(symbol).per
        if per == "part":
            return (None,)
        return self.family.cells if per == "cell" else tuple(half[-1] for half in self.family.halves)

    def slot(self, symbol: str, cell: int | None) -> tuple[str, int | None]:
        """The symbol with the one of `cells_of` that stands for this cell."""
        per = self.parameter(symbol).per
        if per == "part":
            return symbol, None
        if cell not in self.family.cells:
            raise ValueError(f"{symbol} needs a cell from 1 to {len(self.family.cells)}, not {cell}")
        return symbol, cell if per == "cell" else self.family.halves[self.family.half_of(cell)][-1]

    def datasheet_limit(self, symbol: str, cell: int | None = None) -> Limit:
        """With the capacitors that are fitted, but without the user's own limits."""
        parameter = self.parameter(symbol)
        numbers = (parameter.low, parameter.typical, parameter.high)
        if not parameter.capacitors:
            return Limit(*numbers)
        half = self.family.half_of(cell) if cell and len(parameter.capacitors) > 1 else 0
        scale = self.data.capacitors[parameter.capacitors[half]] / DATASHEET_CAPACITOR
        spread = (self.board and self.board.capacitor_tolerance) or 0.0
        scaled = zip(numbers, (scale * (1 - spread), scale, scale * (1 + spread)), strict=True)
        return Limit(*(None if number is None else float(f"{number * by:.9g}") for number, by in scaled))

    def limit(self, symbol: str, cell: int | None = None) -> Limit:
        limit = self.datasheet_limit(symbol, cell)
        if override := self.overrides.get(symbol):
            return replace(limit, **override.model_dump(include={"low", "typical", "high"}, exclude_none=True))
        assumed = symbol == self.family.symbols.open_wire_delay and self.parameter(symbol).reading == "open_wire"
        if assumed and limit.high and self.cell_farads > DATASHEET_CAPACITOR:
            share = (self.cell_farads - DATASHEET_CAPACITOR) / (1e-6 - DATASHEET_CAPACITOR)
            return replace(limit, high=round(limit.high * (1 + (OPEN_WIRE_FACTOR - 1) * share), 3))
        return limit

    def with_cell_filter(self, farads: float) -> "Part":
        """An open tap must first discharge its filter, so the assumed limit of its delay follows this capacitor."""
        return replace(self, cell_farads=farads)

    def level(self, symbol: str, which: Literal["step", "reach"]) -> float:
        for table in (self.overrides.get(symbol), self.parameter(symbol)):
            if table and (volts := getattr(table, which)) is not None:
                return float(volts)
        raise ValueError(f"{symbol} has no {which}")

    def rated_sums(self) -> list[tuple[str, Rating, dict[str, int]]]:
        """Each rating as a name, and the weight of every input and pin in the sum that it bounds."""
        cells = self.family.cell_inputs
        sums = []
        for name, rating in self.data.ratings.items():
            for cell in cells if "cell" in (*rating.of, *rating.minus) else ("",):
                groups = {"stack": cells, "cell": (cell,)}
                weights = {item: 1 for term in rating.of for item in groups.get(term, (term,))}
                for item in dict.fromkeys(item for term in rating.minus for item in groups.get(term, (term,))):
                    weights[item] = weights.get(item, 0) - 1
                sums.append((cell if "cell" in rating.of else name, rating, weights))
        return sums
