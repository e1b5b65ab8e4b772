"""The Keithley 2400's one channel: the rules that tie its ranges to its limits, and what a reading holds."""

import math
from typing import Literal

from hil.sim.emulators.keithley import KeithleyChannel
from hil.sim.emulators.scpi import Busy
from hil.sim.emulators.scpi_syntax import ScpiError
from hil.sim.emulators.smu import OVER_RANGE, Quantity, by_function

Name = Literal["volts", "amps"]
ELEMENTS = ("VOLT", "CURR", "RES", "TIME", "STAT")


class Channel(KeithleyChannel):
    normal_off_share = 0.005

    def reset(self) -> None:
        super().reset()
        self.measured, self.elements = {"CURR"}, list(ELEMENTS)
        self.concurrent = self.auto_zero = self.auto_delay = True
        self.auto_off = self.remote_sense = self.average = False
        self.source_mode, self.ohms_mode, self.arm_source, self.trigger_source = "FIX", "AUTO", "IMM", "IMM"
        self.arm_count = self.trigger_count = 1
        self.delay = 0.0
        self.last: dict[str, float] = {}

    def compliance(self) -> float:
        """A fixed measure range is a limit too."""
        quantity = self.limited
        return quantity.limit if quantity.measure_auto else min(quantity.limit, quantity.measure_range * OVER_RANGE)

    def set_limit(self, limit: float, name: Name) -> None:
        quantity: Quantity = getattr(self, name)
        if quantity is self.limited:
            self.check_power(self.sourced.source_range, limit, ScpiError(826, "Attempt to exceed power limit"))
        if not quantity.measure_auto and limit < quantity.measure_range / 1000 * (1 - 1e-9):
            raise ScpiError(822, "Too small for sense range")
        quantity.limit = limit
        quantity.measure_range = min(quantity.measure_range, quantity.fit(limit))

    def set_source_range(self, value: float, name: Name) -> None:
        quantity: Quantity = getattr(self, name)
        if quantity is self.sourced:
            self.check_power(quantity.fit(value), self.limited.limit, ScpiError(826, "Attempt to exceed power limit"))
        quantity.set_source_range(value)

    def set_measure_range(self, value: float, name: Name) -> None:
        quantity: Quantity = getattr(self, name)
        if quantity is self.sourced:
            raise ScpiError(823, "Invalid with source read-back on")
        if quantity.fit(value) > quantity.fit(quantity.limit):
            raise ScpiError(824, "Cannot exceed compliance range")
        quantity.set_measure_range(value)

    def set_delay(self, seconds: float) -> None:
        self.delay, self.auto_delay = seconds, False

    def set_concurrent(self, concurrent: bool) -> None:
        self.concurrent = concurrent
        if not concurrent:
            self.measured = {"VOLT"}

    # The settings reach these four by name. A range reads back as the most that it holds.
    @property
    def volts_source_top(self) -> float:
        return self.volts.source_range * OVER_RANGE

    @property
    def amps_source_top(self) -> float:
        return self.amps.source_range * OVER_RANGE

    @property
    def volts_measure_top(self) -> float:
        return self.volts_source_top if self.function == "VOLT" else self.volts.measure_range * OVER_RANGE

    @property
    def amps_measure_top(self) -> float:
        return self.amps_source_top if self.function == "CURR" else self.amps.measure_range * OVER_RANGE

    def configure(self, function: str) -> Busy[None]:
        self.measured, self.nplc, self.auto_zero = {function}, 1.0, True
        (self.volts if function == "VOLT" else self.amps).measure_auto = True
        yield from self.switch(True)

    def acquire(self) -> Busy[None]:
        if self.auto_off:
            yield from self.switch(True)
        elif not self.on:
            raise ScpiError(803, "Not permitted with OUTPUT off")
        if not self.auto_delay:
            yield self.delay
        flow = yield from self.measure()
        values = by_function(flow)
        self.last = {self.function: self.sourced.level} | {name: values[name] for name in self.measured}
        by_range = self.compliance() < self.limited.limit
        bits = {
            0: any(map(math.isinf, self.last.values())),
            1: self.average,
            2: self.terminals == "FRON",
            3: flow.limited and not by_range,
            10: self.ohms_mode == "AUTO",
            11: "VOLT" in self.measured,
            12: "CURR" in self.measured,
            13: "RES" in self.measured,
            14: self.function == "VOLT",
            15: self.function == "CURR",
            16: flow.limited and by_range,
            22: self.remote_sense,
        }
        self.last |= {"TIME": self._scheduler.time, "STAT": float(sum(1 << bit for bit in bits if bits[bit]))}
        if self.auto_off:
            yield from self.switch(False)
