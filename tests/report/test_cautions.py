"""Widened limits, warnings and voiding show wherever a verdict does."""

import re
from pathlib import Path

import pytest

from hil import load_results
from hil.panel.view import view_of
from hil.report.html.run import run_report
from hil.results.record import Voiding
from tests.exports.test_csv import rows
from tests.exports.test_stdf import exported, flags
from tests.stored import START, keep, run

EXAMPLES = Path(__file__).parents[2] / "examples"
VOIDED = Voiding(by="<b>QA</b>", reason="Wrong \x1b[2J fixture", time=START)
CAUTIONS = {"widened": ["V_DET1", "I_VCC"], "warnings": ["The clock was <set> back."]}


@pytest.fixture
def limits(write):
    """Options for two files, which are consistent only together."""
    first = write("a.toml", 'limits.V_CU.high = 4.65\nlimits.I_DD.high = "12 uA"')
    return ["--limits", first, "--limits", write("b.toml", "limits.T_OC.step = 4.7")]


def test_a_run(hil, limits):
    done = hil("run", "HM5421-B", "--sim", "--plan", "production", *limits)
    assert done.code == 0 and "PASS (simulated, widened, warning)" in done.out
    assert re.search(r"WIDENED: .*\s+I_DD,\s+V_CU", done.out) and "the step of T_OC" in " ".join(done.out.split())
    assert re.search(r"(?m)^I_DD .* widened$", done.out)
    assert hil("runs", "--json").json[0]["widened"] == ["I_DD", "V_CU"]


def test_the_list_of_runs(hil):
    keep(run("A", 4.25, **CAUTIONS, voided=VOIDED), run("B", 4.25))
    lines = {line.split()[4]: line for line in hil("runs").out.splitlines()[1:]}
    assert all(word in lines["A"] for word in ("PASS (voided, widened, warning)", "I_VCC", "<b>QA</b>", "set> back"))
    assert lines["B"].endswith("PASS") and "\x1b" not in lines["A"]


def test_the_page_of_a_run():
    page = run_report(run("A", 4.25, **CAUTIONS, voided=VOIDED))
    section = re.search(r'(?s)<section class="verdict.*?</section>', page)[0]
    assert all(word in section for word in ("V_DET1, I_VCC", "&lt;set&gt; back", "VOIDED by &lt;b&gt;QA"))
    assert "VOIDED" in re.search("<title>.*</title>", page)[0] and ">widened</span>" in page
    assert not re.search("(?i)widened|voided", run_report(run("A", 4.25)).partition("<body>")[2])


@pytest.mark.parametrize("value", [4.25, 4.3])
def test_the_panels_view(value):
    view = view_of(run("A", value, **CAUTIONS), stopped=False)
    assert {"widened": view.widened, "warnings": view.warnings} == CAUTIONS


def test_hil_parts(hil, write, limits):
    shown, document = hil("parts", "HM5421-B", *limits).out, hil("parts", "HM5421-B", *limits, "--json").json
    assert "WIDENED" in shown and re.search(r"(?m)^I_DD .*widened.*9 µA", shown)
    assert document["widened"] == ["I_DD", "V_CU"] and "T_OC" in document["warnings"][0]
    raised = write("v.toml", 'name = "X"\nextends = "HM5421-B"\nratings.VDD.high = 12')
    assert re.search(
        r"(?ms)WARNING: An absolute maximum rating was raised.*^VDD [^\n]*raised", hil("parts", raised).out
    )
    assert "WIDENED" not in hil("parts", "HM8250A", "--board", EXAMPLES / "hm8250a-board.toml").out


def test_hil_compare_and_predict(hil, limits):
    compare = ["compare", "HM5421-B", EXAMPLES / "capture.csv", *limits]
    first, second, *_ = hil(*compare).out.splitlines()
    assert "(widened)" in first and "V_CU" in second
    document = hil(*compare, "--json").json
    assert document["widened"] == ["I_DD", "V_CU"] and document["warnings"]
    assert hil("predict", "HM5421-B", EXAMPLES / "capture.csv", *limits, "--plot", "band.html").code == 0
    for page in (document["report"], "band.html"):
        assert "I_DD, V_CU" in Path(page).read_text(encoding="utf-8")


def test_csv_and_the_frame(hil):
    keep(run("A", 4.25, **CAUTIONS), run("B", 4.25, voided=VOIDED))
    done = hil("export", "--to", "all.csv")
    assert "1 run with widened limits" in done.out and "1 voided run" in done.out and "unfinished" not in done.out
    assert [
        [row[name] for name in ("widened", "warnings", "voided", "voided_by", "countable")] for row in rows("all.csv")
    ] == [
        ["V_DET1 I_VCC", "The clock was <set> back.", "FALSE", "", "TRUE"],
        ["", "", "TRUE", "<b>QA</b>", "FALSE"],
    ]
    frame = load_results()
    assert (frame.widened.fillna("").tolist(), frame.voided.tolist()) == (["V_DET1 I_VCC", ""], [False, True])


def test_stdf(hil):
    keep(run("A", 4.25, **CAUTIONS), run("B", 4.25, voided=VOIDED))
    file = exported(hil)
    parts = [(prr["PART_TXT"].split(";")[0], prr["HARD_BIN"]) for prr in file["PRR"]]
    assert parts == [("WIDENED WARNING PASS", 1), ("VOIDED PASS", 99)]
    assert [dtr["TEXT_DAT"][:7] for dtr in file["DTR"]] == ["WIDENED", "WARNING", "VOIDED "]
    assert "WIDENED: 1 of 2 runs" in file["MIR"][0]["USER_TXT"]


def test_stdf_knows_a_retest_by_its_unit_and_the_values_of_its_limits(hil):
    keep(
        run("bp1", 4.3),
        run("BP1 ", 4.3, limits_digest="same"),
        run("BP1", 4.25, limits_digest="same", limits_origin="a file with a comment"),
        run("BP1", 4.25, limits_digest="other", limits_origin="a wider file"),
    )
    parts = [(prr["PART_ID"], flags(prr["PART_FLG"]) & 1) for prr in exported(hil)["PRR"]]
    assert parts == [("bp1", 0), ("bp1", 1), ("bp1", 1), ("bp1~2", 0)]
