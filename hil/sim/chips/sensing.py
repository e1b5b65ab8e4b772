"""How the chip senses the current, a load and a charger."""

from hil.parts import Protection
from hil.sim.chips.blocks import Comparator
from hil.sim.chips.die import OUT_OF_REACH, Die
from hil.sim.electrical.network import Branch

PULL_UP_OHMS = 300e3
PULL_DOWN_OHMS = 13e3
"""Against it, a load of 450 kΩ holds the HM5421's sense pin at its first overcurrent threshold."""


class Sensing:
    """The comparators on the sense pin. A subclass adds those that tell a load from a charger."""

    _load: Comparator
    _no_charger: Comparator
    _no_strong_charger: Comparator

    def __init__(self, die: Die) -> None:
        self._die = die
        family = die.family
        self.levels = [self._comparator(level) for level in family.overcurrents]
        """One for each level of discharge overcurrent."""
        self._charge_level = self._comparator(family.charge_overcurrent) if family.charge_overcurrent else None

    @property
    def discharge_overcurrent(self) -> bool:
        return self.levels[0].above

    @property
    def charge_overcurrent(self) -> bool:
        return self._charge_level is not None and not self._charge_level.above

    @property
    def load(self) -> bool:
        return self._load.above

    @property
    def charger(self) -> bool:
        return not self._no_charger.above

    @property
    def strong_charger(self) -> bool:
        """A charger that can release overdischarge early, or hold overcharge."""
        return not self._no_strong_charger.above

    def resistors(self, locked: bool, overdischarged: bool) -> list[Branch]:
        """What the chip connects to the pin that senses the load. `locked` means that overcurrent has tripped."""
        raise NotImplementedError

    def _comparator(self, protection: Protection) -> Comparator:
        die, family = self._die, self._die.family
        level = die.value(protection.threshold)
        if protection is family.overcurrents[-1] and (die.has("no-short-protection") or die.has("no-overcurrent")):
            level = OUT_OF_REACH
        if protection is family.charge_overcurrent and die.has("no-charge-overcurrent"):
            level = -OUT_OF_REACH
        volts_per_degree, threshold = die.drift(protection)
        return die.input(family.sense).compare(level, volts_per_degree * level / threshold)


class WithLoadPin(Sensing):
    """A pin of its own senses the load and the charger. Every charger is a strong one."""

    def __init__(self, die: Die) -> None:
        super().__init__(die)
        pin, window = die.input(die.family.load_pin), die.part.conditions["vm_window"]
        self._load = pin.compare(window)
        self._no_charger = self._no_strong_charger = pin.compare(-window)
        self._pulls_down_in_overdischarge = die.random_for("VM").random() < 0.5
        assert die.family.symbols.load_pull_down
        self._pull_down = Branch(die.family.load_pin, "GND", die.value(die.family.symbols.load_pull_down))

    def resistors(self, locked: bool, overdischarged: bool) -> list[Branch]:
        pulls = locked or (overdischarged and self._pulls_down_in_overdischarge)
        return [self._pull_down] if pulls and not self._die.has("no-vm-pull-down") else []


class WithOnePin(Sensing):
    """The sense pin also shows the load and the charger."""

    def __init__(self, die: Die) -> None:
        super().__init__(die)
        pin, conditions = die.input(die.family.sense), die.part.conditions
        self._load = self.levels[0]
        self._no_charger = pin.compare(conditions["charger_level"] + die.random_for("charger").uniform(0.05, 0.45))
        if self._charge_level:
            self._no_strong_charger = self._charge_level
        else:
            strong, weak = conditions["charger"], conditions["weak_charger"]
            place = die.random_for("strong charger").uniform(0.05, 0.95)
            self._no_strong_charger = pin.compare(strong + (weak - strong) * place)

    def resistors(self, locked: bool, overdischarged: bool) -> list[Branch]:
        family = self._die.family
        if overdischarged:
            return [Branch(family.sense, family.supply_pin, PULL_UP_OHMS)]
        return [Branch(family.sense, "GND", PULL_DOWN_OHMS)] if locked else []
