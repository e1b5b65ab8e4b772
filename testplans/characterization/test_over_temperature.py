"""Every test that takes `temperature` runs at each of the sweep's, once the unit has soaked there."""

from hil import Check, Dut, Sweep
from hil.measure import (
    current_at,
    delay,
    delay_at_overdrive,
    drift,
    sleep_current,
    supply_current,
    threshold,
    thresholds,
    trip_time,
)
from hil.parts import Protection


def test_cell_delays(dut: Dut, check: Check, temperature: float, half: tuple[int, ...]) -> None:
    """Overcharge and overdischarge, and their releases."""
    for protection in dut.family.cell_protections:
        check(delay(dut, protection.delay, half[-1]))
        check(delay(dut, protection.release_delay, half[-1]))


def test_cell_thresholds(dut: Dut, check: Check, temperature: float, cell: int) -> None:
    """A threshold whose drift is wanted is found in finer steps than the others."""
    for protection in dut.family.cell_protections:
        check.each(thresholds(dut, protection.threshold, cell, fine=protection in _drifts(dut).values()))


def test_overcurrent(dut: Dut, check: Check, temperature: float) -> None:
    """Each level, with its delay and its release."""
    for protection in dut.family.sense_protections:
        check(threshold(dut, protection.threshold, fine=protection in _drifts(dut).values()))
        check(delay(dut, protection.delay))
        check(delay(dut, protection.release_delay))


def test_supply_currents(dut: Dut, check: Check, sweep: Sweep, temperature: float) -> None:
    """At the datasheet's conditions, and then against the cell voltage."""
    awake, asleep = dut.family.supply_currents
    check(supply_current(dut, awake))
    check(sleep_current(dut, asleep))
    check.each(current_at(dut, volts) for volts in sweep.cell_volts)


def test_delay_against_overdrive(dut: Dut, check: Check, sweep: Sweep, temperature: float) -> None:
    """On the last of the sweep's cells, from its own threshold at this temperature."""
    cell = (sweep.cells or dut.family.cells)[-1]
    for protection in dut.family.cell_protections:
        check.each(delay_at_overdrive(dut, protection.delay, cell, volts) for volts in sweep.overdrives)


def test_trip_curve(dut: Dut, check: Check, sweep: Sweep, temperature: float) -> None:
    """The time to trip against the sense voltage."""
    check.each(trip_time(dut, volts) for volts in sweep.sense_levels(dut.part))


def test_drift(dut: Dut, check: Check, sweep: Sweep) -> None:
    """Of each cell's threshold, or of the sense pin's."""
    for symbol, protection in _drifts(dut).items():
        cells = (sweep.cells or dut.family.cells) if protection in dut.family.cell_protections else [None]
        check.each(drift(dut, symbol, protection.threshold, cell, check.taken) for cell in cells)


def _drifts(dut: Dut) -> dict[str, Protection]:
    """Those that the family limits. Those of overcharge and of the lowest overcurrent are recorded in any case."""
    usual = {"K_U1": dut.family.overcharge, "K_U2": dut.family.overcurrents[0]}
    unlimited = {symbol: each for symbol, each in usual.items() if not each.drift}
    return unlimited | {each.drift: each for each in dut.family.protections if each.drift}
