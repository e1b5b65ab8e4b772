"""The production plans against units whose values they cannot see."""

from dataclasses import replace

import pytest

from hil.parts import load_part
from hil.sim.unit import typical_unit
from tests.line import covered, false_bounds, line, outcome, unit_across_the_limits
from tests.virtual import PARTS, failures, just_beyond, run_unit

PLANS = ["production", "production-thorough"]


def barely_outside(part, slots):
    """A hundredth of the promised accuracy past each limit: 30 µV for a cell."""
    for slot in slots:
        limit = part.limit(*slot)
        for side, end in enumerate((limit.low, limit.high)):
            if end is not None:
                yield slot, just_beyond(part, slot, side, 0.01)


@pytest.mark.parametrize("plan", PLANS)
@pytest.mark.parametrize(("name", "bench"), [*((name, "keysight") for name in PARTS), ("HM5421-B", "keithley")])
def test_a_good_unit_passes_with_bounds_and_no_invented_value(name, bench, plan):
    part = load_part(name)
    unit = typical_unit(part, seed=2)
    record = run_unit(part, unit, plan, bench)
    assert (record.verdict, record.bin, record.plan) == ("pass", 1, plan), record.reason
    assert set(covered(part)) < {(m.symbol, m.cell) for m in record.measurements}
    assert false_bounds(unit, record) == []
    for m in record.measurements:
        if m.unit == "V" and m.cell:
            assert m.value is None
            assert m.low <= m.above < m.below <= m.high


@pytest.mark.parametrize("slow_release", [False, True], ids=["quick release", "slow release"])
def test_no_limit_of_an_hm5421_can_be_passed_by(slow_release):
    part = load_part("HM5421-B")
    base = typical_unit(part)
    slots = covered(part)
    if slow_release:
        # Longer than the plan's first guess, which it must notice.
        base, slots = base.with_value("T_CR", 0.08).with_value("T_DR", 0.06), [slot for slot in slots if slot[1]]
    with line(part) as test:
        for slot, value in barely_outside(part, slots):
            record = test(base.with_value(slot[0], value, slot[1]))
            assert failures(record) == [slot], (value, record.reason)


def test_nor_any_of_an_hm8250a_cell_that_trips_or_one_that_does_not():
    part = load_part("HM8250A")
    slots = [(symbol, cell) for symbol in ("V_DET1", "V_REL2") for cell in (5, 7)] + [("T_REL1", 10), ("V_OC2", None)]
    with line(part) as test:
        for slot, value in barely_outside(part, slots):
            assert failures(test(typical_unit(part).with_value(slot[0], value, slot[1]))) == [slot]


@pytest.mark.parametrize(("name", "units"), [("HM8250A", 6), ("HM5421-C", 20)])
def test_units_across_the_limits(name, units):
    part = load_part(name)
    with line(part) as test:
        for seed in range(units):
            unit = unit_across_the_limits(part, seed)
            record = test(unit)
            assert outcome(part, unit, record) in ("good passed", "bad failed", "guard band"), seed
            assert false_bounds(unit, record) == []


def test_it_stops_at_the_first_failure_with_a_bin_and_one_side_proved():
    part = load_part("HM5421-B")
    record = run_unit(part, typical_unit(part).with_value("V_CU", 4.39, 2).with_value("V_DL", 2.0), "production")
    last = record.measurements[-1]
    assert (record.verdict, record.complete, record.bin, record.bin_name) == ("fail", False, 4, "Overcharge threshold")
    assert (last.symbol, last.cell, last.value, last.below) == ("V_CU", 2, None, None)
    assert 4.37 < last.above < 4.375


def test_a_value_inside_by_less_than_its_uncertainty_fails():
    part = load_part("HM5421-B")
    (failed,) = [
        m
        for m in run_unit(part, typical_unit(part).with_value("T_OC", 1.297), "production").measurements
        if m.verdict == "fail"
    ]
    assert (failed.symbol, failed.marginal) == ("T_OC", True)


def test_a_threshold_that_answers_either_way_is_named_and_not_the_release_rules():
    part = load_part("HM5421-B")
    with line(part, seed=180) as test:
        records = [test(unit_across_the_limits(part, seed)) for seed in range(180, 186)]
    assert (failures(records[-1]), records[-1].bin) == ([("V_CU", 1)], 4)
    assert records[-1].measurements[-1].note.startswith("Too near a limit")


def test_a_failure_in_the_last_test_is_not_a_partial_run():
    part = load_part("HM5421-B")
    record = run_unit(part, typical_unit(part).with_value("T_OD", 0.2), "production")
    assert (record.verdict, record.partial) == ("fail", False)


@pytest.mark.parametrize(
    ("name", "defect", "symbol", "cell", "value"),
    [
        ("HM8250A", "no-load-release", "V_DET1", 3, 4.39),
        ("HM8250A", "no-charger-release", "V_DET2", 8, 2.5),
        ("HM8250A", "release-ignores-other-cells", "V_DET1", 3, 4.39),
        ("HM5421-B", "no-load-release", "V_CU", 2, 4.39),
        ("HM5421-B", "no-charger-release", "V_DL", 1, 2.1),
        ("HM5421-C", "no-charger-release", "V_DL", 1, 2.5),
    ],
)
def test_a_chip_that_breaks_the_shortcut_does_not_pass_by_it(name, defect, symbol, cell, value):
    part = load_part(name)
    unit = replace(typical_unit(part).with_value(symbol, value, cell), defects=frozenset([defect]))
    assert run_unit(part, unit, "production").verdict == "fail"


def test_small_delay_capacitors(write):
    farads = "\n".join(f"{name} = 1e-9" for name in ("C_OVL", "C_OVH", "C_OVDL", "C_OVDH"))
    part = load_part("HM8250A", write("limits.toml", f"[capacitors]\n{farads}"))
    with line(part) as test:
        assert test(typical_unit(part)).verdict == "pass"
        assert failures(test(typical_unit(part).with_value("V_DET1", 4.276, 3))) == [("V_DET1", 3)]
