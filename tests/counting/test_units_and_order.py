"""One unit in several spellings, and the order of runs after the clock was set back."""

import io
import re
import shutil
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

import pytest

from hil.analysis.lot import gather
from hil.errors import InputError
from hil.panel.history import History
from hil.panel.state import PanelState
from hil.results.store import Store
from hil.runner.lot_prompt import ask
from hil.runner.resuming import interrupted_run
from tests.lots.records import plan, store
from tests.panel.test_state import SETTINGS, stored, tried
from tests.postgres import database, postgres  # noqa: F401
from tests.stored import keep, run

SPELLINGS = ["BP001", "bp001", "BP001 ", "BP001\r", "ＢＰ００１"]
OTHERS = pytest.mark.parametrize("other", SPELLINGS[1:], ids=ascii)
GOOD, BAD = 4.25, 4.3


@pytest.fixture
def results(tmp_path):
    with Store.open(tmp_path / "reports") as opened:
        yield opened


@pytest.fixture
def restart(results, tmp_path):
    return lambda settings=SETTINGS: PanelState(
        settings, History(results, tmp_path, "HM5421-B", "line-1", simulated=False)
    )


def page(done):
    return Path(done.json["report"]).read_text(encoding="utf-8")


def test_one_unit_does_not_fill_a_sample(hil):
    keep(*(run(serial, GOOD, sampling=plan(3)) for serial in SPELLINGS))
    done = hil("lot", "report", "--lot", "L1", "--json")
    assert (done.code, done.json["serials"], done.json["retests"]) == (3, ["BP001"], 4)


@OTHERS
def test_a_lot_in_two_spellings_hides_no_failure(hil, other):
    keep(run("A", GOOD, lot="BP001", sampling=plan(1)), run("a", BAD, lot=other))
    assert hil("lot", "report", "--lot", "BP001").code == 1
    (group,) = hil("report", "--lot", other, "--json").json["groups"]
    assert (group["units"], group["finally_passed"], group["shared_serials"]) == (1, 0, 0)
    assert "itself" in hil("lot", "report", "--lot", "BP001", "--reference", other).err


@OTHERS
def test_a_yield_a_history_and_a_filter(hil, other):
    keep(run("BP001", BAD), run(other, GOOD, station="rework"))
    (group,) = hil("report", "--json").json["groups"]
    assert (group["units"], group["first_passed"], group["retested"]) == (1, 0, 1)
    assert hil("report", "--station", "rework").code == 2  # it has only a retest
    assert len(hil("report", "--serial", "Bp001", "--json").json["history"]) == 2
    listed = hil("runs", "--serial", "Bp001")
    assert (len(listed.out.splitlines()), listed.err) == (3, "")


def test_blank_serials_are_units_of_their_own(hil):
    keep(run(" ", BAD), run(" ", GOOD))
    (group,) = hil("report", "--json").json["groups"]
    assert (group["units"], group["finally_passed"]) == (2, 1)


@OTHERS
def test_a_correlation(hil, other):
    keep(run("BP001", GOOD, plan="production"), run(other, BAD, plan="production-thorough"))
    assert [pair["finding"] for pair in hil("correlate", "HM8250A", "--json").json] == ["escape"]


@OTHERS
def test_the_lots_prompt_knows_a_retest(monkeypatch, other):
    monkeypatch.setattr("sys.stdin", io.StringIO(f"{other}\n"))
    assert ask(gather("L", [run("BP001", GOOD)]), "L-002") == "BP001"


@OTHERS
def test_the_panel(results, restart, other):
    state = restart(replace(SETTINGS, pattern=re.compile("BP[0-9]{3}")))
    tried(state, results, "BP001", "fail")
    state.scan(other)
    state.scan("BP001")  # a second scan of the unit that is being tested
    assert (state.snapshot()["phase"], state.snapshot()["ignored"]) == ("testing", None)
    state.begin(other)
    state.finish(stored(results, other, "pass"))
    assert state.snapshot()["retest"] == {"number": 2, "last": "fail"}
    for each in (state, restart()):
        assert (each.snapshot()["shift"]["tested"], each.snapshot()["shift"]["passed"]) == (1, 0)
    state.scan("BQ001")
    assert state.snapshot()["why"] == "pattern"


def test_the_panel_does_not_count_a_run_that_turns_out_to_be_simulated(results, restart):
    state = restart()
    shown = tried(state, results, "A", "pass", simulated=True)
    assert (shown["shift"]["tested"], shown["recent"], shown["simulated"]) == (0, [], True)
    assert "simulated" not in tried(state, results, "A", "pass")


def test_resuming_finds_the_unit_and_its_latest_run(results):
    def resumed():
        return interrupted_run(results, run("ｂｐ001"), "datasheet")

    results.begin(run("BP001", GOOD))
    results.begin(stopped := run("bp001", verdict="aborted", day=-1))
    assert resumed().id == stopped.id
    results.begin(run("BP001", BAD, day=-2))
    with pytest.raises(InputError, match="no interrupted"):
        resumed()


