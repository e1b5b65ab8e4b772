"""The same symbols as the production plan, each by the datasheet's own stimulus."""

import pytest

from hil import Check, Dut
from hil.measure import power_up, screen_singly, sleep_current, supply_current

pytestmark = pytest.mark.unit("chip")


def test_power_up(dut: Dut, check: Check) -> None:
    check(power_up(dut, "POWER_UP"))


def test_supply_currents(dut: Dut, check: Check) -> None:
    awake, asleep = dut.family.supply_currents
    check(supply_current(dut, awake))
    check(sleep_current(dut, asleep))


def test_protections(dut: Dut, check: Check) -> None:
    """The overcurrent levels first, which are quick, and then each cell on its own."""
    protections = dut.family.sense_protections + dut.family.cell_protections
    check.each(result for protection in protections for result in screen_singly(dut, protection.threshold))
