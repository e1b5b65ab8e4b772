"""The chamber's air, and the part that trails it."""

import math
from collections.abc import Callable

from hil.sim.scheduler import Scheduler

ROOM = 25.0
RATE = 3 / 60
"""°C a second."""
LAG = 60.0
TICK = 5.0


class Climate:
    def __init__(self, scheduler: Scheduler, changed: Callable[[float], None]) -> None:
        """`changed` hears of the part's temperature."""
        self.air = self.part = self.target = ROOM
        self._scheduler = scheduler
        self._changed = changed
        self._moving = False

    def aim(self, target: float) -> None:
        self.target = target
        if not self._moving and target != self.air:
            self._moving = True
            self._scheduler.after(TICK, self._tick)

    def _tick(self) -> None:
        self.air += min(max(self.target - self.air, -RATE * TICK), RATE * TICK)
        self.part += (self.air - self.part) * (1 - math.exp(-TICK / LAG))
        self._changed(self.part)
        self._moving = abs(self.part - self.target) > 0.005
        if self._moving:
            self._scheduler.after(TICK, self._tick)
