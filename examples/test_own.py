"""hil run HM8250A --sim --plan examples/test_own.py"""

import pytest

from hil.measure import Result, supply_current, threshold

pytestmark = pytest.mark.family("HM8250A")


def test_overcharge_threshold(dut, check, cell):
    """Runs for each cell, against the part's own limits."""
    check(threshold(dut, "V_DET1", cell))


def test_supply_current_when_full(dut, check):
    """A symbol of our own needs limits of our own."""
    full = supply_current(dut, "I_VCC", cell_volts=4.2)
    result = Result("I_FULL", None, full.value, full.uncertainty, full.failure, title="Supply current at 4.2 V")
    check(result, high=30e-6, unit="A")


def test_short_surge_is_ignored(dut, check, part):
    """A rule has no value: it passes unless it names a failure."""
    dut.rest()
    dut.pins.watch("DO", rising=False)
    dut.apply(VIN=part.level("T_OC1", "step"))
    dut.wait(part.limit("T_OC1").low / 2)
    dut.apply(VIN=0.0)
    fell = dut.pins.wait_seen(part.limit("T_OC1").high)
    check(Result("SURGE", failure="DO went low." if fell else None, title="A short surge is ignored"))
