"""The memory of one protection."""

from collections.abc import Callable, Sequence

from hil.sim.chips.die import Die


class Latch:
    """Set once `detect` has held for its delay, and cleared once `release` has."""

    def __init__(self, die: Die, delay: float, release_delay: float, name: str) -> None:
        """`name` is the protection's word in the names of defects."""
        self.on = False
        self.tripped_by: Sequence[int] = ()
        self.cleared: Callable[[], None] = lambda: None
        self.detection = die.timer(delay, self._set, die.has(f"{name}-timer-accumulates"))
        self._die = die
        self._cells: Sequence[int] = ()
        accumulates = name == "overcurrent" and die.has("release-timer-accumulates")
        self._release = die.timer(release_delay, self._clear, accumulates)
        self._timeout = die.timer(1.5 * delay, self._clear) if die.has(f"{name}-times-out") else None

    def run(self, detect: bool, release: bool, cells: Sequence[int] = (), stretch: float = 1.0) -> None:
        """`cells` are those in the fault now, and `stretch` multiplies the detection delay."""
        if cells != self._cells and self._die.has("timer-restarts-on-takeover"):
            self.detection.hold(False)
        self._cells = cells
        self.detection.hold(detect and not self.on, stretch)
        self._release.hold(release and self.on)
        if self._timeout:
            self._timeout.hold(self.on)

    def lose_power(self) -> None:
        self.on = False
        self.run(False, False)

    def _set(self) -> None:
        self.on, self.tripped_by = True, self._cells
        self._die.evaluate()

    def _clear(self) -> None:
        self.on = False
        self.cleared()
        self._die.evaluate()
