"""Locks, and protections that meet each other. The scenarios use different cells, to spread over the stack."""

import pytest

from hil import Check, Dut, Part
from hil.measure import Scenario, play
from hil.parts import Protection

family_has = pytest.mark.family_has

HEAD_START = 0.05
"""Seconds between two steps whose order must be certain, even if the scope does not see the first."""


def test_overcurrent_lock(dut: Dut, check: Check, part: Part) -> None:
    """Neither less current, nor short gaps in the current or the load, unlock the gate. Removing the load does."""
    family, load, s = dut.family, part.conditions["load"], Scenario(dut)
    sense, load_pin, first = family.sense, family.load_pin, family.overcurrents[0]
    release = _slowest_release(part, *family.overcurrents)
    if family.has_load_pin:
        level = min(_overload(dut), *family.overcurrents, key=lambda each: part.limit(each.release_delay).span[0])
        s.set({load_pin: load}).trip(level.threshold).set({sense: 0.0}).outlast(release, times=2)
        # Without a minimum for the release delay, a good unit may be released by any gap.
        if (limit := part.limit(level.release_delay)).low:
            gap = next(each.release_delay for each in family.overcurrents if part.limit(each.release_delay) == limit)
            overload = s.fault_level(first.threshold)
            s.set({sense: overload, load_pin: 0.0}).pulses(sense, 0.0, overload, gap)
            s.set({load_pin: load, sense: 0.0}).pulses(load_pin, 0.0, load, gap)
        s.set({load_pin: 0.0})
    else:
        s.trip(family.overcurrents[-1].threshold).set({sense: load}).outlast(release, times=3)
        gap = min((each.release_delay for each in family.overcurrents), key=lambda delay: part.limit(delay).span[0])
        if part.limit(gap).low:
            s.pulses(sense, 0.0, load, gap)
        s.set({sense: s.short_of(first.threshold)})
    check(play(dut, "DISCHARGE_LOCK", s.outlast(release)))


@family_has("charge_overcurrent")
def test_charge_overcurrent_lock(dut: Dut, check: Check, part: Part) -> None:
    """The gate stays off until the charger is removed."""
    family, protection, s = dut.family, dut.family.charge_overcurrent, Scenario(dut)
    assert protection
    if family.has_load_pin:
        s.set({family.load_pin: part.conditions["charger"]}).trip(protection.threshold).set({family.sense: 0.0})
        s.outlast(protection.release_delay, times=2).set({family.load_pin: 0.0})
    else:
        s.trip(protection.threshold).outlast(protection.release_delay, times=3)
        s.set({family.sense: s.short_of(protection.threshold)})
    check(play(dut, "CHARGE_LOCK", s.outlast(protection.release_delay)))


@family_has("charger_holds_overcharge")
def test_a_charger_on_an_overcharged_pack(dut: Dut, check: Check, part: Part) -> None:
    """However low the cells fall, the charge pin returns only when the charger is removed."""
    family, s = dut.family, Scenario(dut, 1)
    release = _slowest_release(part, family.overcharge, family.charge_overcurrent or family.overcharge)
    s.trip(family.overcharge.threshold).charger()
    if family.has_load_pin:
        s.wait(HEAD_START)
    s.set(cell1=part.conditions["cell"]).outlast(release, times=3)
    if family.side_by_side and not family.has_load_pin:
        # Charge overcurrent may hold the pin as well. Without the charger, only overcharge can.
        assert family.overcharge.release_threshold
        s.set({"cell1": s.short_of(family.overcharge.release_threshold), family.load_pin: 0.0})
        s.outlast(release).set(cell1=part.conditions["cell"])
    else:
        s.set({family.load_pin: 0.0})
    check(play(dut, "OV_WITH_CHARGER", s.outlast(release)))


