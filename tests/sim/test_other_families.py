"""The virtual chip, its defects and its board follow a family's data."""

import math
from dataclasses import replace
from itertools import product

import pytest

from hil.parts import load_part
from hil.sim.chips import Chip
from hil.sim.circuits.board_assembly import assemble
from hil.sim.defects import OF_BOARDS, OF_CHIPS, assembly_defects, defects_of
from hil.sim.draws import draw
from hil.sim.scheduler import Scheduler
from hil.sim.traits import ChipTraits
from hil.sim.unit import random_unit, typical_unit
from tests.families.random_family import EXAMPLE, ROOT, five_cell_files, one_cell_files, random_part, read, write_files
from tests.sim.circuits import Rig

CIRCUITS = pytest.mark.parametrize("files", [five_cell_files, one_cell_files])


class BareChip:
    """A powered chip with exact timers, and no fixture. `log` holds all that could be seen at its pins."""

    def __init__(self, part, seed=0, defects=(), unit=None):
        self.part, self.family, self.clock, self.log = part, part.family, Scheduler(), []
        unit = replace(unit or typical_unit(part, seed, frozenset(defects)), chip=ChipTraits(jitter=0.0))
        self.chip, self.levels = Chip(self.clock, part, unit, {}), {}
        self.weak_charger = part.conditions.get("weak_charger", part.conditions["charger"])
        self.chip.outputs_changed = self._note
        self.rest()

    def _note(self):
        seen = self.chip.pins_high, self.chip.branches(20.0), self.chip.currents(20.0)
        if not self.log or self.log[-1][1] != seen:
            self.log.append((round(self.clock.time, 6), seen))

    def hold(self, seconds=2.0, **levels):
        """`sense` and `load` stand for those pins. Gives whether each gate is high at the end."""
        pins = {"sense": self.family.sense, "load": self.family.load_pin}
        self.levels |= {pins.get(name, name): volts for name, volts in levels.items()}
        self.chip.see(self.levels, dict.fromkeys(self.family.inputs, 1e-9))
        self.chip.evaluate()
        self.clock.sleep(seconds)
        return self.chip.pins_high

    def rest(self):
        """A charger wakes the chip first."""
        self.hold(sense=0.0, load=self.weak_charger, **dict.fromkeys(self.family.cell_inputs, 3.5))
        self.hold(load=0.0)

    def typical(self, symbol):
        return self.chip.unit.values[self.part.slot(symbol, 1)]

    def between(self, protection):
        return (self.typical(protection.threshold) + self.typical(protection.release_threshold)) / 2


def part_with(folder, files, table="release", **keys):
    family, part = files()
    family[table] |= keys
    return load_part(write_files(folder, family, part))


@CIRCUITS
@pytest.mark.parametrize("flag", [False, True])
def test_a_load_releases_overcharge_early_only_if_the_family_says_so(tmp_path, files, flag):
    chip = BareChip(part_with(tmp_path, files, load_releases_overcharge=flag))
    assert not chip.hold(cell1=4.5)[0]
    assert chip.hold(cell1=chip.between(chip.family.overcharge), load=chip.part.conditions["load"])[0] == flag
    assert chip.hold(cell1=3.5)[0]


@CIRCUITS
@pytest.mark.parametrize("flag", [False, True])
def test_a_charger_holds_overcharge_only_if_the_family_says_so(tmp_path, files, flag):
    chip = BareChip(part_with(tmp_path, files, charger_holds_overcharge=flag))
    assert not chip.hold(cell1=4.5)[0]
    assert chip.hold(cell1=3.5, load=chip.part.conditions["charger"])[0] != flag
    assert chip.hold(load=0.0)[0]


