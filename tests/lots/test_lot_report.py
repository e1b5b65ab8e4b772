import re
from pathlib import Path

import pytest

from tests.lots.records import plan, run, sample, scattered, store


@pytest.fixture
def report(hil, tmp_path):
    def report(records, *options, lot="L"):
        store(tmp_path / "reports", records)
        done = hil("lot", "report", "--lot", lot, "--json", *options)
        return done.code, done.json, Path(done.json["report"]).read_text(encoding="utf-8")

    return report


def test_an_outlier_is_flagged_and_the_lot_accepted(report):
    code, lot, page = report(sample([*scattered(19), 4.29]))
    assert (code, lot["decision"], [odd["serial"] for odd in lot["outliers"]]) == (0, "accept", ["U20"])
    assert "<strong>ACCEPT</strong>" in page
    assert page.count("<svg") == page.count('class="line outlier"') == 1
    assert "SIMULATED" not in page
    assert not re.search(r"<script|<link|src=|url\(", page)


def test_a_shifted_lot_is_rejected(report, hil):
    runs = sample(scattered(8), lot="R") + sample(scattered(8, 4.297))
    code, lot, page = report(runs, "--reference", "R")
    assert (code, lot["decision"], lot["failed"]) == (1, "reject", 2)
    assert lot["parameters"][0]["shift"]["difference"] == pytest.approx(0.047)
    assert page.count('class="line outside"') == 2
    text = hil("lot", "report", "--lot", "L", "--reference", "R").out
    for said in ("Ppk below 1.33: V_DET1.", "Shifted from lot R (8 units): V_DET1.", "2 of 8 units failed"):
        assert said in page
        assert said in text


def test_too_few_units_give_a_statement_and_no_figure(report):
    code, lot, page = report([run(f"U{n}", value, sampling=plan(8)) for n, value in enumerate(scattered(4))])
    assert (code, lot["decision"], lot["parameters"][0]["cpk"]) == (3, "incomplete", None)
    assert page.count("Too few units for histograms, Cpk and Ppk: 4") == 1
    assert "<svg" not in page
    assert "<table" not in page


def test_a_lot_with_no_verdict_has_a_page(report):
    code, lot, page = report([run("A", verdict="aborted")])
    assert (code, lot["tested"]) == (3, 0)
    assert "Not counted: 1 run without a verdict" in page


def test_include_simulated_does_not_mix_them_in(report):
    runs = [run("A", sampling=plan(2)), run("B", sampling=plan(2), simulated=True)]
    code, lot, _ = report(runs, "--include-simulated")
    assert (code, lot["serials"]) == (3, ["A"])


def test_names_stay_text(report, tmp_path):
    name = "../批次<i>"
    _, lot, page = report([run("<script>芯片", 4.31, lot=name, operator="<i>", sampling=plan(2))], lot=name)
    assert Path(lot["report"]).resolve().parent == (tmp_path / "reports" / "lots").resolve()
    assert "批次&lt;i&gt;" in page
    assert "&lt;script&gt;芯片" in page
    assert not re.search("<script|<i>", page)


@pytest.mark.parametrize(
    ("options", "message"),
    [("--lot M", "no run of lot 'M'"), ("--lot L --reference M", "no run of lot 'M'"), ("--lot L --to a.db", ".html")],
)
def test_a_wrong_call(hil, tmp_path, options, message):
    store(tmp_path / "reports", [run("A")])
    done = hil("lot", "report", *options.split())
    assert done.code == 2
    assert message in done.err
