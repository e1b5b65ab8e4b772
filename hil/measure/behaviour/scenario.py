"""Writing a scenario in the datasheet's terms. Its steps are plain data, which the record keeps."""

import math
import random
from typing import Self

from hil.dut import Dut
from hil.files.units import quantity
from hil.measure.bounds import level_error
from hil.measure.captures import pin_lag
from hil.measure.stimulus import Transition, waking_signal
from hil.model.allowances import HYSTERESIS, RELEASE_OFFSET, SCAN, SCATTER, SLOWDOWN
from hil.model.stimulus import OPEN_WIRE
from hil.parts import CELL, Protection, cell_input
from hil.results.record import Step

CLEARANCE = 0.01
"""The least distance, in volts, from a threshold's limits."""
SPARE = 0.06
"""Seconds past a delay's limit, for what the bench does not know of its own timing."""
TRIGGER_COMMANDS = 3.0
"""The pulse that starts a capture takes as long as this many commands, and the PC knows its time no better."""
BRIEFEST_PULSE = 1e-3
PULSE_SHARE = 0.7
"""The length of a pulse, as a share of the shortest delay."""
UNSEEN_PULSE_SHARE = 0.9
"""The same for an input that the scope does not see, with all that is unknown of the pulse's length."""
PULSE_COUNTS = 0.8
"""The share of its planned length that a pulse is sure to have."""
MOST_PULSES = 60


