"""The HM5421's datasheet. The order saves time: a threshold search needs its delay, and a release follows its trip."""

import pytest

from hil import Check, Dut, Part
from hil.measure import (
    captures_against_model,
    delay,
    just_inside,
    not_recovered,
    output_level,
    power_up,
    sleep_current,
    supply_current,
    threshold,
    thresholds,
    trip,
    zero_volt_charging,
)

pytestmark = pytest.mark.family("HM5421")


def test_power_up(dut: Dut, check: Check) -> None:
    """Once CS has been tied to VSS, OC and OD are high."""
    check(power_up(dut, "POWER_UP"))


def test_supply_current(dut: Dut, check: Check) -> None:
    """The current in VSS, at VDD = 7.8 V."""
    check(supply_current(dut, "I_DD"))


def test_overcharge_delays(dut: Dut, check: Check) -> None:
    """OC drops T_OC after a cell steps up, and returns soon after it steps back."""
    check(delay(dut, "T_OC"))
    check(delay(dut, "T_CR"))


def test_overcharge_thresholds(dut: Dut, check: Check, cell: int) -> None:
    """OC drops when a cell stays above V_CU, and returns once it is below V_CR."""
    check.each(thresholds(dut, "V_CU", cell))


def test_overcharge_release_rules(dut: Dut, check: Check, part: Part) -> None:
    """Overcharge ends, never under a charger, when both cells are below V_CR or, with a load, below V_CU."""
    load = part.conditions["load"]
    fault = trip(dut, "V_CU", 1)
    check(fault.holds("OV_LOAD_HOLD", {"CS": load}))
    check(fault.holds("OV_CHARGER_HOLD", {"CS": part.conditions["charger"], "cell1": part.conditions["cell"]}))
    check(fault.holds("OV_OTHER_HOLD", {"cell2": not_recovered(dut, "V_CR", 2), "CS": 0.0}))
    check(fault.releases_early("OV_LOAD_RELEASE", {"cell1": just_inside(dut, "V_CU", 1), "CS": load}))


def test_overdischarge_delays(dut: Dut, check: Check) -> None:
    """OD drops T_OD after a cell steps down and, with a charger, returns soon after it steps back."""
    check(delay(dut, "T_OD"))
    check(delay(dut, "T_DR"))


def test_overdischarge_thresholds(dut: Dut, check: Check, cell: int) -> None:
    """OD drops when a cell stays below V_DL and, with a charger above V_CIP, returns once it is above V_DR."""
    check.each(thresholds(dut, "V_DL", cell))


def test_overdischarge_release_rules(dut: Dut, check: Check, part: Part) -> None:
    """Only a charger ends overdischarge: with both cells above V_DR or, if CS is below V_CIP, above V_DL."""
    normal, charger, weak_charger = (part.conditions[name] for name in ("cell", "charger", "weak_charger"))
    fault = trip(dut, "V_DL", 1)
    check(fault.holds("UV_CHARGER_HOLD", {"CS": charger}))
    check(fault.holds("UV_SLEEP_HOLD", {"CS": None, "cell1": normal}))
    check(fault.holds("UV_OTHER_HOLD", {"cell2": not_recovered(dut, "V_DR", 2), "CS": weak_charger}))
    check(
        fault.releases_early(
            "UV_CHARGER_RELEASE", {"cell1": just_inside(dut, "V_DL", 1), "CS": charger, "cell2": normal}
        )
    )


def test_discharge_overcurrent(dut: Dut, check: Check) -> None:
    """OD drops to VSS when CS stays above V_DIP for T_DIP, and stays low until the load is removed."""
    check(delay(dut, "T_DIP"))
    check(output_level(dut, "V_ODL", "OD", high=False))
    check(delay(dut, "T_RDIP"))
    check(threshold(dut, "V_DIP"))
    check(trip(dut, "V_DIP").latches("DIP_LATCH", held_by={}, freed_by={"CS": None}))


def test_short_circuit(dut: Dut, check: Check, part: Part) -> None:
    """Above V_SIP, OD drops after the shorter T_SIP, and stays low until CS is below V_DIP."""
    check(delay(dut, "T_RSIP"))
    check(threshold(dut, "V_SIP"))
    check(delay(dut, "T_SIP"))
    check(trip(dut, "V_SIP").latches("SIP_LATCH", held_by={"CS": part.conditions["load"]}, freed_by={"CS": 0.0}))


def test_charge_overcurrent(dut: Dut, check: Check) -> None:
    """OC drops to CS when CS stays below V_CIP for T_CIP, and stays low until the charger is removed."""
    check(delay(dut, "T_CIP"))
    check(output_level(dut, "V_CL", "OC", high=False))
    check(delay(dut, "T_RCIP"))
    check(threshold(dut, "V_CIP"))
    check(trip(dut, "V_CIP").latches("CIP_LATCH", held_by={}, freed_by={"CS": 0.0}))


def test_high_levels(dut: Dut, check: Check) -> None:
    """Both pins are pulled to VDD."""
    check(output_level(dut, "V_DH", "OD", high=True))
    check(output_level(dut, "V_CH", "OC", high=True))


def test_sleep_current(dut: Dut, check: Check) -> None:
    """The current in VSS, at VDD = 4.0 V, with CS floating."""
    check(sleep_current(dut, "I_PD"))


def test_zero_volt_charging(dut: Dut, check: Check) -> None:
    """With both cells at 0 V, a charger of V_0CH turns OC on."""
    check(zero_volt_charging(dut, "V_0CH"))


def test_untested_features(check: Check, part: Part) -> None:
    """What a variant names but the fixture cannot test is listed, so that nobody takes it as tested."""
    for symbol, why in part.data.untested.items():
        check.not_tested(symbol, why)


def test_captures(dut: Dut, check: Check) -> None:
    """In every capture above, both pins did what the reference model allows."""
    check(captures_against_model(dut, "CAPTURES"))
