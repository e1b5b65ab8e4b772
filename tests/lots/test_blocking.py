"""A failure that the sample's count leaves out must not let the lot through."""

import io
from pathlib import Path

import pytest

from hil.analysis.lot import gather
from hil.runner import setup
from hil.runner.run import Run
from hil.station.bench import Bench
from tests.lots.records import measured, plan, run, store

GOOD, BAD = 4.25, 4.31
TWO = plan(2)
STOPPED = {
    "aborted": {"verdict": "aborted", "complete": False},
    "error": {"verdict": "error", "complete": False},
    "partial": {"partial": True, "complete": False},
}
ABORTED = STOPPED["aborted"]
SIM_LOT = ("lot", "run", "HM5421-B", "--sim", "--lot", "L", "--size", 8, "--aql", 6.5, "--plan", "production")


def whole():
    return [run(serial, sampling=TWO) for serial in "AB"]


@pytest.mark.parametrize("how", STOPPED)
@pytest.mark.parametrize("sampling", [TWO, None], ids=["drawn", "by hil run"])
@pytest.mark.parametrize(
    ("retest", "decision"),
    [(None, "incomplete"), ((GOOD, {}), "accept"), ((BAD, {}), "reject"), ((GOOD, ABORTED), "incomplete")],
    ids=["no retest", "passed", "failed", "stopped again"],
)
@pytest.mark.parametrize("serial", ["A", "X"])
def test_a_stopped_failure_blocks_until_a_full_retest(how, sampling, retest, decision, serial):
    runs = [*whole(), run(serial, BAD, sampling=sampling, **STOPPED[how])]
    if retest:
        runs.append(run(serial, retest[0], sampling=sampling, **retest[1]))
    assert gather("L", runs).decision == decision


def test_a_stopped_run_without_a_failure_blocks_nothing():
    assert gather("L", [*whole(), run("A", GOOD, **ABORTED)]).decision == "accept"


def test_a_unit_that_counts_as_failed_needs_no_retest():
    sampling = plan(2, accept=1)
    runs = [run("A", BAD, sampling=sampling), run("B", sampling=sampling), run("A", BAD, **ABORTED)]
    assert gather("L", runs).decision == "accept"


@pytest.mark.parametrize(
    "other", [{"limits_origin": "wide.toml"}, {"plan": "behaviour"}, {"simulated": True}, {"part": "HM5421-C"}], ids=str
)
def test_a_pass_on_other_terms_is_no_retest(other):
    assert gather("L", [*whole(), run("A", BAD, **ABORTED), run("A", **other)]).decision == "incomplete"


def test_a_failure_by_another_plan_needs_a_test_that_would_find_it():
    def other(value):
        return run("A", plan="behaviour", measurements=[measured(value, symbol="V_REL1")])

    runs = [*whole(), other(BAD)]
    assert "with the plan behaviour" in gather("L", runs).blocks[0].advice
    assert gather("L", [*runs, run("A")]).decision == "incomplete"
    assert gather("L", [*runs, other(GOOD)]).decision == "accept"


@pytest.mark.parametrize("serial", [None, "", " \r"], ids=ascii)
@pytest.mark.parametrize("fields", [{}, ABORTED], ids=["finished", "stopped"])
def test_a_failure_without_a_serial_may_be_of_any_unit(serial, fields):
    lot = gather("L", [*whole(), run(serial, BAD, **fields), run(serial)])
    assert (lot.decision, "hil void" in lot.blocks[0].advice) == ("incomplete", True)


def test_a_drawn_unit_fails_the_lot_even_if_another_station_filled_the_sample():
    assert gather("L", [*whole(), run("C", BAD, sampling=TWO, station="second")]).decision == "reject"


def test_a_failed_unit_outside_the_sample_is_named_beside_the_decision():
    lot = gather("L", [*whole(), run("X", BAD)])
    assert (lot.decision, "Take out X" in lot.reason) == ("accept", True)


def test_a_failure_of_a_sampled_unit_blocks_even_if_the_lot_was_not_given(hil):
    store(Path("reports"), [*whole(), run("X", BAD, lot=None), run("B", BAD, lot="another")])
    assert hil("lot", "report", "--lot", "L").code == 0
    store(Path("reports"), [run("A", BAD, lot=None)])
    assert hil("lot", "report", "--lot", "L").code == 3


def test_the_text_json_and_page_say_what_to_do(hil):
    stopped = run("X7", BAD, **ABORTED)
    store(Path("reports"), [*whole(), stopped])
    done = hil("lot", "report", "--lot", "L", "--json")
    (block,) = done.json["blocked_by"]
    assert (done.code, block["serial"], block["run"], block["symbols"]) == (3, "X7", stopped.id, ["V_DET1"])
    for text in (hil("lot", "report", "--lot", "L").out, Path(done.json["report"]).read_text(encoding="utf-8")):
        assert all(words in text for words in ("X7 failed V_DET1", "Retest it in full", f"hil void {stopped.id[:8]}"))


def test_lot_run_retests_a_blocking_unit_after_the_sample_is_whole(hil, write, monkeypatch):
    bad = ("--sim-lot", write("lot.toml", '[[units]]\nserial = "BAD"\ntrue = { V_DIP = 0.3 }'))
    add = Run.add

    def stopped_at_a_failure(self, measurement, *rest):
        add(self, measurement, *rest)
        if measurement.verdict == "fail":
            raise KeyboardInterrupt

    def lot_run(keys):
        monkeypatch.setattr("sys.stdin", io.StringIO(keys))
        return hil(*SIM_LOT, *bad, "--ask", "--json")

    with monkeypatch.context() as patch:
        patch.setattr(Run, "add", stopped_at_a_failure)
        assert lot_run("BAD\n").code == 3
    done = lot_run("G1\nG2\nG3\nq\n")
    assert (done.code, done.json["serials"]) == (3, ["G1", "G2"])
    assert "Insert BAD again" in done.err and "The sample is complete" in done.err
    done = lot_run("BAD\n")
    assert (done.code, [each["serial"] for each in done.json["failed_units"]]) == (1, ["BAD"])


@pytest.fixture
def unmarked_emulators(hil, monkeypatch):
    """Runs a lot on the virtual bench, with the station's flag removed."""
    station = setup.virtual_station
    monkeypatch.setattr(setup, "virtual_station", lambda *of: station(*of).model_copy(update={"simulated": False}))
    monkeypatch.setattr("sys.stdin", io.StringIO("A\nB\nC\n"))
    return lambda: hil(*SIM_LOT, "--ask", "--json")


def test_a_lot_on_emulators_is_simulated_without_the_stations_flag(unmarked_emulators):
    done = unmarked_emulators()
    assert (done.code, done.json["simulated"], done.json["serials"]) == (0, True, ["A", "B"])


def test_an_emulator_that_answers_only_later_ends_a_real_lots_session(unmarked_emulators, monkeypatch):
    monkeypatch.setattr(Bench, "identify", lambda _: False)
    done = unmarked_emulators()
    assert (done.code, done.json["tested"], done.json["left_out"]) == (3, 0, ["1 simulated run"])
    assert "emulator" in done.err
