"""What the Keithley 2400 and 2450 share: one channel, whose output is still a source when it is off."""

import random
from collections.abc import Iterator, Sequence
from typing import Any, ClassVar

from hil.sim.electrical.terminals import Drive, SourceTerminals
from hil.sim.emulators.analog import Accuracy, time_constant
from hil.sim.emulators.scpi import Busy, QueuedErrors, Request, Setting, command
from hil.sim.emulators.scpi_syntax import ScpiError, boolean, choice, number
from hil.sim.emulators.smu import OVER_RANGE, OffState, Quantity, Range, SmuChannel
from hil.sim.scheduler import Scheduler

STEP = 2.5e-5
SETTLING_TIME = 200e-6
NODES = {"VOLTage": ("volts", 210.0), "CURRent": ("amps", 1.05)}

off_mode = choice("HIMPedance", "NORMal", "ZERO", "GUARd")


def ranges(*rows: tuple[float, float, float, float, float]) -> list[Range]:
    """Each row: the size, then the percentage and the offset for sourcing, then those for measuring."""
    # The stated accuracy has to cover the rounding of a level too.
    return [
        Range(size, size * STEP, Accuracy(source / 100, fixed - size * STEP / 2), Accuracy(measure / 100, offset))
        for size, source, fixed, measure, offset in rows
    ]


class KeithleyChannel(SmuChannel):
    normal_off_share: ClassVar[float]
    """The current limit of the NORMal off mode, as a share of the current range."""

    def reset(self) -> None:
        self.volts.reset(limit=21.0, lowest_auto=0.0)
        self.amps.reset(limit=105e-6, lowest_auto=0.0)
        self.on, self.function, self.nplc, self.terminals = False, "VOLT", 1.0, "FRON"
        self.off_modes = {"VOLT": "NORM", "CURR": "NORM"}

    def power_up(self) -> None:
        self.reset()
        self._relay_closed = True
        self.apply()

    def settling_time(self) -> float:
        return SETTLING_TIME

    def off_state(self) -> OffState:
        tau = time_constant(SETTLING_TIME)
        amps_range = self.amps.source_range if self.function == "CURR" else self.amps.measure_range
        drive = {
            "NORM": Drive("volts", 0.0, amps_range * self.normal_off_share, tau),
            "ZERO": Drive("volts", 0.0, self.amps.limit, tau),
            "GUAR": Drive("amps", 0.0, self.volts.limit, tau),
        }.get(self.off_modes[self.function])
        return OffState(drive, opens=drive is None)

    # The settings reach these four by name, so that their setters get the whole channel.
    @property
    def volts_off_mode(self) -> str:
        return self.off_modes["VOLT"]

    @property
    def amps_off_mode(self) -> str:
        return self.off_modes["CURR"]

    @property
    def volts_limit(self) -> float:
        return self.volts.limit

    @property
    def amps_limit(self) -> float:
        return self.amps.limit

    def set_off_modes(self, mode: str, functions: Sequence[str] = ("VOLT", "CURR")) -> Busy[None]:
        self.off_modes |= dict.fromkeys(functions, mode)
        yield from self.switch(self.on)

    def set_function(self, function: str) -> Busy[None]:
        changes, self.function = function != self.function, function
        yield from self.switch(self.on and not changes)

    def set_terminals(self, terminals: str) -> Busy[None]:
        changes, self.terminals = terminals != self.terminals, terminals
        yield from self.switch(self.on and not changes)

    def check_power(self, source_range: float, limit: float, error: ScpiError) -> None:
        """The 200 V range and the 1 A range exclude each other."""
        if source_range * limit > 20 * OVER_RANGE * (1 + 1e-9):
            raise error


def shared_settings() -> Iterator[Setting]:
    for node, (name, most) in NODES.items():
        level = f":SOURce#:{node}[:LEVel][:IMMediate][:AMPLitude]"
        yield Setting(level, f"{name}.level", number(-most, most), Quantity.set_level)
        yield Setting(f":SOURce#:{node}:RANGe:AUTO", f"{name}.source_auto", boolean, Quantity.set_source_auto)
    yield Setting(":SOURce#:FUNCtion[:MODE]", "function", choice("VOLTage", "CURRent"), KeithleyChannel.set_function)
    yield Setting(":OUTPut#[:STATe]", "on", boolean, KeithleyChannel.switch)
    yield Setting(":ROUTe#:TERMinals", "terminals", choice("FRONt", "REAR"), KeithleyChannel.set_terminals)


class Keithley(QueuedErrors):
    integer_format = "d"
    channel_type: ClassVar[type[KeithleyChannel]]
    volts_ranges: ClassVar[Sequence[Range]]
    amps_ranges: ClassVar[Sequence[Range]]

    def __init__(self, scheduler: Scheduler, rng: random.Random, terminals: SourceTerminals) -> None:
        super().__init__(scheduler, rng)
        volts, amps = Quantity("volts", self.volts_ranges, rng), Quantity("amps", self.amps_ranges, rng)
        self.channels = {1: self.channel_type(1, scheduler, terminals, volts, amps)}
        self.channels[1].power_up()

    def changed(self, holder: Any) -> None:
        self.channels[1].apply()

    @command("*RST")
    def reset(self, request: Request) -> Busy[None]:
        self.channels[1].reset()
        yield from self.channels[1].switch(False)

    @command(":ABORt", ":STATus:PRESet")
    def ignore(self, request: Request) -> None:
        """A reading is over before the next command starts, and no status register can be enabled."""

    @command(":SYSTem:CLEar")
    def clear_errors(self, request: Request) -> None:
        self._errors.clear()
