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


def test_open_wire(dut: Dut, check: Check) -> None:
    """Both pins drop while the wire to a cell is open, if the chip detects that."""
    if dut.family.symbols.open_wire_delay:
        check.each(result for cell in dut.family.cells for result in timed_open_wire(dut, "OPEN_WIRE", cell))


def test_release_rules(dut: Dut, check: Check) -> None:
    """What must hold overcharge and overdischarge, and what must release them early."""
    check.each(result for protection in dut.family.cell_protections for result in release_rules(dut, protection))


def test_output_resistances(dut: Dut, check: Check) -> None:
    """Those that the datasheet gives: the gate pins, and the pull-down on the load pin."""
    check.each(output_resistance(dut, symbol, *state) for state, symbol in dut.family.output_resistances.items())
    if symbol := dut.family.symbols.load_pull_down:
        check(vm_pull_down(dut, symbol))


def test_zero_volt_charging(dut: Dut, check: Check) -> None:
    """With every cell at 0 V, a charger turns the charge gate on, if the datasheet says so."""
    if symbol := dut.family.symbols.zero_volt_charging:
        check(zero_volt_charging(dut, symbol))
