"""The built-in plans on families that have no Python of their own."""

import pytest

from hil.parts import load_part
from hil.parts.implied import rules_of
from hil.runner.label import Label
from hil.sim.bench import VirtualBench
from hil.sim.defects import defects_of
from hil.sim.draws import draw
from hil.sim.unit import typical_unit
from tests.defects import DANGEROUS, defective
from tests.families.random_family import EXAMPLE, five_cell_files, one_cell_files, random_part_file, write_files
from tests.sweeping import NO_CURVES, sweeping
from tests.virtual import errors, failures, judged_slots, just_beyond, run_unit

NAMES = {"BM3451": "BM3451", "one cell": str(EXAMPLE)}
SCENARIOS = {
    "overcharge-timer-accumulates": "pulses_on_a_cell and over",
    "overdischarge-timer-accumulates": "pulses_on_a_cell and under",
    "overcurrent-timer-accumulates": "surges",
    "charge-overcurrent-timer-accumulates": "surges",
    "timer-restarts-on-takeover": "takes_over",
    "release-timer-accumulates": "overcurrent_lock",
    "overdischarge-ignores-vin": "sag",
}
"""The defects that only the behaviour plan finds, with the tests that do."""
RELEASE_RULES = ("-any-cell", "-other-cells", "no-load-release", "no-charger-release", "-without-charger")
"""The endings of the defects that the rules of release find."""


def assert_that_a_good_unit_passes(name, seed, bench):
    part, unit = draw(name, seed, margin=0.3)
    datasheet, behaviour, production = records = [
        run_unit(part, unit, plan, bench, seed=seed) for plan in ("datasheet", "behaviour", "production")
    ]
    assert [(record.verdict, record.partial) for record in records] == [("pass", False)] * 3, [
        record.reason for record in records
    ]
    assert {m.symbol for m in datasheet.measurements + behaviour.measurements} >= set(rules_of(part.family))
    assert {m.symbol for m in datasheet.measurements if m.verdict == "not-tested"} == set(part.data.untested)
    assert {m.verdict for m in production.measurements} == {"pass"}
    found = list(errors(part, unit, datasheet))
    assert {(m.symbol, m.cell) for m, _, _ in found} >= set(judged_slots(part, unit))
    # One trip of a timer that scatters is promised only to within its own uncertainty.
    assert [m.symbol for m, error, allowed in found if abs(error) > (m.uncertainty if m.unit == "s" else allowed)] == []


@pytest.mark.parametrize("name", NAMES)
def test_a_good_unit_passes_and_its_values_are_found(name):
    assert_that_a_good_unit_passes(NAMES[name], 1, "keysight")


@pytest.mark.parametrize(("seed", "bench"), [(0, "keithley"), (1, "keysight"), (12, "keysight")])
def test_a_good_unit_of_a_random_family_passes(tmp_path, seed, bench):
    """16 cells in two groups; shared pins with no charge overcurrent; a load pin that needs a charger."""
    assert_that_a_good_unit_passes(str(random_part_file(tmp_path, seed)), seed, bench)


@pytest.mark.parametrize(
    ("name", "slot", "side", "select"),
    [
        ("BM3451", ("V_REL2", 3), 0, "overdischarge"),
        ("BM3451", ("V_OC2", None), 1, "overcurrent"),
        ("BM3451", ("R_VMS", None), 1, "outputs"),
        ("one cell", ("V_OVP", 1), 1, "overcharge"),
        ("one cell", ("T_UVP_RELEASE", None), 1, "overdischarge"),
        ("one cell", ("T_SCP", None), 0, "overcurrent"),
    ],
)
def test_a_value_just_outside_fails_alone(name, slot, side, select):
    part = load_part(NAMES[name])
    unit = typical_unit(part, seed=3).with_value(slot[0], just_beyond(part, slot, side, 0.7), slot[1])
    record = run_unit(part, unit, select=select)
    assert failures(record) == [slot]


@pytest.mark.parametrize(
    ("name", "defect"), [(name, defect) for name in NAMES for defect in defects_of(load_part(NAMES[name]))]
)
def test_each_defect_fails_a_plan(name, defect):
    plan, select = "production" if defect in DANGEROUS else "production-thorough", None
    if defect in SCENARIOS:
        plan, select = "behaviour", SCENARIOS[defect]
    elif defect.endswith(RELEASE_RULES):
        select = "release_rules"
    assert run_unit(*defective(NAMES[name], defect), plan, select=select).verdict == "fail"


@pytest.mark.parametrize(("name", "symbol"), [("BM3451", "SHORT_LATCH"), ("one cell", "OC2_LATCH")])
def test_the_generic_datasheet_plan_finds_a_missing_latch(name, symbol):
    record = run_unit(*defective(NAMES[name], "no-overcurrent-latch"), select="overcurrent")
    assert (symbol, None) in failures(record)


@pytest.mark.parametrize(
    ("files", "rule", "select", "symbol"),
    [
        (five_cell_files, "load_releases_overcharge", "early_release", "OV_WITH_LOAD"),
        (one_cell_files, "charger_releases_overdischarge", "early_release", "UV_WITH_CHARGER"),
    ],
)
def test_a_chip_fails_if_it_releases_early_and_its_family_does_not(tmp_path, files, rule, select, symbol):
    family, data = files()
    fitted = load_part(write_files(tmp_path, family, data))
    family["release"][rule] = False
    part, unit = load_part(write_files(tmp_path, family, data)), typical_unit(fitted)
    record = run_unit(part, unit, "behaviour", select=select, virtual=VirtualBench(fitted, unit))
    assert failures(record) == [(symbol, None)]


def test_one_cell_is_held_short_of_both_of_its_thresholds():
    part = load_part(EXAMPLE)
    for symbol, volts in (("V_OVP", 4.2), ("V_UVP", 2.7)):
        record = run_unit(part, typical_unit(part).with_value(symbol, volts), "behaviour", select="inside")
        assert failures(record) == [("INSIDE_LIMITS", None)]


def test_the_characterization_judges_the_drifts_that_the_family_names(tmp_path):
    family, data = one_cell_files()
    family["overdischarge"]["drift"] = "K_UVP"
    limits = {"unit": "V/degC", "per": "cell", "low": -0.5e-3, "high": 0.5e-3, "plan": "characterization"}
    data["parameters"]["K_UVP"] = {"title": "Drift of the overdischarge threshold", **limits}
    part = load_part(write_files(tmp_path, family, data))
    points = NO_CURVES | {"temperatures": [25, 70], "sense_volts": [-0.3]}
    with sweeping(part, typical_unit(part).with_value("K_UVP", 0.7e-3), **points) as (tester, _):
        record = tester.test("characterization", Label(), None).record
    assert failures(record) == [("K_UVP", 1)]
    assert all("no charge overcurrent" in m.note for m in record.measurements if m.symbol == "T_TRIP_CHARGE")
