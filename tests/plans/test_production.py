"""The production plans against units whose values they cannot see."""

from dataclasses import replace

import pytest

from hil.parts import load_part
from hil.sim.defects import defects_of
from hil.sim.traits import ChipTraits
from hil.sim.unit import cell_delay, typical_unit
from tests.defects import DANGEROUS, defective
from tests.line import RIGHT, covered, false_bounds, line, screen_a_draw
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
    assert [m.symbol for m in record.measurements if m.verdict != "pass"] == []
    for m in record.measurements:
        if m.unit == "V" and m.cell:
            assert m.value is None
            assert m.low <= m.above < m.below <= m.high


@pytest.mark.parametrize("name", ["HM8250A", "HM5421-B"])
def test_thorough_begins_with_everything_that_production_does(name):
    part = load_part(name)
    short, long = (
        [(m.symbol, m.cell) for m in run_unit(part, typical_unit(part), plan).measurements] for plan in PLANS
    )
    assert long[: len(short)] == short
    assert {"OV_LOAD_HOLD", "UV_OTHER_HOLD"} | ({"OPEN_WIRE", "R_DOL"} if name == "HM8250A" else {"V_0CH"}) <= {
        symbol for symbol, _ in long[len(short) :]
    }


def test_no_limit_of_an_hm5421_can_be_passed_by():
    part = load_part("HM5421-B")
    with line(part) as test:
        for slot, value in barely_outside(part, covered(part)):
            record = test(typical_unit(part).with_value(slot[0], value, slot[1]))
            assert failures(record) == [slot], (value, record.reason)


@pytest.mark.parametrize(("delay", "symbol", "value"), [("T_CR", "V_CR", 4.201), ("T_DR", "V_DR", 2.899)])
def test_a_slow_release_cannot_outlast_the_hold_at_its_limit(delay, symbol, value):
    part = load_part("HM5421-B")
    unit = typical_unit(part).with_value(delay, 0.09).with_value(symbol, value, 2)
    assert failures(run_unit(part, unit, "production")) == [(symbol, 2)]


def test_nor_a_limit_of_an_hm8250a():
    part = load_part("HM8250A")
    slots = [("V_DET1", 6), ("V_REL1", 5), ("V_DET2", 2), ("V_REL2", 10), ("T_REL1", 10), ("V_OC2", None)]
    with line(part) as test:
        for slot, value in barely_outside(part, slots):
            assert failures(test(typical_unit(part).with_value(slot[0], value, slot[1]))) == [slot]


@pytest.mark.parametrize(
    ("name", "bench", "seeds"),
    [
        ("HM8250A", "keysight", range(8)),
        ("HM5421-B", "keysight", range(12)),
        ("HM5421-C", "keysight", range(4)),
        ("HM8250A", "keithley", range(2, 4)),
        ("HM5421-B", "keithley", range(4)),
    ],
)
def test_random_draws(name, bench, seeds):
    outcomes = {seed: screen_a_draw(name, seed, bench)[0] for seed in seeds}
    assert {seed: each for seed, each in outcomes.items() if each not in RIGHT or each == "refused"} == {}
    assert "bad failed" in outcomes.values()


def dangerous_defects():
    for name in ("HM8250A", "HM5421-B"):
        known = defects_of(load_part(name))
        yield from ((name, defect) for defect in DANGEROUS if defect in known)


@pytest.mark.parametrize(("name", "defect"), list(dangerous_defects()))
def test_a_defect_that_leaves_something_unprotected_fails(name, defect):
    assert run_unit(*defective(name, defect), "production").verdict == "fail"


@pytest.mark.parametrize(
    ("defect", "symbol"),
    [
        ("overcharge-drops-both-pins", "V_CU"),
        ("overcurrent-drops-both-pins", "V_DIP"),
        ("overcurrent-never-releases", "T_RDIP"),
        ("dead-overdischarge-comparator", "V_DL"),
        ("charge-pin-stuck-low", "POWER_UP"),
    ],
)
def test_the_first_failure_points_at_the_defect(defect, symbol):
    part, unit = defective("HM5421-B", defect, cell=1)
    assert [found for found, _ in failures(run_unit(part, unit, "production"))] == [symbol]


@pytest.mark.parametrize(
    ("defect", "symbol"),
    [("no-open-wire-detection", "OPEN_WIRE"), ("no-load-release", "OV_LOAD_RELEASE"), ("no-vm-pull-down", "R_VMS")],
)
def test_thorough_finds_more(defect, symbol):
    record = run_unit(*defective("HM8250A", defect), "production-thorough")
    assert [found for found, _ in failures(record)] == [symbol]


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


@pytest.mark.parametrize(("symbol", "cell", "value"), [("V_CU", 1, 4.7), ("V_DIP", None, 0.4), ("V_SIP", None, 1.9)])
def test_a_threshold_beyond_the_datasheets_step_is_named_and_not_its_delay(symbol, cell, value):
    part = load_part("HM5421-B")
    record = run_unit(part, typical_unit(part).with_value(symbol, value, cell), "production")
    assert failures(record) == [(symbol, cell)]


def with_a_slow_cell(part, symbol, cell, spread):
    """A unit whose cell takes longer than the timed one of its half, by at least 0.4 of `spread`."""
    units = (
        replace(typical_unit(part, seed), chip=ChipTraits.model_construct(timer_spread=spread)) for seed in range(99)
    )
    return next(
        unit for unit in units if cell_delay(part, unit, symbol, cell) > (1 + 0.4 * spread) * unit.values[symbol, None]
    )


def test_a_cell_that_is_slower_than_the_timed_one_must_still_be_in_time():
    part = load_part("HM5421-B")
    record = run_unit(part, with_a_slow_cell(part, "T_OC", 2, 1.0), "production")
    assert failures(record) == [("T_OC", None)]
    assert "Timed on cell 2." in record.measurements[-1].note


def test_a_slow_cell_cannot_outlast_the_hold_at_its_near_limit():
    part = load_part("HM5421-B")
    unit = with_a_slow_cell(part, "T_OC", 2, 1.4).with_value("T_OC", 0.75).with_value("V_CU", 4.32, 2)
    assert failures(run_unit(part, unit, "production")) == [("V_CU", 2)]


def test_a_failure_in_the_last_test_is_not_a_partial_run():
    part = load_part("HM5421-B")
    record = run_unit(part, typical_unit(part).with_value("T_OD", 0.2), "production")
    assert (record.verdict, record.partial) == ("fail", False)


def test_small_delay_capacitors(write):
    farads = "\n".join(f"{name} = 1e-9" for name in ("C_OVL", "C_OVH", "C_OVDL", "C_OVDH"))
    part = load_part("HM8250A", write("limits.toml", f"[capacitors]\n{farads}"))
    with line(part) as test:
        assert test(typical_unit(part)).verdict == "pass"
        assert failures(test(typical_unit(part).with_value("V_DET1", 4.276, 3))) == [("V_DET1", 3)]
