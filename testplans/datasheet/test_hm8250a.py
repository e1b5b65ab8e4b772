"""The HM8250A's datasheet. The order saves time: a threshold search needs its delay, and a release follows its trip."""

import pytest

from hil import Check, Dut, Part
from hil.measure import (
    captures_against_model,
    delay,
    gate_levels,
    just_inside,
    not_recovered,
    output_resistance,
    power_up,
    sleep_current,
    supply_current,
    threshold,
    thresholds,
    timed_open_wire,
    trip,
    vm_pull_down,
)

pytestmark = pytest.mark.family("HM8250A")

Half = tuple[int, ...]


def test_power_up(dut: Dut, check: Check) -> None:
    """With every cell at 3.5 V and no current, CO and DO are high."""
    check(power_up(dut, "POWER_UP"))


def test_overcharge_delays(dut: Dut, check: Check, half: Half) -> None:
    """CO drops T_OV after a cell steps up, and returns T_REL1 after it steps back."""
    check(delay(dut, "T_OV", half[-1]))
    check(delay(dut, "T_REL1", half[-1]))


def test_overcharge_thresholds(dut: Dut, check: Check, cell: int) -> None:
    """CO drops when a cell stays above V_DET1, and returns once it is below V_REL1."""
    check.each(thresholds(dut, "V_DET1", cell))


def test_overcharge_release_rules(dut: Dut, check: Check, part: Part, half: Half) -> None:
    """Overcharge ends when all cells are below V_REL1 or, with a load, below V_DET1."""
    cell, other, load = half[-1], half[0], part.conditions["load"]
    fault = trip(dut, "V_DET1", cell)
    check(fault.holds("OV_LOAD_HOLD", {"VM": load}))
    one_left = {f"cell{other}": not_recovered(dut, "V_REL1", other), f"cell{cell}": part.conditions["cell"]}
    check(fault.holds("OV_OTHER_HOLD", {"VM": 0.0, **one_left}))
    check(fault.releases_early("OV_LOAD_RELEASE", {f"cell{cell}": just_inside(dut, "V_DET1", cell), "VM": load}))


def test_overdischarge_delays(dut: Dut, check: Check, half: Half) -> None:
    """DO drops T_OVD after a cell steps down, and returns T_REL2 after it steps back."""
    check(delay(dut, "T_OVD", half[-1]))
    check(delay(dut, "T_REL2", half[-1]))


def test_overdischarge_thresholds(dut: Dut, check: Check, cell: int) -> None:
    """DO drops when a cell stays below V_DET2, and returns once it is above V_REL2."""
    check.each(thresholds(dut, "V_DET2", cell))


def test_overdischarge_release_rules(dut: Dut, check: Check, part: Part, half: Half) -> None:
    """Overdischarge ends with VM at 0 and all cells above V_REL2 or, with a charger, above V_DET2."""
    cell, other, charger = half[-1], half[0], part.conditions["charger"]
    fault = trip(dut, "V_DET2", cell)
    check(fault.holds("UV_CHARGER_HOLD", {"VM": charger}))
    check(fault.holds("UV_LOAD_HOLD", {"VM": part.conditions["load"], f"cell{cell}": part.conditions["cell"]}))
    check(fault.holds("UV_OTHER_HOLD", {f"cell{other}": not_recovered(dut, "V_REL2", other), "VM": 0.0}))
    barely = {f"cell{cell}": just_inside(dut, "V_DET2", cell), f"cell{other}": part.conditions["cell"]}
    check(fault.releases_early("UV_CHARGER_RELEASE", {**barely, "VM": charger}))


def test_overcurrent_1(dut: Dut, check: Check) -> None:
    """DO drops when VIN stays above V_OC1 for T_OC1, and VM is pulled down through R_VMS."""
    check(threshold(dut, "V_OC1"))
    check(delay(dut, "T_OC1"))
    check(delay(dut, "T_ROC1"))
    check(vm_pull_down(dut, "R_VMS"))


def test_overcurrent_2(dut: Dut, check: Check) -> None:
    """Above V_OC2, DO drops after the shorter T_OC2."""
    check(threshold(dut, "V_OC2"))
    check(delay(dut, "T_OC2"))
    check(delay(dut, "T_ROC2"))


def test_short_circuit(dut: Dut, check: Check) -> None:
    """Above V_SHORT, DO drops after the still shorter T_SHORT."""
    check(threshold(dut, "V_SHORT"))
    check(delay(dut, "T_SHORT"))
    check(delay(dut, "T_RSHORT"))


@pytest.mark.parametrize(
    ("level", "rule"), [("V_OC1", "OC1_LATCH"), ("V_OC2", "OC2_LATCH"), ("V_SHORT", "SHORT_LATCH")]
)
def test_overcurrent_latch(dut: Dut, check: Check, part: Part, level: str, rule: str) -> None:
    """DO stays low after the current has stopped, until the load is removed."""
    fault = trip(dut, level, VM=part.conditions["load"])
    check(fault.latches(rule, held_by={"VIN": 0.0}, freed_by={"VM": 0.0}))


def test_charge_overcurrent(dut: Dut, check: Check, part: Part) -> None:
    """CO drops when VIN stays below V_OVCC for T_OVCC, and stays low until the charger is removed."""
    check(delay(dut, "T_OVCC"))
    check(delay(dut, "T_ROVCC"))
    check(threshold(dut, "V_OVCC"))
    fault = trip(dut, "V_OVCC", VM=part.conditions["charger"])
    check(fault.latches("OVCC_LATCH", held_by={"VIN": 0.0}, freed_by={"VM": 0.0}))


def test_open_wire(dut: Dut, check: Check, cell: int) -> None:
    """Both pins drop while the wire to a cell is open."""
    check.each(timed_open_wire(dut, "OPEN_WIRE", cell))


def test_output_resistances(dut: Dut, check: Check) -> None:
    """The change in a pin's voltage at 50 µA."""
    check(output_resistance(dut, "R_CO", "CO", high=True))
    check(output_resistance(dut, "R_DOH", "DO", high=True))
    check(output_resistance(dut, "R_DOL", "DO", high=False))


def test_gate_levels(dut: Dut, check: Check) -> None:
    """The datasheet gives no levels, but a pin with the right resistance must also drive its gate fully."""
    check.each(gate_levels(dut))


def test_supply_currents(dut: Dut, check: Check) -> None:
    """The current out of GND, with every cell at 3.5 V and then at 2.0 V."""
    check(supply_current(dut, "I_VCC"))
    check(sleep_current(dut, "I_STB"))


def test_untested_features(check: Check, part: Part) -> None:
    """What the datasheet names but gives no way to test is listed, so that nobody takes it as tested."""
    for symbol, why in part.data.untested.items():
        check.not_tested(symbol, why)


def test_captures(dut: Dut, check: Check) -> None:
    """In every capture above, both pins did what the reference model allows."""
    check(captures_against_model(dut, "CAPTURES"))
