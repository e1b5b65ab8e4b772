"""Whatever happens to the results folder, no run is lost in silence."""

import os
import shutil
import signal
import sqlite3
import subprocess
import sys
import tempfile
import threading
from contextlib import closing, contextmanager
from pathlib import Path

import pytest

from hil.errors import StoreError
from hil.results.files import write_atomic
from hil.results.store import Store
from tests.results.folders import contents, fill, made, of_format_1, save, sql, stored, until

RUN = ("run", "HM5421-B", "--sim", "--plan", "production")
open_files_can_move = pytest.mark.skipif(os.name == "nt", reason="Windows refuses to move or delete an open database")


@pytest.fixture
def out(tmp_path):
    return tmp_path / "reports"


def replace_with_a_copy(out):
    out.rename(out.with_name("moved"))
    shutil.copytree(out.with_name("moved"), out)


@open_files_can_move
@pytest.mark.parametrize(
    "take_away",
    [
        lambda out: out.rename(out.with_name("moved")),
        shutil.rmtree,
        lambda out: (out / "results.sqlite").unlink(),
        replace_with_a_copy,
    ],
    ids=["moved", "deleted", "file deleted", "replaced"],
)
def test_nothing_is_stored_in_a_database_that_was_taken_away(out, take_away):
    with Store.open(out) as store:
        store.begin(record := made())
        take_away(out)
        names = set(out.rglob("*"))
        for write in (lambda: store.finish(record), lambda: store.begin(made())):
            with pytest.raises(StoreError, match="moved, deleted or replaced"):
                write()
            store.engine.dispose()  # A new connection must not make a new file.
        assert set(out.rglob("*")) == names


def runs_in_a_copy(out):
    """Copied by another process, as a user does."""
    copy = out.with_name("copy.sqlite")
    subprocess.run(
        [sys.executable, "-c", "import shutil, sys; shutil.copy(*sys.argv[1:])", out / "results.sqlite", copy]
    )
    try:
        return sql(copy, "SELECT count(*) FROM runs WHERE verdict = 'pass'")[0][0]
    except sqlite3.DatabaseError:
        return 0


def test_a_plain_copy_between_units_holds_every_run(out):
    with Store.open(out) as store, closing(sqlite3.connect(out / "results.sqlite")) as reader:
        for count in (1, 2):
            reader.execute("SELECT * FROM runs").fetchall()
            save(store, out, made())
            assert runs_in_a_copy(out) == count


def test_the_file_catches_up_when_a_long_read_ends(out):
    with Store.open(out) as store, closing(sqlite3.connect(out / "results.sqlite")) as reader:
        reader.execute("BEGIN")
        reader.execute("SELECT * FROM runs").fetchall()
        save(store, out, made())
        reader.rollback()
        until(lambda: runs_in_a_copy(out) == 1)


READER = """
import os, sys
from hil import load_results
from hil.cli import main
source, scratch = sys.argv[1:]
def read(source):
    for command in (
        ["runs"], ["store", "check"], ["store", "backup", f"{os.urandom(4).hex()}.sqlite"],
        ["report", "--include-simulated", "--to", "r.html"], ["export", "--include-simulated", "--to", "e.csv"],
        ["lot", "report", "--lot", "批2641", "--to", "l.html"],
        ["report", "--include-simulated"], ["lot", "report", "--lot", "批2641"],
    ):
        sys.argv = ["hil", *command, "--out", source]
        try:
            main()
        except SystemExit as leaving:
            print("exit", command[0], leaving.code, file=sys.stderr)
    print("rows", len(load_results(source, include_simulated=True)), file=sys.stderr)
os.chdir(scratch)
os.umask(0)
read(scratch)  # This also imports everything while the program's own files can be read.
print("now read-only", file=sys.stderr)
if hasattr(os, "geteuid") and os.geteuid() == 0:
    os.setuid(65534)
for each in sorted(os.listdir(source)):
    read(os.path.join(source, each))
    print("now read-only", file=sys.stderr)
"""


@pytest.mark.skipif(os.name == "nt", reason="a folder's read-only attribute does not stop writes on Windows")
def test_a_read_only_archive_is_read_by_every_command():
    # Not pytest's folder, which only its owner may enter.
    with tempfile.TemporaryDirectory() as name:
        root, archives = Path(name), Path(name) / "archives"
        scratch = of_format_1(root / "scratch")
        for kind in ("format-1", "migrated", "only-the-file", "only-the-folder", "with-log"):
            of_format_1(archives / kind)
        Store.open(archives / "migrated").close()
        with closing(sqlite3.connect(scratch / "results.sqlite")) as live:  # As if copied from under a tester.
            live.executescript("CREATE TABLE kept AS SELECT * FROM measurements; DELETE FROM measurements")
            live.executescript("PRAGMA wal_checkpoint; INSERT INTO measurements SELECT * FROM kept; DROP TABLE kept")
            for file in ("results.sqlite", "results.sqlite-wal"):
                shutil.copyfile(scratch / file, archives / "with-log" / file)
        for path in archives.rglob("*"):
            path.chmod(0o555 if path.is_dir() else 0o444)
        for path in (root, scratch, archives / "only-the-file", archives / "only-the-folder" / "results.sqlite"):
            path.chmod(0o777)
        before = contents(archives)
        done = subprocess.run([sys.executable, "-c", READER, archives, scratch], capture_output=True, encoding="utf-8")
        parts = done.stderr.split("now read-only")[:-1]
        writable, *read_only = ([line for line in part.splitlines() if line[:4] in ("exit", "rows")] for part in parts)
        assert all(line.endswith(" 0") for line in writable[:-1]) and len(writable) == 9, done.stderr
        assert read_only == [writable] * 5, done.stderr
        assert {path: data for path, data in contents(archives).items() if path.suffix != ".html"} == before


