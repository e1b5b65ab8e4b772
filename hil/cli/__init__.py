"""The `hil` command. Each command imports what it needs when it runs, so that --help is quick."""

import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import typer
from typer.core import TyperGroup

from hil.cli import (
    correlate,
    export,
    lot,
    model,
    panel,
    parts,
    report,
    run,
    runs,
    sim,
    station,
    stats,
    store,
    sync,
    void,
)
from hil.cli.arguments import URL_OUT_OF_PLACE, checked
from hil.cli.output import give_up_printing, spell_out_missing_signs
from hil.errors import BenchError, ExitCode, InputError, StoreError
from hil.printable import printable_lines
from hil.version import __version__
from instruments.errors import InstrumentError


class Commands(TyperGroup):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        with _safe_usage_errors():
            return super().parse_args(ctx, checked(self, args))

    def invoke(self, ctx: Any) -> Any:
        try:
            try:
                with _safe_usage_errors():
                    return super().invoke(ctx)
            finally:
                sys.stdout.flush()
        except (BrokenPipeError, SystemExit):  # Rich turns a broken pipe into SystemExit.
            give_up_printing()


@contextmanager
def _safe_usage_errors() -> Iterator[None]:
    """Typer quotes the word that it cannot place. That may be a URL with a password, or hold control characters."""
    try:
        yield
    except Exception as error:
        if isinstance(message := getattr(error, "message", None), str):
            has_url = re.search(r":/.*@|://|password=", message, re.DOTALL)
            vars(error)["message"] = URL_OUT_OF_PLACE if has_url else printable_lines(message)
        raise


app = typer.Typer(
    cls=Commands,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command()(run.run)
app.command()(panel.panel)
app.command()(correlate.correlate)
app.command()(parts.parts)
app.command()(runs.runs)
app.command()(void.void)
app.command()(report.report)
app.command()(export.export)
app.command()(sync.sync)
app.command()(model.predict)
app.command()(model.compare)
app.add_typer(stats.app, name="stats")
app.add_typer(lot.app, name="lot")
app.add_typer(store.app, name="store")
app.add_typer(sim.app, name="sim")
app.add_typer(station.app, name="station")


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"hil {__version__}")
        raise typer.Exit


@app.callback()
def root(_: bool = typer.Option(False, "--version", callback=_show_version, help="Show the version.")) -> None:
    """Test lithium-battery protection chips and boards. hil parts lists the built-in parts.

    Exit codes: 0 pass, 1 the unit failed, 2 a wrong call or a bad file, 3 no verdict.
    """


def main() -> None:
    spell_out_missing_signs()
    try:
        app(prog_name="hil", windows_expand_args=False)
    except InputError as error:
        _leave(str(error), ExitCode.BAD_INPUT)
    except (BenchError, InstrumentError, StoreError) as error:
        _leave(str(error), ExitCode.NO_VERDICT)
    except SystemExit as leaving:
        if leaving.code == 130:  # Typer's own code
            _leave("stopped by Ctrl-C.", ExitCode.NO_VERDICT)
        raise
    except Exception:
        # Python would exit with 1, which means that the unit failed.
        import traceback

        _leave(f"an internal fault. Please report it.\n{traceback.format_exc()}", ExitCode.NO_VERDICT)


def _leave(message: str, code: ExitCode) -> None:
    with suppress(OSError):
        print(f"Error: {printable_lines(message)}", file=sys.stderr)
    sys.exit(code)
