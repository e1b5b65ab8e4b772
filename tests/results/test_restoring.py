"""A lost or restored database must not hide a failure, or put an earlier pass after it."""

import shutil

import pytest

from hil.results.address import Address
from hil.results.files import write_record
from hil.results.record import Voiding
from hil.results.store import Store
from hil.results.sync.upload import upload
from tests.lots.records import plan
from tests.postgres import execute
from tests.results.folders import FORMAT_1, START, fill, ids, made, of_format_1, save, sql, stored

REPORT = ("lot", "report", "--lot", "L")


@pytest.fixture
def out(tmp_path, monkeypatch):
    monkeypatch.delenv("HIL_DATABASE", raising=False)
    return tmp_path / "reports"


def accepted_lot(hil, out):
    fill(out, made(lot="L", sampling=plan(1)))
    assert hil(*REPORT).code == 0


def fail_until_killed(out, at_start=lambda: None):
    """No watchdog completes the record, as after a power cut."""
    record = made(verdict="fail", lot="L", day=1)
    with Store.open(out) as store:
        store.begin(record.model_copy(update={"verdict": "aborted", "finished": None, "measurements": []}))
        at_start()
        for measurement in record.measurements:
            store.add(record.id, measurement)
    return record


def restore(out, backup="backup.sqlite"):
    shutil.copyfile(backup, out / "results.sqlite")


@pytest.mark.parametrize("taken", ["before the run", "during the run"])
def test_an_older_copy_of_the_database_accepts_no_lot(hil, out, taken):
    accepted_lot(hil, out)
    failure = made(verdict="fail", lot="L", day=1)
    with Store.open(out) as store:
        if taken == "during the run":
            store.begin(failure.model_copy(update={"verdict": "aborted", "finished": None, "measurements": []}))
        assert hil("store", "backup", "backup.sqlite").code == 0
        store.finish(failure)
    write_record(out, failure)
    restore(out)
    for command in (REPORT, ["report"], ["runs"], ["run", "HM5421-B", "--sim"]):
        done = hil(*command)
        assert done.code == 2 and "hil store rebuild" in done.err
    assert hil("runs", "--out", out / "results.sqlite").code == 0
    assert (hil("store", "rebuild").code, hil(*REPORT).code) == (0, 1)


def test_a_record_from_the_future_does_not_hide_an_older_copy(hil, out):
    fill(out, made(lot="L", sampling=plan(1), day=99 * 365))
    hil("store", "backup", "backup.sqlite")
    fill(out, made(verdict="fail", lot="L"))
    restore(out)
    assert hil(*REPORT).code == 2


@pytest.mark.parametrize("loss", ["deleted", "backup before the run", "backup during the run"])
def test_a_killed_runs_failure_outlives_the_database(hil, out, loss):
    accepted_lot(hil, out)
    hil("store", "backup", "backup before the run")
    fail_until_killed(out, lambda: hil("store", "backup", "backup during the run"))
    assert (hil("store", "check").code, hil(*REPORT).code) == (0, 3)
    if loss == "deleted":
        (out / "results.sqlite").unlink()
    else:
        restore(out, loss)
    assert (hil(*REPORT).code, hil("store", "check").code) == (2, 3)
    assert (hil("store", "rebuild").code, hil("store", "check").code, hil(*REPORT).code) == (0, 0, 3)


def test_the_copy_of_a_killed_run_undoes_no_voiding_and_goes_into_the_archive(hil, out):
    accepted_lot(hil, out)
    record = fail_until_killed(out)
    with Store.open(out) as store:
        store.void(record.id, Voiding(by="QA", reason="Open socket", time=START))
    (out / "results.sqlite").unlink()
    assert (hil("store", "rebuild").code, hil(*REPORT).code) == (0, 0)
    assert hil("store", "archive", "--before", "2025-01-01", "--to", "old.sqlite").code == 0
    assert (hil("store", "rebuild").code, stored(out)) == (0, [])


def test_a_finished_run_leaves_only_its_record_and_report(hil, out, write):
    unit = write("unit.toml", "[true]\nV_CU = 4.5\n")
    assert hil("run", "HM5421-B", "--sim", "--plan", "production", "--sim-dut", unit).code == 1
    assert sorted(file.suffix for file in out.glob("*/*")) == [".html", ".json"]


def test_a_rebuild_without_the_old_database_says_what_it_cannot_know(hil, out):
    fill(out, made())
    assert "killed" not in hil("store", "rebuild").out
    (out / "results.sqlite").unlink()
    assert "killed" in hil("store", "rebuild").out


def failure_of(earlier):
    """Of the same unit, after the clock was set back."""
    return made(earlier.serial, "fail", day=-999)


def test_restoring_the_backup_of_the_migration_keeps_the_order(hil, out):
    old = stored(of_format_1(out))
    new = fill(out, failure_of(old[0]))
    restore(out, out / "results-format-1.sqlite")
    assert (hil("store", "rebuild").code, ids(stored(out))) == (0, ids(old + new))


def test_runs_of_a_folder_and_of_its_copy_are_not_ordered_by_their_numbers(hil, out, tmp_path):
    first = fill(out, made(day=0))
    copy = shutil.copytree(out, tmp_path / "copy")
    passes = fill(out, made("B", day=1), made(day=2))
    with Store.open(copy) as store:
        failure = save(store, copy, made(verdict="fail", day=3))
    shutil.copytree(copy / "2024-03-12", out / "2024-03-12")
    assert hil("store", "rebuild").code == 0
    assert ids(stored(out, serial="A1")) == ids([*first, passes[1], failure])


def test_a_pass_that_the_previous_release_uploaded_stays_before_a_later_failure(out, database):
    execute(database, (FORMAT_1 / "postgresql.sql").read_text(encoding="utf-8"))
    old = next(run for run in stored(of_format_1(out)) if run.serial and run.verdict == "pass")
    upload(out, Address.parse(database))
    [failure] = fill(out, failure_of(old))
    upload(out, Address.parse(database))
    assert ids(stored(database, serial=old.serial))[-1] == failure.id


def test_a_rebuild_in_place_of_the_migration_also_corrects_the_servers_order(hil, out, database):
    execute(database, (FORMAT_1 / "postgresql.sql").read_text(encoding="utf-8"))
    old = ids(stored(of_format_1(out)))
    for edit in (lambda text: sql(out / "results.sqlite", text), lambda text: execute(database, text)):
        edit(f"UPDATE runs SET started = '2001-01-01 00:00:00.000000' WHERE id = '{old[1]}'")
    changed = "UPDATE runs SET details = json_set(details, '$.started', '2001-01-01T00:00:00Z') WHERE id = ?"
    sql(out / "results.sqlite", changed, old[1])
    assert hil("store", "rebuild").code == 0
    upload(out, Address.parse(database))
    assert ids(stored(database)) == old


def test_a_voiding_during_the_run_reaches_its_json_record(hil, out):
    record = made()
    with Store.open(out) as store:
        store.begin(record)
        assert hil("void", record.id, "--by", "QA", "--reason", "Wrong unit").code == 0
        write_record(out, record)
        store.finish(record)
    assert hil("store", "check").code == 0
    (out / "results.sqlite").unlink()
    assert hil("store", "rebuild").code == 0 and stored(out)[0].voided
