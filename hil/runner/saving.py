"""Storing a finished run. A verdict without its record is no verdict."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

from hil.report.html.run import run_report
from hil.results.files import remove, run_path, write_atomic, write_record
from hil.results.record import Plot, Record
from hil.runner.recorder import Recorder


def save(
    record: Record,
    plots: Sequence[Plot],
    recorder: Recorder,
    out: Path,
    traffic: Callable[[], Iterable[bytes]],
    log_traffic: bool,
) -> None:
    """If one place fails, the verdict becomes an error and the others say so."""
    log, page, data = (run_path(out, record).with_suffix(suffix) for suffix in (".log", ".html", ".json"))

    def write_log() -> None:
        if not record.traffic_log and (log_traffic or record.verdict == "error" or record.outputs_off is False):
            write_atomic(log, traffic())
            record.traffic_log = log.relative_to(out).as_posix()

    def in_the_folder(write: Callable[[], object]) -> None:
        # Writing would create a moved folder again, without its database.
        recorder.store.check_in_place()
        write()

    writers: list[Callable[[], object]] = [
        partial(in_the_folder, write_log),
        partial(in_the_folder, lambda: write_atomic(page, run_report(record, list(plots)))),
        partial(in_the_folder, lambda: write_record(out, record)),
        partial(recorder.finish, record),
    ]
    try:
        for write in writers:
            write()
    except Exception as error:  # a fault of our own in the report must not leave a pass without its record either
        if (cause := str(error) or type(error).__name__) not in record.reason:
            record.reason = f"{record.reason} The results could not all be saved. {cause}".strip()
        record.verdict, record.bin, record.bin_name = "error", None, None
        # These may say "pass", and may not be replaceable.
        for path in (page, data):
            with suppress(OSError):
                remove(path)
        # The record before the log, which could take the last of the room.
        _try_all(reversed(writers))
        if record.traffic_log:
            # The page and the records can now name the log.
            _try_all(writers[1:])


def _try_all(writers: Iterable[Callable[[], object]]) -> None:
    for write in writers:
        with suppress(Exception):
            write()
