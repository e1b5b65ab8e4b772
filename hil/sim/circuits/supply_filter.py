"""A filtered supply pin lags behind a rising stack, so the diode from the top cell input to it can be overloaded."""

from collections.abc import Callable

import numpy as np

from hil.parts.family_tables import Components
from hil.sim.electrical.signal import Array, Signal
from hil.sim.scheduler import Event, Scheduler

DIODE_VOLTS = 0.6
DIODE_AMPS = 3e-3
"""The most that the diode survives. The datasheet gives no figure, so this is our choice."""
ONE_CELL_VOLTS = 3.0
"""A step of one cell does no harm with any of the datasheet's resistors, since its own tests make such steps."""


class SupplyFilter:
    def __init__(self, scheduler: Scheduler, top: Signal, values: Components, damage: Callable[[str], None]) -> None:
        """`top` is the top of the stack."""
        self._scheduler = scheduler
        self._top = top
        self._damage = damage
        self._ohms = max(values.cell_ohms, 1.0)
        self._lag = values.supply_ohms * values.vcc_farads
        self._supply, self._input = Signal(self._lag), Signal(values.cell_ohms * values.cell_farads)
        self._most_amps = max(DIODE_AMPS, (ONE_CELL_VOLTS - DIODE_VOLTS) / self._ohms)
        self._overload: Event | None = None

    def lag_volts(self, times: Array) -> Array:
        """How far the top cell input would be above the supply pin, with no diode between them."""
        return self._input.sample(times) - self._supply.sample(times)

    def diode_amps(self, times: Array) -> Array:
        """The diode's current also charges the filter. That is left out, so the result is a little too high."""
        across_resistor = np.maximum(self._top.sample(times) - self._supply.sample(times) - DIODE_VOLTS, 0.0)
        return np.where(self.lag_volts(times) > DIODE_VOLTS, across_resistor / self._ohms, 0.0)

    def stack_moved(self) -> None:
        now, target, tau = self._scheduler.time, self._top.target, self._top.segment.tau
        for signal in (self._supply, self._input):
            signal.move(now, target, tau)
        if self._overload:
            self._overload.cancel()
        highest = max(target, self._top.at(now))
        if self._lag and highest - self._supply.at(now) - DIODE_VOLTS > self._most_amps * self._ohms:
            times = now + max(self._lag, tau) * np.logspace(-3, 0.5, 40)
            amps = self.diode_amps(times)
            if amps.max() > self._most_amps:
                text = f"input diode to the supply pin at {amps.max() * 1e3:.0f} mA"
                when = float(times[np.argmax(amps > self._most_amps)])
                self._overload = self._scheduler.at(when, lambda: self._damage(text))