@family_has("load_holds_overdischarge")
def test_a_load_on_an_empty_pack(dut: Dut, check: Check, part: Part) -> None:
    """Recovered cells do not wake the chip until the load is removed."""
    under, load_pin, half = dut.family.overdischarge, dut.family.load_pin, dut.family.halves[-1]
    s = Scenario(dut, half[len(half) // 2]).trip(under.threshold).set({load_pin: part.conditions["load"]})
    if not part.limit(under.release_delay, s.cell).low:
        s.wait(HEAD_START)
    s.set({f"cell{s.cell}": part.conditions["cell"]}).outlast(under.release_delay, times=5).set({load_pin: 0.0})
    check(play(dut, "UV_WITH_LOAD", s.outlast(under.release_delay)))


@family_has("several_cells")
def test_overcharge_and_overdischarge(dut: Dut, check: Check, part: Part) -> None:
    """Side by side, each pin follows its own cell. Otherwise overcharge trips at the latest after overdischarge."""
    family, rest, half = dut.family, part.conditions["cell"], dut.family.halves[0]
    (full, empty), (over, under) = half[-3:-1] if len(half) > 2 else half, family.cell_protections
    s = Scenario(dut, empty)
    if family.side_by_side:
        s.trip(over.threshold, full).trip(under.threshold).set({f"cell{empty}": rest}).wake()
        s.outlast(under.release_delay).outlast(over.release_delay)
        if family.release.overdischarge_needs_charger:
            s.set({family.load_pin: 0.0})
        s.set({f"cell{full}": rest}).outlast(over.release_delay)
    else:
        # They race only if overdischarge is sure to win, even on a slow bench.
        if 1.5 * part.limit(under.delay, empty).span[1] + 6 * HEAD_START < part.limit(over.delay, full).span[0]:
            s.move(f"cell{full}", s.fault_level(over.threshold), HEAD_START).trip(under.threshold)
        else:
            s.trip(under.threshold).set({f"cell{full}": s.fault_level(over.threshold)})
        s.outlast(under.release_delay).set({f"cell{empty}": rest}).wake()
        s.outlast(under.release_delay).outlast(over.delay)
    check(play(dut, "OV_AND_UV", s))


def test_overcurrent_during_overcharge(dut: Dut, check: Check, part: Part) -> None:
    """Side by side, overcurrent trips and ends while overcharge lasts. Otherwise it trips once overcharge has ended."""
    family, over, first = dut.family, dut.family.overcharge, dut.family.overcurrents[0]
    assert over.release_threshold
    s = Scenario(dut, family.halves[-1][0]).trip(over.threshold)
    cell, release = f"cell{s.cell}", _slowest_release(part, *family.overcurrents)
    if family.side_by_side:
        # On a shared pin, the current is also a load, which could release a cell that is back inside.
        if family.has_load_pin:
            s.set({cell: s.short_of(over.release_threshold)})
        s.trip(_overload(dut).threshold).set({family.sense: 0.0}).outlast(release).outlast(over.release_delay)
    else:
        heavy_load = {family.sense: s.fault_level(first.threshold)} | {family.load_pin: part.conditions["load"]}
        s.set(heavy_load | {cell: part.conditions["cell"]}).outlast(over.release_delay).outlast(first.delay)
        s.set(dict.fromkeys(heavy_load, 0.0)).outlast(release)
    check(play(dut, "OV_AND_OVERCURRENT", s))


@family_has("current_pauses_cell_timers")
def test_a_sag_during_overcurrent(dut: Dut, check: Check, part: Part) -> None:
    """Overdischarge is not timed during overcurrent, so the discharge pin returns with the load's removal alone."""
    family, under = dut.family, dut.family.overdischarge
    s = Scenario(dut, family.halves[0][-1]).trip(_overload(dut).threshold).trip(under.threshold)
    s.set({f"cell{s.cell}": s.short_of(under.threshold), family.sense: 0.0})
    check(play(dut, "SAG_IGNORED", s.outlast(_slowest_release(part, *family.overcurrents))))


@family_has("current_pauses_cell_timers")
@family_has("charge_overcurrent")
def test_a_swell_during_charge_overcurrent(dut: Dut, check: Check) -> None:
    """Overcharge is not timed during charge overcurrent."""
    family, over, charge = dut.family, dut.family.overcharge, dut.family.charge_overcurrent
    assert charge
    s = Scenario(dut, family.cells[-1]).trip(charge.threshold).trip(over.threshold)
    s.set({f"cell{s.cell}": s.short_of(over.threshold), family.sense: 0.0})
    check(play(dut, "SWELL_IGNORED", s.outlast(charge.release_delay)))


@family_has("open_wire")
def test_a_wire_stays_open(dut: Dut, check: Check) -> None:
    """Both pins stay low for as long as it does. Meanwhile the chip may also take a cell for empty."""
    delay = dut.family.symbols.open_wire_delay
    assert delay
    s = Scenario(dut).open_wire(dut.family.halves[0][-1]).outlast(delay, times=1.5)
    check(play(dut, "WIRE_STAYS_OPEN", s.open_wire(0).wake().outlast(delay)))


def _overload(dut: Dut) -> Protection:
    """The second level, which is quick. A charge pin that is pulled to the sense pin reads low only at the first."""
    return dut.family.overcurrents[:2][-1 if dut.family.has_regulated_gates else 0]


def _slowest_release(part: Part, *protections: Protection) -> str:
    """Of protections that may all have tripped."""
    return max((each.release_delay for each in protections), key=lambda delay: part.limit(delay).span[1])
