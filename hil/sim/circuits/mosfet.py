"""A board's MOSFET as a part of a switched network: a channel that its gate's voltage switches, and a body diode."""

import math
from collections.abc import Callable

from hil.parts.board import BLOCK_VOLTS
from hil.sim.circuits.board_assembly import Mosfet
from hil.sim.electrical.network import Branch
from hil.sim.electrical.switched import Diode, Layout, Threshold

DRAIN = "DRAIN"
"""The node where the two MOSFETs' drains are joined."""
GATE_THRESHOLD = 1.1
GATE_HYSTERESIS = 0.01
BODY_VOLTS = 0.5


class MosfetSwitch:
    def __init__(self, fitted: Mosfet, gate: str, source: str, follows_at: Callable[[], float]) -> None:
        """A gate that is not driven high can still be lifted, by a source that is pulled below the drain.

        The MOSFET is then a source follower: it conducts just enough to keep its source from falling further.
        `follows_at` gives how many volts below the drain that is, or 0 or less if the gate is driven high.
        """
        self._fitted = fitted
        self._gate, self._source = gate, source
        self._follows_at = follows_at
        self._body = Diode(source, DRAIN, BODY_VOLTS)
        self._follower = Diode(DRAIN, source, 0.0)
        self._above_threshold = self._fully_on = False

    def add_to(self, layout: Layout) -> None:
        fitted = self._fitted
        if fitted.state == "unsoldered":
            layout.branches.append(Branch(self._source, DRAIN, math.inf))
            return
        if self._above_threshold:
            layout.thresholds.append(Threshold(self._source, self._gate, -GATE_THRESHOLD, self._switch))
        elif fitted.state == "good":
            level = GATE_THRESHOLD + GATE_HYSTERESIS
            layout.thresholds.append(Threshold(self._gate, self._source, level, self._switch))
        if self._above_threshold and not self._fully_on:
            self._follower.volts = self._follows_at()
            self._fully_on = self._follower.volts <= 0
            if not self._fully_on:
                self._follower.add_to(layout)
                layout.thresholds.append(Threshold(self._gate, DRAIN, GATE_THRESHOLD + GATE_HYSTERESIS, self._turn_on))
        if self._fully_on or fitted.state == "shorted":
            layout.branches.append(Branch(self._source, DRAIN, fitted.on_ohms))
        else:
            layout.branches.append(Branch(self._source, DRAIN, BLOCK_VOLTS / max(fitted.leakage_amps, 1e-12)))
            self._body.add_to(layout)

    def _turn_on(self) -> None:
        self._fully_on = True

    def _switch(self) -> None:
        self._above_threshold, self._fully_on = not self._above_threshold, False
