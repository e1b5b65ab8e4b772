"""The HM8250A's own rules: locks held by VM, protections that run side by side, and the open wire."""

import pytest

from hil import Check, Dut, Part
from hil.measure import Scenario, play

pytestmark = pytest.mark.family("HM8250A")


def test_overcurrent_lock(dut: Dut, check: Check, part: Part) -> None:
    """Neither the end of the current nor short gaps in the current or the load unlock DO. Removing the load does."""
    load, s = part.conditions["load"], Scenario(dut)
    s.set(VM=load).trip("V_OC2").set(VIN=0.0).outlast("T_ROC1", times=2)
    overload = s.fault_level("V_OC1")
    s.set(VIN=overload, VM=0.0).pulses("VIN", 0.0, overload, "T_ROC1").set(VM=load, VIN=0.0)
    s.pulses("VM", 0.0, load, "T_ROC1").set(VM=0.0).outlast("T_ROC1")
    check(play(dut, "DISCHARGE_LOCK", s))


def test_charge_overcurrent_lock(dut: Dut, check: Check, part: Part) -> None:
    """The end of the current does not unlock CO. Removing the charger does."""
    s = Scenario(dut).set(VM=part.conditions["charger"]).trip("V_OVCC")
    s.set(VIN=0.0).outlast("T_ROVCC", times=2).set(VM=0.0).outlast("T_ROVCC")
    check(play(dut, "CHARGE_LOCK", s))


def test_a_load_on_an_empty_pack(dut: Dut, check: Check, part: Part) -> None:
    """Recovered cells do not wake the chip until the load is removed."""
    s = Scenario(dut, 8).trip("V_DET2").set(VM=part.conditions["load"], cell8=part.conditions["cell"])
    check(play(dut, "UV_WITH_LOAD", s.outlast("T_REL2", times=5).set(VM=0.0).outlast("T_REL2")))


def test_overcharge_and_overdischarge(dut: Dut, check: Check, part: Part) -> None:
    """In an unbalanced pack both pins fall, and each returns with its own cell."""
    rest, s = part.conditions["cell"], Scenario(dut, 3)
    s.trip("V_DET1", 3).trip("V_DET2", 4).set(cell4=rest).outlast("T_REL2").outlast("T_REL1")
    check(play(dut, "OV_AND_UV", s.set(cell3=rest).outlast("T_REL1")))


def test_overcurrent_during_overcharge(dut: Dut, check: Check) -> None:
    """DO still protects while CO is low, and its release leaves CO alone."""
    s = Scenario(dut, 6)
    s.trip("V_DET1").set(cell6=s.short_of("V_REL1")).trip("V_OC2").set(VIN=0.0).outlast("T_ROC1").outlast("T_REL1")
    check(play(dut, "OV_AND_OVERCURRENT", s))


def test_a_sag_during_overcurrent(dut: Dut, check: Check) -> None:
    """Overdischarge is not timed while VIN is above V_OC1, so DO returns with the load's removal alone."""
    s = Scenario(dut, 5).trip("V_OC2").trip("V_DET2")
    check(play(dut, "SAG_IGNORED", s.set(cell5=s.short_of("V_DET2"), VIN=0.0).outlast("T_ROC1")))


def test_a_swell_during_charge_overcurrent(dut: Dut, check: Check) -> None:
    """Overcharge is not timed while VIN is below V_OVCC."""
    s = Scenario(dut, 10).trip("V_OVCC").trip("V_DET1")
    check(play(dut, "SWELL_IGNORED", s.set(cell10=s.short_of("V_DET1"), VIN=0.0).outlast("T_ROVCC")))


def test_a_wire_stays_open(dut: Dut, check: Check) -> None:
    """Both pins stay low for as long as it does."""
    s = Scenario(dut).open_wire(5).outlast("T_OPEN", times=1.5).open_wire(0).outlast("T_OPEN")
    check(play(dut, "WIRE_STAYS_OPEN", s))
