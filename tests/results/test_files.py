import json
import math
import re

import pytest

from hil.errors import StoreError
from hil.results.files import run_path, write_atomic, write_record
from hil.results.record import Measurement, Record


@pytest.mark.parametrize(
    ("fields", "name"),
    [
        ({}, "140507_HM8250A_A001_3f2b8c1e"),
        ({"simulated": True}, "140507_SIM_HM8250A_A001_3f2b8c1e"),
        ({"serial": None, "part": "HM5421-B"}, "140507_HM5421-B_no-serial_3f2b8c1e"),
        ({"serial": "电池 1.2"}, "140507_HM8250A_电池-1-2_3f2b8c1e"),
    ],
)
def test_names(tmp_path, new_record, fields, name):
    assert run_path(tmp_path, new_record(id="3f2b8c1e-5a47", **fields)) == tmp_path / "2026-03-09" / name


@pytest.mark.parametrize("serial", ["../x", "..\\x", "CON", "x" * 300, "𠮷" * 300, '<>:"|?*\0\n', "a. ", "\udcff"])
def test_any_serial_makes_a_file_that_windows_takes(tmp_path, new_record, serial):
    path = write_record(tmp_path, new_record(serial=serial))
    assert path.parent == tmp_path / "2026-03-09"
    assert re.fullmatch(r"140507_[\w-]{1,70}\.json", path.name)
    assert json.loads(path.read_bytes())["serial"] == serial


def test_a_record_reads_back(tmp_path, new_record):
    record = new_record(lot="批次", measurements=[Measurement(symbol="I_VCC", value=2.137e-05, verdict="pass")])
    assert Record.model_validate_json(write_record(tmp_path, record).read_bytes()) == record


def test_the_json_is_strict(tmp_path, new_record):
    record = new_record(measurements=[Measurement(symbol="R_CO", value=math.inf, verdict="fail")])
    assert json.loads(write_record(tmp_path, record).read_bytes())["measurements"][0]["value"] is None


def test_text_and_bytes_replace_the_file(tmp_path):
    path = tmp_path / "new" / "file"
    write_atomic(path, b"\xff")
    assert path.read_bytes() == b"\xff"
    write_atomic(path, "5 µs\n")
    assert path.read_bytes() == b"5 \xc2\xb5s\n"


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    path = tmp_path / "report.html"
    path.write_text("old")
    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(StoreError, match=r"report\.html: No space left"):
        write_atomic(path, "new")
    assert [(each, each.read_text()) for each in tmp_path.iterdir()] == [(path, "old")]
