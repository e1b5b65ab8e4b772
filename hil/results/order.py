"""Putting the runs of several results folders in one order, although their clocks may have been wrong.

A folder numbers its runs, and that sequence is always kept. Between folders there is only the clock. Where a folder's
times contradict its sequence, nothing tells which of the times is the wrong one. A pass is then placed as early as the
times allow and any other run as late, so that a wrong clock does not put a pass after another station's failure.
"""

import secrets
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import UTC, datetime, timedelta
from itertools import accumulate, pairwise
from typing import Protocol, TypeVar

from hil.results.record import RunVerdict

BRANCHES_KEPT = 8
PREPARATION = timedelta(minutes=1)
"""A run has its starting time a moment before it is stored. Another process may store a run in between."""


class Ordered(Protocol):
    """A Record, or any other object that has the columns `schema.ORDER_COLUMNS`."""

    id: str
    started: datetime
    sequence: int | None
    folder_id: str | None
    station: str
    verdict: RunVerdict


R = TypeVar("R", bound=Ordered)


def in_order(runs: Iterable[R]) -> list[R]:
    """Oldest first. A run without a sequence, which an older station uploaded, is placed by its time alone."""
    given = list(runs)
    times: dict[str, datetime] = {}
    for history in _histories(given):
        for run, time in zip(history, _times(history), strict=True):
            times[run.id] = min(time, times.get(run.id, time))
    return sorted(given, key=lambda run: (times.get(run.id) or start_of(run), run.sequence or 0, run.id))


def branch(folder_id: str | None, sequence: int) -> str:
    """The id of a folder from run `sequence` on, after it was copied, moved or restored.

    The original may go on with the same numbers, so the two need different ids. The new id names the earlier ones,
    as in "1-4f0c…/901-77b2…", so the runs from before the copy still come first.
    """
    earlier = folder_id.split("/")[1 - BRANCHES_KEPT :] if folder_id else []
    return "/".join([*earlier, f"{sequence}-{secrets.token_hex(6)}"])


def is_one_history(last_sequences: Mapping[str | None, int]) -> bool:
    """Whether the sequence alone orders some runs. `last_sequences` has their highest for each `folder_id`.

    It does not if a folder went on after it was copied, and the runs of both are among them.
    """
    folders = sorted((folder or "" for folder in last_sequences), key=len)
    if not all(folders):
        return False
    for earlier, later in pairwise(folders):
        first = later.removeprefix(f"{earlier}/").partition("-")[0]
        if not (later.startswith(f"{earlier}/") and first.isdecimal() and last_sequences[earlier] < int(first)):
            return False
    return True


def _histories(runs: Sequence[Ordered]) -> Iterator[list[Ordered]]:
    """Each folder's runs in their sequence, with those that it took over when it was copied."""
    branches: dict[str, list[Ordered]] = defaultdict(list)
    folders = set()
    for run in runs:
        if run.sequence is not None:
            folder = run.folder_id or run.station
            folders.add(folder)
            branches[folder.rpartition("/")[2]].append(run)
    for folder in folders:
        names = folder.split("/")
        history = list(branches[names[-1]])
        for name, following in pairwise(names):
            if (first := following.partition("-")[0]).isdecimal():
                history += [run for run in branches[name] if (run.sequence or 0) < int(first)]
        yield sorted(history, key=lambda run: (run.sequence, run.id))


def _times(history: Sequence[Ordered]) -> Iterator[datetime]:
    """A time for each run that never goes back. It is the run's own if the clock was never set back."""
    started = [start_of(run) for run in history]
    earliest = list(accumulate(reversed(started), min))[::-1]
    # A time that still lies in the future, and that a later run contradicts, is known to be the wrong one.
    now = datetime.now(UTC)
    latest = accumulate((early if own > now else own for own, early in zip(started, earliest, strict=True)), max)
    chosen = (
        early if run.verdict == "pass" else late for run, early, late in zip(history, earliest, latest, strict=True)
    )
    return accumulate(chosen, max)


def start_of(run: Ordered) -> datetime:
    """SQLite returns its times, which are in UTC, without a zone."""
    return run.started if run.started.tzinfo else run.started.replace(tzinfo=UTC)
