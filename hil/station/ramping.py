"""Raising the stack slowly enough for a chip whose supply pin has a filter of its own.

That pin lags behind the top cell. If it lags too far, the diodes from the cell inputs to the supply carry its current.
"""

import math
from collections.abc import Mapping

from hil.parts import Family
from hil.parts.family_tables import Components

DIODE_VOLTS = 0.6
DIODE_AMPS = 1e-3
"""What an input diode is assumed to survive for any length of time."""
SHORTEST_PAUSE = 0.01


def ramp_up(
    changes: Mapping[str, tuple[float, float]], family: Family, components: Components
) -> tuple[list[tuple[str, float]], float]:
    """Steps for the cells that rise, and the seconds between steps. `changes` has each cell's old and new level.

    There are no steps if the cells may move at once. A single cell always may, since the datasheet's own tests do that.
    """
    rises = {name: (old, new) for name, (old, new) in changes.items() if new > old}
    time_constant = max(components.supply_ohms * components.vcc_farads, 1e-9)
    pause = max(0.7 * time_constant, SHORTEST_PAUSE)
    # Steps of this size leave the supply, just after each, the allowed distance behind.
    largest = (DIODE_VOLTS + DIODE_AMPS * components.cell_ohms) * -math.expm1(-pause / time_constant)
    if not family.has_supply_pin or len(rises) < 2 or sum(new - old for old, new in rises.values()) <= largest:
        return [], 0.0
    rounds = math.ceil(max(new - old for old, new in rises.values()) / largest)
    return [
        (name, new if turn == rounds else round(old + (new - old) * turn / rounds, 3))
        for turn in range(1, rounds + 1)
        for name, (old, new) in rises.items()
    ], pause
