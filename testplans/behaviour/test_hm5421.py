"""The HM5421's own rules. One pin, CS, senses the current, the load and the charger."""

import pytest

from hil import Check, Dut, Part
from hil.measure import Scenario, play

pytestmark = pytest.mark.family("HM5421")


def test_overcurrent_lock(dut: Dut, check: Check, part: Part) -> None:
    """A short that eases into a heavy load keeps OD low, until CS is below V_DIP."""
    s = Scenario(dut).trip("V_SIP").set(CS=part.conditions["load"]).outlast("T_RSIP", times=3)
    check(play(dut, "DISCHARGE_LOCK", s.set(CS=s.short_of("V_DIP")).outlast("T_RSIP")))


def test_charge_overcurrent_lock(dut: Dut, check: Check) -> None:
    """OC stays low until CS is above V_CIP."""
    s = Scenario(dut).trip("V_CIP").outlast("T_RCIP", times=3)
    check(play(dut, "CHARGE_LOCK", s.set(CS=s.short_of("V_CIP")).outlast("T_RCIP")))


def test_a_charger_on_an_overcharged_pack(dut: Dut, check: Check, part: Part) -> None:
    """However low the cells fall, OC returns only when the charger is removed."""
    s = Scenario(dut, 1).trip("V_CU").set(CS=part.conditions["charger"], cell1=part.conditions["cell"])
    check(play(dut, "OV_WITH_CHARGER", s.outlast("T_CR", times=3).set(CS=0.0).outlast("T_CR")))


def test_overcharge_and_overdischarge(dut: Dut, check: Check, part: Part) -> None:
    """With both at once, the shorter delay wins. Overcharge follows at the latest when OD is released."""
    s = Scenario(dut, 2)
    s.move("cell1", s.fault_level("V_CU"), hold=0.05).trip("V_DL").outlast("T_DR")
    s.set(cell2=part.conditions["cell"], CS=part.conditions["weak_charger"]).outlast("T_DR").outlast("T_OC")
    check(play(dut, "OV_AND_UV", s))


def test_overcurrent_during_overcharge(dut: Dut, check: Check, part: Part) -> None:
    """A load that releases overcharge is itself too heavy, so OD falls as OC returns."""
    s = Scenario(dut, 1).trip("V_CU").set(CS=part.conditions["load"], cell1=part.conditions["cell"])
    check(play(dut, "OV_AND_OVERCURRENT", s.outlast("T_CR").outlast("T_DIP").set(CS=0.0).outlast("T_RDIP")))
