"""The `hil` command. Only the module of the command that is called is imported, so that it starts quickly."""

import inspect
import re
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pkgutil import resolve_name
from typing import Any

import typer
from typer.core import TyperGroup

from hil.cli.arguments import URL_OUT_OF_PLACE, checked
from hil.cli.output import give_up_printing, spell_out_missing_signs
from hil.errors import BenchError, ExitCode, InputError, StoreError
from hil.printable import printable_lines
from hil.version import __version__
from instruments.errors import InstrumentError

# Each command's module and function, or None for a group, and the first sentence of its help.
# The function's docstring is the rest of the help.
COMMANDS = {
    "run": ("run:run", "Test one unit."),
    "panel": ("panel:panel", "Serve the operator's page, and test each unit that is scanned."),
    "correlate": (
        "correlate:correlate",
        "Hold the production plan against the thorough one, on every unit that has had both.",
    ),
    "parts": ("parts:parts", "Show the parts, or one part's limits, conditions, ratings and provisional readings."),
    "runs": ("runs:runs", "List the stored runs, in the order of testing."),
    "void": ("void:void", "Take a run out of every count."),
    "report": ("report:report", "Write a page on the stored runs: yield, failures, control charts and stations."),
    "export": ("export:export", "Write the stored runs to a CSV or an STDF file."),
    "sync": ("sync:sync", "Upload the station's runs to the factory's PostgreSQL database."),
    "predict": ("model:predict", "Say when each pin must be high, must be low or may be either."),
    "compare": ("model:compare", "Hold a capture against the model: exit 0 if it agrees, and 1 if not."),
    "stats": (None, "Capability and gage studies."),
    "stats capability": ("stats:capability_study", "Cp, Cpk, Pp and Ppk, with confidence and tolerance bounds."),
    "stats gage": ("stats:gage_study", "Repeatability and reproducibility, by analysis of variance."),
    "lot": (None, "Accept or reject an incoming lot by a sample."),
    "lot plan": ("lot_plan:plan", "Say how many units to test, and how many may fail."),
    "lot run": ("lot_run:run", "Test the sample unit by unit, or go on with it."),
    "lot report": ("lot_report:report", "Decide on a lot, and write the page for its supplier."),
    "store": (None, "Check, back up, rebuild, archive or migrate a results folder."),
    "store check": ("store:check_store", "Read the whole database and every JSON record, and compare them."),
    "store backup": ("store:back_up_store", "Copy the database to one checked file."),
    "store rebuild": ("store:rebuild_store", "Make the database anew from the JSON records."),
    "store archive": ("store:archive_runs", "Move old runs to a file that --out can read."),
    "store migrate": ("store:migrate", "Bring a results folder or a server to this release's format, after a backup."),
    "sim": (None, "The virtual bench."),
    "sim serve": ("sim_serve:serve", "Run the virtual bench in real time, on loopback, until stopped."),
    "sim defects": (
        "sim:defects",
        "List the faults that a virtual chip can be given, under `defects` in its --sim-dut file.",
    ),
    "station": (None, "Write a station file, check its bench, or switch it off."),
    "station init": ("station_init:init", "Write a commented station file."),
    "station check": ("station_check:check", "Check each instrument, the wiring and the timing, at harmless levels."),
    "station off": (
        "station_off:off",
        "Switch every output off and confirm it, even while another process uses the station.",
    ),
}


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


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"hil {__version__}")
        raise typer.Exit


def root(_: bool = typer.Option(False, "--version", callback=_show_version, help="Show the version.")) -> None:
    """Test lithium-battery protection chips and boards. hil parts lists the built-in parts.

    Exit codes: 0 pass, 1 the unit failed, 2 a wrong call or a bad file, 3 no verdict.
    """


def make_app(arguments: list[str]) -> typer.Typer:
    """The app for this command line. A command that it does not call is only listed in the help, and cannot run."""
    words = [word for word in arguments if not word.startswith("-")]  # Only flags can precede a command's name.
    app = typer.Typer(
        cls=Commands,
        callback=root,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    groups = {"": app}
    for path, (place, summary) in COMMANDS.items():
        group, _, name = path.rpartition(" ")
        if place is None:
            groups[name] = typer.Typer(no_args_is_help=True, help=summary)
            app.add_typer(groups[name], name=name)
        elif path.split() in (words[:1], words[:2]):
            command = resolve_name(f"hil.cli.{place}")
            groups[group].command(name, help=f"{summary}\n\n{inspect.getdoc(command) or ''}")(command)
        else:
            groups[group].command(name, help=summary)(lambda: sys.exit(ExitCode.NO_VERDICT))
    return app


def main() -> None:
    spell_out_missing_signs()
    try:
        make_app(sys.argv[1:])(prog_name="hil", windows_expand_args=False)
    except InputError as error:
        _leave(str(error), ExitCode.BAD_INPUT)
    except (BenchError, InstrumentError, StoreError) as error:
        _leave(str(error), ExitCode.NO_VERDICT)
    except (KeyboardInterrupt, SystemExit) as leaving:
        if isinstance(leaving, SystemExit) and leaving.code != 130:  # Typer's own code for Ctrl-C
            raise
        _leave("stopped by Ctrl-C.", ExitCode.NO_VERDICT)
    except Exception:
        # Python would exit with 1, which means that the unit failed.
        _leave(f"an internal fault. Please report it.\n{traceback.format_exc()}", ExitCode.NO_VERDICT)


def _leave(message: str, code: ExitCode) -> None:
    with suppress(OSError):
        print(f"Error: {printable_lines(message)}", file=sys.stderr)
    sys.exit(code)