class Scenario:
    """Starts at rest. Each method adds its steps and returns the scenario, so that they chain."""

    def __init__(self, dut: Dut, cell: int | None = None) -> None:
        """`cell` is the one under test: it chooses the half whose delays count, and the result is filed under it."""
        self.cell = cell
        self.steps: list[Step] = []
        self._dut = dut

    def set(self, levels: dict[str, float] | None = None, /, **more: float) -> Self:
        """One input after another, each once the last has settled."""
        self.steps += [{name: round(volts, 4)} for name, volts in {**(levels or {}), **more}.items()]
        return self

    def move(self, name: str, level: float, hold: float) -> Self:
        """The next step follows after `hold` seconds, whether or not this input has settled."""
        self.steps.append({name: round(level, 4), "hold": round(hold, 4)})
        return self

    def wait(self, seconds: float) -> Self:
        self.steps.append({"wait": round(max(seconds, 0.0), 4)})
        return self

    def open_wire(self, cell: int) -> Self:
        """0 closes it again."""
        self.steps.append({OPEN_WIRE: cell})
        return self

    def charger(self) -> Self:
        """Attach one that is strong for every unit, even if its source is a little off."""
        family, level = self._dut.family, self._dut.part.conditions["charger"]
        if not (family.has_load_pin or family.charge_overcurrent):
            # No threshold is known, so only the condition itself is sure to be strong.
            level -= 2 * level_error(self._dut, family.load_pin, level)
        return self.set({family.load_pin: level})

    def wake(self) -> Self:
        """Attach a charger, if this family leaves overdischarge only for one."""
        release = Transition(self._dut.family.overdischarge, self.cell or 1, releases=True)
        return self.set(waking_signal(self._dut, release))

    def outlast(self, delay: str, times: float = 1.0) -> Self:
        """Wait until every good unit has acted. The model must then be sure of the pin, or the scenario is void."""
        slowdown = 1 + SLOWDOWN if self._is_cell_detection(delay) else 1.0
        # A chip that scans its cells may go on seeing a fault that has ended.
        self.wait(times * slowdown * self._longest(delay) + SCAN + self._spare())
        is_open_wire = delay == self._dut.family.symbols.open_wire_delay
        self.steps.append({"judge": self._dut.family.pins[1] if is_open_wire else self._protection(delay).pin})
        return self

    def trip(self, threshold: str, cell: int | None = None) -> Self:
        """The datasheet's step, for longer than its delay."""
        protection = self._protection(threshold)
        return self.set({self._input(protection, cell): self.fault_level(threshold)}).outlast(protection.delay)

    def pulses(self, name: str, level: float, base: float, delay: str) -> Self:
        """Each shorter than the delay can be, and together longer than it can be."""
        sources, protection, shortest = self._dut.sources, self._protection(delay), self._shortest(delay)
        past, gap = base + 0.9 * (level - base), max(shortest / 5, 0.01)
        if delay == protection.delay:
            past = self._span(protection.threshold)[level > base]
        if name.startswith(CELL):
            # A chip that scans may trip just after a pulse. It must be released before the next one.
            gap = SCAN + self._longest(protection.release_delay) + self._spare()
        pace, longest = sources.pace(name), self._longest(delay)
        # The scope times the cells and the sense pin. For any other input, the PC knows only when it sent commands.
        seen = name.startswith(CELL) or name == self._dut.family.sense
        unknown = 0.0 if seen else pace + TRIGGER_COMMANDS * sources.pace(self._dut.family.sense)
        room = (PULSE_SHARE if seen else UNSEEN_PULSE_SHARE) * shortest - unknown
        hold = max(room - pace - self._dut.bench.timing.sleep_overrun, 0.0)
        brief = name == self._dut.family.sense and pace > PULSE_SHARE * shortest
        width, rise = BRIEFEST_PULSE if brief else pace + hold, self._rise(name, level - base, level - past)
        counted = PULSE_COUNTS * width - rise - unknown
        if width + unknown > shortest or counted * MOST_PULSES < longest:
            self._too_slow(name, f"to make pulses that are surely shorter than {delay}")
            # Longer pulses cannot pass the rule, but they may still show that a chip breaks it.
            hold, counted = hold + rise, max(min(width, shortest) / 2, longest / MOST_PULSES)
        for _ in range(math.ceil(longest / counted)):
            if brief:
                self.steps.append({"pulse": level})
            else:
                self.move(name, level, hold).set({name: base})
            self.wait(gap)
        self.steps.append({"judge": protection.pin, "pulsed": name, "past": past, "seconds": self._span(delay)[1]})
        return self

    def hand_over(self, threshold: str, cells: tuple[int, ...]) -> Self:
        """The fault passes from cell to cell without a gap, each time sooner than the shortest delay."""
        dut, protection = self._dut, self._protection(threshold)
        rest, level, names = dut.part.conditions["cell"], self.fault_level(threshold), [*map(cell_input, cells)]
        shortest, pace = self._span(protection.delay)[0], dut.sources.pace(names[0])
        # The next cell must surely be in the fault before the last one may have left it.
        arrival = dut.sources.arrival(names[0], level - rest, abs(level - self._span(threshold)[level > rest]) / 2)
        overlap = arrival + TRIGGER_COMMANDS * dut.sources.pace(dut.family.sense)
        quickest = overlap + 2 * pace + dut.bench.timing.sleep_overrun
        hold = max(PULSE_SHARE * shortest - quickest - dut.bench.timing.sleep_overrun, 0.0)
        turns = math.ceil(((1 + SLOWDOWN) * self._longest(protection.delay) + self._spare()) / (overlap + pace + hold))
        self.move(names[0], level, hold)
        for turn in range(max(turns + 1, len(names))):
            self.move(names[(turn + 1) % len(names)], level, overlap).move(names[turn % len(names)], rest, hold)
        self.steps.append({"judge": protection.pin})
        if quickest > shortest:
            self._too_slow(names[0], f"to pass a fault from cell to cell within {protection.delay}")
        return self

    def fault_level(self, threshold: str) -> float:
        return self._dut.part.level(self._protection(threshold).delay, "step")

    def short_of(self, threshold: str) -> float:
        """The nearest level that no good unit takes for having reached this threshold."""
        protection = self._protection(threshold)
        low, high = self._span(threshold)
        from_below = protection.rising == (threshold == protection.threshold)
        clearance = self._clearance(protection, high)
        return low - clearance if from_below else high + clearance

    def back_inside(self, threshold: str) -> float:
        """The nearest level to a cell's detection threshold at which a load or a charger releases every good unit."""
        return self.short_of(threshold) + (-RELEASE_OFFSET if self._protection(threshold).rising else RELEASE_OFFSET)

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
            hold = rng.choice([rng.uniform(0.1, 0.8) * shortest, rng.uniform(1.1, 1.4) * longest + SPARE])
            self.wait(hold)
            seconds -= hold + SPARE
            if rng.random() < 0.15:
                self.set({each: self._dut.resting_levels[each] for each in (*map(cell_input, cells), family.sense)})
        return self

    def _too_slow(self, name: str, purpose: str) -> None:
        sources = self._dut.sources
        command, settling = (quantity(each, "s") for each in (sources.pace(name), sources.settle_seconds(name)))
        why = (
            f"This bench is too slow {purpose}: {name} takes {command} to set, and then {settling} to settle. "
            "Use a quicker source, or larger delay capacitors if the chip has any."
        )
        self.steps.append({"untested": why})

    def _rise(self, name: str, step: float, within: float) -> float:
        """The start of a pulse that does not count, since the input may not yet be this near its level."""
        sources = self._dut.sources
        return sources.arrival(name, step, abs(within) / 2) - sources.dead_time(name)

    def _spare(self) -> float:
        """For tying the PC's time to the scope's, at both ends of a wait, and for the pin to swing."""
        return SPARE / 2 + 2 * TRIGGER_COMMANDS * self._dut.sources.pace(self._dut.family.sense) + pin_lag(self._dut)

    def _clearance(self, protection: Protection, level: float) -> float:
        if protection.input != CELL:
            return CLEARANCE
        error = max(level_error(self._dut, name, level) for name in self._dut.family.cell_inputs)
        return max(CLEARANCE, math.ceil((HYSTERESIS + error) * 1e3 + 1) / 1e3)

    def _is_cell_detection(self, delay: str) -> bool:
        return any(delay == protection.delay for protection in self._dut.family.cell_protections)

    def _shortest(self, delay: str) -> float:
        """Of a single trip."""
        return self._span(delay)[0] * (1 - SCATTER) - (SCAN / 2 if self._is_cell_detection(delay) else 0.0)

    def _longest(self, delay: str) -> float:
        return self._span(delay)[1] * (1 + SCATTER) + (SCAN / 2 if self._is_cell_detection(delay) else 0.0)

    def _span(self, symbol: str) -> tuple[float, float]:
        return self._dut.part.limit(symbol, self.cell or self._dut.family.cells[0]).span

    def _protection(self, symbol: str) -> Protection:
        return self._dut.family.protection(symbol)

    def _input(self, protection: Protection, cell: int | None) -> str:
        return cell_input(cell or self.cell or 1) if protection.input == CELL else protection.input
