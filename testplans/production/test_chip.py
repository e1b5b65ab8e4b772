"""The chip's thresholds, delays and supply currents. The quickest test goes first, so that a dead unit costs least."""

import pytest

from hil import Check, Dut
from hil.measure import screen_cells, screen_sense

pytestmark = pytest.mark.unit("chip")


def test_overcurrent(dut: Dut, check: Check) -> None:
    """Both pins start high. Each level trips just inside its far limit, in time, and not just inside its near one."""
    check.each(screen_sense(dut, "POWER_UP"))


def test_overcharge(dut: Dut, check: Check) -> None:
    """Every cell trips and releases within its limits, and each half in time. The supply current is read meanwhile."""
    awake, _ = dut.family.supply_currents
    check.each(screen_cells(dut, dut.family.overcharge.threshold, awake))


def test_overdischarge(dut: Dut, check: Check) -> None:
    """The same, with the sleep current."""
    _, asleep = dut.family.supply_currents
    check.each(screen_cells(dut, dut.family.overdischarge.threshold, asleep))
