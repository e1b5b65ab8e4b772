"""What each method needs of the station: instruments by their roles, and relay routes.

The routes that hold the unit at rest need no mention, since the unit cannot be powered without them.
"""

import inspect
from collections.abc import Callable, Iterable
from functools import wraps
from typing import Any, TypeVar, cast

from hil.dut import Dut
from hil.measure.result import Result, Results
from hil.station.routes import CONNECT_SENSE, KELVIN, METER_TO_GROUND, OPEN_GROUND, OPEN_PROBES, meter_to

Need = Iterable[str] | Callable[..., Iterable[str]]
"""Names as in `Bench.has`, or a function that gives them. The function gets the method's arguments by keyword."""
Method = TypeVar("Method", bound=Callable[..., Any])

LACKING = "The station lacks what this method needs"
INSTRUMENTS = ("cells", "sense", "meter", "scope", "relays")
"""A method that drives the unit may use each of these, if only to bring it to rest or to confirm its sources."""


def needs(*declared: Need) -> Callable[[Method], Method]:
    """Declares a public method. If the station lacks something, the method sends nothing and is not tested.

    A generator becomes `Results`, since `assert` on a plain generator would pass and measure nothing.
    """

    def declare(method: Method) -> Method:
        signature, several = inspect.signature(method), inspect.isgeneratorfunction(method)

        @wraps(method)
        def checked(*arguments: Any, **keywords: Any) -> Any:
            given = signature.bind(*arguments, **keywords).arguments
            if why := unmet(declared, **given):
                # One result, even in place of several. Unless the plan excuses it, the unit cannot pass.
                result = Result(given.get("symbol", method.__name__.upper()), given.get("cell"), untested=why)
                return Results(iter([result])) if several else result
            return Results(method(*arguments, **keywords)) if several else method(*arguments, **keywords)

        return cast(Method, checked)

    return declare


def unmet(declared: Iterable[Need], /, dut: Dut, **arguments: Any) -> str | None:
    """Why this station cannot run a method. None if it can."""
    names = {name for need in declared for name in (need(dut, **arguments) if callable(need) else need)}
    missing = sorted(names - dut.bench.has)
    return f"{LACKING}: {', '.join(missing)}." if missing else None


def sense_pin(dut: Dut, **_: object) -> list[str]:
    """A source on the sense pin. Behind a filter on the unit, only a test point reaches it."""
    return [] if dut.reaches_every_pin else [CONNECT_SENSE]


def input_of_symbol(dut: Dut, symbol: str, **_: object) -> list[str]:
    """For a threshold or a delay. The check of the tap between two timer groups loads the charge gate."""
    if dut.family.protection(symbol) in dut.family.sense_protections:
        return sense_pin(dut)
    return [meter_to(dut.family.pins[0])] if len(dut.family.halves) > 1 and not dut.includes_filters else []


def meter_on_pin(dut: Dut, pin: str, **_: object) -> list[str]:
    if pin not in dut.family.pins:
        raise ValueError(f"{pin!r} is not a gate pin. Use {' or '.join(dut.family.pins)}.")
    return [meter_to(pin)]


def lifted_probes(dut: Dut, **_: object) -> list[str]:
    """Only gates that swing between the rails feed their probes from a current that is measured."""
    return [] if dut.family.has_regulated_gates else [OPEN_PROBES]


def ammeter(dut: Dut, **_: object) -> list[str]:
    """The meter in the ground lead. Meanwhile the sense SMU may have to hold P-."""
    return [METER_TO_GROUND, OPEN_GROUND, *lifted_probes(dut), *([KELVIN] if dut.pack else [])]
