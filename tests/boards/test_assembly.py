"""Virtual boards under the production plan: badly assembled, and on a faulty fixture."""

import pytest

from hil.sim.bench import VirtualBench
from hil.sim.unit import typical_unit
from tests.assembled import OTHERS, SHIPPED, board_part, by_symbol, is_named, reachable_defects, run_board
from tests.virtual import failures, run_unit

PROBED, HIDDEN = SHIPPED


def with_values(board, **values):
    part = board_part(*board)
    unit = typical_unit(part)
    for symbol, value in values.items():
        unit = unit.with_value(symbol, value)
    return run_unit(part, unit, "production")


@pytest.mark.parametrize(
    ("board", "defect"),
    [(board, each) for board in SHIPPED for each in reachable_defects(*board)]
    + [(OTHERS[0], each) for each in ("missing-pull-down", "open-sense-wire", "shorted-discharge-mosfet")],
    ids=str,
)
def test_each_defect_is_caught_and_named(board, defect):
    record = run_board(*board, defect, seed=1)
    assert is_named(defect, record), (record.bin, record.reason)


def test_values_are_those_of_the_hidden_parts():
    truth = {"R_SENSE": 5.1e-3, "R_FETS": 7e-3, "I_PULL": 11e-6, "I_VCC": 22e-6, "I_LEAK_C": 6e-6, "I_LEAK_D": 4e-6}
    truth["I_STB"] = 9e-6
    found = by_symbol(with_values(PROBED, V_OC1=0.09, **truth))
    for symbol, value in (truth | {"R_PATH": 12.1e-3}).items():
        assert abs(found[symbol].value - value) <= found[symbol].uncertainty, found[symbol]
    trip = found["I_OC1"]
    assert (trip.derived, trip.value) == (True, None)
    assert trip.above < 0.09 / 5.1e-3 < trip.below


@pytest.mark.parametrize(
    ("board", "symbol", "value"),
    [(PROBED, "I_VCC", 26e-6), (PROBED, "I_LEAK_D", 11e-6), (HIDDEN, "R_PATH", 0.061)]
    + [(HIDDEN, symbol, 1.003e-6) for symbol in ("I_LEAK_C", "I_LEAK_D")],
)
def test_a_value_just_outside_fails(board, symbol, value):
    assert failures(with_values(board, **{symbol: value}))[0] == (symbol, None)


def test_an_overcurrent_on_a_forced_cs_does_not_pass_for_overcharge():
    part = board_part("HM5421-B", ["CS"])
    record = run_unit(part, typical_unit(part).with_value("V_CU", 4.38, cell=2), "production")
    assert failures(record)[0] == ("V_CU", 2)


def test_what_is_out_of_reach_is_listed():
    found = by_symbol(run_board("HM8250A", ()))
    untested = {symbol for symbol, each in found.items() if each.verdict == "not-tested"}
    assert {"V_OC1", "T_OC2", "V_SHORT", "V_OVCC", "R_SENSE", "I_OC1", "OC1_LATCH", "V_COH", "V_DOL"} <= untested
    assert "no test point on VIN" in found["V_OC1"].note
    assert found["R_PATH"].verdict == "pass"


def run_on_fixture(board, **faults):
    part = board_part(*board)
    virtual = VirtualBench(part, typical_unit(part))
    vars(virtual.circuit).update(faults)
    virtual.circuit.move_contacts(frozenset())
    return run_unit(part, typical_unit(part), "production", virtual=virtual)


@pytest.mark.parametrize(
    ("board", "contact"),
    [(PROBED, each) for each in ("B4", "B-", "kelvin B-", "P-", "kelvin P-", "CO", "DO", "VIN")]
    + [(HIDDEN, each) for each in ("B1", "B-", "kelvin B-", "P-", "kelvin P-")],
)
def test_a_contact_that_misses_is_not_blamed_on_the_board(board, contact):
    record = run_on_fixture(board, lifted={contact})
    assert (record.verdict, record.bin) == ("error", None), record.reason
    assert "Check" in record.reason


@pytest.mark.parametrize("board", SHIPPED, ids=str)
def test_crossed_leads_of_the_fixture_are_not_blamed_on_the_board(board):
    record = run_on_fixture(board, crossed=1)
    assert record.verdict == "error"
    assert "order of the fixture's leads" in record.reason
