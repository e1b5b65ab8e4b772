"""A quick share of the random draws of benchmarks/boards.py, and the defects of a chip on its board."""

import pytest

from tests.assembled import MIXED, OTHERS, SHIPPED, board_file, by_symbol, run_board
from tests.line import RIGHT, screen_a_draw

PROBED, HIDDEN = SHIPPED
BARE, FULL = OTHERS


@pytest.mark.parametrize(
    ("board", "seed", "bench"),
    [(board, 2 * place + odd, "keysight") for place, board in enumerate(SHIPPED + OTHERS) for odd in (0, 1)]
    + [(board, 10 + place, "keysight") for place, board in enumerate(MIXED)]
    + [(HIDDEN, 4, "keithley"), (PROBED, 5, "keithley")],
    ids=str,
)
def test_a_random_board_gets_the_right_verdict(board, seed, bench):
    name, points = board
    assert screen_a_draw(name, seed, bench, board=board_file(name), test_points=points)[0] in RIGHT


@pytest.mark.parametrize(
    ("board", "untested"),
    [
        (PROBED, ["OPEN_WIRE", "R_VMS"]),
        (FULL, ["V_0CH"]),
        (HIDDEN, None),
        (BARE, None),
    ],
    ids=str,
)
def test_a_good_board_passes_the_thorough_plan(board, untested):
    record = run_board(*board, seed=3, plan="production-thorough")
    assert record.verdict == "pass", record.reason
    assert by_symbol(record)["OV_OTHER_HOLD"].verdict == "pass"
    if untested:
        assert {each.symbol for each in record.measurements if each.verdict == "not-tested"} == set(untested)


@pytest.mark.parametrize(
    ("board", "defect", "symbol"),
    [
        (BARE, "cell-never-trips-overdischarge", "V_DET2"),
        (HIDDEN, "cell-never-trips-overcharge", "V_CU"),
        (HIDDEN, "pins-swapped", "I_LEAK_D"),
        (FULL, "weak-pull-down", "V_ODL"),
        (("HM8250A", ["VIN"]), "no-overcurrent-latch", "OC1_LATCH"),
    ],
    ids=str,
)
def test_production_finds_a_defect_of_the_chip(board, defect, symbol):
    assert by_symbol(run_board(*board, defect, seed=2))[symbol].verdict == "fail"


@pytest.mark.parametrize(
    ("board", "defect", "symbol"),
    [
        (HIDDEN, "wakes-without-charger", "UV_SLEEP_HOLD"),
        (HIDDEN, "releases-under-charger", "OV_CHARGER_HOLD"),
        (BARE, "load-releases-any-cell", "OV_LOAD_HOLD"),
    ],
    ids=str,
)
def test_the_thorough_plan_sees_the_release_rules_through_the_pack_terminal(board, defect, symbol):
    assert by_symbol(run_board(*board, defect, seed=2, plan="production-thorough"))[symbol].verdict == "fail"
