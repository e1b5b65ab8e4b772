"""What all the blocks of one chip share: its hidden values, its defects, its noise and its temperature."""

import random
from collections.abc import Callable, Mapping

from hil.parts import CELL, Part, Protection
from hil.sim.chips.blocks import Input, Timer
from hil.sim.climate import ROOM
from hil.sim.scheduler import Scheduler
from hil.sim.unit import Unit

OUT_OF_REACH = 99.0
"""The level of a comparator that never switches."""
DELAY_DRIFT = -0.001
"""For each °C. No datasheet gives it, so it is our choice."""
# For a datasheet that gives no drift: the name that seeds the random draw, and the most volts for each °C.
CELL_DRIFT = "K_U1", 0.3e-3
SENSE_DRIFT = "K_U2", 0.05e-3


class Die:
    def __init__(
        self, scheduler: Scheduler, part: Part, unit: Unit, lags: Mapping[str, float], evaluate: Callable[[], None]
    ) -> None:
        """`evaluate` is called whenever a comparator or a latch has switched."""
        self.scheduler = scheduler
        self.part = part
        self.family = part.family
        self.unit = unit
        self.evaluate = evaluate
        self.inputs: dict[str, Input] = {}
        self.warmth = 0.0
        """°C above room temperature."""
        self._lags = lags
        self._timers: list[Timer] = []
        self._rng = random.Random(f"chip {unit.seed}")
        self.bad_cell = self._rng.choice(self.family.cells)
        """Where a defect of one cell sits."""

    def has(self, defect: str) -> bool:
        return defect in self.unit.defects

    def value(self, symbol: str, cell: int | None = None) -> float:
        return self.unit.values[self.part.slot(symbol, cell)]

    def choose(self) -> bool:
        """Where the datasheet is silent, one unit does this and another that."""
        return self._rng.random() < 0.5

    def random_for(self, subject: str) -> random.Random:
        """Random numbers for one property of this unit, which leave all its other properties as they are."""
        return random.Random(f"{subject} {self.unit.seed}")

    def input(self, name: str) -> Input:
        if name not in self.inputs:
            self.inputs[name] = Input(self.scheduler, self._rng, self._lags.get(name, 0.0), self.evaluate)
        return self.inputs[name]

    def timer(self, delay: float, expired: Callable[[], None], accumulates: bool = False) -> Timer:
        self._timers.append(Timer(self.scheduler, self._rng, delay, self.unit.chip.jitter, expired, accumulates))
        return self._timers[-1]

    def drift(self, protection: Protection, cell: int | None = None) -> tuple[float, float]:
        """Volts for each °C, and the threshold that drifts by so much. Other levels drift in proportion.

        A protection with no drift of its own shares the voltage reference of the first protection on its input.
        """
        on_cell = protection.input == CELL
        if not protection.drift:
            protection = self.family.overcharge if on_cell else self.family.overcurrents[0]
        threshold = self.value(protection.threshold, cell) or 1.0
        if protection.drift and protection.drift in self.part.data.parameters:
            return self.value(protection.drift, cell), threshold
        name, most = CELL_DRIFT if on_cell else SENSE_DRIFT
        return self.random_for(f"{name} {cell}").uniform(-1, 1) * most, threshold

    def set_temperature(self, celsius: float) -> None:
        self.warmth = celsius - ROOM
        for timer in self._timers:
            timer.scale = 1 + DELAY_DRIFT * self.warmth
        for pin in self.inputs.values():
            pin.warm(self.warmth)