def overwrite_a_page(file):
    [(page,)] = sql(file, "SELECT rootpage FROM sqlite_master WHERE name = 'runs_by_lot'")
    with file.open("r+b") as opened:
        opened.seek((page - 1) * 4096)
        opened.write(b"\xff" * 4096)


def drop_the_newest_run(file):
    sql(file, "DELETE FROM runs WHERE serial = 'A2'")


DAMAGE = {
    "missing": Path.unlink,
    "empty": lambda file: os.truncate(file, 0),
    "no tables": lambda file: (file.unlink(), sql(file, "VACUUM")),
    "half": lambda file: os.truncate(file, file.stat().st_size // 8192 * 4096),
    "a few bytes short": lambda file: os.truncate(file, file.stat().st_size - 100),
    "zeros": lambda file: file.write_bytes(bytes(file.stat().st_size)),
    "a page": overwrite_a_page,
    "a table's definition": lambda file: file.write_bytes(
        file.read_bytes().replace(b"CREATE INDEX", b"CREATE \x81NDEX")
    ),
    "a table dropped": lambda file: sql(file, "DROP TABLE runs"),
    "an older copy": drop_the_newest_run,
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_database_is_left_alone_until_it_is_rebuilt(hil, out, damage):
    records = fill(out, made("A1", "fail"), made("A2", day=1))
    DAMAGE[damage](out / "results.sqlite")
    before = contents(out)
    done = hil(*RUN)
    assert (done.code, contents(out)) == (2, before)
    assert "hil store check" in done.err and "hil store rebuild" in done.err
    assert (hil("store", "check").code, contents(out)) == (3, before)
    done = hil("store", "rebuild", "--json")
    assert (done.code, stored(out)) == (0, records)
    assert (done.json["old_file"] and Path(done.json["old_file"]).read_bytes()) == before.get(out / "results.sqlite")
    assert hil("store", "check").code == 0
    assert fill(out, made(day=2))[0].sequence == 3


@pytest.mark.parametrize("damage", ["missing", "empty", "no tables", "half"])
def test_a_lost_database_is_not_read_as_no_runs(hil, out, damage):
    fill(out, made())
    DAMAGE[damage](out / "results.sqlite")
    for command in (["runs"], ["store", "backup", "b.sqlite"], ["sync", "--to", "postgresql://127.0.0.1:1/none"]):
        done = hil(*command)
        assert done.code == 2 and "hil store rebuild" in done.err


def test_the_log_of_an_emptied_database_is_kept(hil, out):
    out.mkdir()
    (out / "results.sqlite").touch()
    (out / "results.sqlite-wal").write_bytes(b"the newest runs")
    assert hil(*RUN).code == 2
    assert (out / "results.sqlite-wal").read_bytes() == b"the newest runs"


def test_ctrl_c_interrupts_a_wait_for_another_programs_lock(out):
    with Store.open(out) as store, closing(sqlite3.connect(out / "results.sqlite", check_same_thread=False)) as other:
        store.begin(record := made())
        other.execute("BEGIN IMMEDIATE")
        timers = [threading.Timer(0.2, signal.raise_signal, [signal.SIGINT]), threading.Timer(10, other.rollback)]
        earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
        try:
            with pytest.raises(KeyboardInterrupt):
                for timer in timers:
                    timer.start()
                store.add(record.id, record.measurements[0])
            assert other.in_transaction
        finally:
            timers[1].cancel()
            signal.signal(signal.SIGINT, earlier)
        other.rollback()
        store.finish(record)
    assert stored(out) == [record]


@contextmanager
def scanner(monkeypatch, held):
    """Has one of the files of each rename open for 0.3 s. Elsewhere than on Windows, the refusal is imitated."""
    replace, files, timers = Path.replace, {}, []

    def scanned(source, target):
        if source not in files:
            files[source] = (source if held == "new" else target).open("rb")
            timers.append(threading.Timer(0.3, files[source].close))
            timers[-1].start()
        if os.name != "nt" and not files[source].closed:
            raise PermissionError(13, "The file is being used by another process")
        return replace(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", scanned)
        yield
    for timer in timers:
        timer.join()
    assert files


def test_a_virus_scanner_does_not_turn_a_good_unit_into_an_error(hil, monkeypatch):
    with scanner(monkeypatch, "new"):
        assert hil(*RUN).code == 0


def test_a_file_is_replaced_once_it_is_released_and_not_waited_for_without_end(tmp_path, monkeypatch):
    path = tmp_path / "report.html"
    write_atomic(path, "first")
    with scanner(monkeypatch, "old"):
        write_atomic(path, "second")
    monkeypatch.setattr("hil.results.files.HELD_SECONDS", 0)
    with scanner(monkeypatch, "old"), pytest.raises(StoreError, match=r"Cannot write .*report\.html"):
        write_atomic(path, "third")
    assert contents(tmp_path) == {path: b"second"}
