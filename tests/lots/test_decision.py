import pytest

from hil.analysis.lot import gather
from hil.errors import InputError
from tests.lots.records import plan, run

GOOD, BAD = 4.25, 4.31
THREE = plan(3)


def drawn(*serials, sampling=THREE):
    return [run(serial, sampling=sampling) for serial in serials]


@pytest.mark.parametrize(
    ("values", "decision", "reason"),
    [
        ([GOOD, GOOD, BAD], "accept", "1 of 3 units failed, and the plan allows 1."),
        ([BAD, GOOD, BAD], "reject", "2 of 3 units failed, and the plan rejects at 2."),
        ([BAD, BAD], "reject", "The 1 unit still untested cannot change that."),
        ([GOOD, GOOD], "incomplete", "needs 1 more"),
    ],
)
def test_the_count_of_failed_units_decides(values, decision, reason):
    lot = gather("L", [run(f"U{n}", value, sampling=plan(3, accept=1)) for n, value in enumerate(values)])
    assert lot.decision == decision
    assert reason in lot.reason


def test_a_unit_with_ten_bad_cells_is_one_failure():
    sampling = plan(3, accept=1)
    assert (
        gather("L", [*drawn("A", "B", sampling=sampling), run("C", *[BAD] * 10, sampling=sampling)]).decision
        == "accept"
    )


def test_a_retest_counts_once():
    lot = gather("L", drawn("A", "B", "A"))
    assert (lot.decision, list(lot.units), lot.retests) == ("incomplete", ["A", "B"], 1)


@pytest.mark.parametrize(("first", "second"), [(BAD, GOOD), (GOOD, BAD)])
def test_a_failure_stands_whenever_it_came(first, second):
    lot = gather("L", [run("A", first, sampling=THREE), *drawn("B", "C"), run("A", second)])
    assert (lot.decision, list(lot.failed)) == ("reject", ["A"])


@pytest.mark.parametrize("value", [GOOD, BAD])
@pytest.mark.parametrize(
    ("fields", "note"),
    [
        ({"simulated": True}, "1 simulated run"),
        ({"partial": True}, "only a part of the plan"),
        ({"verdict": "aborted"}, "without a verdict"),
        ({"verdict": "error"}, "without a verdict"),
        ({"verdict": "pass", "complete": False}, "without a verdict"),
        ({"plan": "characterization"}, "of characterization"),
        ({"serial": None}, "without a serial"),
        ({"sampling": None}, "outside the sample"),
        ({"sampling": None, "part": "HM5421-B"}, "another part"),
        ({"sampling": None, "plan": "production"}, "another test plan"),
        ({"sampling": None, "limits_origin": "wide.toml (SHA-256 ab12)"}, "other limits"),
        ({"sampling": None, "board_origin": "pack.toml (SHA-256 ab12)"}, "another board"),
    ],
)
def test_runs_that_do_not_count_are_named(fields, note, value):
    lot = gather("L", [run("C", value, sampling=THREE).model_copy(update=fields), *drawn("A", "B")])
    assert (lot.decision, list(lot.units)) == ("incomplete", ["A", "B"])
    (said,) = lot.left_out
    assert note in said
    assert ("with a failure in" in said) == (value == BAD and "simulated" not in fields)


def test_one_real_run_makes_the_lot_real():
    lot = gather("L", [*(run(serial, sampling=THREE, simulated=True) for serial in "ABC"), run("D", verdict="aborted")])
    assert (lot.simulated, lot.decision, lot.units) == (False, "incomplete", {})


def test_a_limits_file_is_known_by_its_content():
    runs = [run(name, sampling=THREE, limits_origin=f"{name}.toml (SHA-256 ab12)") for name in "ABC"]
    assert gather("L", runs).decision == "accept"


def test_a_lot_sampled_on_two_plans_is_not_accepted():
    lot = gather("L", [*drawn("A", "B", "C"), run("D", BAD, sampling=plan(5))])
    assert lot.decision == "incomplete"
    assert "also sampled" in lot.reason


def test_plain_runs_need_a_plan_and_the_first_are_the_sample():
    runs = [run(serial) for serial in "ABC"] + [run("D", BAD)]
    assert "no sampling plan" in gather("L", runs).reason
    lot = gather("L", runs, THREE)
    assert (lot.decision, lot.left_out) == ("accept", ["1 run of units outside the sample, with a failure in D"])


def test_a_stored_plan_cannot_be_swapped_for_an_easier_one():
    with pytest.raises(InputError, match="has its sampling plan already"):
        gather("L", drawn("A", "B"), plan(2))
