import math
import os
import socket
import sqlite3
import time
from contextlib import closing
from datetime import datetime, timedelta, timezone
from shutil import copytree

import psycopg
import pytest

from hil.errors import StoreError
from hil.results.address import Address
from hil.results.record import Measurement
from hil.results.store import Store, open_store
from hil.results.store.postgres import Server
from hil.results.sync.outbox import Outbox
from hil.results.sync.upload import Uploader, upload
from tests.postgres import PASSWORD, execute
from tests.wine import ON_WINE

GOOD = Measurement(symbol="V_DET1", cell=7, value=4.251234567890123, unit="V", low=4.225, high=4.275, verdict="pass")


@pytest.fixture(autouse=True)
def small_pages(monkeypatch):
    monkeypatch.setattr("hil.results.sync.upload.BATCH", 3)
    monkeypatch.setattr("hil.results.sync.outbox.LOOK_BACK", 4)
    monkeypatch.delenv("HIL_DATABASE", raising=False)


@pytest.fixture
def out(tmp_path):
    return tmp_path / "reports"


@pytest.fixture
def make(out, new_record):
    def make(count, folder=out, **fields):
        records = [new_record(**{"verdict": "pass", "measurements": [GOOD] * 2} | fields) for _ in range(count)]
        with Store.open(folder) as store:
            for record in records:
                store.finish(record)
        return records

    return make


def held(where):
    with open_store(where) as store:
        return [repr(record) for record in store.records()]


def send(folder, url):
    status = upload(folder, Address.parse(url))
    assert (status.error, status.pending) == (None, 0)
    return status.uploaded


def edit(folder, statement):
    with closing(sqlite3.connect(folder / "results.sqlite")) as connection, connection:
        connection.execute(statement)


