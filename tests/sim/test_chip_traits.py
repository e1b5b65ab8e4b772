"""Each trait of a virtual chip, with no instrument between the chip and its stimulus."""

import math
from dataclasses import replace
from statistics import mean, stdev

import pytest

from hil.parts import load_part
from hil.sim.chips import Chip
from hil.sim.scheduler import Scheduler
from hil.sim.traits import ChipTraits
from hil.sim.unit import cell_delay, typical_unit
from tests.stimuli import at_rest, chip_response

TEN_CELLS, TWO_CELLS = load_part("HM8250A"), load_part("HM5421-B")


def chip_with(part, seed=0, defects=(), **traits):
    return replace(typical_unit(part, seed, frozenset(defects)), chip=ChipTraits(**{"jitter": 0.0} | traits))


def edges(part, unit, pin, changes, end=20):
    times, high = chip_response(part, unit, [*changes.items(), (end, {})])[pin]
    return times[1:][high[1:] != high[:-1]].tolist()


def near(*times):
    return pytest.approx(list(times), abs=1e-6)


@pytest.mark.parametrize(("separate", "released"), [(True, 3.02), (False, 5.02)])
def test_a_half_is_released_by_its_own_cells_or_by_all(separate, released):
    changes = {0: {"cell2": 4.4, "cell8": 4.2}, 3: {"cell2": 3.5}, 5: {"cell8": 3.5}}
    assert edges(TEN_CELLS, chip_with(TEN_CELLS, separate_halves=separate), "CO", changes) == near(1, released)


def test_the_delay_is_longer_near_the_threshold_and_true_at_the_datasheets_step():
    unit, at_step = chip_with(TEN_CELLS, overdrive_slowdown=0.2), 1 + 0.2 * math.exp(-0.15 / 0.04)
    assert edges(TEN_CELLS, unit, "CO", {0: {"cell5": 4.4}}) == near(1)
    assert edges(TEN_CELLS, unit, "CO", {0: {"cell5": 4.29}}) == near((1 + 0.2 / math.e) / at_step)
    assert edges(TEN_CELLS, unit, "CO", {0: {"cell5": 4.249}}) == []


def test_a_timer_keeps_its_first_rate_or_follows_the_overdrive():
    changes = {0: {"cell1": 2.299}, 0.01: {"cell1": 1.9}}
    units = [chip_with(TWO_CELLS, seed, overdrive_slowdown=0.2) for seed in range(8)]
    slow = 0.11 * (1 + 0.2 * math.exp(-0.001 / 0.04))
    found = sorted({round(edges(TWO_CELLS, unit, "OD", changes)[0], 6) for unit in units})
    assert found == pytest.approx([0.01 + 0.11 * (1 - 0.01 / slow), slow], abs=1e-5)


def test_a_load_releases_only_past_the_release_offset():
    changes = {0: {"cell3": 4.4}, 2: {"cell3": 4.231, "VM": 1.0}, 3: {"cell3": 4.229}}
    assert edges(TEN_CELLS, chip_with(TEN_CELLS, release_offset=0.02), "CO", changes) == near(1, 3.02)


def test_hysteresis_acts_only_on_the_way_back():
    unit = chip_with(TEN_CELLS, hysteresis=0.005)
    changes = {0: {"cell1": 4.249}, 2: {"cell1": 4.251}, 2.5: {"cell1": 4.246}, 4: {"cell1": 4.101}}
    assert edges(TEN_CELLS, unit, "CO", changes | {5: {"cell1": 4.099}, 5.01: {"cell1": 4.104}}) == near(3, 5.02)
    assert edges(TEN_CELLS, unit, "CO", {0: {"cell1": 4.251}, 0.5: {"cell1": 4.244}}) == []


def test_scanning_scatters_the_delay_evenly_around_its_true_value():
    unit = chip_with(TWO_CELLS, scan_period=0.03)
    delays = [edges(TWO_CELLS, unit, "OD", {n * 1e-3: {"cell1": 1.9}})[0] - n * 1e-3 for n in range(30)]
    assert (min(delays), mean(delays), max(delays)) == pytest.approx((0.095, 0.11, 0.125), abs=1e-3)


def test_jitter_is_gaussian_and_clipped():
    surges = {n + late: {"CS": volts} for n in range(1500) for late, volts in ((0, 0.35), (0.5, 0.0))}
    found = edges(TWO_CELLS, chip_with(TWO_CELLS, jitter=0.02), "OD", surges, end=1500)
    shares = [(time % 1) / 0.01 - 1 for time in found[::2]]
    assert (mean(shares), stdev(shares)) == pytest.approx((0, 0.02), abs=2e-3)
    assert max(map(abs, shares)) == pytest.approx(0.06, abs=1e-5)


def test_each_cell_has_its_own_delay_and_the_top_of_a_half_has_the_true_one():
    unit = chip_with(TEN_CELLS, timer_spread=0.05)
    delays = {n: edges(TEN_CELLS, unit, "DO", {0: {f"cell{n}": 2.0}})[0] for n in TEN_CELLS.family.cells}
    assert list(delays.values()) == near(*(cell_delay(TEN_CELLS, unit, "T_OVD", n) for n in delays))
    assert [delays[5], delays[10]] == near(1, 1)
    assert 0.01 < max(abs(delay - 1) for delay in delays.values()) <= 0.025
    assert cell_delay(TWO_CELLS, chip_with(TWO_CELLS, timer_spread=0.05), "T_OC", 1) == 1.0


@pytest.mark.parametrize("part", [TEN_CELLS, TWO_CELLS], ids=lambda part: part.name)
@pytest.mark.parametrize(("name", "gate", "volts"), [("overcharge", 0, 4.6), ("overdischarge", 1, 1.9)])
def test_a_cell_that_never_trips_still_blocks_the_release(part, name, gate, volts):
    unit, pin = chip_with(part, 1, [f"cell-never-trips-{name}"]), part.family.pins[gate]
    (bad,) = [n for n in part.family.cells if not edges(part, unit, pin, {0: {f"cell{n}": volts}})]
    other = next(n for n in part.family.halves[part.family.half_of(bad)] if n != bad)
    changes = {0: {f"cell{bad}": volts, f"cell{other}": volts}, 3: {f"cell{other}": 3.5}, 5: {f"cell{bad}": 3.5}}
    assert edges(part, unit, pin, changes)[1] == pytest.approx(5.02, abs=0.01)


def test_some_chips_pull_vm_down_during_overdischarge():
    def pulls(seed):
        clock = Scheduler()
        chip = Chip(clock, TEN_CELLS, typical_unit(TEN_CELLS, seed), {})
        chip.see(at_rest(TEN_CELLS) | {"cell1": 2.0}, dict.fromkeys(TEN_CELLS.family.inputs, 1e-9))
        clock.sleep(2)
        return any(branch[:3] == ("VM", "GND", 300e3) for branch in chip.branches(33.5))

    assert {pulls(seed) for seed in range(8)} == {True, False}
