"""Settings of the scope and the SMUs that a run and the station check have in common."""

from hil.parts import Family

GLANCE = 1e-3
"""The length of a capture that only looks for an edge or a level."""
STACK_SPAN = 3.6
"""Volts on the screen. At a finer scale, scopes cannot offset as far as the top of ten cells."""
PATH_TEST_VOLTS = 0.02
"""Drives the meter to its limit through a closed contact, and means nothing to the chip."""


def gate_screen(family: Family) -> tuple[float, float]:
    """Volts shown of a gate pin. On the usual screen, a trigger could miss a gate that swings by only one cell."""
    return (-1.5, 13.0) if len(family.cells) > 1 else (-1.2, 5.5)
