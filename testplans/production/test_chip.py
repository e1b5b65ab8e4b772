"""A bare chip. The quickest test goes first, so that a dead unit costs the least time."""

import pytest

from hil import Check, Dut
from hil.measure import gate_levels, screen_cells, screen_sense

pytestmark = pytest.mark.unit("chip")


def test_overcurrent(dut: Dut, check: Check) -> None:
    """Both pins start high. Each level trips in time and within its limits, and stays tripped while the load is on."""
    check.each(screen_sense(dut, "POWER_UP"))


def test_gate_levels(dut: Dut, check: Check) -> None:
    """Each gate is driven fully on, and fully off."""
    check.each(gate_levels(dut))


def test_overcharge(dut: Dut, check: Check) -> None:
    """The supply current and each half's delays. Then each cell trips and is released within its limits."""
    awake, _ = dut.family.supply_currents
    check.each(screen_cells(dut, dut.family.overcharge.threshold, awake))


def test_overdischarge(dut: Dut, check: Check) -> None:
    """The same, with the sleep current."""
    _, asleep = dut.family.supply_currents
    check.each(screen_cells(dut, dut.family.overdischarge.threshold, asleep))
