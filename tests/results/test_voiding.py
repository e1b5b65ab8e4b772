import shutil

import pytest

from hil.errors import InputError, StoreError
from hil.results.address import Address
from hil.results.files import read_record, record_files
from hil.results.record import Voiding
from hil.results.store import Store
from hil.results.sync.upload import upload
from tests.postgres import execute
from tests.results.folders import START, fill, made, sql, stored

VOIDING = Voiding(by="王", reason='Probe "bent"\0', time=START)


def void(folder, record):
    with Store.open(folder, create=False) as store:
        return store.void(record.id, VOIDING)


def test_it_reaches_the_database_the_record_and_the_server(tmp_path, database):
    record, _ = fill(tmp_path, made(verdict="fail"), made("A2", day=1, reason='"voided": {"sequence": 7}'))
    upload(tmp_path, Address.parse(database))
    voided = void(tmp_path, record)
    assert voided == record.model_copy(update={"voided": VOIDING})
    assert upload(tmp_path, Address.parse(database)).uploaded == 1
    assert stored(tmp_path)[0] == stored(database)[0] == read_record(min(record_files(tmp_path))) == voided
    query = "SELECT sequence, is_voided FROM runs ORDER BY sequence"
    assert sql(tmp_path / "results.sqlite", query) == execute(database, query) == [(1, True), (2, False)]


def test_nothing_older_undoes_it(tmp_path, database):
    here, copy = tmp_path / "here", tmp_path / "copy"
    [record] = fill(here, made(verdict="fail"))
    shutil.copytree(here, copy)
    void(here, record)
    for folder in (here, copy):
        with Store.open(folder) as store:
            for _ in range(1 if folder == here else 5):
                store.finish(record.model_copy(update={"voided": None}))
        assert upload(folder, Address.parse(database)).error is None
        assert stored(database)[0].voided == VOIDING


def test_a_copy_that_voids_the_same_run_still_uploads_its_own_runs(tmp_path, database):
    here, copy = tmp_path / "here", tmp_path / "copy"
    [record] = fill(here, made())
    shutil.copytree(here, copy)
    fill(copy, made("A2"))
    for folder in (here, copy):
        void(folder, record)
        upload(folder, Address.parse(database))
    assert len(stored(database)) == 2


def test_an_unknown_or_voided_run_is_refused(tmp_path):
    [record] = fill(tmp_path, made())
    with pytest.raises(InputError, match="no run"):
        void(tmp_path, made())
    void(tmp_path, record)
    with pytest.raises(InputError, match="already voided by 王"):
        void(tmp_path, record)


def test_if_the_record_cannot_be_written_nothing_changes(tmp_path):
    [record] = fill(tmp_path, made())
    [file] = record_files(tmp_path)
    file.unlink()
    file.mkdir()
    with pytest.raises(StoreError, match="Cannot write"):
        void(tmp_path, record)
    assert stored(tmp_path) == [record]
