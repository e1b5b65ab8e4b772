"""A bare chip: the tests of the production plan, and then the open wire, the release rules and the outputs."""

import pytest

from hil import Check, Dut
from hil.measure import output_resistance, release_rules, timed_open_wire, vm_pull_down, zero_volt_charging
from testplans.production import test_chip as production

pytestmark = pytest.mark.unit("chip")

test_overcurrent = production.test_overcurrent
test_gate_levels = production.test_gate_levels
test_overcharge = production.test_overcharge
test_overdischarge = production.test_overdischarge


@pytest.mark.family("HM8250A")
def test_open_wire(dut: Dut, check: Check) -> None:
    """Both pins drop while the wire to a cell is open."""
    check.each(result for cell in dut.family.cells for result in timed_open_wire(dut, "OPEN_WIRE", cell))


def test_release_rules(dut: Dut, check: Check) -> None:
    """What must hold overcharge and overdischarge, and what must release them early."""
    check.each(result for protection in dut.family.cell_protections for result in release_rules(dut, protection))


@pytest.mark.family("HM8250A")
def test_output_resistances(dut: Dut, check: Check) -> None:
    """The gate pins at 50 µA, and the pull-down on VM."""
    pins = {"R_CO": ("CO", True), "R_DOH": ("DO", True), "R_DOL": ("DO", False)}
    check.each(output_resistance(dut, symbol, pin, high) for symbol, (pin, high) in pins.items())
    check(vm_pull_down(dut, "R_VMS"))


@pytest.mark.family("HM5421")
def test_zero_volt_charging(dut: Dut, check: Check) -> None:
    """With both cells at 0 V, a charger of V_0CH turns OC on."""
    check(zero_volt_charging(dut, "V_0CH"))
