"""The datasheet of a family that has no file of its own here. The symbols and the rules come from its data."""

import pytest

from hil import Check, Dut, Part, measure

pytestmark = pytest.mark.other_families


def test_power_up(dut: Dut, check: Check) -> None:
    """With every cell at its normal level and no current, both gate pins are high."""
    check(measure.power_up(dut, "POWER_UP"))


@pytest.mark.parametrize("kind", ["overcharge", "overdischarge"])
def test_cell_protection(dut: Dut, check: Check, kind: str) -> None:
    """The delays of each timer group, the thresholds of each cell, and what must hold or release the protection."""
    protection = getattr(dut.family, kind)
    for half in dut.family.halves:
        check(measure.delay(dut, protection.delay, half[-1]))
        check(measure.delay(dut, protection.release_delay, half[-1]))
    for cell in dut.family.cells:
        check.each(measure.thresholds(dut, protection.threshold, cell))
    check.each(measure.release_rules(dut, protection))


def test_overcurrent(dut: Dut, check: Check, part: Part) -> None:
    """Each level trips after its delay. Its gate stays off until the load or the charger is removed."""
    sense, load_pin = dut.family.sense, dut.family.load_pin
    for protection in dut.family.sense_protections:
        check(measure.threshold(dut, protection.threshold))
        check(measure.delay(dut, protection.delay))
        check(measure.delay(dut, protection.release_delay))
        attached = {load_pin: part.conditions["load" if protection.rising else "charger"]}
        fault = measure.trip(dut, protection.threshold, None, **(attached if dut.family.has_load_pin else {}))
        check(fault.latches(protection.latch, held_by={sense: 0.0} | attached, freed_by={load_pin: 0.0}))


@pytest.mark.family_has("open_wire")
def test_open_wire(dut: Dut, check: Check, cell: int) -> None:
    """Both pins drop while the wire to a cell is open."""
    check.each(measure.timed_open_wire(dut, "OPEN_WIRE", cell))


def test_outputs(dut: Dut, check: Check) -> None:
    """The levels of the gate pins, and whichever of the resistances and of charging from 0 V the family has."""
    for (pin, high), symbol in dut.family.output_resistances.items():
        check(measure.output_resistance(dut, symbol, pin, high))
    check.each(measure.gate_levels(dut))
    if pull_down := dut.family.symbols.load_pull_down:
        check(measure.vm_pull_down(dut, pull_down))
    if zero_volt := dut.family.symbols.zero_volt_charging:
        check(measure.zero_volt_charging(dut, zero_volt))


def test_supply_currents(dut: Dut, check: Check) -> None:
    """In the normal state, and asleep after overdischarge."""
    awake, asleep = dut.family.supply_currents
    check(measure.supply_current(dut, awake))
    check(measure.sleep_current(dut, asleep))


def test_untested_features(check: Check, part: Part) -> None:
    """What the datasheet names but the fixture cannot test is listed, so that nobody takes it as tested."""
    for symbol, why in part.data.untested.items():
        check.not_tested(symbol, why)


def test_captures(dut: Dut, check: Check) -> None:
    """In every capture above, both pins did what the reference model allows."""
    check(measure.captures_against_model(dut, "CAPTURES"))
