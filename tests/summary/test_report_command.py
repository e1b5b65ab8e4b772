"""`hil report`: its figures, and its pages."""

import re
from pathlib import Path

import pytest
from pytest import approx

from hil.results.record import Measurement
from tests.stored import UNCOUNTED, keep, run, threshold

MARKUP = "电池<script>alert(1)</script>"
OPEN_WIRE = Measurement(symbol="OPEN_WIRE", cell=3, verdict="fail")


def shift():
    """Five units. Two pass at once, and one more at a retest on another station."""
    away = [threshold(4.27, temperature=85), threshold(4.27, conditions={"overdrive": 0.01})]
    return [
        run("A", verdict="error", complete=False),
        run("A", 4.24, threshold(4.26, cell=2, temperature=24), *away),
        run("B", 4.25, station="二号"),
        run("C", 4.28, OPEN_WIRE),
        run("D", 4.22, complete=False),
        run("E", OPEN_WIRE, station="二号"),
        run("C", 4.27, station="二号"),
    ]


def counts(figures):
    return [figures[name] for name in ("units", "first_passed", "finally_passed", "retested")]


def page(done):
    return Path(done.json["report"]).read_text(encoding="utf-8")


def test_yield_pareto_stations_and_values(hil):
    keep(*shift())
    done = hil("report", "--json")
    (group,) = done.json["groups"]
    assert counts(group) == [5, 2, 3, 1]
    assert [(c["symbol"], c["units"], c["passed_later"]) for c in group["pareto"]] == [
        ("V_DET1", 2, 1),
        ("OPEN_WIRE", 1, 0),
    ]
    assert {s["name"]: counts(s) for s in group["stations"]} == {"line-1": [3, 1, 2, 1], "二号": [2, 1, 1, 0]}
    (values,) = group["parameters"]
    assert [values[name] for name in ("units", "mean", "least", "greatest", "outside_limits")] == approx(
        [4, 4.25, 4.22, 4.28, 2]
    )
    assert group["left_out"]["values_away_from_25c"] == 1
    assert re.search(r"First-pass yield</dt><dd><b>40.0 %.*Final yield</dt><dd><b>60.0 %", page(done), re.DOTALL)


def test_runs_that_do_not_count_change_no_figure(hil):
    keep(*shift())
    (before,) = hil("report", "--json").json["groups"]
    keep(*(run(serial, value, **fields) for fields in UNCOUNTED for serial, value in [("B", 4.3), ("D", 4.25)]))
    assert "Left out: 2 simulated runs, 4 partial runs, 2 aborted runs, 3 runs that" in hil("report").out
    done = hil("report", "--include-simulated", "--json")
    real, simulated = done.json["groups"]
    assert (counts(real), real["pareto"], real["parameters"]) == (
        counts(before),
        before["pareto"],
        before["parameters"],
    )
    assert (simulated["simulated"], simulated["units"]) == (True, 2)
    assert "INCLUDES SIMULATED" in page(done)


def test_a_retest_is_no_first_pass_of_its_own_station_or_day(hil):
    keep(run("A", 4.3), run("A", 4.25, station="rework", day=5), run("B", 4.3, station="rework", day=5))
    for option in (["--station", "rework"], ["--since", "2026-03-12"]):
        (group,) = hil("report", *option, "--json").json["groups"]
        assert (counts(group), group["left_out"]["outside_retests"]) == ([1, 0, 0, 0], 1)


@pytest.mark.parametrize("other", [{"lot": "L2"}, {"plan": "behaviour"}, {"limits_origin": "wide.toml"}])
def test_a_pass_on_other_terms_undoes_no_failure(hil, other):
    keep(run("A", 4.3), run("A", 4.25, **other))
    groups = hil("report", "--json").json["groups"]
    assert sum(group["units"] - group["finally_passed"] for group in groups) == 1
    history = page(hil("report", "--serial", "A", "--json"))
    assert "The failure of run 1 stands" in history and 'class="verdict pass"' not in history


def test_a_drift_is_named_and_drawn(hil):
    keep(*(run(f"A{n}", 4.25 + n % 2 / 1000 + (n >= 55) * 0.01) for n in range(60)))
    assert "Out of control: V_DET1" in hil("report", "--to", "page.html").out
    html = Path("page.html").read_text(encoding="utf-8")
    assert "Out of control: A55" in html and "dots alarm" in html and "Yield over time" in html


def test_identical_values_can_be_charted(hil):
    keep(*(run(None, 4.25) for _ in range(50)))
    (group,) = hil("report", "--json").json["groups"]
    assert (group["units"], group["parameters"][0]["out_of_control"]) == (50, 0)


def test_a_history_shows_what_changed_with_verdicts_first(hil):
    cells = [threshold(4.24, cell=n) for n in range(2, 22)]
    moved = [threshold(4.26, cell=n) for n in range(2, 21)] + [threshold(4.241, cell=21)]
    keep(run("A", *cells, 4.28), run("B", 4.25), run("A", *moved, 4.27, station="二号"), run("A", 4.3, simulated=True))
    done = hil("report", "--serial", "A", "--json")
    first, second = done.json["history"]
    assert first["failures"] == ["V_DET1 cell 1"]
    assert [c["what"] for c in second["changes"]] == ["V_DET1 cell 1", "Station"] + [
        f"V_DET1 cell {n}" for n in range(2, 21)
    ]
    assert all(text in page(done) for text in ('class="verdict pass"', "8 more changes", "1 simulated run"))


@pytest.mark.parametrize("option", [[], ["--lot", MARKUP], ["--serial", MARKUP]])
def test_a_page_stands_alone_and_keeps_text_as_text(hil, option):
    names = dict.fromkeys(["lot", "station", "operator", "plan", "board"], MARKUP)
    keep(run(MARKUP, threshold(4.3, symbol=MARKUP, title=MARKUP), **names), run(MARKUP, 4.25, **names))
    html = page(hil("report", *option, "--json"))
    assert "电池&lt;script&gt;" in html
    assert not re.search(r'<script|<link|src=|href="[^#]|url\(', html)


def test_the_page_of_one_run(hil):
    record, _ = keep(run("A", 4.28), run("B", 4.25))
    done = hil("report", "--run", record.id[:8], "--json")
    assert done.json["id"] == record.id and "4.2800" in page(done)


@pytest.mark.parametrize(
    ("option", "cause"),
    [
        ([], "--include-simulated"),
        (["--lot", "L9"], "It has L1"),
        (["--run", "zz"], "No run"),
        (["--to", "reports/results.sqlite"], ".html"),
        (["--out", "nowhere"], "no results"),
    ],
)
def test_no_page_without_a_reason(hil, option, cause):
    keep(run("A", 4.25, simulated=True))
    done = hil("report", *option)
    assert done.code == 2 and cause in done.err
    assert not list(Path().rglob("*.html"))


def test_postgresql_gives_the_same_figures(hil, database):
    keep(*shift(), *(run("B", 4.3, **fields) for fields in UNCOUNTED), run("N\0", 4.25, lot="L2", operator="\0"))
    assert hil("sync", "--database", database).code == 0
    for call in (
        ["report", "--include-simulated"],
        ["report", "--station", "二号", "--since", "2026-03-01", "--part", "hm8250a"],
        ["report", "--serial", "C"],
        ["stats", "capability", "--symbol", "V_DET1", "--cell", 1],
        ["export", "--format", "csv", "--to", "all.csv"],
    ):
        local, remote = (hil(*call, *source, "--json").json for source in ([], ["--database", database]))
        assert remote | {"report": None} == local | {"report": None}
