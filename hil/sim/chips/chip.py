"""What both chips have: cell comparators, latches with timers, and damage beyond the ratings."""

import random
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping

from hil.parts import Part
from hil.parts.family import Protection
from hil.sim.chips.blocks import Comparator, Input, Timer
from hil.sim.chips.cells import OUT_OF_REACH, CellComparators, CellLatch
from hil.sim.chips.latch import Latch
from hil.sim.climate import ROOM
from hil.sim.network import Branch, Current
from hil.sim.scheduler import Scheduler
from hil.sim.unit import Unit

# For each °C. The datasheets give none of these, so they are our choices.
DELAY_DRIFT = -0.001
CURRENT_DRIFT = 0.003
MOST_DRIFT = {"K_U1": 0.3e-3, "K_U2": 0.05e-3}
"""Volts, for a part whose datasheet lacks the symbol."""


class Chip(ABC):
    supply_pin: str

    def __init__(self, scheduler: Scheduler, part: Part, unit: Unit, lags: Mapping[str, float]) -> None:
        """`lags` are the time constants of the filters in front of the inputs."""
        self.part = part
        self.family = part.family
        self.unit = unit
        self.damage: list[str] = []
        self.pins_high = (False, False)
        self.open_wires: frozenset[int] = frozenset()
        self.outputs_changed: Callable[[], None] = lambda: None
        self.scheduler = scheduler
        self._lags = lags
        self._rng = random.Random(f"chip {unit.seed}")
        self._state: object = None
        self._powered = False
        self._ratings: dict[str, list[tuple[str, float, float, list[tuple[str, int]]]]] = {}
        for name, rating, weights in part.rated_sums():
            low, high = (-1e9 if rating.low is None else rating.low), (1e9 if rating.high is None else rating.high)
            for term in weights:
                self._ratings.setdefault(term, []).append((name, low, high, list(weights.items())))
        self.inputs: dict[str, Input] = {}
        self._timers: list[Timer] = []
        self._warmth = 0.0
        self.bad_cell = self._rng.choice(self.family.cells)
        """Where a defect of one cell sits."""
        overcharge, overdischarge = (CellComparators(self, protection) for protection in self.family.cell_protections)
        self._overcharge = [CellLatch(self, overcharge, half) for half in self.family.halves]
        self._overdischarge = [CellLatch(self, overdischarge, half) for half in self.family.halves]

    @abstractmethod
    def run_timers(self) -> object:
        """Start and stop the timers. Returns all that the pins and the supply current depend on."""

    @abstractmethod
    def see(self, levels: Mapping[str, float], taus: Mapping[str, float]) -> None:
        """The inputs are heading for these levels, against the chip's ground, each with its time constant."""

    @abstractmethod
    def branches(self, supply: float) -> list[Branch]:
        """The output stages and internal resistors, as they stand."""

    @abstractmethod
    def asleep(self) -> bool: ...

    def supply_amps(self, supply: float) -> float:
        asleep = self.asleep() and not self.has("no-sleep")
        working, sleeping = self.family.supply_currents
        symbol, condition = (sleeping, "sleep_cell") if asleep else (working, "supply_cell")
        share = supply / (len(self.family.cells) * self.part.conditions[condition])
        return self.value(symbol) * (0.7 + 0.3 * share if self._powered else share)

    def cleared(self, latch: Latch) -> None:  # noqa: B027
        """Called when a latch is released."""

    def currents(self, supply: float) -> list[Current]:
        leak = 40e-6 * (self.has("leaky-supply") or bool(self.damage)) * min(supply, 1.0)
        return [Current(self.supply_pin, "GND", self.supply_amps(supply) * (1 + CURRENT_DRIFT * self._warmth) + leak)]

    def set_temperature(self, celsius: float) -> None:
        self._warmth = celsius - ROOM
        for timer in self._timers:
            timer.scale = 1 + DELAY_DRIFT * self._warmth
        for pin in self.inputs.values():
            pin.warm(self._warmth)

    def drift(self, symbol: str, cell: int | None = None) -> float:
        """K_U1 or K_U2. That input's other thresholds share its reference, so they follow in proportion."""
        if (symbol, cell) in self.unit.values:
            return self.unit.values[symbol, cell]
        return random.Random(f"{symbol} {cell} {self.unit.seed}").uniform(-1, 1) * MOST_DRIFT[symbol]

    def evaluate(self) -> None:
        if (state := self.run_timers()) != self._state:
            self._state = state
            self.outputs_changed()

    def has(self, defect: str) -> bool:
        return defect in self.unit.defects

    def value(self, symbol: str, cell: int | None = None) -> float:
        return self.unit.values[self.part.slot(symbol, cell)]

    def choose(self) -> bool:
        """Where the datasheet is silent, one unit does this and another that."""
        return self._rng.random() < 0.5

    def input(self, name: str) -> Input:
        if name not in self.inputs:
            self.inputs[name] = Input(self.scheduler, self._rng, self._lags.get(name, 0.0), self.evaluate)
        return self.inputs[name]

    def timer(self, delay: float, expired: Callable[[], None], accumulates: bool = False) -> Timer:
        self._timers.append(Timer(self.scheduler, self._rng, delay, self.unit.chip.jitter, expired, accumulates))
        return self._timers[-1]

    def latch(self, protection: Protection, name: str) -> Latch:
        return Latch(self, self.value(protection.delay), self.value(protection.release_delay), name)

    def sense_comparator(self, protection: Protection) -> Comparator:
        *_, short, charge = self.family.protections
        level = self.value(protection.threshold)
        if protection is short and self.has("no-short-protection"):
            level = OUT_OF_REACH
        if protection is charge and self.has("no-charge-overcurrent"):
            level = -OUT_OF_REACH
        lowest = self.value(self.family.overcurrents[0].threshold)
        return self.input(protection.input).compare(level, self.drift("K_U2") * level / (lowest or 1.0))

    def move(self, name: str, volts: float, tau: float) -> None:
        pin = self.inputs[name]
        if abs(volts - pin.signal.target) > 1e-6:
            pin.move(volts, tau)
            if any(latch.rate_may_change for latch in (*self._overcharge, *self._overdischarge)):
                self.scheduler.after(0.0, self.evaluate)

    def gates(self, charge: bool, discharge: bool) -> tuple[bool, bool]:
        """What the logic asks for, as the pins give it."""
        if self.has("pins-swapped"):
            charge, discharge = discharge, charge
        # The worst that a damaged protector can do is to stay on.
        charge = (charge or self.has("charge-pin-stuck-high")) and not self.has("charge-pin-stuck-low")
        discharge = (discharge or self.has("discharge-pin-stuck-high")) and not self.has("discharge-pin-stuck-low")
        self.pins_high = (True, True) if self.damage else (charge, discharge)
        return self.pins_high

    def stress(self, levels: Mapping[str, float], changed: Iterable[str]) -> None:
        """Damage the chip if these levels break a rating that involves one of `changed`."""
        for term in changed:
            for name, low, high, weights in self._ratings.get(term, ()):
                total = sum([weight * levels.get(item, 0.0) for item, weight in weights])
                if not low <= total <= high and not any(text.startswith(f"{name} ") for text in self.damage):
                    self.damage.append(f"{name} at {total:.3f} V")
                    self.scheduler.after(0.0, self.evaluate)
