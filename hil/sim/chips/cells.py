"""Overcharge or overdischarge of one timer group: its comparators, the scanning of its cells, and its latch."""

import math
from collections.abc import Sequence

from hil.parts import Protection, cell_input
from hil.sim.chips.blocks import Comparator
from hil.sim.chips.die import OUT_OF_REACH, Die
from hil.sim.chips.latch import Latch
from hil.sim.unit import cell_delay

SLOWDOWN_VOLTS = 0.04
"""The overdrive over which the extra delay near the threshold falls to 1/e."""


class CellComparators:
    """The comparators of one protection, on every cell."""

    def __init__(self, die: Die, protection: Protection) -> None:
        assert protection.release_threshold
        self.protection = protection
        self.name = name = "overcharge" if protection.rising else "overdischarge"
        self.detect: dict[int, Comparator] = {}
        self.release: dict[int, Comparator] = {}
        self.early_release: dict[int, Comparator] = {}
        """For the release by a load or a charger. It is empty if the detection comparators do that job alone."""
        traits, rising, sign = die.unit.chip, protection.rising, 1 if protection.rising else -1
        for cell in die.family.cells:
            detect, release = die.value(protection.threshold, cell), die.value(protection.release_threshold, cell)
            if die.has(f"no-{name}-hysteresis"):
                release = detect if rising else die.part.datasheet_limit(protection.release_threshold).span[0] - 0.05
            if cell == die.bad_cell and (die.has("dead-cell-input") or die.has(f"dead-{name}-comparator")):
                detect = release = sign * OUT_OF_REACH
            volts_per_degree, threshold = die.drift(protection, cell)
            drift = volts_per_degree / threshold
            pin = die.input(cell_input(cell))
            self.detect[cell] = pin.compare(detect, drift * detect, traits.hysteresis, rising)
            self.release[cell] = pin.compare(release, drift * release, traits.hysteresis, not rising)
            if traits.release_offset:
                early = detect - sign * traits.release_offset
                self.early_release[cell] = pin.compare(early, drift * early, traits.hysteresis, not rising)


class CellLatch(Latch):
    def __init__(self, die: Die, comparators: CellComparators, half: tuple[int, ...]) -> None:
        protection, traits = comparators.protection, die.unit.chip
        delay = die.value(protection.delay, half[0])
        super().__init__(die, delay, die.value(protection.release_delay, half[0]), comparators.name)
        if die.bad_cell not in half:
            self._timeout = None
        self._comparators = comparators
        self._releasing_cells = half if traits.separate_halves else die.family.cells
        never_trips = die.bad_cell if die.has(f"cell-never-trips-{comparators.name}") else None
        self._timed = {cell: comparators.detect[cell] for cell in half if cell != never_trips}
        self._shares = {cell: cell_delay(die.part, die.unit, protection.delay, cell) / delay for cell in half}
        self._step = die.part.level(protection.delay, "step")
        self._follows_overdrive = die.random_for("follows overdrive").random() < 0.5
        self._stretch = 1.0
        self._scan_phase = die.random_for("scan").random() * traits.scan_period
        self._scan_is_due = False
        self._scanned: tuple[int, ...] = ()
        self.detection.late_start = traits.scan_period / 2

    @property
    def rate_may_change(self) -> bool:
        """Whether the timer must be told of every step of a cell, even one that switches no comparator."""
        return self._follows_overdrive and self.detection.running and self._die.unit.chip.overdrive_slowdown > 0

    def all_inside(self) -> bool:
        """Whether the cells are far enough back for a load or a charger to release."""
        detect, early = self._comparators.detect, self._comparators.early_release
        return all(not detect[cell].switched and (not early or early[cell].switched) for cell in self._deciding())

    def all_recovered(self) -> bool:
        return all(self._comparators.release[cell].switched for cell in self._deciding())

    def watch(self, armed: bool, release: bool) -> None:
        """`armed` says whether a cell beyond its threshold may start the timer."""
        cells = self._in_fault()
        if period := self._die.unit.chip.scan_period:
            if cells != self._scanned and not self._scan_is_due:
                self._scan_is_due = True
                scheduler = self._die.scheduler
                scheduler.after(period - (scheduler.time - self._scan_phase) % period, self._scan)
            cells = self._scanned
        if cells and not self.on and (self._follows_overdrive or not self.detection.running):
            self._stretch = min(self._stretch_of(cell) for cell in cells)
        self.run(armed and bool(cells), release, cells, self._stretch)

    def _deciding(self) -> Sequence[int]:
        return self.tripped_by if self._die.has("release-ignores-other-cells") else self._releasing_cells

    def _in_fault(self) -> tuple[int, ...]:
        return tuple([cell for cell, comparator in self._timed.items() if comparator.above == comparator.rising])

    def _scan(self) -> None:
        self._scan_is_due = False
        self._scanned = self._in_fault()
        self._die.evaluate()

    def _stretch_of(self, cell: int) -> float:
        """This cell's delay at the level that it is heading for, over the group's delay at the datasheet's step."""
        comparator, slowdown = self._timed[cell], self._die.unit.chip.overdrive_slowdown

        def slower(volts: float) -> float:
            overdrive = volts - comparator.level if comparator.rising else comparator.level - volts
            return 1 + slowdown * math.exp(-max(overdrive, 0.0) / SLOWDOWN_VOLTS)

        return self._shares[cell] * slower(self._die.inputs[cell_input(cell)].signal.target) / slower(self._step)
