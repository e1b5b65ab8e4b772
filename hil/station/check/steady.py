"""Waiting for a level that capacitors hold back, on a fixture whose wiring is not known yet."""

from collections.abc import Callable

from instruments.clock import Clock

INTERVAL = 0.05
"""The least time between two readings, in seconds."""
PATIENCE = 2.0


def when_steady(clock: Clock, read: Callable[[], dict[str, float]], tolerance: float) -> dict[str, float]:
    """Read until two sets of readings in a row agree.

    A lead that is connected to nothing may drift for ever, so after PATIENCE seconds the last set is returned.
    """
    started = clock.now()
    readings = read()
    deadline = clock.now() + PATIENCE
    while clock.now() < deadline:
        clock.sleep(started + INTERVAL - clock.now())
        started = clock.now()
        before, readings = readings, read()
        # The first comparison is for readings that are out of range, and so infinite.
        if all(value == before[key] or abs(value - before[key]) < tolerance for key, value in readings.items()):
            break
    return readings
