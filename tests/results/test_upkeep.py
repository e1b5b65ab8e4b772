"""hil store check, backup, rebuild and archive."""

import json
import math
import os
import shutil
from pathlib import Path

import pytest

from hil.results.address import Address
from hil.results.files import record_files, run_path, write_atomic
from hil.results.order import in_order
from hil.results.record import Measurement, Voiding
from hil.results.store import Store
from hil.results.sync.upload import upload
from tests.results.folders import FORMAT_1, START, contents, fill, ids, kill_at, made, of_format_1, save, sql, stored

VOIDING = Voiding(by="QA", reason="Bent probe", time=START)
ARCHIVE = ("store", "archive", "--before", "2024-03-15", "--to", "old.sqlite")
NEW = 10
"""A day after that date."""


@pytest.fixture
def out(tmp_path, monkeypatch):
    monkeypatch.delenv("HIL_DATABASE", raising=False)
    monkeypatch.setattr("hil.results.store.upkeep.access.IN_USE_SECONDS", 0.05)
    return tmp_path / "reports"


def killed(out, **fields):
    with Store.open(out) as store:
        store.begin(record := made(verdict="aborted", finished=None, **fields))
    return record


def void(out, record):
    with Store.open(out) as store:
        return store.void(record.id, VOIDING)


def send(out, url):
    status = upload(out, Address.parse(url))
    assert (status.error, status.pending) == (None, 0)
    return status.uploaded


def test_a_real_run_and_values_that_json_lacks_are_no_problem(hil, out):
    assert hil("run", "HM5421-B", "--sim", "--plan", "production", "--log-traffic").code == 0
    fill(out, made("电池\udcff", measurements=[Measurement(symbol="R", value=math.inf, verdict="pass")]))
    killed(out)
    before = stored(out)
    done = hil("store", "check")
    assert done.code == 0 and "3 runs in the database, 2 JSON records. No problem" in done.out
    done = hil("store", "rebuild", "--json")
    assert (done.code, done.json["only_in_old"], done.json["notes"], stored(out)) == (0, 1, [], before)


