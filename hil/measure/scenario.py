"""Writing a scenario in the datasheet's terms. Its steps are plain data, which the record keeps."""

import math
import random
from typing import Self

from hil.bench.dut import Dut
from hil.model.stimulus import OPEN_WIRE
from hil.parts.family import CELL, Protection, cell_input
from hil.results.record import Step

CLEARANCE = 0.01
"""Volts outside a threshold's limits."""
SPARE = 0.06
"""Seconds past a delay's limit, for what the bench does not know of its own timing."""
BRIEFEST_PULSE = 2e-3
MOST_PULSES = 20


class Scenario:
    """Starts at rest. Each method adds its steps and returns the scenario, so that they chain."""

    def __init__(self, dut: Dut, cell: int | None = None) -> None:
        """`cell` is the one under test: it chooses the half whose delays count, and the result is filed under it."""
        self.cell = cell
        self.steps: list[Step] = []
        self._dut = dut

    def set(self, levels: dict[str, float] | None = None, /, **more: float) -> Self:
        """One input after another."""
        self.steps += [{name: round(volts, 4)} for name, volts in {**(levels or {}), **more}.items()]
        return self

    def wait(self, seconds: float) -> Self:
        self.steps.append({"wait": round(max(seconds, 0.0), 4)})
        return self

    def open_wire(self, cell: int) -> Self:
        """0 closes it again."""
        self.steps.append({OPEN_WIRE: cell})
        return self

    def outlast(self, delay: str, times: float = 1.0) -> Self:
        """Wait until every good unit has acted. The model must then be sure of the pin, or the scenario is void."""
        self.wait(1.01 * times * self._span(delay)[1] + SPARE)
        self.steps.append({"judge": self._dut.family.pins[1] if delay == "T_OPEN" else self._protection(delay).pin})
        return self

    def trip(self, threshold: str, cell: int | None = None) -> Self:
        """The datasheet's step, for longer than its delay."""
        protection = self._protection(threshold)
        return self.set({self._input(protection, cell): self.fault_level(threshold)}).outlast(protection.delay)

    def pulses(self, name: str, level: float, base: float, delay: str) -> Self:
        """Each shorter than the delay can be, and together longer than it can be."""
        shortest, longest = self._span(delay)
        hold = self._hold(name, 0.7 * shortest)
        brief = hold < 0 and name == self._dut.family.sense
        width = BRIEFEST_PULSE if brief else 0.6 * shortest
        for _ in range(min(math.ceil(1.1 * longest / max(width, BRIEFEST_PULSE)), MOST_PULSES)):
            if brief:
                self.steps.append({"pulse": level})
            else:
                self.set({name: level}).wait(hold).set({name: base})
            self.wait(max(shortest / 5, 0.01))
        self.steps.append({"judge": self._protection(delay).pin})
        return self

    def hand_over(self, threshold: str, cells: tuple[int, ...]) -> Self:
        """The fault passes from cell to cell without a gap. No cell has it for as long as the shortest delay."""
        protection, rest = self._protection(threshold), self._dut.part.conditions["cell"]
        shortest, longest = self._span(protection.delay)
        level, names = self.fault_level(threshold), [cell_input(cell) for cell in cells]
        change = -self._hold(names[0], 0.0)
        turn = max(0.6 * shortest, 1.2 * change)
        self.set({names[0]: level})
        for index in range(math.ceil((1.01 * longest + SPARE) / turn) + 1):
            self.wait(turn - change).set({names[(index + 1) % len(names)]: level, names[index % len(names)]: rest})
        self.steps.append({"judge": protection.pin})
        return self

    def fault_level(self, threshold: str) -> float:
        return self._dut.part.level(self._protection(threshold).delay, "step")

    def short_of(self, threshold: str) -> float:
        """The nearest level that no good unit takes for having reached this threshold."""
        protection = self._protection(threshold)
        low, high = self._span(threshold)
        from_below = protection.rising == (threshold == protection.threshold)
        return low - CLEARANCE if from_below else high + CLEARANCE

    def at_random(self, seed: str, seconds: float) -> Self:
        """Faults, near misses, loads and chargers in any order, held for times around the delays."""
        rng, family, conditions = random.Random(seed), self._dut.family, self._dut.part.conditions
        cells = rng.sample(family.cells, min(3, len(family.cells)))
        while seconds > 0:
            protection = rng.choice([*family.cell_protections, *family.protections])
            name = self._input(protection, rng.choice(cells))
            thresholds = filter(None, (protection.threshold, protection.release_threshold))
            fault, rest = self.fault_level(protection.threshold), self._dut.resting_levels[name]
            self.set({name: rng.choice([fault, fault, rest, rest, *map(self.short_of, thresholds)])})
            if rng.random() < 0.3:
                self.set({family.load_pin: rng.choice([0.0, 0.0, conditions["load"], conditions["charger"]])})
            shortest, longest = self._span(rng.choice([protection.delay, protection.delay, protection.release_delay]))
            hold = rng.choice([rng.uniform(0.1, 0.8) * shortest, rng.uniform(1.05, 1.3) * longest + SPARE])
            self.wait(hold)
            seconds -= hold + SPARE
            if rng.random() < 0.15:
                self.set({each: self._dut.resting_levels[each] for each in (*map(cell_input, cells), family.sense)})
        return self

    def _hold(self, name: str, width: float) -> float:
        """The wait between two moves of an input that makes a pulse no longer than this. It may be negative."""
        return width - self._dut.sources.pace(name) - 3 * self._dut.sources.settle_seconds(name)

    def _span(self, symbol: str) -> tuple[float, float]:
        return self._dut.part.limit(symbol, self.cell or self._dut.family.cells[0]).span

    def _protection(self, symbol: str) -> Protection:
        return self._dut.family.protection(symbol)

    def _input(self, protection: Protection, cell: int | None) -> str:
        return cell_input(cell or self.cell or 1) if protection.input == CELL else protection.input
