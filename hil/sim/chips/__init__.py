"""The virtual chips: comparators, timers, latches and output stages, event by event."""

from hil.sim.chips.chip import Chip
from hil.sim.chips.hm5421 import Hm5421
from hil.sim.chips.hm8250a import Hm8250a

CHIPS: dict[str, type[Chip]] = {"HM8250A": Hm8250a, "HM5421": Hm5421}

__all__ = ["CHIPS", "Chip"]