def wait_for(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_runs_reads_the_same_from_either(hil, database, make, monkeypatch):
    odd = Measurement(symbol="R_CO", value=math.inf, uncertainty=math.nan, verdict="fail", note="\0\udcff 线", above=0)
    make(3, lot="批次'; --%s", bin=1, started=datetime(2026, 3, 9, 1, 2, 3, 4, timezone(timedelta(hours=-3))))
    make(1, serial="A\0" + os.urandom(4000).hex(), measurements=[odd], outputs_off=False, seed=0)
    assert hil("runs", "--database", database, "--json").json == []
    monkeypatch.setenv("HIL_DATABASE", database)
    assert hil("sync", "--json").json["uploaded"] == 4
    assert hil("sync", "--to", database).out.startswith("Uploaded 0 runs")
    local = hil("runs", "--json").out
    assert local.count('"format"') == 4
    assert hil("runs", "--database", database, "--json").out == hil("runs", "--out", database, "--json").out == local
    assert len(hil("runs", "--database", database, "--lot", "批次'; --%s", "--json").json) == 3
    assert execute(database, "SELECT count(*) FROM runs WHERE bin = 1") == [(3,)]


def test_a_reader_cannot_write(database, out, make):
    make(1)
    send(out, database)
    with (
        open_store(out, database) as store,
        pytest.raises(StoreError, match="read-only"),
        store.transaction("write to") as connection,
    ):
        connection.exec_driver_sql("DELETE FROM measurements")


def test_the_server_follows_a_run_to_its_end(database, out, new_record):
    record = new_record()
    with Store.open(out) as store:
        for step in (
            lambda: store.begin(record),
            lambda: store.add(record.id, GOOD),  # as a killed run is left
            lambda: store.finish(record.model_copy(update={"reason": "Killed.", "outputs_off": True})),
            lambda: store.finish(record.model_copy(update={"verdict": "pass", "measurements": [GOOD] * 2})),
        ):
            step()
            assert send(out, database) == 1
            assert held(database) == held(out)


def test_a_slow_uploader_cannot_put_back_an_older_state(database, out, new_record):
    record = new_record()
    with Store.open(out) as store:
        store.begin(record)
        store.finish(record.model_copy(update={"verdict": "pass"}))
    send(out, database)
    with Server.connect(Address.parse(database), upload=True) as server:
        assert server.put([(record, 1)], {}) == 0
    assert held(database) == held(out)


@pytest.mark.parametrize("committed", [0, 3])
def test_a_crash_before_or_after_the_commit(database, out, make, monkeypatch, committed):
    def crash(*arguments):
        if arguments[-1]:
            raise SystemExit

    make(5)
    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(*(Outbox, "note") if committed else ("hil.results.store.postgres.insert_measurements",), crash)
        send(out, database)
    assert len(held(database)) == committed
    assert send(out, database) == 5 - committed
    assert held(database) == held(out)


def test_a_second_or_restored_server_gets_what_it_lacks(postgres, database, out, make):
    make(2)
    send(out, database)
    backup = postgres.new_database(copy_of=database)
    make(9)
    send(out, database)
    assert send(out, postgres.new_database()) == 11
    name, backup_name = (url.rpartition("/")[2] for url in (database, backup))
    execute(postgres.url("postgres"), f"DROP DATABASE {name} WITH (FORCE)")
    execute(postgres.url("postgres"), f"ALTER DATABASE {backup_name} RENAME TO {name}")
    assert send(out, database) == 9
    assert held(database) == held(out)


def test_a_server_emptied_during_an_upload(database, out, make):
    def go_on(pending):
        if pending == 4:
            execute(database, "TRUNCATE runs CASCADE")
        return True

    make(7)
    assert "restored" in upload(out, Address.parse(database), go_on).error
    assert send(out, database) == 7


def test_stations_set_up_from_one_copy(database, out, make, tmp_path):
    make(2)
    copy = copytree(out, tmp_path / "copy")
    make(5)
    make(3, copy)
    assert (send(out, database), send(copy, database)) == (7, 3)


@pytest.mark.parametrize("damage", ["details = '{'", "details = '[1]'", "verdict = 'good'", "cell = 1 << 40"])
def test_a_bad_run_is_reported_and_holds_up_no_other(hil, database, out, make, damage):
    bad = make(5)[1]
    edit(out, f"UPDATE measurements SET {damage} WHERE run = '{bad.id}'")
    for uploaded in (4, 0):
        done = hil("sync", "--to", database, "--json")
        assert (done.code, done.json["uploaded"], done.json["pending"]) == (3, uploaded, 1)
        assert list(done.json["skipped"]) == [bad.id]
        assert bad.id in done.err
    edit(out, "UPDATE measurements SET details = '{}', verdict = 'pass', cell = 7")
    assert send(out, database) == 1
    assert held(database) == held(out)


def test_an_outage_says_how_many_wait(hil, postgres, database, out, make, monkeypatch):
    monkeypatch.setattr("hil.results.sync.upload.LONGEST_RETRY", 0.1)
    make(3)
    send(out, database)
    make(2)
    with Uploader(out, database) as uploader:
        wait_for(lambda: uploader.status.uploaded == 2)
        with postgres.stopped():
            make(4)
            done = hil("sync", "--database", database)
            assert done.code == 3
            assert "4 runs waiting" in done.err and "Zq" not in done.err
            uploader.poke()
            wait_for(lambda: uploader.status.error and uploader.status.pending == 4)
        wait_for(lambda: (uploader.status.error, uploader.status.pending) == (None, 0))
    assert held(database) == held(out)


def test_a_server_that_never_answers(out, make):
    make(1)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        url = f"postgres://hil@127.0.0.1:{silent.getsockname()[1]}/x?connect_timeout=2"
        with Uploader(out, url) as uploader, silent.accept()[0]:
            make(1)
            wait_for(lambda: uploader.status.error)
            assert "timeout" in uploader.status.error
            silent.close()


def test_a_server_that_falls_silent_holds_no_local_lock(database, out, make, monkeypatch):
    monkeypatch.setattr("hil.results.store.postgres.UPLOAD_SILENCE", 1.0)
    monkeypatch.setattr("hil.results.store.sqlite.BUSY_SECONDS", 0.1)
    send(out, database)
    make(1)
    with psycopg.connect(database) as other:
        other.execute("LOCK measurements")
        with Uploader(out, database) as uploader:
            wait_for(lambda: other.execute("SELECT 1 FROM pg_locks WHERE NOT granted").fetchone())
            make(1)
            wait_for(lambda: uploader.status.error)
            assert "no answer" in uploader.status.error
            other.rollback()
    send(out, database)
    assert held(database) == held(out)


def test_tables_that_are_not_ours(hil, database):
    execute(database, "CREATE TABLE runs (name text)")
    done = hil("sync", "--to", database)
    assert done.code == 2 and "not a database of hil results" in done.err


def test_every_way_to_give_the_password(hil, postgres, database, out, make, monkeypatch, write, caplog):
    caplog.set_level("DEBUG")
    caplog.set_level("DEBUG", "psycopg")
    caplog.set_level("DEBUG", "sqlalchemy")
    make(1)
    place, said = database.rpartition("@")[2], []

    def sync(url, code=0):
        done = hil("sync", "--to", url, "--json")
        assert done.code == code, done.err
        said.append(done.out + done.err)

    sync(database)
    sync(f"postgres://hil:{PASSWORD}@{place}")
    sync(f"postgresql://{place}?user=hil&password={PASSWORD}")
    sync(f"postgresql://hil:Zq@{place}", 2)
    sync(f"{database}x", 2)
    if not ON_WINE:  # libpq opens no file without NtFlushBuffersFileEx, which Wine 8 lacks.
        with monkeypatch.context() as patch:
            passwords = write("pgpass", "*:*:*:hil:" + PASSWORD.replace(":", r"\:"))
            passwords.chmod(0o600)
            patch.setenv("PGPASSFILE", str(passwords))
            sync(f"postgresql://hil@{place}")
    monkeypatch.setenv("PGPASSWORD", PASSWORD)
    sync(f"postgresql://hil@{place}")
    if os.name != "nt":
        name = place.rpartition("/")[2]
        sync(f"postgresql://hil@/{name}?host={postgres.folder}&port={postgres.port}")
        sync(f"postgresql://hil@{str(postgres.folder).replace('/', '%2F')}:{postgres.port}/{name}")
    assert "Zq" not in "".join(said) + caplog.text
    assert b"Zq1" not in b"".join(path.read_bytes() for path in out.iterdir())


@pytest.mark.parametrize(
    ("table", "action"),
    [
        ("runs", "RAISE EXCEPTION 'unknown work order'"),
        ("runs", "RAISE EXCEPTION 'unknown work order' USING ERRCODE = 'insufficient_privilege'"),
        ("runs", "RAISE EXCEPTION 'unknown work order' USING ERRCODE = '55000'"),
        ("runs", "PERFORM 1 FROM work_orders"),
        ("runs", "RETURN NULL"),
        ("measurements", "RETURN NULL"),
        ("measurements", "ASSERT false"),
    ],
)
def test_a_run_that_a_trigger_refuses_holds_up_no_other(hil, database, out, make, table, action):
    send(out, database)
    bad = make(5)[1]
    key = "id" if table == "runs" else "run"
    body = f"BEGIN IF NEW.{key} = '{bad.id}' THEN {action}; END IF; RETURN NEW; END"
    execute(database, f"CREATE FUNCTION rule() RETURNS trigger LANGUAGE plpgsql AS $$ {body} $$")
    execute(database, f"CREATE TRIGGER rule BEFORE INSERT ON {table} FOR EACH ROW EXECUTE FUNCTION rule()")
    for uploaded in (4, 0):
        done = hil("sync", "--to", database, "--json")
        assert (done.code, done.json["uploaded"], done.json["pending"]) == (3, uploaded, 1)
        assert list(done.json["skipped"]) == [bad.id] and bad.id in done.err
    execute(database, "DROP FUNCTION rule CASCADE")
    assert send(out, database) == 1
    assert held(database) == held(out)


def test_a_fault_that_concerns_every_run_is_not_blamed_on_each(database, out, make):
    send(out, database)
    make(2)
    execute(database, "ALTER TABLE measurements DROP COLUMN marginal")
    status = upload(out, Address.parse(database))
    assert (status.pending, status.skipped) == (2, {}) and "marginal" in status.error
