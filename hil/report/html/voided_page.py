"""Showing on a run's stored page that the run was voided."""

import re
from pathlib import Path

from hil.errors import StoreError
from hil.report.html.run import run_report
from hil.results.files import run_path, write_atomic
from hil.results.record import Record

_VERDICT_PARTS = (r"<title>.*?</title>", r"<style>.*?</style>", r'<section class="verdict.*?</section>')


def mark_voided(folder: Path, record: Record) -> None:
    """Only the title, the styles and the verdict are replaced, since the waveforms are kept nowhere but in the page."""
    path = run_path(folder, record).with_suffix(".html")
    try:
        page = path.read_text(encoding="utf-8", errors="replace")
    except FileNotFoundError:  # A killed run has no page.
        return
    except OSError as error:
        raise StoreError(f"Cannot read {path}: {error.strerror or error}") from error
    fresh = run_report(record)
    for pattern in _VERDICT_PARTS:
        old, new = (re.search(pattern, text, re.DOTALL) for text in (page, fresh))
        if not (old and new):
            raise StoreError(f"{path} is not as hil wrote it. Make a new page with hil report --run {record.id[:8]}.")
        page = page[: old.start()] + new[0] + page[old.end() :]
    write_atomic(path, page)
