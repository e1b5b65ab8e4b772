"""Runs made in memory and stored, for the commands that read them."""

import uuid
from datetime import UTC, datetime, timedelta
from itertools import count
from pathlib import Path

from hil.parts.bins import bin_of
from hil.results.record import Measurement, Record
from hil.results.store import Store, schema, sqlite
from hil.results.store.rows import insert_measurements

START = datetime(2026, 3, 9, 12, tzinfo=UTC)
_seconds = count()

UNCOUNTED = [
    {"simulated": True},
    {"partial": True, "complete": False},
    {"partial": True, "complete": False, "verdict": "aborted"},
    {"verdict": "aborted", "complete": False},
    {"verdict": "error", "complete": False},
]


def threshold(value, **fields):
    verdict = "pass" if value is not None and 4.225 <= value <= 4.275 else "fail"
    usual = {"symbol": "V_DET1", "cell": 1, "unit": "V", "low": 4.225, "high": 4.275, "uncertainty": 0.002}
    return Measurement(**usual | {"value": value, "verdict": verdict} | fields)


def run(serial, *taken, day=0, **fields):
    """Each is later than the one before. A number among `taken` stands for a V_DET1 of cell 1."""
    measurements = [each if isinstance(each, Measurement) else threshold(each) for each in taken]
    failed = [each.symbol for each in measurements if each.verdict == "fail"]
    usual = {
        "id": str(uuid.uuid4()),
        "part": "HM8250A",
        "lot": "L1",
        "plan": "datasheet",
        "simulated": False,
        "verdict": "fail" if failed else "pass",
        "reason": f"Failed: {failed[0]}." if failed else "",
        "bin": bin_of(failed[0]) if failed else 1,
        "complete": True,
        "bench_seconds": 88.4,
        "started": START + timedelta(days=day, seconds=next(_seconds)),
        "station": "line-1",
        "software": "0.1.0",
        "limits_origin": "HM8250A datasheet",
    }
    return Record(**usual | fields, serial=serial, measurements=measurements)


def keep(*records, folder="reports"):
    """In one transaction, which is far quicker than one for each."""
    with Store.open(Path(folder)) as store, store.transaction("fill") as connection:
        connection.execute(schema.runs.insert(), [schema.run_row(each) for each in records])
        insert_measurements(connection, records)
        for each in records:
            sqlite.note_change(connection, each.id)
    return records
