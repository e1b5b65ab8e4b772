import csv
import json
import sqlite3
import subprocess
import sys
import tempfile
import uuid
from contextlib import closing
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

from benchmarks.common import cost, table
from hil.parts.bins import bin_of
from hil.results.record import Record
from hil.results.store import Store, schema
from hil.results.store.sqlite import FILE_NAME

SIZES = (10_000, 100_000)
START = datetime(2026, 3, 2, tzinfo=UTC)


def pattern():
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "hil", "run", "HM8250A", "--sim", "--json", "--out", folder]
        return Record.model_validate_json(subprocess.run(command, check=True, capture_output=True).stdout)


def insert(database, name, rows):
    marks = ", ".join("?" * len(rows[0]))
    database.executemany(f"INSERT INTO {name} ({', '.join(rows[0])}) VALUES ({marks})", [[*r.values()] for r in rows])


def fill(folder, record, size):
    """Copies of a record with scattered values, at four stations. Half of the units that fail are retested."""
    Store.open(folder).close()
    random = np.random.default_rng(1)
    header, *taken = (
        row | {"details": json.dumps(row["details"])}
        for row in (schema.run_row(record), *schema.measurement_rows(record))
    )
    spreads = [(m["high"] - m["value"]) / 3.4 if m["value"] and m["high"] else 0 for m in taken]
    unit, retest = 0, False
    with closing(sqlite3.connect(folder / FILE_NAME)) as database, database:
        database.executescript("PRAGMA journal_mode=OFF; PRAGMA synchronous=OFF; PRAGMA cache_size=-200000")
        for number in range(size):
            run = str(uuid.UUID(bytes=random.bytes(16)))
            rows = [m | {"run": run} for m in taken]
            for m, error in zip(rows, random.normal(0, spreads).tolist(), strict=True):
                if error:
                    m["value"] += error
                    m["verdict"] = "pass" if (m["low"] or -np.inf) <= m["value"] <= m["high"] else "fail"
            cause = next((m["symbol"] for m in rows if m["verdict"] == "fail"), None)
            unit += not retest
            retest = bool(cause) and number % 2 == 0
            started = START + timedelta(seconds=30 * number)
            details = json.dumps(
                json.loads(header["details"]) | {"started": started.isoformat(), "sequence": number + 1}
            )
            facts = {"started": f"{started:%Y-%m-%d %H:%M:%S.%f}", "details": details}
            facts |= {"id": run, "serial": f"A{unit:06}", "serial_key": f"A{unit:06}", "lot": f"L{unit // 3000}"}
            facts |= {"sequence": number + 1}
            facts |= {"station": f"line-{random.integers(1, 5)}", "verdict": "fail" if cause else "pass"}
            insert(database, "runs", [header | facts | {"bin": bin_of(cause) if cause else 1}])
            insert(database, "measurements", rows)
        database.commit()
        database.execute("PRAGMA journal_mode=WAL")


def others(folder):
    """The other commands that read a whole store."""
    rows = []
    for command in ("runs", "stats capability --symbol V_DET1", "export --to all.csv", "export --to all.stdf"):
        words = [folder / word if word.startswith("all.") else word for word in command.split()]
        seconds, megabytes = cost(*words, "--include-simulated", "--out", folder)
        rows.append([f"`hil {command}`", f"{seconds:.1f} s", f"{megabytes:.0f} MB"])
    with (folder / "all.csv").open(encoding="utf-8") as exported:
        assert len({row["run_id"] for row in csv.DictReader(exported)}) == SIZES[0]
    return rows


def one_size(record, size):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        fill(folder, record, size)
        seconds, megabytes = cost("report", "--include-simulated", "--out", folder, "--to", folder / "page.html")
        return (
            seconds,
            megabytes,
            (folder / "page.html").stat().st_size / 1000,
            others(folder) if size == SIZES[0] else [],
        )


def run():
    record = pattern()
    costs = [one_size(record, size) for size in SIZES]
    rows = [
        [f"{size:,}", f"{seconds:.1f} s", f"{megabytes:.0f} MB", f"{page:.0f} kB"]
        for size, (seconds, megabytes, page, _) in zip(SIZES, costs, strict=True)
    ]
    return f"""
## Reports across runs

The whole `hil report` command on SQLite, over HM8250A datasheet runs of {len(record.measurements)} measurements each.
The larger store takes {costs[1][0] / costs[0][0]:.1f} times as long.

{table(["Stored runs", "Wall time", "Peak memory", "Page"], rows)}

{table([f"Other commands, on {SIZES[0]:,} runs", "Wall time", "Peak memory"], costs[0][3])}
"""
