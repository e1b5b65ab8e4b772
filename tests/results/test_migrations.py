"""From format 1 to today's, on a station and on a server."""

import json
import sqlite3
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest
import sqlalchemy as sa

from hil import load_results
from hil.errors import StoreError
from hil.results.address import Address
from hil.results.record import Voiding
from hil.results.store import Store, open_store, schema
from hil.results.store.postgres import Server
from hil.results.sync.upload import upload
from tests.postgres import execute
from tests.results.folders import FORMAT_1, START, contents, fill, ids, kill_at, made, of_format_1, sql, stored

OLD_IDS = [run["id"] for run in json.loads((FORMAT_1 / "runs.json").read_text(encoding="utf-8"))]
OLD_COLUMNS = (
    "id, started, part, serial, lot, plan, station, simulated, verdict, bin, complete, partial, bench_seconds, details"
)
OLD_VALUES = "'old', '2024-01-01', 'HM8250A', 'bp001 ', NULL, 'datasheet', 'old-1', false, 'fail', 2, true, false, 1"
OLD_DETAILS = """'{"started": "2024-01-01T00:00:00Z", "software": "0.1.0", "limits_origin": "datasheet"}'"""
OLD_INSERT = f"INSERT INTO runs ({OLD_COLUMNS}) VALUES ({OLD_VALUES}, {OLD_DETAILS})"


@pytest.fixture
def out(tmp_path):
    return of_format_1(tmp_path / "reports")


@pytest.fixture
def old_server(database):
    execute(database, (FORMAT_1 / "postgresql.sql").read_text(encoding="utf-8"))
    return database


def rows(file):
    return [sql(file, f"SELECT {OLD_COLUMNS} FROM runs ORDER BY rowid"), sql(file, "SELECT * FROM measurements")]


def format_of(source):
    with open_store(source) as store:
        return store.format


def without_folder(records):
    return [record.model_copy(update={"folder_id": None}) for record in records]


def test_a_folder_is_backed_up_and_migrated_when_it_is_first_written_to(out):
    before, read = rows(out / "results.sqlite"), stored(out)
    Store.open(out).close()
    assert rows(out / "results.sqlite") == rows(out / "results-format-1.sqlite") == before
    assert (format_of(out), format_of(out / "results-format-1.sqlite")) == (2, 1)
    assert without_folder(stored(out)) == without_folder(read)
    assert [(run.id, run.sequence) for run in read] == [(run, n) for n, run in enumerate(OLD_IDS, 1)]
    assert fill(out, made())[0].sequence == len(OLD_IDS) + 1
    assert len(list(out.glob("*.sqlite"))) == 2


def test_a_migrated_folder_has_the_tables_of_a_new_one(out, tmp_path):
    def layout(folder):
        with Store.open(folder) as store:
            seen = sa.inspect(store.engine)
            tables = {
                name: repr([seen.get_columns(name), seen.get_foreign_keys(name), seen.get_unique_constraints(name)])
                for name in seen.get_table_names()
            }
        file = folder / "results.sqlite"
        others = sql(file, "SELECT sql FROM sqlite_master WHERE type != 'table' AND sql NOT NULL ORDER BY name")
        return tables, others, sql(file, "SELECT * FROM schema_version, schema_revision")

    assert layout(out) == layout(tmp_path / "new")


def test_runs_that_a_wrong_clock_misplaced_on_the_server_are_uploaded_again(out, old_server):
    for edit in (lambda text: sql(out / "results.sqlite", text), lambda text: execute(old_server, text)):
        edit(f"UPDATE runs SET started = '2001-01-01 00:00:00.000000' WHERE id = '{OLD_IDS[1]}'")
    assert ids(stored(old_server)) != OLD_IDS
    assert upload(out, Address.parse(old_server)).uploaded == 2
    assert ids(stored(out)) == ids(stored(old_server)) == OLD_IDS


def test_reading_migrates_and_writes_nothing(hil, out, old_server):
    before = contents(out)
    for source in (out, old_server):
        assert len(hil("runs", "--json", "--out", source).json) == len(OLD_IDS)
        assert (
            hil("report", "--include-simulated", "--since", "2020-01-01", "--out", source, "--to", "r.html").code == 0
        )
        assert len(load_results(source, include_simulated=True))
        assert format_of(source) == 1
    assert hil("store", "check").code == hil("store", "backup", "copy.sqlite").code == 0
    assert contents(out) == before


def test_alembic_is_imported_only_for_a_migration(out, tmp_path):
    program = "import sys, pathlib, hil.cli, hil.results.sync.upload as s; s.Store.open(pathlib.Path(sys.argv[1]))"
    command = [sys.executable, "-c", f"{program}; sys.exit('alembic' in sys.modules)"]
    assert [subprocess.run([*command, folder]).returncode for folder in (tmp_path / "new", out, out)] == [0, 1, 0]


