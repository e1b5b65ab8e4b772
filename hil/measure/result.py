"""What a method returns, and the frame that every method runs in."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NoReturn, TypeVar

from hil.dut import Dut
from hil.errors import BenchError, Disturbed, NoResponse
from hil.results.record import Plot, Step
from instruments.errors import LinkError

ATTEMPTS = 5
LINK_ATTEMPTS = 3
"""Fewer, since each waits out the link's own retries while the unit is powered."""
COMPARATOR_NOISE = 0.1e-3
"""Volts by which a threshold may differ from one trip to the next. An assumption."""

T = TypeVar("T")


@dataclass(frozen=True)
class Result:
    """A value for `check` to hold against its limits or, with no value, the outcome of a rule."""

    symbol: str
    cell: int | None = None
    value: float | None = None
    uncertainty: float | None = None
    """Expanded: it covers the error about 95 times in 100, or more."""
    failure: str | None = None
    """Why it fails, whatever its value."""
    note: str = ""
    plot: Plot | None = None
    title: str = ""
    """For a symbol that the part's data does not have."""
    unit: str | None = None
    """With it, the value is only recorded, unless `check` is given limits."""
    conditions: dict[str, float] = field(default_factory=dict)
    untested: str | None = None
    """Why nothing was shown. A failure counts all the same."""
    steps: list[Step] | None = None
    above: float | None = None
    below: float | None = None
    """With no value: what the true one is known to lie above, and below."""
    derived: bool = False
    """Worked out from other results."""
    cause: str = ""
    """Should it fail: the mistake of assembly that is likely."""

    def __bool__(self) -> NoReturn:
        raise TypeError("A Result is neither true nor false, so `assert` cannot judge it. Write check(result).")


class Results(Iterator[Result]):
    """Several results of one method. Each is measured only when it is asked for."""

    def __init__(self, results: Iterator[Result]) -> None:
        self._results = results

    def __next__(self) -> Result:
        return next(self._results)

    def __bool__(self) -> NoReturn:
        raise TypeError("Results are neither true nor false, so `assert` cannot judge them. Write check.each(results).")


def undisturbed(dut: Dut, what: str, take: Callable[[], T]) -> T:
    """Take something again until no link has had to retry during it. `take` must start from any state.

    Its outcome counts only once every source is seen to be still on.
    """
    for attempt in range(1, ATTEMPTS + 1):
        retries, go_back = len(dut.bench.retries), dut.checkpoint()
        try:
            try:
                taken = dut.confirmed(take)
            except (NoResponse, BenchError):
                if len(dut.bench.retries) == retries:
                    raise
            else:
                if len(dut.bench.retries) == retries:
                    return taken
            raise Disturbed("a command had to be repeated")
        except (Disturbed, LinkError) as error:
            if attempt >= (LINK_ATTEMPTS if isinstance(error, LinkError) else ATTEMPTS):
                raise Disturbed(f"{what} was disturbed {attempt} times in a row: {error}") from error
            dut.bench.note_retry(what, f"taken again: {error}")
            go_back()
            dut.unsettle()
            if isinstance(error, LinkError):
                # Long enough for a switch or a USB device to come back.
                dut.wait(attempt)
    raise AssertionError("unreachable")


def require_symbol(dut: Dut, symbol: str, measured: str | None) -> None:
    """A method that measures `measured` may also be given a symbol of the same unit that a variant has added."""
    if measured is None:
        raise ValueError(f"This call cannot measure {symbol}, since the {dut.family.name} has no such parameter.")
    parameters = dut.part.data.parameters
    if symbol == measured or not (symbol in parameters and measured in parameters):
        return
    in_datasheet = symbol in (dut.part.datasheet or dut.part.data).parameters
    if in_datasheet or parameters[symbol].unit != parameters[measured].unit:
        raise ValueError(f"This call measures {measured}, so the limits of {symbol} must not judge it.")


def measuring(dut: Dut, symbol: str, cell: int | None, method: Callable[[], Result]) -> Result:
    """Run a method, remember its value for later ones, and turn a missing response into a failure."""
    slot = dut.part.slot(symbol, cell)
    dut.measured.pop(slot, None)
    try:
        result = undisturbed(dut, symbol, method)
    except NoResponse as silence:
        return Result(symbol, cell if slot[1] else None, failure=str(silence))
    if result.value is not None:
        dut.measured[slot] = (result.value, result.uncertainty or 0.0)
    return result


def filed_under(dut: Dut, symbol: str, cell: int | None) -> int | None:
    """No cell, if the part has one result of this symbol. A symbol of the user's own keeps its cell."""
    parameter = dut.part.data.parameters.get(symbol)
    return None if parameter and parameter.per == "part" else cell


def known(dut: Dut, symbol: str, cell: int | None = None) -> tuple[float, float]:
    """The range in which a parameter of this unit lies: as measured or, until then, as its limits allow."""
    if found := dut.measured.get(dut.part.slot(symbol, cell)):
        return found[0] - found[1], found[0] + found[1]
    return dut.part.limit(symbol, cell).span


def span_of(result: Result) -> tuple[float, float]:
    """Where the true value lies. Bounds have the uncertainty in them already."""
    if result.value is not None:
        return result.value - (result.uncertainty or 0.0), result.value + (result.uncertainty or 0.0)
    return -math.inf if result.above is None else result.above, math.inf if result.below is None else result.below


def safely_inside(dut: Dut, result: Result) -> bool:
    """A value must be inside its limits by its uncertainty."""
    return result.failure is None and all(map(dut.part.limit(result.symbol, result.cell).holds, span_of(result)))
