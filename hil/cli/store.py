"""hil store"""

import os
from dataclasses import asdict
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from hil.cli import options
from hil.cli.output import print_lines, print_result
from hil.errors import ExitCode, InputError
from hil.files.units import counted
from hil.results.address import Address, is_url
from hil.results.store import Store, schema
from hil.results.store.upkeep.archive import Archived, archive
from hil.results.store.upkeep.backup import backup
from hil.results.store.upkeep.check import check
from hil.results.store.upkeep.rebuild import rebuild

LISTED = 20
"""Problems or notes that are printed. --json has them all."""


def check_store(out: options.Out = options.REPORTS, json: options.Json = False) -> None:
    """It changes nothing.

    Exit codes: 0 all is well, 2 there are no results, 3 a problem was found.
    """
    found = check(_folder(out))
    summary = f"{counted(found.runs, 'run')} in the database, {counted(found.records, 'JSON record')}."
    if found.problems:
        summary += f" {counted(len(found.problems), 'problem')} found. hil store rebuild makes the database anew."
    else:
        summary += " No problem was found."
    _conclude(found, [*_some(found.problems), *_some(found.notes), summary], json, bool(found.problems))


def back_up_store(
    file: Annotated[Path, Argument(metavar="FILE", help="A new file, such as backup.sqlite.")],
    out: options.Out = options.REPORTS,
    json: options.Json = False,
) -> None:
    """A tester may go on meanwhile."""
    runs = backup(_folder(out), file)
    print_result(json, {"runs": runs, "file": str(file)}, f"Copied {counted(runs, 'run')} to {file}.")


def rebuild_store(out: options.Out = options.REPORTS, json: options.Json = False) -> None:
    """The old file is kept, and so are the runs that only it has.

    Exit codes: 0 done, 2 there are no results or the folder is in use, 3 something could not be recovered.
    """
    done = rebuild(_folder(out))
    lines = [*_some(done.problems), *_some(done.notes), f"The new database has {counted(done.runs, 'run')}."]
    if done.only_in_old:
        lines.append(f"Only the old database had {done.only_in_old} of them.")
    if done.old_file:
        lines.append(f"The old database is kept as {done.old_file}.")
    _conclude(done, lines, json, bool(done.problems))


def archive_runs(
    before: Annotated[str, Option(metavar="DATE", help="Move the runs that began before this day: 2026-03-09.")],
    to: Annotated[Path, Option(metavar="FILE", help="The archive: a new file, or an earlier archive to add to.")],
    without_upload: Annotated[
        bool, Option("--without-upload", help="Also move runs that wait for upload. The server will not get them.")
    ] = False,
    out: options.Out = options.REPORTS,
    json: options.Json = False,
) -> None:
    """A lot or a unit is moved whole or not at all."""
    try:
        moment = datetime.fromisoformat(before.strip()).astimezone()
    except (ValueError, OverflowError, OSError):
        raise InputError(f"--before {before!r} is not a date. Write it as 2026-03-09.") from None
    has_server = None
    if without_upload or os.environ.get("HIL_DATABASE"):
        has_server = not without_upload
    done = archive(_folder(out), moment, to, has_server)
    _conclude(done, _archive_lines(done, to), json, failed=False)


def migrate(
    out: options.Out = options.REPORTS,
    database: Annotated[
        str | None, Option(metavar="URL", help="Migrate this PostgreSQL database, as the user that owns its tables.")
    ] = None,
) -> None:
    if database:
        from hil.results.store.postgres import Server  # slow to import, and a folder does not need it

        with Server.connect(Address.parse(database), upload=True) as server:
            name, copy = server.name, server.migrate()
    else:
        with Store.open(out, create=False) as store:
            name, copy = store.name, str(store.backup or "")
    if copy:
        print_lines(f"Migrated {name} to format {schema.VERSION}. The backup is {copy}.")
    else:
        print_lines(f"Nothing to do: {name} has format {schema.VERSION}.")


def _folder(out: Path) -> Path:
    if is_url(str(out)):
        raise InputError("--out needs a results folder here, not a URL. Look after a server with PostgreSQL's tools.")
    return out


def _archive_lines(done: Archived, to: Path) -> list[str]:
    lines = ["No run was moved."]
    if done.runs:
        lines = [f"Moved {counted(done.runs, 'run')} to {to}, and their files to {done.files_in}."]
        lines.append(f"To read them, give --out {to} to hil runs, hil report or hil lot report.")
    if done.lots:
        lines.append(f"These lots were moved whole, and would now begin again in this folder: {', '.join(done.lots)}.")
    if done.failed_units:
        lines.append(
            "These units have a failure on record. This folder no longer knows them, so a new test of one would count "
            f"as its first: {', '.join(done.failed_units)}."
        )
    if done.runs and done.never_uploaded:
        lines.append("This folder knows of no upload to a server, so the archive may be the only copy of these runs.")
    if done.kept_for_upload:
        lines.append(f"Kept {counted(done.kept_for_upload, 'older run')} that no server has yet. Run hil sync first.")
    if done.kept_with_others:
        lines.append(f"Kept {counted(done.kept_with_others, 'older run')} whose lot or unit has a run that stays.")
    return lines


def _some(lines: list[str]) -> list[str]:
    more = [f"… and {len(lines) - LISTED} more. --json lists them all."] if len(lines) > LISTED else []
    return [*lines[:LISTED], *more]


def _conclude(result: Any, lines: list[str], json: bool, failed: bool) -> None:
    document = {name: str(value) if isinstance(value, Path) else value for name, value in asdict(result).items()}
    print_result(json, document, *lines)
    if failed:
        raise typer.Exit(ExitCode.NO_VERDICT)
