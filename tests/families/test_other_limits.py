"""Families whose limits are far from those of the built-in parts. No fixed level of a method may hide a defect."""

from functools import reduce

import pytest

from hil import InputError, load_part
from hil.errors import RatingError
from hil.parts.widening import departures, widened
from hil.safety.ratings import Ratings
from hil.sim.chips.logic import Logic
from hil.sim.scheduler import Scheduler
from hil.sim.unit import typical_unit
from tests.families.random_family import EXAMPLE, five_cell_files, one_cell_files, write_files
from tests.virtual import failures, run_unit


def with_parameters(files, **changes):
    family, data = files()
    for symbol, values in changes.items():
        data["parameters"][symbol] = data["parameters"].get(symbol, {"title": symbol}) | values
    return family, data


def with_charge_overcurrent():
    """One cell, with a threshold so low that its step is smaller than the limit of the low charge gate."""
    threshold = {"unit": "V", "low": -0.12, "high": -0.08, "reach": -0.4}
    delay = {"unit": "s", "low": 0.005, "high": 0.011, "step": -0.15}
    family, data = with_parameters(one_cell_files, V_CCP=threshold, T_CCP=delay)
    family["charge_overcurrent"] = {"threshold": "V_CCP", "delay": "T_CCP"}
    data["conditions"] |= {"charger": -0.3, "weak_charger": -0.04}
    return family, data


def assert_that_only_the_defect_fails(part, defect, slot, plan, select):
    assert departures(part) == []
    good = run_unit(part, typical_unit(part, 1), plan, select=select)
    assert failures(good) == []
    assert [m.verdict for m in good.measurements if (m.symbol, m.cell) == slot] == ["pass"]
    assert failures(run_unit(part, typical_unit(part, 1, frozenset([defect])), plan, select=select)) == [slot]


@pytest.mark.parametrize(
    ("files", "changes", "defect", "symbol"),
    [
        (five_cell_files, {"V_DOL": {"high": 1.2}}, "weak-pull-down", "V_DOL"),
        (one_cell_files, {"V_COL": {"high": 1.2}}, "oc-low-to-vss", "V_COL"),
        (with_charge_overcurrent, {}, "oc-low-to-vss", "V_COL"),
    ],
)
def test_a_low_gate_is_pulled_beyond_its_own_limit(tmp_path, files, changes, defect, symbol):
    part = load_part(write_files(tmp_path, *with_parameters(files, **changes)))
    assert_that_only_the_defect_fails(part, defect, (symbol, None), "production", "gate_levels")


def test_a_high_gate_is_pulled_beyond_its_own_limit(tmp_path):
    part = load_part(write_files(tmp_path, *with_parameters(five_cell_files, V_DOH={"low": 4.5})))
    record = run_unit(part, typical_unit(part, 1, frozenset(["weak-discharge-pin"])), "production", select="gate")
    assert failures(record) == [("V_DOH", None)]
    assert "below the low limit of V_DOH" in departures(part)[0]


def test_a_gate_is_seen_to_rise_on_an_empty_iron_phosphate_cell(tmp_path):
    under = {"V_UVP": {"low": 1.92, "typical": 2.0, "high": 2.08, "reach": 1.6}, "T_UVP": {"step": 1.7}}
    family, data = with_parameters(one_cell_files, **under, V_SCP={"low": 0.8})
    data["conditions"] |= {"sleep_cell": 1.7, "load": 0.7}
    part, slot = load_part(write_files(tmp_path, family, data)), ("UV_CHARGER_HOLD", None)
    assert_that_only_the_defect_fails(part, "charger-releases-any-cell", slot, "production-thorough", "release_rules")


def test_a_gate_is_seen_to_rise_while_a_load_pin_is_high(tmp_path):
    level = {"low": 3.0, "typical": 3.3, "high": 3.6}
    family, data = with_parameters(five_cell_files, V_COH=level, V_DOH=level)
    data["conditions"] |= {"load": 2.0, "pin_threshold": 1.8}
    part, slot = load_part(write_files(tmp_path, family, data)), ("OV_LOAD_HOLD", None)
    assert_that_only_the_defect_fails(part, "load-releases-any-cell", slot, "production-thorough", "release_rules")


@pytest.mark.parametrize(
    ("plan", "select", "symbol"),
    [("production-thorough", "release_rules", "OV_CHARGER_HOLD"), ("behaviour", "overcharged_pack", "OV_WITH_CHARGER")],
)
def test_charge_overcurrent_does_not_stand_in_for_overcharge(tmp_path, plan, select, symbol):
    family, data = with_charge_overcurrent()
    family["traits"]["side_by_side"] = family["release"]["charger_holds_overcharge"] = True
    part = load_part(write_files(tmp_path, family, data))
    assert_that_only_the_defect_fails(part, "releases-under-charger", (symbol, None), plan, select)