@pytest.mark.parametrize(
    ("files", "early", "needs_charger"),
    [
        *product([five_cell_files, one_cell_files], [False], [False, True]),
        *product([five_cell_files, one_cell_files], [True], [False]),
        (one_cell_files, True, True),
    ],
)
def test_overdischarge_ends_as_the_family_says(tmp_path, files, early, needs_charger):
    part = part_with(tmp_path, files, charger_releases_overdischarge=early, overdischarge_needs_charger=needs_charger)
    charger, has_load_pin = part.conditions["charger"], part.family.has_load_pin

    def released(load, recovered):
        chip = BareChip(part)
        assert not chip.hold(cell1=2.0)[1]
        chip.hold(load=load)
        before = len(chip.log)
        chip.hold(cell1=3.5 if recovered else chip.between(part.family.overdischarge))
        return any(pins[1] for _, (pins, *_) in chip.log[before:])

    assert released(charger, recovered=False) == early
    assert released(charger, recovered=True)
    assert released(0.0 if has_load_pin else 2.0, recovered=True) != needs_charger
    assert released(2.0, recovered=True) == (not needs_charger and not has_load_pin)


@CIRCUITS
@pytest.mark.parametrize("side_by_side", [False, True])
def test_a_second_fault_is_always_detected_only_side_by_side(tmp_path, files, side_by_side):
    part, found = part_with(tmp_path, files, "traits", side_by_side=side_by_side), set()
    for seed in range(8):
        chip = BareChip(part, seed)
        chip.hold(cell1=4.5)
        found.add(chip.hold(sense=0.3)[1])
    assert found == ({False} if side_by_side else {False, True})


def test_a_chip_that_needs_a_charger_may_start_asleep(tmp_path):
    part = part_with(tmp_path, five_cell_files, overdischarge_needs_charger=True, charger_releases_overdischarge=False)
    found = set()
    for seed in range(8):
        chip = BareChip(part, seed)
        chip.hold(**dict.fromkeys(part.family.cell_inputs, 0.0))
        found.add(chip.hold(**dict.fromkeys(part.family.cell_inputs, 3.5)))
    assert found == {(True, True), (True, False)}


def test_units_differ_where_the_one_cell_datasheet_is_silent():
    part, at_zero_volts, early = load_part(EXAMPLE), set(), {-1.0: set(), -0.55: set(), -0.1: set()}
    for seed in range(10):
        at_zero_volts.add(BareChip(part, seed).hold(cell1=0.0, sense=-2.0)[0])
        for charger, found in early.items():
            chip = BareChip(part, seed)
            chip.hold(cell1=2.0)
            found.add(chip.hold(cell1=2.7, sense=charger)[1])
    assert at_zero_volts == {False, True}
    assert early == {-1.0: {True}, -0.55: {False, True}, -0.1: {False}}


def cell_faults(chip):
    conditions, bad = chip.part.conditions, f"cell{chip.chip.bad_cell}"
    group = chip.family.halves[chip.family.half_of(chip.chip.bad_cell)]
    other = next((f"cell{cell}" for cell in group if cell != chip.chip.bad_cell), bad)
    for protection, fault in zip(chip.family.cell_protections, (4.5, 2.0), strict=True):
        near, delay = chip.between(protection), chip.typical(protection.delay)
        for load in (0.0, conditions["load"], 2.0, chip.weak_charger, conditions["charger"]):
            chip.hold(4.0, **{bad: fault})
            chip.hold(load=load)
            chip.hold(**{bad: near})
            chip.hold(**{bad: chip.typical(protection.release_threshold) + (0.02 if protection.rising else -0.12)})
            chip.hold(**{bad: 3.5})
            chip.hold(**{bad: fault})
            chip.hold(**{other: near})
            chip.hold(**{bad: 3.5})
            chip.hold(**{other: 3.5})
            chip.rest()
        for level in (fault, 3.5, fault, 3.5):
            chip.hold(0.7 * delay, **{bad: level})
        chip.hold(0.5 * delay, **{bad: fault})
        chip.hold(**{other: fault})
        chip.rest()


def current_faults(chip):
    conditions = chip.part.conditions
    for protection in chip.family.sense_protections:
        step, load = chip.part.level(protection.delay, "step"), conditions["load" if protection.rising else "charger"]
        for level in (step, 0.0, step, 0.0):
            chip.hold(0.7 * chip.typical(protection.delay), sense=level)
        chip.hold(load=load, sense=step)
        chip.hold(sense=0.0)
        for level in (0.0, load, 0.0, load):
            chip.hold(0.7 * chip.typical(protection.release_delay), load=level)
        chip.rest()


