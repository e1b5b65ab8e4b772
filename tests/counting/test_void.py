"""hil void"""

import json
from datetime import datetime
from pathlib import Path

import pytest

from hil.panel.history import History
from hil.panel.state import PanelState
from hil.results.store import Store
from tests.lots.records import plan
from tests.panel.test_state import SETTINGS, stored, tried
from tests.stored import keep, run

GOOD, BAD = 4.25, 4.3
BY, REASON = "质检 2", "The <socket> was open"


@pytest.fixture
def void(hil):
    return lambda record, *more: hil("void", record.id[:8], "--by", BY, "--reason", REASON, *more)


def page(done):
    return Path(done.json["report"]).read_text(encoding="utf-8")


@pytest.mark.parametrize("fields", [{}, {"verdict": "aborted"}], ids=["finished", "stopped"])
def test_a_voided_failure_leaves_the_lot_and_stays_in_its_report(hil, void, fields):
    _, failed = keep(run("A", GOOD, sampling=plan(1)), run("A", BAD, **fields))
    assert hil("lot", "report", "--lot", "L1").code != 0
    assert void(failed).code == 0
    done = hil("lot", "report", "--lot", "L1", "--json")
    assert (done.code, done.json["tested"]) == (0, 1)
    assert [(each["run"], each["by"], each["reason"]) for each in done.json["voided"]] == [(failed.id, BY, REASON)]
    assert "1 run with a failure was voided" in done.json["reason"]
    assert "The &lt;socket&gt; was open" in page(done) and REASON in hil("lot", "report", "--lot", "L1").out


def test_a_voided_pass_leaves_the_sample(hil, void):
    (passed,) = keep(run("A", GOOD, sampling=plan(1)))
    void(passed)
    done = hil("lot", "report", "--lot", "L1", "--json")
    assert (done.code, done.json["tested"]) == (3, 0)


def test_an_earlier_pass_that_counts_again_is_pointed_out(hil, void):
    passed, failed = keep(run("A", GOOD), run("a", BAD))
    assert f"is now PASS, from run {passed.id[:8]}" in void(failed).out
    done = hil("report", "--json")
    (group,) = done.json["groups"]
    assert (group["finally_passed"], group["left_out"]["voided"], group["passed_by_voiding"]) == (1, 1, 1)
    assert "a later failure was voided" in page(done) and "a later failure was voided" in hil("report").out
    history = hil("report", "--serial", "A", "--json")
    assert history.json["history"][1]["voided"]["by"] == BY
    assert all(words in page(history) for words in ('class="verdict pass"', "Run 2 failed later, and was voided", BY))
    for listing in (hil("report", "--serial", "A"), hil("runs")):
        assert BY in listing.out and REASON in listing.out


def test_a_history_of_only_voided_runs_has_no_verdict(hil, void):
    void(*keep(run("A", GOOD)))
    assert 'class="verdict pass"' not in page(hil("report", "--serial", "A", "--json"))


def test_a_voided_run_gives_no_value_and_no_pair(hil, void):
    runs = keep(*(run(f"A{n}", GOOD + n / 1000, plan="production") for n in range(6)))
    keep(run("A0", GOOD, plan="production-thorough"))
    void(runs[0])
    assert hil("correlate", "HM8250A").code == 2
    done = hil("stats", "capability", "--symbol", "V_DET1", "--cell", 1, "--plan", "production", "--json")
    assert done.json["n"] == 5


def test_the_panel_drops_a_run_that_is_voided_while_it_is_open(void, tmp_path):
    with Store.open(tmp_path / "reports") as store:
        failed = stored(store, "A", "fail")
        state = PanelState(SETTINGS, History(store, tmp_path, "HM5421-B", "line-1", simulated=False))
        void(failed)
        state.follow_shift(datetime.now())
        shown = tried(state, store, "B", "fail")
        assert (shown["shift"]["tested"], shown["alarm"], len(shown["recent"])) == (1, 0, 1)
        assert tried(state, store, "A", "pass")["retest"] is None


def test_the_runs_own_files_say_so_and_keep_their_plots(hil):
    run_id = hil("run", "HM5421-B", "--sim", "--serial", "A", "--json").json["id"]
    (html,), (data,) = (list(Path("reports").glob(f"*/*{suffix}")) for suffix in (".html", ".json"))
    plots = html.read_text(encoding="utf-8").count("<figure")
    done = hil("void", run_id[:6].upper(), "--by", BY, "--reason", REASON + r" \1", "--json")
    assert (done.code, done.json["id"], done.json["voided"]["by"]) == (0, run_id, BY)
    text = html.read_text(encoding="utf-8")
    assert text.count("<figure") == plots > 0
    assert r"The &lt;socket&gt; was open \1" in text and 'class="verdict pass"' not in text
    assert json.loads(data.read_text(encoding="utf-8"))["voided"]["by"] == BY


@pytest.mark.parametrize(
    ("start", "by", "reason", "message"),
    [
        ("ab", "me", "why", "More than one run"),
        ("zz", "me", "why", "No run"),
        (" ", "me", "why", "RUN_ID is empty"),
        ("ab1", " ", "why", "--by is empty"),
        ("ab1", "me", "", "--reason is empty"),
        ("ab1", "x" * 257, "why", "the limit is 256"),
        ("ab1", "me", "x" * 2001, "the limit is 2,000"),
    ],
    ids=lambda value: value[:12],
)
def test_a_wrong_call_voids_nothing(hil, start, by, reason, message):
    keep(run("A", GOOD, id="ab1"), run("B", GOOD, id="ab2"))
    done = hil("void", start, "--by", by, "--reason", reason)
    assert (done.code, message in done.err) == (2, True)
    assert [each["voided"] for each in hil("runs", "--json").json] == [None, None]


def test_a_second_voiding_does_not_replace_the_first(hil, void):
    (record,) = keep(run("A", BAD))
    void(record)
    done = hil("void", record.id, "--by", "another", "--reason", "other")
    assert (done.code, hil("runs", "--json").json[0]["voided"]["by"]) == (2, BY)
