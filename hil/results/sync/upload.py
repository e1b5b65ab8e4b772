"""Uploading a station's runs to the factory's database: once, or in the background."""

import random
import threading
from collections.abc import Callable
from contextlib import ExitStack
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


@dataclass(frozen=True)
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
    sending = _Sending()
    try:
        with ExitStack() as stack:
            try:
                store = stack.enter_context(Store.open(folder, create=False, check_whole=check_whole))
            except NoResults:
                Server.connect(address, upload=True).close()  # a new station can prove its URL
                return Status()
            outbox = Outbox(store, str(address))
            outbox.note(outbox.noted())
            sending.pending = outbox.pending()
            if go_on(sending.pending):
                sending.send(outbox, stack.enter_context(Server.connect(address, upload=True)), go_on)
    except (InputError, StoreError) as error:
        return Status(sending.pending, str(error), sending.uploaded, sending.skipped, isinstance(error, InputError))
    first = next((f"Run {run} was skipped. {why}" for run, why in sending.skipped.items()), None)
    return Status(sending.pending, first, sending.uploaded, sending.skipped)


class _Sending:
    def __init__(self) -> None:
        self.pending = self.uploaded = 0
        self.skipped: dict[str, str] = {}
        self._held: dict[str, int] = {}
        """The last run known to be on the server, with its revision."""

    def send(self, outbox: Outbox, server: Server, go_on: Callable[[int], bool]) -> None:
        done = last = 0
        for page in outbox.newest_first():
            last = last or page[0].number
            held = server.holds({each.run: each.revision for each in page})
            if newest := next((each for each in page if each.run in held), None):
                done, self._held = newest.number, {newest.run: newest.revision}
                break
        newest_held, done = done, min(done, outbox.noted())
        while True:
            outbox.note(done)
            self.pending = outbox.pending()
            if not go_on(self.pending) or not (batch := outbox.between(done, last, BATCH)):
                return
            done = batch[-1].number
            if batch[0].number <= newest_held:  # Most of these are there, and asking is quicker than reading them.
                held = server.holds({each.run: each.revision for each in batch})
                batch = [each for each in batch if each.run not in held]
            self._send(outbox, server, batch)

    def _send(self, outbox: Outbox, server: Server, batch: list[Change]) -> None:
        try:
            records = outbox.read(batch)
        except StoreError as error:
            self._set_aside(outbox, server, batch, error)
            return
        if not records:
            return
        try:
            self.uploaded += server.put(records, self._held)
        except Refused as error:
            self._set_aside(outbox, server, batch, error)
        else:
            self._held = {record.id: revision for record, revision in records[-1:]}

    def _set_aside(self, outbox: Outbox, server: Server, batch: list[Change], error: StoreError) -> None:
        if len(batch) == 1:
            outbox.postpone(batch[0].run)
            self.skipped[batch[0].run] = str(error)
            return
        for change in batch:
            self._send(outbox, server, [change])


class Uploader:
    """Uploads in a thread while it is entered. Only leaving it waits, and briefly, for a last upload."""

    def __init__(self, folder: Path, url: str) -> None:
        """Raises InputError for a malformed URL. Any other trouble goes into `status`, and is tried again."""
        self.status = Status()
        """Replaced whole. Its `uploaded` counts from the start."""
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
