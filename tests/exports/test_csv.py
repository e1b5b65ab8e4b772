"""The tidy table, as a file and as a DataFrame."""

import csv
from datetime import date
from pathlib import Path

import pytest

from hil import load_results
from hil.results.export.csv_file import as_text
from tests.stored import UNCOUNTED, keep, run, threshold

EXPORT = ("export", "--format", "csv", "--to")


def rows(name):
    with Path(name).open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_a_row_for_each_measurement(hil):
    offset = threshold(-0.05123456789, symbol="V_OVCC", cell=None, low=-0.08, high=None, verdict="pass")
    keep(run("=1+1", 4.2812, offset, lot='批次 "甲",\n乙'), run("empty", verdict="error"))
    assert hil(*EXPORT, "结果 1.csv").code == 0
    assert Path("结果 1.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    found = rows("结果 1.csv")
    assert [[row[name] for name in ("serial", "cell", "value", "high", "verdict", "run_verdict")] for row in found] == [
        ["'=1+1", "1", "4.2812", "4.275", "fail", "fail"],
        ["'=1+1", "", "-0.05123456789", "", "pass", "fail"],
        ["empty", "", "", "", "", "error"],
    ]
    assert found[0]["lot"] == '批次 "甲",\n乙'


def test_text_that_a_spreadsheet_would_change_is_marked():
    risky = ["=1+1", " =A1", "+86", "-x", "@SUM(1)", "＝1", "\tx", "007", "12E3", "3-9", "MAR1", "TRUE", "1" * 16, "'a"]
    assert [as_text(text) for text in risky] == ["'" + text for text in risky]
    plain = ["A001", "2641", "2609-B", "电池-1", "HM5421-B", "0.1.0", "V"]
    assert [as_text(text) for text in plain] == plain


def test_only_whole_real_runs_at_room_temperature_are_countable(hil):
    taken = [threshold(4.25, temperature=celsius) for celsius in (None, 24, 85)]
    keep(run("A", *taken), *(run("X", 4.3, **fields) for fields in UNCOUNTED))
    assert hil(*EXPORT, "real.csv", "--json").json["simulated_left_out"] == 1
    assert {row["simulated"] for row in rows("real.csv")} == {"FALSE"}
    assert "1 SIMULATED run" in hil(*EXPORT, "all.csv", "--include-simulated").out
    assert [row["countable"] for row in rows("all.csv")] == ["TRUE"] * 2 + ["FALSE"] * 6


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["old.csv", "--lot", "L9"], "lot L9"),
        (["reports/results.sqlite"], "End it in .csv"),
        (["board.toml"], "End it in .csv"),
        (["lot.stdf"], "End it in .csv"),
        (["book.xlsx"], "workbook"),
        (["reports"], "folder"),
        (["old.csv/new.csv"], "through a file"),
    ],
)
def test_a_refused_export_harms_no_file(hil, write, arguments, cause):
    old = write("old.csv", "kept")
    keep(run("A", 4.25))
    done = hil(*EXPORT, *arguments)
    assert done.code == 2 and cause in done.err
    assert old.read_text() == "kept" and len(hil("runs", "--json").json) == 1


def test_a_file_that_excel_holds_open(hil, monkeypatch):
    def refuse(*_):
        raise PermissionError(13, "Permission denied")

    keep(run("A", 4.25))
    monkeypatch.setattr(Path, "replace", refuse)
    done = hil(*EXPORT, "open.csv")
    assert done.code == 2 and "Close it" in done.err


def test_the_frame_has_the_same_table_with_its_types(hil):
    first, *_ = keep(run("=1+1", 4.2812, None), run("007", 4.25, day=5), run("S", 4.25, simulated=True, lot="L2"))
    hil(*EXPORT, "all.csv")
    frame = load_results()
    assert list(frame) == list(rows("all.csv")[0])
    assert frame.serial.tolist() == ["=1+1", "=1+1", "007"]
    assert frame.value.dropna().tolist() == [4.2812, 4.25]
    assert frame.started[0] == first.started
    assert load_results(since=date(2026, 3, 12), part="hm8250a").serial.tolist() == ["007"]
    assert len(load_results(include_simulated=True)) == 4
    with pytest.warns(UserWarning, match="include_simulated"):
        assert load_results(lot="L2").dtypes.equals(frame.dtypes)
