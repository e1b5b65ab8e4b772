"""Results folders in the states that the tests need."""

import shutil
import sqlite3
import subprocess
import sys
import time
import uuid
from contextlib import closing
from datetime import UTC, datetime, timedelta
from pathlib import Path

import psutil

from hil.results.files import run_path, write_atomic, write_record
from hil.results.record import Measurement, Record
from hil.results.store import Store, open_store

FORMAT_1 = Path(__file__).parents[1] / "compatibility" / "format-1"
START = datetime(2024, 3, 9, 12, tzinfo=UTC)


def made(serial="A1", verdict="pass", day=0.0, **fields):
    taken = [Measurement(symbol="V_DET1", cell=cell, value=4.25, verdict="pass") for cell in (1, 2)]
    taken[-1].verdict = "fail" if verdict == "fail" else "pass"
    started = START + timedelta(days=day)
    usual = {
        "id": str(uuid.uuid4()),
        "part": "HM8250A",
        "plan": "datasheet",
        "simulated": False,
        "started": started,
        "finished": started + timedelta(seconds=9),
        "complete": True,
        "station": "line-1",
        "software": "0.1.0",
        "limits_origin": "datasheet",
        "measurements": taken,
    }
    return Record(**usual | fields, serial=serial, verdict=verdict)


def save(store, folder, record):
    """As a run does."""
    store.begin(record)
    write_atomic(run_path(folder, record).with_suffix(".html"), "report")
    write_record(folder, record)
    store.finish(record)
    return record


def fill(folder, *records):
    with Store.open(folder) as store:
        return [save(store, folder, record) for record in records]


def stored(source, **wanted):
    with open_store(source) as store:
        return list(store.records(**wanted))


def ids(records):
    return [record.id for record in records]


def of_format_1(folder):
    folder.mkdir(parents=True, exist_ok=True)
    shutil.copyfile(FORMAT_1 / "results.sqlite", folder / "results.sqlite")
    return folder


def sql(file, statement, *values):
    with closing(sqlite3.connect(file)) as connection, connection:
        return connection.execute(statement, values).fetchall()


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


# Runs a command, and stops for good at the first SQL statement or rename that matches.
_STOPPING = """
import os, re, sys, time
from pathlib import Path
import sqlalchemy as sa
from hil.cli import main
from hil.results.store import sqlite
from hil.results import files
moment = sys.argv.pop(1)
def reached(text):
    if re.search(moment, text):
        print(os.getpid(), flush=True)
        time.sleep(120)
def before(function, describe):
    return lambda *arguments: (reached(describe(*arguments)), function(*arguments))[1]
sqlite._Cursor.execute = before(sqlite._Cursor.execute, lambda _, statement, *values: statement)
files.rename = before(files.rename, lambda source, target: f"rename to {target.name}")
sa.event.listen(sa.Engine, "before_cursor_execute", lambda _, __, statement, *rest: reached(statement))
main()
"""


def kill_at(moment, *arguments):
    """Start `hil` with the arguments, and kill its process when it gets to that statement."""
    command = [sys.executable, "-c", _STOPPING, moment, *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        line = process.stdout.readline()
        assert line.strip().isdigit(), f"it never got there: {line}"
        psutil.Process(int(line)).kill()  # On Windows, `process` is only the launcher of a virtual environment.
        process.wait(30)


def until(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)
