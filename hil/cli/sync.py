"""hil sync"""

import time
from contextlib import suppress
from pathlib import Path
from typing import Annotated

from typer import Option

from hil.cli import options
from hil.cli.output import print_json, print_lines
from hil.errors import InputError, StoreError
from hil.files.units import counted
from hil.results.address import Address, is_url
from hil.results.store.postgres import Server
from hil.results.sync.upload import Status, Uploader, upload

Target = Annotated[
    str | None,
    Option("--database", "--to", metavar="URL", envvar="HIL_DATABASE", help="postgresql://USER@HOST:PORT/DATABASE"),
]
Watch = Annotated[bool, Option("--watch", help="Keep uploading, through any outage, until Ctrl-C.")]


def sync(
    out: options.Out = options.REPORTS, database: Target = None, watch: Watch = False, json: options.Json = False
) -> None:
    """Exit codes: 0 all are uploaded, 2 a bad URL or folder, 3 the server is out of reach or a run was skipped."""
    if is_url(str(out)):
        raise InputError("--out names the station's results folder. A database's URL goes after --database.")
    if not database:
        raise InputError("Name the database with --database postgresql://USER@HOST/DATABASE, or in HIL_DATABASE.")
    address = Address.parse(database)
    if not (out.is_dir() or out == options.REPORTS):
        raise InputError(f"There is no folder {out}. Name the results folder with --out.")
    status = _watch(out, database) if watch else upload(out, address)
    if not (watch or status.error):
        _migrate(address)
    if json:
        fields = {name: getattr(status, name) for name in ("uploaded", "pending", "skipped", "error")}
        print_json({"database": str(address), **fields})
    elif not status.error:
        print_lines(f"Uploaded {counted(status.uploaded, 'run')} to {address}.")
    if status.error:
        raise (InputError if status.bad_input else StoreError)(_summary(status))


def _migrate(address: Address) -> None:
    """An upload works with either format, so a migration that is refused is only mentioned."""
    try:
        with Server.connect(address, upload=True) as server:
            if backup := server.migrate():
                print_lines(f"Migrated {address}. Its runs were first copied to the table {backup}.", aside=True)
    except (InputError, StoreError) as error:
        print_lines(f"Note: {error}", "Uploads work all the same. See hil store migrate --help.", aside=True)


def _watch(out: Path, url: str) -> Status:
    shown = None
    with Uploader(out, url) as uploader, suppress(KeyboardInterrupt):
        while True:
            time.sleep(0.5)
            if (summary := _summary(uploader.status)) != shown:
                print_lines(*f"{time.strftime('%Y-%m-%d %H:%M:%S')} {summary}".split("\n"), aside=True)
                shown = summary
    return uploader.status


def _summary(status: Status) -> str:
    lines = [f"Run {run} was skipped. {why}" for run, why in status.skipped.items()]
    if status.error and status.error not in lines:
        lines.append(status.error)
    return "\n".join([*lines, f"{counted(status.uploaded, 'run')} uploaded, {counted(status.pending, 'run')} waiting."])
