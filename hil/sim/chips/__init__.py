"""The virtual chip: comparators, timers, latches and output stages, event by event. Its family's data chooses them."""

from hil.sim.chips.chip import Chip

__all__ = ["Chip"]