@pytest.mark.parametrize("moment", ["rename to results-format", "ADD COLUMN lot_key", "UPDATE schema_revision"])
def test_a_killed_migration_of_a_folder_loses_nothing(out, moment):
    file = out / "results.sqlite"
    before = rows(file), sql(file, "SELECT * FROM sqlite_master")
    kill_at(moment, "store", "migrate", "--out", out)
    assert (rows(file), sql(file, "SELECT * FROM sqlite_master")) == before
    Store.open(out).close()
    assert (rows(file), format_of(out)) == (before[0], 2)


def test_without_its_backup_a_folder_is_not_migrated(out, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("hil.results.files.rename", full)
    with pytest.raises(StoreError, match=r"results-format-1\.sqlite: No space left"):
        Store.open(out)
    assert format_of(out) == 1


def test_several_may_migrate_at_once(out, old_server):
    def migrate(_):
        with Store.open(out) as store, Server.connect(Address.parse(old_server), upload=True) as server:
            return bool(store.backup), bool(server.migrate())

    with ThreadPoolExecutor(4) as pool:
        assert [sum(each) for each in zip(*pool.map(migrate, range(4)), strict=True)] == [1, 1]
    assert ids(stored(out)) == ids(stored(old_server)) == OLD_IDS


def test_an_older_tester_that_is_still_running_cannot_store_uncounted_runs(out):
    Store.open(out).close()
    with pytest.raises(sqlite3.IntegrityError, match="newer hil"):
        sql(out / "results.sqlite", OLD_INSERT)


def test_sync_migrates_a_server_after_a_backup(hil, old_server):
    query = f"SELECT {OLD_COLUMNS}::text FROM {{}} ORDER BY id"
    before, read = execute(old_server, query.format("runs")), stored(old_server)
    done = hil("sync", "--database", old_server)
    backup = done.err.split()[-1].rstrip(".")
    assert (done.code, format_of(old_server), stored(old_server)) == (0, 2, read)
    assert execute(old_server, query.format("runs")) == execute(old_server, query.format(backup)) == before
    assert "Nothing to do" in hil("store", "migrate", "--database", old_server).out


def test_a_killed_migration_of_a_server_loses_nothing(hil, old_server):
    tables = (
        "SELECT table_name, column_name FROM information_schema.columns WHERE table_schema = 'public' ORDER BY 1, 2"
    )
    before = stored(old_server), execute(old_server, tables)
    kill_at("UPDATE schema_revision", "store", "migrate", "--database", old_server)
    assert (stored(old_server), execute(old_server, tables)) == before
    assert "Migrated" in hil("store", "migrate", "--database", old_server).out
    assert stored(old_server) == before[0]


def test_a_station_of_the_previous_release_uploads_to_a_migrated_server(hil, old_server):
    """With that release's statements."""
    assert hil("store", "migrate", "--database", old_server).code == 0
    assert execute(old_server, "SELECT version FROM schema_version") == [(1,)]
    update = ", ".join(f"{name} = excluded.{name}" for name in OLD_COLUMNS.split(", ")[1:])
    for revision in (1, 2):
        with psycopg.connect(old_server) as connection:
            connection.execute(
                f"INSERT INTO revisions (run, revision) VALUES ('old', {revision}) ON CONFLICT (run) DO UPDATE "
                "SET revision = excluded.revision WHERE revisions.revision < excluded.revision"
            )
            connection.execute(f"{OLD_INSERT} ON CONFLICT (id) DO UPDATE SET {update}")
    [found] = stored(old_server, serial="ＢＰ００１")
    assert (found.serial, found.verdict, found.sequence) == ("bp001 ", "fail", None)


def test_a_user_that_may_not_alter_tables_uploads_before_and_after_the_migration(hil, old_server, tmp_path):
    user = f"station_{old_server.rpartition('/')[2]}"
    execute(old_server, f"CREATE USER {user} PASSWORD 'word'")
    execute(old_server, f"GRANT SELECT, INSERT, UPDATE, DELETE ON ALL TABLES IN SCHEMA public TO {user}")
    url, out = f"postgresql://{user}:word@{old_server.rpartition('@')[2]}", tmp_path / "reports"
    records = fill(out, made("bp001", day=1), made("BP001", "fail", day=0))
    with Store.open(out) as store:
        records[0] = store.void(records[0].id, Voiding(by="QA", reason="Wrong unit", time=START))
    done = hil("sync", "--database", url)
    assert (done.code, format_of(url), stored(url, serial="Bp001")) == (0, 1, records)
    assert "owns its tables" in done.err
    assert hil("store", "migrate", "--database", url).code == 2
    with open_store(url) as reader:
        assert hil("store", "migrate", "--database", old_server).code == 0
        with reader.transaction("read") as connection:
            assert list(connection.scalars(sa.select(schema.runs.c.id).where(schema.runs.c.is_voided))) == ids(
                records[:1]
            )
    records += fill(out, made("BP001 ", day=2))
    done = hil("sync", "--database", url)
    assert (done.code, done.err, format_of(url), stored(url, serial="Bp001")) == (0, "", 2, records)
