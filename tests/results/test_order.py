"""The order of runs does not depend on a clock."""

import random
import shutil
from datetime import UTC, datetime, timedelta

import pytest

from hil.results.address import Address
from hil.results.files import read_record, record_files
from hil.results.order import in_order
from hil.results.store import Store
from hil.results.sync.upload import upload
from tests.results.folders import fill, ids, made, stored


def test_a_clock_that_was_set_back_changes_no_order_and_is_warned_of(tmp_path, database):
    records = fill(tmp_path, made(day=1), made(verdict="fail", day=0), made(day=0.5))
    assert ids(stored(tmp_path)) == ids(records)
    assert [record.sequence for record in records] == [1, 2, 3]
    assert [len(record.warnings) for record in records] == [0, 1, 0]
    assert "clock was set back" in records[1].warnings[0]
    assert in_order(map(read_record, record_files(tmp_path))) == records
    upload(tmp_path, Address.parse(database))
    assert stored(database) == records


def test_two_runs_that_start_together_are_no_fault_of_the_clock(tmp_path):
    now = datetime.now(UTC)
    records = fill(tmp_path, made(started=now), made(started=now - timedelta(seconds=1)))
    assert records[1].warnings == []


def test_a_clock_that_was_set_back_by_seconds(tmp_path):
    now = datetime.now(UTC)
    records = fill(tmp_path, made(started=now + timedelta(seconds=40)), made(started=now))
    assert len(records[1].warnings) == 1


def test_finishing_with_an_older_copy_of_the_record_keeps_the_number(tmp_path):
    record = made()
    copy = record.model_copy()
    with Store.open(tmp_path) as store:
        store.begin(record)
        store.finish(copy)
    assert stored(tmp_path) == [record]


def test_two_folders_with_one_station_name_are_merged_by_time(tmp_path):
    first = fill(tmp_path / "a", made(day=0), made(day=1), made(day=2))
    anew = fill(tmp_path / "b", made(day=1.5), made(verdict="fail", day=3))
    assert in_order(anew + first) == [*first[:2], anew[0], first[2], anew[1]]


def test_a_copied_folder_goes_its_own_way(tmp_path):
    shared = fill(tmp_path / "a", made(day=5))
    shutil.copytree(tmp_path / "a", tmp_path / "b")
    busy = fill(tmp_path / "a", made(day=6), made(day=7), made(day=8))
    quiet = fill(tmp_path / "b", made(verdict="fail", day=9))
    assert quiet[0].sequence < busy[-1].sequence
    assert in_order(quiet + busy + shared) == shared + busy + quiet


def test_a_folder_that_moves_to_a_pc_with_a_slow_clock_keeps_its_order(tmp_path):
    records = fill(tmp_path / "a", made(verdict="fail", day=5))
    for name, day in (("b", 1), ("c", 0)):
        next(tmp_path.iterdir()).rename(tmp_path / name)
        records += fill(tmp_path / name, made(day=day))
    assert in_order(reversed(records)) == stored(tmp_path / "c") == records


def of_folder(name, *runs):
    return [made(verdict=verdict, day=day, folder_id=name, sequence=n) for n, (verdict, day) in enumerate(runs, 1)]


@pytest.mark.parametrize("verdict", ["pass", "fail"])
def test_a_clock_far_ahead_that_was_corrected_does_not_put_its_folder_last(verdict):
    here = of_folder("a", (verdict, 100_000), (verdict, 1))
    there = of_folder("b", ("pass", 2))
    assert in_order(there + here) == here + there


def test_where_the_clock_leaves_the_order_open_a_failure_comes_last():
    set_back, other = of_folder("a", ("pass", 5), ("fail", 1)), of_folder("b", ("pass", 3))
    assert in_order(set_back + other)[-1].verdict == "fail"
    was_ahead, other = of_folder("a", ("pass", 5), ("pass", 1)), of_folder("b", ("fail", 3))
    assert in_order(was_ahead + other)[-1].verdict == "fail"


@pytest.mark.parametrize("seed", range(20))
def test_no_folders_sequence_is_ever_contradicted(seed):
    draw = random.Random(seed)
    days = [*range(6), -9000, 100_000]
    folders = [
        of_folder(name, *((draw.choice(["pass", "fail", "aborted"]), draw.choice(days)) for _ in range(8)))
        for name in "abc"
    ]
    runs = [run for folder in folders for run in folder] + [made(day=draw.choice(days)) for _ in range(3)]
    ordered = in_order(draw.sample(runs, len(runs)))
    assert ordered == in_order(runs)
    assert [[run for run in ordered if run.folder_id == name] for name in "abc"] == folders
