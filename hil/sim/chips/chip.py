"""A whole chip as its pins show it: the supply, the gates that its logic asks for, and damage beyond the ratings."""

from collections.abc import Callable, Iterable, Mapping

from hil.parts import Part, cell_input
from hil.sim.chips.blocks import Comparator
from hil.sim.chips.die import OUT_OF_REACH, Die
from hil.sim.chips.gates import RailGates, RegulatedGates
from hil.sim.chips.logic import Logic
from hil.sim.defects import other_variant
from hil.sim.electrical.network import Branch, Current
from hil.sim.scheduler import Scheduler
from hil.sim.unit import ZERO_VOLT_CHARGER, Unit

CURRENT_DRIFT = 0.003
"""For each °C. No datasheet gives it, so it is our choice."""
LEAK_AMPS = 40e-6
"""Of a damaged chip."""
CHARGER = "supply less sense"
"""The input that shows a charger to a chip whose cells are at 0 V."""
CHARGER_HYSTERESIS = 0.05
"""The charge pin follows that input with no delay, and its own current moves it. Without this it would oscillate."""


class Chip:
    def __init__(self, scheduler: Scheduler, part: Part, unit: Unit, lags: Mapping[str, float]) -> None:
        """`lags` are the time constants of the filters in front of the inputs."""
        if "wrong-variant" in unit.defects:
            for symbol, volts in other_variant(part).items():
                unit = unit.with_value(symbol, volts)
        self.family = family = part.family
        self.unit = unit
        self.damage: list[str] = []
        self.pins_high = (False, False)
        self.open_wires: frozenset[int] = frozenset()
        self.outputs_changed: Callable[[], None] = lambda: None
        self._die = die = Die(scheduler, part, unit, lags, self.evaluate)
        self.inputs, self.bad_cell, self.set_temperature = die.inputs, die.bad_cell, die.set_temperature
        self._logic = Logic(die)
        self._gates = RegulatedGates(die) if family.has_regulated_gates else RailGates(die)
        self._supplies = {f"supply {n}": [cell_input(cell) for cell in half] for n, half in enumerate(family.halves)}
        """Each timer group is supplied by its own cells."""
        # A good part must work at the minimum supply, so it starts a little below.
        self._supplied = [die.input(name).compare(0.9 * part.conditions["min_supply"]) for name in self._supplies]
        self._zero_volt_charger = None if family.has_regulated_gates else self._zero_volt_comparator()
        self._powered = self._asleep = False
        self._resistors: list[Branch] = []
        self._state: object = None
        self._ratings: dict[str, list[tuple[str, float, float, list[tuple[str, int]]]]] = {}
        for name, rating, weights in part.rated_sums():
            low, high = (-1e9 if rating.low is None else rating.low), (1e9 if rating.high is None else rating.high)
            for term in weights:
                self._ratings.setdefault(term, []).append((name, low, high, list(weights.items())))

    def see(self, levels: Mapping[str, float], taus: Mapping[str, float]) -> None:
        """The inputs are heading for these levels, against the chip's ground, each with its time constant."""
        for name, tau in taus.items():
            self._move(name, levels[name], tau)
        slowest = max(taus.values())
        for supply, cells in self._supplies.items():
            volts = sum([levels[cell] for cell in cells])
            if not self.family.has_supply_pin:
                self._move(supply, volts, slowest)
            elif moved := [taus[cell] for cell in cells if cell in taus]:
                self._move(supply, volts, moved[0])
        # A board gives this difference itself, since its capacitors move the two pins at different speeds.
        if self._zero_volt_charger and CHARGER not in levels:
            stack = sum([levels[cell] for cell in self.family.cell_inputs])
            self._move(CHARGER, stack - levels[self.family.sense], slowest)

    def evaluate(self) -> None:
        """Run the logic, and tell the circuit if the pins or the supply current have changed."""
        logic = self._logic
        self._powered = all(comparator.above for comparator in self._supplied)
        if self._powered:
            logic.run(self.open_wires)
            self.pins_high = self._pins(*logic.gates_on())
        else:
            logic.lose_power()
            charging = self._zero_volt_charger is not None and self._zero_volt_charger.above
            self.pins_high = self._pins(charging and not self._die.has("no-zero-volt-charging"), False)
        self._asleep = logic.asleep if self._powered else logic.may_start_asleep
        self._resistors = logic.sensing.resistors(logic.locked, self._powered and logic.overdischarged)
        if (state := (self.pins_high, self._resistors, self._asleep, self._powered)) != self._state:
            self._state = state
            self.outputs_changed()

    def branches(self, supply: float) -> list[Branch]:
        """The output stages and internal resistors, as they stand."""
        return self._gates.branches(self.pins_high, self._powered, supply) + self._resistors

    def currents(self, supply: float) -> list[Current]:
        die, (working, sleeping) = self._die, self.family.supply_currents
        asleep = self._asleep and not die.has("no-sleep")
        symbol, condition = (sleeping, "sleep_cell") if asleep else (working, "supply_cell")
        share = supply / (len(self.family.cells) * die.part.conditions[condition])
        amps = die.value(symbol) * (0.7 + 0.3 * share if self._powered else share) * (1 + CURRENT_DRIFT * die.warmth)
        if die.has("leaky-supply") or self.damage:
            amps += LEAK_AMPS * min(supply, 1.0)
        return [Current(self.family.supply_pin, "GND", amps)]

    def stress(self, levels: Mapping[str, float], changed: Iterable[str]) -> None:
        """Damage the chip if these levels break a rating that involves one of `changed`."""
        for term in changed:
            for name, low, high, weights in self._ratings.get(term, ()):
                total = sum([weight * levels.get(item, 0.0) for item, weight in weights])
                if not low <= total <= high and not any(text.startswith(f"{name} ") for text in self.damage):
                    self.damage.append(f"{name} at {total:.3f} V")
                    self._die.scheduler.after(0.0, self.evaluate)

    def _zero_volt_comparator(self) -> Comparator:
        die = self._die
        if symbol := self.family.symbols.zero_volt_charging:
            level = die.value(symbol)
        else:
            # The datasheet is silent, so some units charge a cell at 0 V and others do not.
            level = die.random_for("0 V charging").choice((ZERO_VOLT_CHARGER, OUT_OF_REACH))
        return die.input(CHARGER).compare(level, hysteresis=CHARGER_HYSTERESIS)

    def _move(self, name: str, volts: float, tau: float) -> None:
        pin = self.inputs[name]
        if abs(volts - pin.signal.target) > 1e-6:
            pin.move(volts, tau)
            if any(latch.rate_may_change for latch in self._logic.cell_latches):
                self._die.scheduler.after(0.0, self.evaluate)

    def _pins(self, charge: bool, discharge: bool) -> tuple[bool, bool]:
        """What the logic asks for, as the pins give it."""
        has = self._die.has
        if self.damage:
            # The worst that a damaged protector can do is to stay on.
            return True, True
        if has("pins-swapped"):
            charge, discharge = discharge, charge
        charge = (charge or has("charge-pin-stuck-high")) and not has("charge-pin-stuck-low")
        discharge = (discharge or has("discharge-pin-stuck-high")) and not has("discharge-pin-stuck-low")
        return charge, discharge