FAULTS = {
    "differ": lambda out, _: sql(out / "results.sqlite", "UPDATE runs SET verdict = 'pass'"),
    "cannot be read": lambda out, _: sql(out / "results.sqlite", "UPDATE measurements SET details = '{'"),
    "Some runs": lambda out, _: sql(out / "results.sqlite", "UPDATE runs SET details = '[1]'"),
    "lacks run": lambda out, _: sql(out / "results.sqlite", "UPDATE runs SET id = 'x' || id, serial = 'B'"),
    "is missing": lambda _, file: file.unlink(),
    "is damaged": lambda _, file: os.truncate(file, 100),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_check_finds_what_rebuild_repairs(hil, out, fault):
    records = fill(out, made(verdict="fail"))
    FAULTS[fault](out, next(record_files(out)))
    done = hil("store", "check")
    assert done.code == 3 and fault in done.out
    assert (hil("store", "rebuild").code, hil("store", "check").code, stored(out)) == (0, 0, records)


def test_what_cannot_be_recovered_is_named(hil, out):
    _, good = fill(out, made(), made("A2", day=1))
    os.truncate(broken := min(record_files(out)), 100)
    (out / "results.sqlite").unlink()
    done = hil("store", "rebuild")
    assert (done.code, stored(out)) == (3, [good])
    assert broken.name in done.out and broken.exists()


def test_rebuild_keeps_the_killed_runs_on_the_readable_pages(hil, out):
    file = out / "results.sqlite"
    first = killed(out)
    size = file.stat().st_size
    records = fill(out, *(made(f"A{n}", day=n, reason="x" * 1500) for n in range(1, 12)))
    last = killed(out, day=20)
    data = file.read_bytes()
    page = data.index(f"{records[4].id}{records[4].started:%Y-%m-%d}".encode(), size) // 4096 * 4096
    file.write_bytes(data[:page] + bytes(4096) + data[page + 4096 :])
    assert hil("store", "rebuild").code == 0
    assert stored(out) == [first, *records, last]


def test_rebuild_undoes_neither_a_voiding_nor_an_error_in_saving(hil, out):
    voided, unsaved = fill(out, made(verdict="fail"), made("A2", day=1))
    files = {file: file.read_bytes() for file in record_files(out)}
    voided = void(out, voided)
    unsaved.verdict = "error"
    with Store.open(out) as store:
        store.finish(unsaved)
    for file, data in files.items():
        file.write_bytes(data)
    assert (hil("store", "rebuild").code, hil("store", "check").code, stored(out)) == (0, 0, [voided, unsaved])


@pytest.mark.parametrize("lost", [False, True])
def test_uploads_stay_right_after_a_rebuild(hil, out, database, lost):
    with Store.open(out) as store:
        store.begin(record := made(verdict="aborted"))
        for _ in range(5):
            store.add(record.id, record.measurements[0])
        assert send(out, database) == 1  # in progress, at a high revision
    sql(out / "results.sqlite", "DELETE FROM measurements WHERE position > 1")
    record.verdict = "fail"
    with Store.open(out) as store:
        store.finish(record)
    write_atomic(run_path(out, record).with_suffix(".json"), json.dumps(record.document()))
    records = [record, *fill(out, made("A2", day=1))]
    for step in range(2):
        if lost:
            (out / "results.sqlite").unlink()
        assert hil("store", "rebuild").code == 0
        assert send(out, database) == (2 if step == 0 else 1)
        assert stored(database) == stored(out) == records
        records[step] = void(out, records[step])


def test_a_rebuild_of_a_sound_database_uploads_nothing_again(hil, out, database):
    fill(out, made(), made("A2"))
    send(out, database)
    assert hil("store", "rebuild").code == 0
    assert upload(out, Address.parse(database), lambda _: False).pending == 0
    assert send(out, database) == 0
    fill(out, made("A3"))
    assert send(out, database) == 1


@pytest.mark.parametrize("left", ["database", "backup of the migration", "nothing"])
def test_a_folder_of_format_1_is_rebuilt_in_its_order(hil, out, left):
    runs = json.loads((FORMAT_1 / "runs.json").read_text(encoding="utf-8"))
    records = stored(of_format_1(out))
    if left != "nothing":
        runs[1]["started"] = "2001-01-01T00:00:00Z"
        records[1].started = records[1].started.replace(2001, 1, 1, 0, 0, 0, 0)
    for record, run in zip(records, runs, strict=True):
        write_atomic(run_path(out, record).with_suffix(".json"), json.dumps(run))
    if left == "backup of the migration":
        Store.open(out, check_whole=False).close()
    if left != "database":
        (out / "results.sqlite").unlink()
    assert hil("store", "rebuild").code == 0
    assert [(run.id, run.sequence) for run in stored(out)] == [(run.id, run.sequence) for run in records]


def test_an_old_pass_that_the_database_had_lost_does_not_replace_a_later_failure(hil, out):
    failure, old = *fill(out, made(verdict="fail", day=5)), made()
    write_atomic(run_path(out, old).with_suffix(".json"), json.dumps(old.document()))
    assert hil("store", "check").code == 3
    assert hil("store", "rebuild").code == 0
    assert ids(stored(out)) == [old.id, failure.id]


def test_the_records_of_two_folders_can_be_rebuilt_into_one(hil, out, tmp_path):
    records = fill(out, made(day=0), made(day=1)) + fill(tmp_path / "other", made(verdict="fail", day=2))
    shutil.copytree(tmp_path / "other" / "2024-03-11", out / "2024-03-11")
    assert (hil("store", "rebuild").code, stored(out)) == (0, records)


def test_the_database_of_a_newer_hil_is_not_rebuilt(hil, out):
    fill(out, made())
    sql(out / "results.sqlite", "UPDATE schema_version SET version = 99")
    before = contents(out)
    assert (hil("store", "rebuild").code, contents(out)) == (2, before)


@pytest.mark.parametrize("moment", ["INSERT INTO changes", r"rename to results\.sqlite"])
def test_a_killed_rebuild_loses_nothing(hil, out, moment):
    records = [*fill(out, made()), killed(out, day=1)]
    kill_at(moment, "store", "rebuild", "--out", out)
    assert stored(out) == records
    assert (hil("store", "rebuild").code, stored(out)) == (0, records)


@pytest.mark.parametrize("command", [("store", "rebuild"), ARCHIVE], ids=["rebuild", "archive"])
def test_a_folder_that_a_tester_is_using_is_refused(hil, out, command):
    with Store.open(out) as store:
        records = [save(store, out, made())]
        names = set(out.parent.rglob("*"))
        done = hil(*command)
        assert done.code == 2 and "is in use" in done.err
        assert set(out.parent.rglob("*")) == names
        records.append(save(store, out, made(day=1)))
    assert stored(out) == records


def test_a_backup_during_a_run_is_one_file_that_can_be_read_and_restored(hil, out, tmp_path):
    with Store.open(out) as store:
        records = [save(store, out, made()), made(verdict="aborted", day=1)]
        store.begin(records[1])
        assert "2 runs" in hil("store", "backup", "safe/备份.bak").out
    [file] = (tmp_path / "safe").iterdir()
    assert (stored(file), hil("store", "check", "--out", file).code) == (records, 0)
    assert hil("store", "backup", file).code == hil("store", "backup", out / "results.sqlite-wal").code == 2
    lost = fill(out, made(day=2), made(day=3))
    shutil.rmtree(out)
    out.mkdir()
    shutil.copy(file, out / "results.sqlite")
    later = fill(out, made(verdict="fail", day=4))
    assert in_order(later + lost + records) == records + lost + later


def test_archive_moves_old_runs_with_their_files(hil, out):
    old = fill(out, made("A1", "fail", lot="L1"), made("A2", lot="L1", day=1))
    new = fill(out, made("A3", day=NEW))
    files = {path.relative_to(out): data for path, data in contents(out).items() if "03-19" not in str(path)}
    del files[Path("results.sqlite")]
    done = hil(*ARCHIVE)
    assert (done.code, stored("old.sqlite"), stored(out)) == (0, old, new)
    assert "this folder: L1." in done.out and "as its first: A1." in done.out and "only copy" in done.out
    assert contents(Path("old-records")) == {"old-records" / path: data for path, data in files.items()}
    assert (hil("store", "rebuild").code, hil("store", "check").code, stored(out)) == (0, 0, new)
    assert hil("store", "archive", "--before", "2025-01-01", "--to", "old.sqlite").code == 0
    assert (stored("old.sqlite"), stored(out)) == (old + new, [])
    assert fill(out, made(day=NEW))[0].sequence == 4


def test_archive_splits_no_lot_and_no_unit(hil, out):
    staying = fill(out, made("A1", "fail", lot="L1"), made("B1", "fail", lot="l2"), made("B2", lot="L2"))
    leaving = fill(out, made("C1", lot="L3", day=1), made(None, day=1))
    staying += fill(out, made("A2", lot="L1 ", day=NEW), made("b2", day=NEW), made(None, day=NEW))
    done = hil(*ARCHIVE)
    assert (stored("old.sqlite"), stored(out)) == (leaving, staying)
    assert "Kept 3 older runs whose lot or unit" in done.out


def test_archive_keeps_what_waits_for_upload(hil, out, database):
    sent, voided = fill(out, made("A1"), made("A2"))
    send(out, database)
    waiting = [void(out, voided), *fill(out, made("A3"))]
    assert "Kept 2 older runs that no server has" in hil(*ARCHIVE).out
    assert stored(out) == waiting
    assert (send(out, database), hil(*ARCHIVE).code, stored(out)) == (2, 0, [])
    last = fill(out, made("A4"))
    assert "No run was moved" in hil(*ARCHIVE).out
    assert (send(out, database), stored(database)) == (1, [sent, *waiting, *last])


def test_a_station_that_never_reached_its_server_archives_only_on_request(hil, postgres, out, database):
    records = fill(out, made())
    assert hil("sync", "--database", f"{database}_misspelt").code == 2
    assert "No run was moved" in hil(*ARCHIVE).out
    assert hil(*ARCHIVE[:-1], "2024/results.sqlite", "--without-upload").code == 0
    assert hil("store", "check", "--out", "2024", "--json").json["records"] == 1
    assert (send(Path("2024"), database), stored(database)) == (1, records)


@pytest.mark.parametrize(
    "moment", ["INTO archive.measurements", r"rename to .*_A2_.*\.json", "DELETE FROM runs", "VACUUM"]
)
def test_a_killed_archive_loses_nothing_and_is_finished_by_the_same_command(hil, out, moment):
    records = fill(out, made("A1"), made("A2", day=1), made("A3", day=NEW))
    kill_at(moment, *ARCHIVE[:-1], out.parent / "old.sqlite", "--out", out)
    assert stored(out) == records or stored("old.sqlite") + stored(out) == records
    assert hil(*ARCHIVE).code == 0
    assert (stored("old.sqlite"), stored(out)) == (records[:2], records[2:])
    assert [len(list(record_files(folder))) for folder in (Path("old-records"), out)] == [2, 1]


@pytest.mark.parametrize(
    ("before", "to", "message"),
    [
        ("March", "old.sqlite", "not a date"),
        ("2025-01-01", "reports/results.sqlite", "own database"),
        ("2025-01-01", "reports", "is a folder"),
        ("2025-01-01", "notes.txt", "already exists"),
        ("2025-01-01", "backup.sqlite", "already exists"),
    ],
)
def test_a_wrong_call_of_archive_changes_nothing(hil, out, write, before, to, message):
    fill(out, made())
    write("notes.txt", "notes " * 50)
    hil("store", "backup", "backup.sqlite")
    files = contents(out.parent)
    done = hil("store", "archive", "--before", before, "--to", to)
    assert done.code == 2 and message in done.err
    assert contents(out.parent) == files


@pytest.mark.parametrize("command", ["check", "backup b.sqlite", "rebuild", "migrate", " ".join(ARCHIVE[1:])])
def test_a_mistyped_folder_is_not_made(hil, tmp_path, command):
    done = hil("store", *command.split(), "--out", "typo")
    assert done.code == 2 and "no results" in done.err
    assert not list(tmp_path.iterdir())


def test_damage_to_the_notes_of_uploads_does_not_stop_a_rebuild(hil, out, database):
    records = fill(out, made())
    sql(out / "results.sqlite", "INSERT INTO uploads VALUES ('server', x'00')")
    sql(out / "results.sqlite", "UPDATE folder SET sequence = 'many'")
    sql(out / "results.sqlite", "UPDATE changes SET revision = 'one'")
    assert (hil("store", "rebuild").code, send(out, database), stored(database)) == (0, 1, records)


def test_a_report_on_an_archive_goes_to_the_current_folder(hil, out):
    fill(out, made())
    assert hil(*ARCHIVE).code == 0
    assert Path(hil("report", "--out", "old.sqlite", "--json").json["report"]).parent == Path()