def test_a_later_failure_is_the_latest_run_whatever_the_clock_says(hil):
    passed, failed = run("A", GOOD), run("A", BAD, day=-1)
    store(Path("reports"), [passed, failed])
    done = hil("report", "--json")
    (group,) = done.json["groups"]
    assert (group["first_passed"], group["finally_passed"]) == (1, 0)
    assert [each["id"] for each in hil("runs", "--json").json] == [passed.id, failed.id]
    history = hil("report", "--serial", "A", "--json")
    assert 'class="verdict fail"' in page(history)
    for text in (page(done), page(history), hil("report").out, hil("report", "--serial", "A").out):
        assert "clock" in text
    assert "clock" in "".join(vars(hil("runs"))[stream] for stream in ("out", "err"))


def test_a_pass_that_only_seems_later_is_no_retest_in_a_lot(hil):
    store(Path("reports"), [run("A", GOOD, sampling=plan(1)), run("A", BAD, verdict="aborted", day=-1)])
    done = hil("lot", "report", "--lot", "L1")
    assert (done.code, "clock" in done.out) == (3, True)


def test_a_correlation_takes_the_latest_run_by_sequence(hil):
    thorough = {"plan": "production-thorough"}
    runs = [run("A", GOOD, plan="production"), run("A", GOOD, **thorough), run("A", BAD, day=-1, **thorough)]
    store(Path("reports"), runs)
    done = hil("correlate", "HM8250A")
    assert (done.code, "clock" in done.out) == (1, True)


def test_the_panel_orders_by_sequence(results, restart):
    now = datetime.now().astimezone()
    for minutes, (serial, verdict) in enumerate([("A", "pass"), ("B", "fail"), ("A", "fail")]):
        stored(results, serial, verdict, started=now - timedelta(minutes=minutes))
    state = restart()
    state.begin("A")
    shown = state.snapshot()
    assert (shown["retest"]["last"], shown["alarm"], shown["recent"][0]["verdict"]) == ("fail", 2, "fail")
    assert (shown["shift"]["tested"], shown["shift"]["passed"]) == (2, 1)


def test_a_lot_goes_on_under_its_first_spelling(hil, monkeypatch):
    def lot_run(name, keys):
        monkeypatch.setattr("sys.stdin", io.StringIO(keys))
        options = ("--size", 8, "--aql", 6.5, "--plan", "production", "--ask", "--json")
        return hil("lot", "run", "HM5421-B", "--sim", "--lot", name, *options).json

    first, second = lot_run("L7", "\nq\n"), lot_run("ｌ7 ", "1\n\n")
    assert (second["lot"], second["serials"], second["retests"]) == ("L7", ["L7-001", "L7-002"], 1)
    assert first["report"] == second["report"]


def test_statistics(hil):
    serials, operators = ["A1", "a1", "A1 ", "Ａ1", "B2", "b2", "B2\r", "B2"], ["x", "X ", "y", "Y"] * 2
    steps = zip(serials, operators, [0, 2, 2, 4, 10, 12, 12, 14], strict=True)
    keep(*(run(serial, 4.24 + mv / 1000, operator=name) for serial, name, mv in steps))
    found = hil("stats", "gage", "--symbol", "V_DET1", "--json").json
    assert (found["repeatability"] ** 2, found["reproducibility"] ** 2) == pytest.approx((1.6e-6, 1.6e-6))
    keep(*(run(" ", 4.25 + mv / 1000) for mv in range(4)))
    assert hil("stats", "capability", "--symbol", "V_DET1", "--json").json["n"] == 2 + 4


def test_the_first_releases_runs_are_found_in_any_spelling(hil):
    Path("reports").mkdir()
    shutil.copy(Path(__file__).parents[1] / "compatibility" / "format-1" / "results.sqlite", "reports")
    assert [each["serial"] for each in hil("runs", "--serial", "ｂ1 ", "--json").json] == ["B1"]
    done = hil("lot", "report", "--lot", "批２６４１", "--json")
    assert (done.code, done.json["lot"]) == (0, "批2641")
    assert hil("void", "6f8f40e5", "--by", "me", "--reason", "A test").code == 0
    assert hil("lot", "report", "--lot", "批2641").code == 3


def test_postgresql_gives_the_same_lot_and_yield(hil, database):  # noqa: F811
    runs = [run("A", GOOD, sampling=plan(1)), run("ａ", BAD, lot="l1", day=-1), run("a ", BAD, lot=None, day=-2)]
    store(Path("reports"), runs)
    assert hil("sync", "--database", database).code == 0
    assert hil("void", runs[1].id, "--by", "me", "--reason", "A test").code == 0
    assert hil("sync", "--database", database).code == 0
    for call in (["report", "--lot", "L1", "--since", "2026-03-01"], ["lot", "report", "--lot", "L1"]):
        local, remote = (hil(*call, *source, "--json").json for source in ([], ["--database", database]))
        assert remote | {"report": None} == local | {"report": None}
    assert [each["run"] for each in (*remote["voided"], *remote["blocked_by"])] == [runs[1].id, runs[2].id]
