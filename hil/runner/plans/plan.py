"""Plans: where they are, and what each must measure before it can pass a unit."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass
from pathlib import Path

import testplans
from hil.dut import Dut
from hil.errors import InputError
from hil.parts import Part
from hil.runner.plans.plan_files import conftest_files, digest, source_files

BUILT_IN = Path(testplans.__file__).resolve().parent
LISTED_FILES = 12

Slot = tuple[str, int | None]


@dataclass(frozen=True)
class Plan:
    """A plan's conftest.py returns one from `pytest_hil_plan`."""

    name: str
    required: Callable[[Part], Iterable[str | Slot]] | Sequence[str | Slot] = ()
    """Symbols, each for all its cells or paired with one. Unless each was judged, the unit does not pass."""
    _: KW_ONLY
    may_be_untested: Callable[[Part], Iterable[str]] | Sequence[str] = ()
    """Required symbols for which a result of `not-tested` is enough."""
    stop_at_first_failure: bool = False
    screens: bool = False
    """For a line: a value must be inside by its uncertainty, and the self-test runs only after a failure."""
    while_powering: Callable[[Dut], None] | None = None
    """Sets up instruments for the first test, in the time that the cells take to switch on."""
    chips_only: bool = False
    """It is refused for an assembled board."""
    sweeps: bool = False
    """It follows the user's sweep, in the station's chamber, and can be resumed."""

    def __post_init__(self) -> None:
        # A generator would be empty when it is read again, and the plan would then require nothing.
        for name in ("required", "may_be_untested"):
            if isinstance(symbols := getattr(self, name), Iterator):
                object.__setattr__(self, name, list(symbols))

    def slots(self, part: Part) -> list[Slot]:
        found: list[Slot] = []
        required = self.required(part) if callable(self.required) else self.required
        for each in [required] if isinstance(required, str) else required:
            if isinstance(each, str):
                found += [(each, cell) for cell in (part.cells_of(each) if each in part.data.parameters else [None])]
            else:
                symbol, cell = each
                found.append((symbol, cell))
        return found


def optional_symbols(plan: Plan, part: Part) -> set[str]:
    symbols = plan.may_be_untested(part) if callable(plan.may_be_untested) else plan.may_be_untested
    return {symbols} if isinstance(symbols, str) else set(symbols)


def joined(plans: Sequence[Plan], part: Part) -> Plan:
    """Several plans as one run."""
    mandatory = {
        symbol for plan in plans for symbol, _ in plan.slots(part) if symbol not in optional_symbols(plan, part)
    }
    return Plan(
        "+".join(plan.name for plan in plans),
        list(dict.fromkeys(slot for plan in plans for slot in plan.slots(part))),
        may_be_untested=sorted({symbol for plan in plans for symbol in optional_symbols(plan, part)} - mandatory),
        stop_at_first_failure=all(plan.stop_at_first_failure for plan in plans),
        screens=all(plan.screens for plan in plans),
        while_powering=plans[0].while_powering,
        chips_only=any(plan.chips_only for plan in plans),
        sweeps=any(plan.sweeps for plan in plans),
    )


def declared(plan: str) -> Callable[[Part], list[Slot]]:
    """Everything that a part's data file assigns to this plan."""

    def slots(part: Part) -> list[Slot]:
        symbols = [symbol for symbol, parameter in part.data.parameters.items() if parameter.plan == plan]
        return [(symbol, cell) for symbol in symbols for cell in part.cells_of(symbol)]

    return slots


def screened(part: Part) -> list[Slot]:
    """What production covers: every threshold and delay, the supply currents, the gates, and what a board adds."""
    in_amperes = {symbol: each.plan for symbol, each in part.data.parameters.items() if each.unit == "A"}
    currents = [symbol for symbol, plan in in_amperes.items() if plan or symbol in part.family.supply_currents]
    symbols = [symbol for protection in part.family.protections for symbol in protection.symbols]
    assigned = [symbol for plan in ("board", "production") for symbol, _ in declared(plan)(part)]
    listed = dict.fromkeys(("POWER_UP", *symbols, *currents, *part.family.screened_symbols, *assigned))
    return [(symbol, cell) for symbol in listed for cell in part.cells_of(symbol)]


def thoroughly_screened(part: Part) -> list[Slot]:
    """Production, and the rest of the datasheet but the comparison with the reference model."""
    more = [slot for slot in declared("datasheet")(part) if slot[0] != "CAPTURES"]
    return list(dict.fromkeys(screened(part) + more))


def unobservable(part: Part) -> list[str]:
    """What a good unit may be unable to show, so that a built-in plan passes it without.

    A chip's ordinary release can hide an early one. A board shows only what its test points reach.
    """
    if part.board:
        return [symbol for symbol, _ in thoroughly_screened(part)]
    return ["OV_LOAD_RELEASE", "UV_CHARGER_RELEASE"]


def plan_origin(paths: Sequence[Path]) -> str:
    """For the record: each plan's files, with the SHA-256 of their content."""

    def origin(path: Path) -> str:
        if path.is_relative_to(BUILT_IN):
            return f"{path.name} (built-in, SHA-256 {digest(source_files(path, BUILT_IN))})"
        files = source_files(path)
        names = [file.name for file in files[:LISTED_FILES]]
        if len(files) > LISTED_FILES:
            names.append(f"and {len(files) - LISTED_FILES} more")
        return f"{', '.join(names)} (SHA-256 {digest(files)})"

    return "; ".join(map(origin, paths))


def plan_names() -> list[str]:
    return sorted(path.parent.name.replace("_", "-") for path in BUILT_IN.glob("*/conftest.py"))


def find_plans(names: str | Sequence[str]) -> list[Path]:
    """In the order given, and each once."""
    return list(dict.fromkeys(find_plan(name) for name in ([names] if isinstance(names, str) else names)))


def find_plan(name: str) -> Path:
    if name.lower() in plan_names():
        return BUILT_IN / name.lower().replace("-", "_")
    if not Path(name).exists():
        raise InputError(
            f"Unknown plan {name!r}. Choose from {', '.join(plan_names())}, or give a pytest file or folder."
        )
    if Path(name).is_file() and Path(name).suffix != ".py":
        raise InputError(f"{name} is no pytest file, which ends in .py. A plan is one of those, or a folder of them.")
    link, target = located(Path(name)), Path(name).resolve()
    # A link to a file stands for its target, unless a conftest.py of the link's own would then be lost.
    return link if set(conftest_files(link)) - set(conftest_files(target)) else target


def located(path: Path) -> Path:
    """In full. A link to a file stays in its own folder, since pytest gives it the conftest.py of that folder."""
    return path.parent.resolve() / path.name if path.is_file() else path.resolve()
