"""Uploading a station's runs to the factory's database: once, or in the background."""

import random
import threading
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

from hil.errors import InputError, StoreError
from hil.results.address import Address
from hil.results.store import NoResults, Store
from hil.results.store.postgres import Refused, Server
from hil.results.sync.outbox import Change, Outbox

BATCH = 20
"""Runs in one transaction."""
POLL_SECONDS = 5.0
FIRST_RETRY, LONGEST_RETRY = 1.0, 30.0
LEAVING_SECONDS = 2.0


@dataclass
class Status:
    pending: int = 0
    error: str | None = None
    uploaded: int = 0
    skipped: dict[str, str] = field(default_factory=dict)
    """Why each run that could not be read, or that the server refused, still waits."""
    bad_input: bool = False
    """The error is no outage: the URL, the password or the folder is wrong."""


def upload(
    folder: Path, address: Address, go_on: Callable[[int], bool] = lambda _: True, check_whole: bool = True
) -> Status:
    """Send what the server lacks. `go_on` is told how many runs wait, before the connection and after each batch."""
    status = Status()
    try:
        try:
            store = Store.open(folder, create=False, check_whole=check_whole)
        except NoResults:
            Server.connect(address, upload=True).close()  # so that a new station can test its URL
            return status
        with store:
            outbox = Outbox(store, str(address))
            outbox.note(outbox.noted())
            status.pending = outbox.pending()
            if go_on(status.pending):
                with Server.connect(address, upload=True) as server:
                    _Sender(outbox, server, status).send_all(go_on)
    except (InputError, StoreError) as error:
        return replace(status, error=str(error), bad_input=isinstance(error, InputError))
    status.error = next((f"Run {run} was skipped. {why}" for run, why in status.skipped.items()), None)
    return status


@dataclass
class _Sender:
    outbox: Outbox
    server: Server
    status: Status
    last_held: dict[str, int] = field(default_factory=dict)
    """The last run known to be on the server, with its revision."""

    def send_all(self, go_on: Callable[[int], bool]) -> None:
        newest_held = last = 0
        for page in self.outbox.newest_first():
            last = last or page[0].number
            if held := self._on_server(page):
                newest_held, self.last_held = held[0].number, {held[0].run: held[0].revision}
                break
        done = min(newest_held, self.outbox.noted())
        while True:
            self.outbox.note(done)
            self.status.pending = self.outbox.pending()
            if not go_on(self.status.pending) or not (batch := self.outbox.between(done, last, BATCH)):
                return
            done = batch[-1].number
            # If most of these are on the server, asking is quicker than reading them.
            held = self._on_server(batch) if batch[0].number <= newest_held else []
            self._send([each for each in batch if each not in held])

    def _on_server(self, changes: list[Change]) -> list[Change]:
        held = self.server.holds({each.run: each.revision for each in changes})
        return [each for each in changes if each.run in held]

    def _send(self, batch: list[Change]) -> None:
        try:
            records = self.outbox.read(batch)
        except StoreError as error:
            self._skip_bad_runs(batch, error)
            return
        if not records:
            return
        try:
            self.status.uploaded += self.server.put(records, self.last_held)
        except Refused as error:
            self._skip_bad_runs(batch, error)
        else:
            record, revision = records[-1]
            self.last_held = {record.id: revision}

    def _skip_bad_runs(self, batch: list[Change], error: StoreError) -> None:
        """Send the runs of a failed batch one at a time, and postpone each that fails alone."""
        if len(batch) == 1:
            self.outbox.postpone(batch[0].run)
            self.status.skipped[batch[0].run] = str(error)
            return
        for change in batch:
            self._send([change])


class Uploader:
    """Uploads in a thread while it is entered. Only leaving it waits, and briefly, for a last upload."""

    def __init__(self, folder: Path, url: str) -> None:
        """Raises InputError for a malformed URL. Any other trouble goes into `status`, and is tried again."""
        self.status = Status()
        """It is replaced whole, so other threads may read it. Its `uploaded` counts from the start."""
        self._folder = folder
        self._address = Address.parse(url)
        self._wake = threading.Event()
        self._leaving = self._left = False
        self._thread = threading.Thread(target=self._work, name="uploader", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._leaving = True
        self.poke()
        self._thread.join(LEAVING_SECONDS)
        self._left = True

    def poke(self) -> None:
        """Upload now: a run has ended."""
        self._wake.set()

    def _go_on(self, pending: int) -> bool:
        self.status = replace(self.status, pending=pending)
        return not self._left

    def _work(self) -> None:
        retry, check_whole = FIRST_RETRY, True
        while not self._left:
            self._wake.clear()
            leaving = self._leaving
            try:
                status = upload(self._folder, self._address, self._go_on, check_whole)
                check_whole = check_whole and status.bad_input
            except Exception as error:  # a dead thread would show "nothing waits" for ever
                status = Status(self.status.pending, f"An internal fault in the upload: {type(error).__name__}.")
            self.status = replace(status, uploaded=self.status.uploaded + status.uploaded)
            if leaving:
                return
            # At random, so that the stations do not all meet a server that has just come back.
            self._wake.wait(retry * random.uniform(0.5, 1) if status.error else POLL_SECONDS)
            retry = min(2 * retry, LONGEST_RETRY) if status.error else FIRST_RETRY
