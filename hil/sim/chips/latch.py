"""The memory of one protection."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from hil.sim.chips.chip import Chip


class Latch:
    """Set once `detect` has held for its delay, and cleared once `release` has."""

    def __init__(self, chip: "Chip", delay: float, release_delay: float, name: str) -> None:
        self.on = False
        self.tripped_by: Sequence[int] = ()
        self.detection = chip.timer(delay, self._set, chip.has(f"{name}-timer-accumulates"))
        self._chip = chip
        self._cells: Sequence[int] = ()
        self._release = chip.timer(
            release_delay, self.clear, name == "overcurrent" and chip.has("release-timer-accumulates")
        )
        self._timeout = chip.timer(1.5 * delay, self.clear) if chip.has(f"{name}-times-out") else None

    def run(self, detect: bool, release: bool, cells: Sequence[int] = (), stretch: float = 1.0) -> None:
        """`cells` are those in the fault now, and `stretch` multiplies the detection delay."""
        if cells != self._cells and self._chip.has("timer-restarts-on-takeover"):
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
        self._chip.evaluate()

    def clear(self) -> None:
        self.on = False
        self._chip.cleared(self)
        self._chip.evaluate()
