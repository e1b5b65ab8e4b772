"""Runs as a tidy table, one row a measurement: the columns of the CSV export and of `hil.load_results`."""

import warnings
from collections.abc import Iterator
from datetime import date
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hil.results.record import JUDGED, Measurement, Record, is_standard, standing
from hil.results.store import Selection, open_store
from hil.results.store.rows import batches
from hil.results.wording import outcome, reason

if TYPE_CHECKING:
    import pandas as pd

TEXT, NUMBER, WHOLE, FLAG, TIME = "string", "float64", "Int64", "bool", "datetime64[us, UTC]"
COLUMNS = {
    "started": TIME,
    **dict.fromkeys(["part", "lot", "serial"], TEXT),
    "simulated": FLAG,
    **dict.fromkeys(["run_verdict", "symbol"], TEXT),
    "cell": WHOLE,
    "value": NUMBER,
    "unit": TEXT,
    **dict.fromkeys(["low", "high"], NUMBER),
    "verdict": TEXT,
    "marginal": FLAG,
    **dict.fromkeys(["uncertainty", "above", "below", "typical", "temperature"], NUMBER),
    "conditions": TEXT,
    "point": NUMBER,
    **dict.fromkeys(["derived", "provisional", "countable", "complete", "partial"], FLAG),
    "bin": WHOLE,
    **dict.fromkeys(["bin_name", "title", "note", "cause", "reason", "plan", "board", "station", "operator"], TEXT),
    "bench_seconds": NUMBER,
    **dict.fromkeys(["calibration_override", "limits_origin", "software", "run_id", "widened", "warnings"], TEXT),
    "voided": FLAG,
    **dict.fromkeys(["voided_by", "voided_reason"], TEXT),
}
"""Each column's name, with its dtype."""

_OF_RUN = [name for name in COLUMNS if name in Record.model_fields and name != "verdict"]
_OF_MEASUREMENT = [name for name in COLUMNS if name in Measurement.model_fields]
_EMPTY = {name: False if kind == FLAG else None for name, kind in COLUMNS.items()}
_BLOCK = 20_000


def rows(record: Record) -> Iterator[dict[str, Any]]:
    """The keys are in the order of COLUMNS. A run that measured nothing still has one row, so that it is not lost."""
    run = _EMPTY | {name: getattr(record, name) for name in _OF_RUN}
    run |= {"run_id": record.id, "run_verdict": outcome(record).lower(), "reason": reason(record)}
    run |= {"widened": " ".join(record.widened), "warnings": " ".join(record.warnings), "voided": bool(record.voided)}
    if record.voided:
        run |= {"voided_by": record.voided.by, "voided_reason": record.voided.reason}
    counts = standing(record) in JUDGED and not record.simulated
    for each in record.measurements:
        own = {name: getattr(each, name) for name in _OF_MEASUREMENT}
        own["point"] = next(iter(each.conditions.values()), None)
        yield run | own | {"conditions": conditions(each), "countable": counts and is_standard(each)}
    if not record.measurements:
        yield run


def conditions(measurement: Measurement) -> str:
    return " ".join(f"{name}={value:.9g}" for name, value in sorted(measurement.conditions.items()))


def load_results(
    source: str | Path = "reports",
    *,
    lot: str | None = None,
    serial: str | None = None,
    part: str | None = None,
    plan: str | None = None,
    station: str | None = None,
    since: str | date | None = None,
    until: str | date | None = None,
    include_simulated: bool = False,
) -> "pd.DataFrame":
    """The measurements in a results folder, or at a database's URL, oldest first. See docs/exports.md."""
    import pandas as pd

    def frame(block: list[dict[str, Any]]) -> pd.DataFrame:
        values = {name: [None if row[name] == "" else row[name] for row in block] for name in COLUMNS}
        return pd.DataFrame({name: pd.Series(values[name], dtype=kind) for name, kind in COLUMNS.items()})

    selection = Selection.of(since, until, lot=lot, serial=serial, part=part, plan=plan, station=station)
    with open_store(source) as store:
        found = chain.from_iterable(map(rows, selection.records_once(store, None if include_simulated else False)))
        # In blocks, since a row is far smaller in a frame than as a dictionary.
        frames = [frame(block) for block in batches(found, _BLOCK)]
        if not frames and selection.count(store, simulated=True):
            warnings.warn(
                f"Every run {selection.place(store)} is simulated. Pass include_simulated=True.", stacklevel=2
            )
    return pd.concat(frames, ignore_index=True) if frames else frame([])
