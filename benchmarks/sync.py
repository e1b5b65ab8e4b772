import statistics
import tempfile
import time
import uuid
from datetime import UTC, datetime
from pathlib import Path

from benchmarks.common import table
from hil.results.address import Address
from hil.results.record import Measurement, Record
from hil.results.store import Store, schema
from hil.results.sync.upload import upload
from tests.postgres import execute, running

SIZES = (100, 100_000)
MEASUREMENTS = 60
TIMED_RUNS = 40
TAKEN = Measurement(
    symbol="V_DET1", cell=7, value=4.2512, unit="V", low=4.225, high=4.275, verdict="pass", title="Overcharge"
)
# The same ids on both sides, spread like UUIDs.
OLD_ID = "CAST(n * 2654435761 % 4294967296 AS TEXT)"


def seconds(function, *arguments):
    started = time.perf_counter()
    function(*arguments)
    return time.perf_counter() - started


def new_run(store, adds, finishes):
    record = Record(
        id=str(uuid.uuid4()),
        part="HM8250A",
        plan="production",
        simulated=True,
        started=datetime.now(UTC),
        station="line-1",
        software="hil",
        limits_origin="datasheet",
    )
    store.begin(record)
    for _ in range(MEASUREMENTS):
        record.measurements.append(TAKEN)
        adds.append(seconds(store.add, record.id, TAKEN))
    record.verdict = "pass"
    finishes.append(seconds(store.finish, record))


def copies(target, size, on_server=False):
    """SQL that repeats a table's rows as those of `size` other runs."""
    changed = {"id": OLD_ID, "run": OLD_ID, "number": "-n"}
    names = [column.name for column in target.c if not (on_server and column.name in schema.DERIVED)]
    columns = ", ".join(changed.get(name, f'"{name}"') for name in names)
    numbers = f"WITH RECURSIVE s(n) AS (SELECT CAST(1 AS BIGINT) UNION ALL SELECT n + 1 FROM s WHERE n < {size})"
    return f"{numbers} INSERT INTO {target.name} SELECT {columns} FROM s CROSS JOIN {target.name}"


def one_size(size, url):
    address, adds, finishes = Address.parse(url), [], []

    def send(expected):
        status = upload(Path(folder), address)
        if (status.error, status.uploaded) != (None, expected):
            raise RuntimeError(status)

    with tempfile.TemporaryDirectory() as folder, Store.open(Path(folder)) as store:
        new_run(store, [], [])
        send(1)
        with store.engine.begin() as connection:
            for each in (schema.runs, schema.measurements, schema.changes):
                connection.exec_driver_sql(copies(each, size))
        for each in (schema.runs, schema.revisions):
            execute(url, copies(each, size, on_server=True))
        for _ in range(TIMED_RUNS):
            new_run(store, adds, finishes)
        sending = seconds(send, TIMED_RUNS) / TIMED_RUNS
        idle = [seconds(send, 0) for _ in range(9)]
    times = (statistics.mean(adds), statistics.mean(finishes), sending, statistics.median(idle))
    return [f"{size:,}", *(f"{1000 * each:.1f} ms" for each in times)]


def run():
    with running() as server:
        rows = [one_size(size, server.new_database()) for size in SIZES]
    header = ["Runs stored and uploaded", "Store a measurement", "Finish a run", "Upload a run", "Find that none waits"]
    return f"""
## Storing and uploading

Wall time, with {MEASUREMENTS} measurements a run. Storing includes the wait for the disk, so it depends on the drive.
The server is on loopback, does not wait for its disk, and holds the earlier runs without their measurements.

{table(header, rows)}
"""
