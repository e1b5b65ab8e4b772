"""What both datasheets say alike. The model knows what each pin must do, so a scenario only gives the stimulus."""

import pytest

from hil import Check, Dut, Part
from hil.measure import Scenario, play

Half = tuple[int, ...]

cell_protections = pytest.mark.parametrize(
    ("kind", "name"), [("overcharge", "OV"), ("overdischarge", "UV")], ids=["over", "under"]
)


def test_levels_inside_the_limits(dut: Dut, check: Check) -> None:
    """Nothing trips short of its threshold, however long it lasts."""
    overcharge, overdischarge, overcurrent, *_, charge = dut.family.protections
    first, last, sense = dut.family.cell_inputs[0], dut.family.cell_inputs[-1], dut.family.sense
    s = Scenario(dut)
    s.set({first: s.short_of(overcharge.threshold), last: s.short_of(overdischarge.threshold)})
    s.set({sense: s.short_of(overcurrent.threshold)}).outlast(overcharge.delay).outlast(overcurrent.delay)
    s.set({sense: s.short_of(charge.threshold)}).outlast(charge.delay)
    check(play(dut, "INSIDE_LIMITS", s))


@cell_protections
def test_short_pulses_on_a_cell(dut: Dut, check: Check, part: Part, half: Half, kind: str, name: str) -> None:
    """A fault that ends before its delay leaves no trace, so pulses do not add up."""
    protection, s = getattr(dut.family, kind), Scenario(dut, half[-1])
    s.set({} if protection.rising else _waking(part))
    s.pulses(f"cell{half[-1]}", s.fault_level(protection.threshold), part.conditions["cell"], protection.delay)
    check(play(dut, f"{name}_PULSES", s))


@pytest.mark.parametrize("symbol", ["DISCHARGE_PULSES", "CHARGE_PULSES"])
def test_short_surges(dut: Dut, check: Check, symbol: str) -> None:
    """Nor do surges of current."""
    protection = dut.family.charge_overcurrent if symbol == "CHARGE_PULSES" else dut.family.overcurrents[0]
    s = Scenario(dut)
    check(play(dut, symbol, s.pulses(dut.family.sense, s.fault_level(protection.threshold), 0.0, protection.delay)))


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
    s.trip(protection.threshold).outlast(protection.delay, times=1.5)
    s.set(cell1=unrecovered).outlast(protection.release_delay, times=2)
    s.set(cell2=unrecovered, cell1=rest).outlast(protection.release_delay, times=2)
    s.set(cell2=rest).set({} if protection.rising else _waking(part)).outlast(protection.release_delay)
    check(play(dut, f"{name}_LASTS", s))


def test_a_load_on_an_overcharged_pack(dut: Dut, check: Check, part: Part) -> None:
    """It releases the charge pin, but only once the cell is back below the detection threshold."""
    protection, s = dut.family.overcharge, Scenario(dut, 2)
    s.trip(protection.threshold).set({dut.family.load_pin: part.conditions["load"]}).outlast(protection.release_delay)
    s.set(cell2=s.back_inside(protection.threshold)).outlast(protection.release_delay)
    check(play(dut, "OV_WITH_LOAD", s))


def test_a_charger_on_an_empty_pack(dut: Dut, check: Check, part: Part) -> None:
    """It releases the discharge pin, but only once the cell is back above the detection threshold."""
    protection, charger, s = dut.family.overdischarge, part.conditions["charger"], Scenario(dut, 2)
    s.trip(protection.threshold).set({dut.family.load_pin: charger}).outlast(protection.release_delay)
    s.set(cell2=s.back_inside(protection.threshold)).outlast(protection.release_delay)
    check(play(dut, "UV_WITH_CHARGER", s))


@pytest.mark.parametrize("number", [1, 2, 3, 4])
def test_random_scenario(dut: Dut, check: Check, part: Part, seed: int, number: int) -> None:
    """What nobody thought of. Each run draws its own seed, and `--seed` replays it."""
    longest = part.limit(dut.family.overcharge.delay, 1).span[1]
    check(play(dut, f"RANDOM_{number}", Scenario(dut).at_random(f"{seed} {number}", seconds=2 + 2 * longest)))


def _waking(part: Part) -> dict[str, float]:
    """The HM5421 leaves overdischarge only for a charger."""
    return {"CS": part.conditions["weak_charger"]} if "weak_charger" in part.conditions else {}
