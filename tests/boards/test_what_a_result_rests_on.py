"""A board's record says what a value includes, what it takes from the board file, and what could not be seen."""

from dataclasses import replace

import pytest

from hil.parts import load_part
from hil.sim.unit import typical_unit
from tests.assembled import board_part, board_text, by_symbol
from tests.virtual import failures, run_unit


def run(part, select, defects=(), **values):
    unit = replace(typical_unit(part), defects=frozenset(defects))
    for symbol, value in values.items():
        unit = unit.with_value(symbol, value)
    return run_unit(part, unit, "production", select=select)


@pytest.mark.parametrize("select", ["sleep", "overdischarge or sleep"])
@pytest.mark.parametrize("amps", [0.25e-6, 1e-6])
def test_leakage_that_is_only_allowed_does_not_excuse_a_sleep_current(select, amps):
    assert failures(run(board_part("HM5421-B", ()), select, I_PD=amps)) == [("I_PD", None)]


def test_a_chip_that_never_sleeps_fails_beside_mosfets_that_may_leak_much():
    record = run(board_part("HM5421-B", (), leakage_amps=9e-6), "sleep", ["no-sleep"])
    assert failures(record) == [("I_PD", None)]


@pytest.mark.parametrize(("allowed", "leakage"), [(1e-6, 0.0), (1e-6, 0.9e-6), (10e-6, 9e-6), (500e-6, 0.0)])
def test_a_good_chip_passes_with_any_leakage_that_is_allowed(allowed, leakage):
    record = run(board_part("HM5421-B", (), leakage_amps=allowed), "sleep", I_PD=0.095e-6, I_LEAK_D=leakage)
    found = by_symbol(record)["I_PD"]
    assert (found.verdict, "includes" in found.note, "I_LEAK_D" in found.note) == ("pass", True, True)


@pytest.mark.parametrize(("high", "amps", "verdict"), [(3e-6, 1.9e-6, "pass"), (3e-6, 2.5e-6, "fail")])
def test_a_limit_of_the_board_file_still_includes_the_allowed_leakage(high, amps, verdict, tmp_path):
    path = tmp_path / "board.toml"
    path.write_text(f"{board_text('HM5421-B', ())}\n[limits]\nI_PD.high = {high}\n", encoding="utf-8")
    assert by_symbol(run(load_part("HM5421-B", board=path), "sleep", I_PD=amps))["I_PD"].verdict == verdict


@pytest.mark.parametrize(("name", "points"), [("HM8250A", ["VIN"]), ("HM5421-B", [])])
def test_the_other_gate_is_listed_as_not_tested_without_test_points(name, points):
    found = by_symbol(run(board_part(name, points), "starts"))["OTHER_GATE"]
    assert found.verdict == "not-tested"
    assert "leaves the other gate on" in found.note
    assert "which MOSFET" in found.note


def test_with_test_points_the_other_gate_is_tested_and_no_delay_rests_on_the_file():
    record = run(board_part("HM8250A", ["CO", "DO"]), "starts or overcharge", ["overcharge-drops-both-pins"])
    assert (record.verdict, "OTHER_GATE" in by_symbol(record)) == ("fail", False)
    assert "gate_farads" not in by_symbol(record)["T_OV"].note


@pytest.mark.parametrize(("farads", "delay"), [(5e-9, 1.0), (5e-9, 0.3), (0, 1.0)])
def test_a_delay_without_a_test_point_names_the_key_that_it_rests_on(farads, delay):
    found = by_symbol(run(board_part("HM8250A", (), gate_farads=farads), "overcharge", T_OV=delay))
    assert "mosfets.gate_farads" in found["T_OV"].note
    assert "ms was taken off" in found["T_OV"].note
    assert ("does not give" in found["T_OV"].note) == (not farads)
    if delay == 1.0:
        assert "gate_farads" not in found["T_REL1"].note
