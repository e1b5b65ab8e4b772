"""The warnings that belong beside a figure or a decision which rests on many runs."""

from collections.abc import Iterable
from datetime import datetime

from hil.results.order import PREPARATION, R
from hil.results.record import Record
from hil.results.store.queries import Run


class ClockCheck:
    """Finds the stations whose times contradict their sequence. Give it the runs in the order of testing."""

    def __init__(self) -> None:
        self._latest: dict[str, datetime] = {}
        self._stations: dict[str, None] = {}

    def add(self, run: R) -> R:
        """Returns the run, so that a stream can pass through."""
        if run.sequence is not None:
            folder = run.folder_id or run.station
            latest = self._latest[folder] = max(run.started, self._latest.get(folder, run.started))
            if latest - run.started > PREPARATION:
                self._stations[run.station] = None
        return run

    def warnings(self) -> list[str]:
        return [
            f"The times of the runs at {station} do not follow their order of testing, so its clock was wrong for "
            "some of them. The runs count in the order of testing, but --since and --until go by the clock."
            for station in self._stations
        ]


def warnings_of(runs: Iterable[Record | Run]) -> list[str]:
    """Each warning once: those about the clock, then those of the runs that are not voided."""
    clock = ClockCheck()
    own: dict[str, None] = {}
    for run in runs:
        clock.add(run)
        if not run.voided:
            own.update(dict.fromkeys(run.warnings))
    return [*clock.warnings(), *own]
