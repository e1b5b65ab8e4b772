import math
import sqlite3
import subprocess
import sys
from contextlib import closing
from datetime import UTC, date, datetime, timedelta, timezone
from itertools import islice

import pytest
import sqlalchemy as sa
from sqlalchemy.dialects import postgresql

from hil.errors import InputError, StoreError
from hil.results.record import InstrumentInfo, Measurement, Retry
from hil.results.store import Store, schema

GOOD = Measurement(symbol="V_DET1", cell=7, value=4.251234567890123, unit="V", low=4.225, high=4.275, verdict="pass")
BAD = Measurement(symbol="OPEN_WIRE", verdict="fail", title="Open wire", note="CO stayed high", provisional=True)
NOON = datetime(2026, 3, 9, 12, tzinfo=UTC)

# Stores a run for each id, and dies without closing anything.
WRITER = """
import os, sys
from pathlib import Path
from hil.results.record import Measurement, Record
from hil.results.store import Store
store = Store.open(Path(sys.argv[1]))
for id in sys.argv[3:]:
    store.begin(Record.model_validate_json(sys.argv[2]).model_copy(update={"id": id}))
    for cell in range(3):
        store.add(id, Measurement(symbol="V_DET1", cell=cell, verdict="pass"))
os._exit(0)
"""


@pytest.fixture
def store(tmp_path):
    with Store.open(tmp_path) as opened:
        yield opened


def execute(folder, statement):
    with closing(sqlite3.connect(folder / "results.sqlite")) as connection, connection:
        connection.execute(statement)


@pytest.mark.parametrize("zone", [UTC, timezone(timedelta(hours=8)), None])
def test_a_record_comes_back_as_stored(store, new_record, zone):
    record = new_record(
        started=datetime(2026, 3, 9, 1, 2, 3, 456789, tzinfo=zone),
        finished=NOON,
        lot="批次'; --",
        capacitors={"TOV": 1e-7},
        instruments=[
            InstrumentInfo(name="a", driver="b", resource="c", identity="d", calibration_due=date(2027, 1, 1))
        ],
        retries=[Retry(bench_seconds=1.5, source="cells", cause="timeout")],
        outputs_off=False,
        measurements=[GOOD, BAD],
    )
    store.begin(record)
    assert [found.model_dump_json() for found in store.records()] == [record.model_dump_json()]


def test_values_that_no_column_holds_come_back_too(store, new_record):
    odd = Measurement(symbol="R_CO", value=math.inf, uncertainty=math.nan, typical=-math.inf, verdict="fail")
    store.begin(new_record(serial="A\0\udcff", operator="\udcfe", measurements=[odd]))
    (found,) = store.records(serial="A\0\udcff")
    assert (found.serial, found.operator) == ("A\0\udcff", "\udcfe")
    assert repr(found.measurements) == repr([odd])


def test_finish_can_be_repeated(store, new_record):
    record = new_record()
    store.begin(record)
    for measurement in (GOOD, BAD):
        record.measurements.append(measurement)
        store.add(record.id, measurement)
    for verdict in ("fail", "error"):
        record.verdict = verdict
        store.finish(record)
        assert list(store.records(verdict=verdict)) == [record]


def test_finish_stores_what_begin_and_add_missed(store, new_record):
    record = new_record(verdict="fail", measurements=[GOOD, BAD])
    store.finish(record)
    assert list(store.records()) == [record]


def test_finish_loses_no_added_measurement(store, new_record):
    record = new_record()
    store.begin(record)
    store.add(record.id, BAD)
    store.finish(record)
    assert next(store.records()).measurements == [BAD]


def test_processes_share_a_new_file_and_their_killed_runs_read_as_aborted(tmp_path, new_record):
    command = [sys.executable, "-c", WRITER, str(tmp_path), new_record().model_dump_json()]
    writers = [subprocess.Popen([*command, *(f"{n}-{run}" for run in range(4))]) for n in range(3)]
    assert [writer.wait(60) for writer in writers] == [0, 0, 0]
    with Store.open(tmp_path, create=False) as store:
        found = [(record.verdict, [m.cell for m in record.measurements]) for record in store.records()]
    assert found == [("aborted", [0, 1, 2])] * 12


