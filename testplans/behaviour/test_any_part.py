"""Timers, and cell faults. The model knows what each pin must do, so a scenario only gives the stimulus."""

import pytest

from hil import Check, Dut, Part
from hil.measure import Scenario, play

Half = tuple[int, ...]

family_has = pytest.mark.family_has
cell_protections = pytest.mark.parametrize(
    ("kind", "name"), [("overcharge", "OV"), ("overdischarge", "UV")], ids=["over", "under"]
)


def test_levels_inside_the_limits(dut: Dut, check: Check, part: Part) -> None:
    """Nothing trips short of its threshold, however long it lasts."""
    family, s = dut.family, Scenario(dut)
    over, under, overcurrent = family.overcharge, family.overdischarge, family.overcurrents[0]
    first, last = family.cell_inputs[0], family.cell_inputs[-1]
    s.set({first: s.short_of(over.threshold)})
    if first != last:
        s.set({last: s.short_of(under.threshold)})
    s.set({family.sense: s.short_of(overcurrent.threshold)}).outlast(over.delay).outlast(overcurrent.delay)
    if first == last or part.limit(under.delay, 1).span[1] > part.limit(over.delay, 1).span[1]:
        s.set({last: s.short_of(under.threshold)}).outlast(under.delay)
    if charge := family.charge_overcurrent:
        s.set({family.sense: s.short_of(charge.threshold)}).outlast(charge.delay)
    check(play(dut, "INSIDE_LIMITS", s))


@cell_protections
def test_short_pulses_on_a_cell(dut: Dut, check: Check, part: Part, half: Half, kind: str, name: str) -> None:
    """A fault that ends before its delay leaves no trace, so pulses do not add up."""
    protection, s = getattr(dut.family, kind), Scenario(dut, half[-1])
    if not protection.rising:
        s.wake()
    s.pulses(f"cell{half[-1]}", s.fault_level(protection.threshold), part.conditions["cell"], protection.delay)
    check(play(dut, f"{name}_PULSES", s))


@pytest.mark.parametrize(
    "symbol", ["DISCHARGE_PULSES", pytest.param("CHARGE_PULSES", marks=family_has("charge_overcurrent"))]
)
def test_short_surges(dut: Dut, check: Check, symbol: str) -> None:
    """Nor do surges of current."""
    protection = dut.family.charge_overcurrent if symbol == "CHARGE_PULSES" else dut.family.overcurrents[0]
    assert protection
    s = Scenario(dut)
    check(play(dut, symbol, s.pulses(dut.family.sense, s.fault_level(protection.threshold), 0.0, protection.delay)))


@family_has("several_cells")
@cell_protections
def test_one_cell_takes_over_from_another(dut: Dut, check: Check, half: Half, kind: str, name: str) -> None:
    """The delay runs while any cell is in the fault, whichever it is."""
    scenario = Scenario(dut, half[-1]).hand_over(getattr(dut.family, kind).threshold, half)
    check(play(dut, f"{name}_TAKEOVER", scenario))


@cell_protections
def test_a_cell_fault_lasts(dut: Dut, check: Check, part: Part, kind: str, name: str) -> None:
    """Neither time nor a half-recovered cell ends it, nor the recovery of only the cell that tripped."""
    protection, rest, s = getattr(dut.family, kind), part.conditions["cell"], Scenario(dut, 1)
    assert protection.release_threshold
    unrecovered = s.short_of(protection.release_threshold)
    s.trip(protection.threshold)
    if dut.family.has_load_pin and not protection.rising:
        # Otherwise the lack of a charger would hold the fault. A shared sense pin takes 0 V for a charger.
        s.wake()
    s.outlast(protection.delay, times=1.5).set(cell1=unrecovered).outlast(protection.release_delay, times=2)
    if len(dut.family.cells) > 1:
        s.set(cell2=unrecovered, cell1=rest).outlast(protection.release_delay, times=2).set(cell2=rest)
    else:
        s.set(cell1=rest)
    if not protection.rising:
        s.wake()
    check(play(dut, f"{name}_LASTS", s.outlast(protection.release_delay)))


@pytest.mark.parametrize("kind", ["overcharge", "overdischarge"])
def test_early_release(dut: Dut, check: Check, part: Part, kind: str) -> None:
    """A load or a charger may release a cell early, but only one that is back inside its detection threshold."""
    protection, flags = getattr(dut.family, kind), dut.family.release
    s = Scenario(dut, min(2, len(dut.family.cells))).trip(protection.threshold)
    if protection.rising:
        symbol, early = "OV_WITH_LOAD", flags.load_releases_overcharge
        s.set({dut.family.load_pin: part.conditions["load"]})
    else:
        symbol, early = "UV_WITH_CHARGER", flags.charger_releases_overdischarge
        s.charger()
    level = s.back_inside(protection.threshold) if early else s.short_of(protection.release_threshold)
    s.outlast(protection.release_delay).set({f"cell{s.cell}": level}).outlast(protection.release_delay)
    check(play(dut, symbol, s))


@pytest.mark.parametrize("number", [1, 2, 3, 4])
def test_random_scenario(dut: Dut, check: Check, part: Part, seed: int, number: int) -> None:
    """What nobody thought of. Each run draws its own seed, and `--seed` replays it."""
    longest = part.limit(dut.family.overcharge.delay, 1).span[1]
    check(play(dut, f"RANDOM_{number}", Scenario(dut).at_random(f"{seed} {number}", seconds=2 + 2 * longest)))