def two_faults(chip):
    step = chip.part.level(chip.family.overcurrents[0].delay, "step")
    for levels in ({"cell1": 4.5}, {"sense": step}, {"sense": 0.0}):
        chip.hold(**levels)
    chip.rest()
    chip.hold(cell1=2.0, sense=step)
    chip.rest()


def everything_seen(part, defects=()):
    chip = BareChip(part, defects=defects)
    cell_faults(chip)
    current_faults(chip)
    two_faults(chip)
    chip.chip.open_wires = frozenset([chip.chip.bad_cell])
    chip.hold()
    chip.hold(sense=-1.5, **dict.fromkeys(part.family.cell_inputs, 0.0))
    return chip.log


@pytest.mark.parametrize("which", ["HM8250A", "HM5421-B", "BM3451", EXAMPLE, *range(6)])
def test_every_offered_defect_changes_the_chip(tmp_path, which):
    part = random_part(tmp_path, which) if isinstance(which, int) else load_part(which)
    good = everything_seen(part)
    assert [defect for defect in defects_of(part) if everything_seen(part, [defect]) == good] == []


def test_a_family_is_offered_only_the_defects_that_it_can_have():
    assert list(defects_of(load_part("BM3451"))) == list(defects_of(load_part("HM8250A")))
    assert defects_of(load_part("HM5421-B")).keys() - defects_of(load_part(EXAMPLE)).keys() == {
        "cell-never-trips-overcharge",
        "cell-never-trips-overdischarge",
        "timer-restarts-on-takeover",
        "release-ignores-other-cells",
        "no-charge-overcurrent",
        "no-charge-overcurrent-latch",
        "charge-overcurrent-timer-accumulates",
        "releases-under-charger",
        "no-zero-volt-charging",
        "wrong-variant",
    }
    assert not OF_CHIPS.keys() & OF_BOARDS.keys()


@CIRCUITS
def test_a_part_with_no_typical_values_gets_good_units(tmp_path, files):
    family, values = files()
    for parameter in values["parameters"].values():
        parameter.pop("typical", None)
    part = load_part(write_files(tmp_path, family, values))
    for unit in (typical_unit(part), random_unit(part, 1)):
        assert [slot for slot, value in unit.values.items() if not part.limit(*slot).holds(value)] == []
        assert BareChip(part, unit=unit).hold(cell1=4.5) == (False, True)


def test_a_regulated_gate_gives_its_typical_level_at_the_test_current(tmp_path):
    family, values = five_cell_files()
    values["parameters"]["V_COH"] |= {"typical": 10.0}
    part = load_part(write_files(tmp_path, family, values))
    charge, discharge = BareChip(part).chip.branches(17.5)
    assert (charge.volts - 50e-6 * charge.ohms, discharge.volts) == pytest.approx((10.0, 12.0))
    assert all(9.0 < random_unit(part, seed).values["V_COH", None] < 12.0 for seed in range(5))


def board_of(folder, name):
    """The example board of the same circuit, with this chip on it."""
    part = load_part(name)
    board = read(ROOT / "examples" / ("hm8250a-board.toml" if part.family.has_load_pin else "hm5421-board.toml"))
    board |= {"part": part.name, "capacitors": part.data.capacitors}
    board["filters"].pop("vc5_ohms", None)
    (folder / "board").mkdir()
    return write_files(folder / "board", {}, board)


@pytest.mark.parametrize(("name", "defects"), [("BM3451", 11), (str(EXAMPLE), 5)])
def test_a_board_of_another_family_works_and_has_its_own_defects(tmp_path, name, defects):
    part, unit = draw(name, 3, board_of(tmp_path, name))
    assert len(assembly_defects(part)) == defects
    for defect in assembly_defects(part):
        faulty = replace(unit, defects=frozenset([defect]))
        assert assemble(part, faulty) != replace(assemble(part, unit), unit=faulty), defect
    rig = Rig(part).ramp_up()
    assert rig.chip.pins_high == (True, True)
    assert math.isclose(rig.circuit.stack.flow(1).amps, 3.5 / 220, rel_tol=0.01)
    rig.set_cells(4.5, 1)
    rig.sleep(3)
    assert rig.chip.pins_high == (False, True)