def test_records_come_in_the_order_of_testing_across_pages_and_time_zones(store, new_record, monkeypatch):
    monkeypatch.setattr("hil.results.store.database.PAGE", 2)
    times = [(NOON + timedelta(minutes=n // 3)).astimezone(timezone(timedelta(hours=-n))) for n in range(8)]
    records = [new_record(id=str(n), started=time, measurements=[GOOD] * n) for n, time in enumerate(times)]
    for record in records:
        store.begin(record)
    assert list(store.records()) == records
    assert list(store.records(since=times[3], before=times[6])) == records[3:6]


@pytest.mark.parametrize(
    "wanted",
    [{name: "other"} for name in ("lot", "serial", "part", "plan", "station", "id")]
    + [{"simulated": False}, {"verdict": "fail"}, {"lot": ""}],
)
def test_filters(store, new_record, wanted):
    record = new_record(**{"simulated": True} | wanted)
    store.begin(new_record(simulated=True))
    store.begin(record)
    assert list(store.records(**wanted)) == [record]


@pytest.mark.parametrize("name", ["a b", "结果", "a#b%20c", *["a?mode=ro"] * (sys.platform != "win32")])
def test_any_folder_name(tmp_path, name):
    Store.open(tmp_path / name).close()
    assert [path for path in tmp_path.rglob("*") if path.is_file()] == [tmp_path / name / "results.sqlite"]


def test_commits_are_durable(store):
    with store.engine.connect() as connection:
        settings = [connection.exec_driver_sql(f"PRAGMA {name}").scalar() for name in ("journal_mode", "synchronous")]
    assert settings == ["wal", 2]


def test_reading_creates_nothing(tmp_path):
    with pytest.raises(InputError, match="no results"):
        Store.open(tmp_path / "typo", create=False)
    assert not list(tmp_path.iterdir())


def test_a_folder_that_is_a_file(tmp_path):
    (tmp_path / "out").touch()
    with pytest.raises(InputError, match="Cannot keep results in"):
        Store.open(tmp_path / "out")


@pytest.mark.parametrize("create", [True, False])
@pytest.mark.parametrize("sql", [True, False])
def test_a_file_that_is_not_ours_is_refused_and_left_alone(tmp_path, create, sql):
    path = tmp_path / "results.sqlite"
    if sql:
        execute(tmp_path, "CREATE TABLE runs (name)")
    else:
        path.write_text("serial,verdict\n" * 100)
    before = path.read_bytes()
    with pytest.raises(InputError, match=r"results\.sqlite.* not a database"):
        Store.open(tmp_path, create)
    assert path.read_bytes() == before


def test_a_newer_schema_is_refused(tmp_path, store):
    execute(tmp_path, "UPDATE schema_version SET version = 99")
    with pytest.raises(InputError, match=r"newer hil.*99"):
        Store.open(tmp_path)


def test_a_locked_file_is_reported_and_can_still_be_read(tmp_path, new_record, monkeypatch):
    monkeypatch.setattr("hil.results.store.sqlite.BUSY_SECONDS", 0.02)
    with Store.open(tmp_path) as store, closing(sqlite3.connect(tmp_path / "results.sqlite")) as other:
        other.execute("BEGIN IMMEDIATE")
        with pytest.raises(StoreError, match=r"results\.sqlite: database is locked"):
            store.begin(new_record())
        with pytest.raises(StoreError, match="locked"):
            Store.open(tmp_path)
        with Store.open(tmp_path, create=False) as reader:
            assert list(reader.records()) == []


def test_a_run_begins_once_and_before_its_measurements(store, new_record):
    record = new_record()
    with pytest.raises(StoreError, match=record.id):
        store.add(record.id, GOOD)
    store.begin(record)
    with pytest.raises(StoreError, match=record.id):
        store.begin(record)


def test_a_damaged_row_is_reported(tmp_path, store, new_record):
    store.begin(new_record())
    execute(tmp_path, "UPDATE runs SET details = '{'")
    with pytest.raises(StoreError, match="Cannot read"):
        list(store.records())


def test_postgresql_would_keep_doubles():
    statement = str(sa.schema.CreateTable(schema.measurements).compile(dialect=postgresql.dialect()))
    assert "value DOUBLE PRECISION" in statement
    assert "ROWID" not in statement


@pytest.mark.parametrize("year", ["2025", "2027"])
def test_every_run_is_read_once_after_a_wrong_clock_was_corrected_by_sql(store, new_record, monkeypatch, year):
    monkeypatch.setattr("hil.results.store.database.PAGE", 2)
    for n in range(5):
        store.begin(new_record(id=str(n), started=NOON + timedelta(minutes=n)))
    with store.engine.begin() as connection:
        connection.execute(sa.text("UPDATE runs SET started = replace(started, '2026', :year)"), {"year": year})
    assert [record.id for record in islice(store.records(), 9)] == list("01234")


def test_saving_a_run_in_progress_writes_only_its_new_measurements(store, new_record, monkeypatch):
    """A sweep is saved after each of its thousands of tests."""
    written, row = [], schema.measurement_row
    monkeypatch.setattr(schema, "measurement_row", lambda each: written.append(each) or row(each))
    record = new_record()
    for measurement in (GOOD, BAD, GOOD):
        record.measurements.append(measurement)
        store.finish(record)
    assert next(store.records()).measurements == written == [GOOD, BAD, GOOD]
