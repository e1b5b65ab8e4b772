"""Eight stations test and upload at once, while the server goes away and comes back."""

import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import psycopg

from hil.results.address import Address
from hil.results.store import open_store
from hil.results.store.postgres import Server
from tests.postgres import execute

STATIONS = 8

# Stores runs until its input closes, and leaves after its uploader's last upload.
STATION = """
import sys, threading, time, uuid
from pathlib import Path
from hil.results.sync import upload as sync
from hil.results.record import Measurement, Record
from hil.results.store import Store
sync.FIRST_RETRY, sync.LONGEST_RETRY, sync.LEAVING_SECONDS = 0.2, 0.4, 60
folder, made = Path(sys.argv[1]), 0
shift = threading.Thread(target=sys.stdin.read)
shift.start()
with Store.open(folder) as store, sync.Uploader(folder, sys.argv[2]) as uploader:
    while shift.is_alive():
        record = Record.model_validate_json(sys.argv[3])
        record.id, record.station = str(uuid.uuid4()), folder.name
        store.begin(record)
        for cell in range(5):
            record.measurements.append(Measurement(symbol="V_DET1", cell=cell, value=made + cell / 7, verdict="pass"))
            store.add(record.id, record.measurements[-1])
            time.sleep(0.1)
        record.verdict = "pass"
        store.finish(record)
        made += 1
        uploader.poke()
print(made)
"""


def wait_for_every_station(database):
    """Until each has uploaded a run more."""

    def counts():
        try:
            return dict(execute(database, "SELECT station, count(*) FROM runs GROUP BY station"))
        except psycopg.errors.UndefinedTable:
            return {}

    before, deadline = counts(), time.monotonic() + 90
    while sum(count > before.get(name, 0) for name, count in counts().items()) < STATIONS:
        assert time.monotonic() < deadline
        time.sleep(0.2)


def test_nothing_is_lost_and_nothing_comes_twice(postgres, database, tmp_path, new_record):
    folders = [tmp_path / f"line-{number}" for number in range(STATIONS)]
    commands = [[sys.executable, "-c", STATION, folder, database, new_record().model_dump_json()] for folder in folders]
    stations = [subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) for command in commands]
    try:
        for mode in ("immediate", "fast"):
            wait_for_every_station(database)
            with postgres.stopped(mode):
                time.sleep(0.3)
        made = [int(station.communicate(timeout=90)[0]) for station in stations]
    finally:
        for station in stations:
            station.kill()
    with open_store(database) as server:
        for folder, count in zip(folders, made, strict=True):
            with open_store(folder) as local:
                assert list(server.records(station=folder.name)) == list(local.records())
            assert len(list(server.records(station=folder.name, verdict="pass"))) == count
    totals = execute(database, "SELECT (SELECT count(*) FROM runs), (SELECT count(*) FROM measurements)")
    assert totals == [(sum(made), 5 * sum(made))]


def test_all_may_make_the_tables_at_once(database):
    with ThreadPoolExecutor(STATIONS) as pool:
        list(
            pool.map(lambda address: Server.connect(address, upload=True).close(), [Address.parse(database)] * STATIONS)
        )
    assert execute(database, "SELECT version FROM schema_version") == [(1,)]
