"""The output stages of the two gate pins."""

from hil.sim.chips.die import Die
from hil.sim.electrical.network import GROUND, Branch

REGULATED_VOLTS = 12.0
"""For a part that gives no typical high level."""
RAIL_OHMS = 1e3
WEAK_FACTOR = 100
"""A weak pull-up has this many times its resistance."""
WEAK_PULL_UP = "weak-charge-pin", "weak-discharge-pin"
WEAK_LOW_VOLTS = 1.2


class RegulatedGates:
    """A high pin gives a regulated voltage. The charge pin has no pull-down, so it floats when it is off."""

    def __init__(self, die: Die) -> None:
        self._die = die
        self._high: list[tuple[float, float]] = []
        """Each pin's resistance, and its voltage with no load."""
        family = die.family
        for pin, (level, _), weak in zip(family.pins, family.gate_levels, WEAK_PULL_UP, strict=True):
            ohms, volts = die.value(family.output_resistances[pin, True]), REGULATED_VOLTS
            if (level, None) in die.unit.values:
                volts = die.value(level) + ohms * die.part.conditions["pin_current"]
            self._high.append((ohms * WEAK_FACTOR if die.has(weak) else ohms, volts))
        self._low_ohms = die.value(family.output_resistances[family.pins[1], False])

    def branches(self, pins_high: tuple[bool, bool], powered: bool, supply: float) -> list[Branch]:
        pins = self._die.family.pins
        # A high pin draws from the supply pin, so its current never passes through the ground pin.
        branches = [
            Branch(pin, GROUND, ohms, min(volts, supply))
            for pin, (ohms, volts), high in zip(pins, self._high, pins_high, strict=True)
            if high
        ]
        if pins_high[1]:
            return branches
        if powered and self._die.has("weak-pull-down"):
            return [*branches, Branch(pins[1], "GND", self._low_ohms * 20, WEAK_LOW_VOLTS)]
        return [*branches, Branch(pins[1], "GND", self._low_ohms)]


class RailGates:
    """A high pin is joined to the supply. The low charge pin is joined to the sense pin, and the other to ground."""

    def __init__(self, die: Die) -> None:
        self._die = die
        self._low_rails = "GND" if die.has("oc-low-to-vss") else die.family.sense, "GND"

    def branches(self, pins_high: tuple[bool, bool], powered: bool, supply: float) -> list[Branch]:
        charge, discharge = (self._output(index, high, powered) for index, high in enumerate(pins_high))
        if powered and not pins_high[1] and self._die.has("weak-pull-down"):
            discharge = discharge._replace(volts=WEAK_LOW_VOLTS)
        return [charge, discharge]

    def _output(self, index: int, high: bool, powered: bool) -> Branch:
        die, family = self._die, self._die.family
        pin, (high_level, low_level) = family.pins[index], family.gate_levels[index]
        volts = die.value(high_level if high else low_level) if powered else 0.0
        if high and die.has(WEAK_PULL_UP[index]):
            # A weak pull-up drops more under the same internal load.
            return Branch(pin, family.supply_pin, RAIL_OHMS * WEAK_FACTOR, volts - 0.5 if powered else 0.0)
        return Branch(pin, family.supply_pin if high else self._low_rails[index], RAIL_OHMS, volts)
