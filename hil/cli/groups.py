"""Groups of options that several commands take together. Each group is declared once, as a dataclass."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, is_dataclass
from functools import wraps
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from hil.cli.options import REPORTS

if TYPE_CHECKING:
    from hil.results.store import Database, Selection

Command = Callable[..., None]
_SINCE = Option(metavar="DATE", help="Only runs from this day, or time: 2026-03-09T14:00.")
_UNTIL = Option(metavar="DATE", help="Only runs to the end of this day, or up to this time.")


def with_groups(*left_out: str) -> Callable[[Command], Command]:
    """Show Typer the fields of each dataclass parameter as options in its place, apart from those in `left_out`."""

    def decorate(command: Command) -> Command:
        parameters = inspect.signature(command).parameters
        groups = {
            name: {key: field for key, field in inspect.signature(group).parameters.items() if key not in left_out}
            for name, parameter in parameters.items()
            if is_dataclass(group := parameter.annotation) and isinstance(group, type)
        }

        @wraps(command)
        def call(**values: Any) -> None:
            for name, fields in groups.items():
                values[name] = parameters[name].annotation(**{key: values.pop(key) for key in fields})
            command(**values)

        flat = [each for name in parameters for each in groups.get(name, {name: parameters[name]}).values()]
        vars(call)["__signature__"] = inspect.Signature([each.replace(kind=each.KEYWORD_ONLY) for each in flat])
        return call

    return decorate


@dataclass(frozen=True)
class RunChoice:
    """Which stored runs are wanted."""

    lot: Annotated[str | None, Option(help="Only runs of this lot.")] = None
    serial: Annotated[str | None, Option(help="Only runs of this serial.")] = None
    part: Annotated[str | None, Option(help="Only runs of this part.")] = None
    plan: Annotated[str | None, Option(help="Only runs by this plan.")] = None
    station: Annotated[str | None, Option(metavar="NAME", help="Only runs at this station.")] = None
    since: Annotated[str | None, _SINCE] = None
    until: Annotated[str | None, _UNTIL] = None

    def selection(self) -> "Selection":
        from hil.results.store import Selection

        return Selection.of(**vars(self))


@dataclass(frozen=True)
class Source:
    """Where a command reads results. It ignores HIL_DATABASE, which every station sets."""

    # A Path would change the slashes of a URL.
    out: Annotated[str, Option("--out", metavar="DIR", help="The results folder, or a database's URL.")] = str(REPORTS)
    database: Annotated[str | None, Option("--database", metavar="URL", help="Read this PostgreSQL database.")] = None

    def open(self) -> "Database":
        from hil.results.store import open_store

        return open_store(self.out, self.database)