def test_short_gaps_in_the_load_are_tried_on_a_sense_pin(tmp_path):
    delay = {"unit": "s", "low": 0.1, "high": 0.3}
    family, data = with_parameters(one_cell_files, T_R1=delay, T_R2=delay)
    for level, symbol in zip(family["overcurrents"], ("T_R1", "T_R2"), strict=True):
        level["release_delay"] = symbol
    part, slot = load_part(write_files(tmp_path, family, data)), ("DISCHARGE_LOCK", None)
    assert_that_only_the_defect_fails(part, "release-timer-accumulates", slot, "behaviour", "overcurrent_lock")


@pytest.mark.parametrize("charger_holds_overcharge", [False, True])
def test_a_good_chip_may_take_an_open_wire_for_an_empty_and_a_full_cell(
    tmp_path, monkeypatch, charger_holds_overcharge
):
    def run(logic, open_wires, usual=Logic.run):
        for latch in logic.cell_latches if open_wires and logic.asleep else ():
            latch.on = True
        usual(logic, open_wires)
        for latch in logic.cell_latches if open_wires else ():
            latch.run(False, False)

    monkeypatch.setattr(Logic, "run", run)
    family, data = five_cell_files()
    family["release"] |= {"overdischarge_needs_charger": True, "charger_releases_overdischarge": False}
    family["release"]["charger_holds_overcharge"] = charger_holds_overcharge
    part = load_part(write_files(tmp_path, family, data))
    record = run_unit(part, typical_unit(part, 1), select="open_wire")
    assert [m.verdict for m in record.measurements if m.symbol == "OPEN_WIRE"] == ["pass"] * 5


def test_the_drop_in_the_supply_pins_own_resistor_is_allowed_for(tmp_path):
    family, data = one_cell_files()
    family["wiring"]["components"]["vcc_ohms"] = 3300.0
    part = load_part(write_files(tmp_path, family, data))
    record = run_unit(part, typical_unit(part, 1).with_value("V_OVP", 4.254), "production", select="overcharge")
    assert failures(record) == [("V_OVP", 1)]


def test_a_pin_threshold_above_an_empty_cell_is_warned_of(tmp_path):
    family, data = one_cell_files()
    data["conditions"]["pin_threshold"] = 2.5
    (warning,) = departures(load_part(write_files(tmp_path, family, data)))
    assert "pin_threshold is 2.5 V, but it must lie below the supply in overdischarge (2 V)" in warning


@pytest.mark.parametrize(
    ("name", "rating", "problem"),
    [
        ("VM", {"of": ["VM"]}, "VM has no low rating"),
        ("COUT", {"of": ["COUT"], "low": -20.0}, "COUT has no high rating"),
        ("BAT", {"of": ["VM"], "low": -20.0}, "cell1 has no low rating"),
    ],
)
def test_every_pin_needs_both_ends_of_a_rating(tmp_path, name, rating, problem):
    family, data = one_cell_files()
    data["ratings"][name] = rating
    with pytest.raises(InputError, match=problem):
        load_part(write_files(tmp_path, family, data))


@pytest.mark.parametrize(
    ("files", "rating", "levels"),
    [
        (one_cell_files, {"of": ["DOUT"], "minus": ["cell"], "high": 0.1}, {"DOUT": 3.8}),
        (five_cell_files, {"of": ["stack"], "minus": ["cell1"], "high": 17.0}, {f"cell{n}": 4.4 for n in range(1, 6)}),
    ],
)
def test_a_rating_that_subtracts_a_cell_is_kept(tmp_path, files, rating, levels):
    family, data = files()
    data["ratings"]["own"] = rating
    part = load_part(write_files(tmp_path, family, data))
    ratings = Ratings(part, Scheduler())
    for name in part.family.cell_inputs:
        ratings.confirm(name, 3.6, 0.0)
    with pytest.raises(RatingError, match="own could reach"):
        ratings.admit(levels)


@pytest.mark.parametrize(
    ("files", "base", "symbol"), [(one_cell_files, str(EXAMPLE), "V_OVP"), (five_cell_files, "BM3451", "V_DET1")]
)
def test_a_copy_of_the_family_does_not_hide_a_widened_limit(tmp_path, files, base, symbol):
    family = files()[0] | {"bins": {symbol: 9}}
    variant = {"extends": base, "name": "WIDE", "family": "family.toml", "parameters": {symbol: {"high": 4.38}}}
    part = load_part(write_files(tmp_path, family, variant))
    assert (widened(part), departures(part)) == ([symbol], [])


def test_a_current_that_no_plan_measures_does_not_stop_production(tmp_path):
    own = {"unit": "A", "high": 1e-6, "plan": ""}
    part = load_part(write_files(tmp_path, *with_parameters(one_cell_files, I_OWN=own)))
    assert run_unit(part, typical_unit(part, 1), "production").verdict == "pass"


@pytest.mark.parametrize("key", ["conditions.charger", "parameters.V_SCP.reach", "parameters.T_SCP.step"])
def test_a_level_that_the_fixture_cannot_give_a_pin_is_refused(tmp_path, key):
    family, data = one_cell_files()
    *tables, name = key.split(".")
    reduce(dict.get, tables, data)[name] = -2.5 if name == "charger" else 2.5
    with pytest.raises(InputError, match=f"{key}.*at most 2 V"):
        load_part(write_files(tmp_path, family, data))
