"""Keysight B2902A source-measure unit."""

import math
import random
import struct
from collections.abc import Iterator, Sequence

from hil.emulated import EMULATOR_SERIAL
from hil.sim.electrical.terminals import Drive, SmuTerminals
from hil.sim.emulators.analog import Accuracy, time_constant
from hil.sim.emulators.base import Connection
from hil.sim.emulators.scpi import Busy, QueuedErrors, Request, Setting, command
from hil.sim.emulators.scpi_syntax import ScpiError, block, boolean, choice, code, number, unquote
from hil.sim.emulators.smu import (
    READING_COST,
    OffState,
    Quantity,
    Range,
    SmuChannel,
    as_sent,
    by_function,
    sense_function,
)
from hil.sim.scheduler import Scheduler


def _ranges(*rows: tuple[float, float, float]) -> list[Range]:
    return [
        Range(size, size * 5e-6, Accuracy(percent / 100, offset), Accuracy(percent / 100, offset))
        for size, percent, offset in rows
    ]


VOLTS_RANGES = _ranges((0.2, 0.015, 225e-6), (2.0, 0.02, 350e-6), (20.0, 0.015, 5e-3), (200.0, 0.015, 50e-3))
AMPS_RANGES = _ranges(
    (1e-7, 0.06, 100e-12),
    (1e-6, 0.025, 500e-12),
    (1e-5, 0.025, 1.5e-9),
    (1e-4, 0.02, 25e-9),
    (1e-3, 0.02, 200e-9),
    (1e-2, 0.02, 2.5e-6),
    (0.1, 0.02, 20e-6),
    (1.0, 0.03, 1.5e-3),
    (1.5, 0.05, 3.5e-3),
    (3.0, 0.4, 7e-3),
)
ELEMENTS = ("VOLT", "CURR", "RES", "TIME", "STAT", "SOUR")

_element = choice("VOLTage", "CURRent", "RESistance", "TIME", "STATus", "SOURce")


class Channel(SmuChannel):
    _terminals: SmuTerminals

    def reset(self) -> None:
        self.volts.reset(limit=2.0, lowest_auto=0.2)
        self.amps.reset(limit=100e-6, lowest_auto=1e-6)
        self.function, self.shape, self.source_mode, self.nplc = "VOLT", "DC", "FIX", 0.1
        self.off_mode = "NORM"
        self.set_low_terminal("GRO")
        self.auto_on = True
        self.protection = self.high_capacitance = self.remote_sense = False
        self.measured = {"VOLT", "CURR"}
        self.last: dict[str, float] = {}

    def set_low_terminal(self, state: str) -> None:
        self.low_terminal = state
        self._terminals.ground_low(self._channel, state == "GRO")

    def apply(self) -> None:
        if self.function != "VOLT" or self.amps.measure_auto or self.amps.measure_range < 1e-6:
            self.high_capacitance = False
        super().apply()

    def off_state(self) -> OffState:
        zero = Drive("volts", 0.0, 100e-6, time_constant(self.settling_time()))
        return OffState(None if self.off_mode == "HIZ" else zero, opens=self.off_mode != "ZERO")

    def settling_time(self) -> float:
        if self.high_capacitance:
            return 0.6e-3 if self.volts.source_range <= 2 else 1.5e-3
        return 50e-6

    def set_off_mode(self, mode: str) -> Busy[None]:
        self.off_mode = mode
        yield from self.switch(self.on)

    @property
    def aperture(self) -> float:
        return self.nplc / self.line_hz

    def set_aperture(self, seconds: float) -> None:
        self.nplc = seconds * self.line_hz

    def acquire(self) -> Busy[None]:
        if self.auto_on and not self.on:
            yield from self.switch(True)
        values = by_function((yield from self.measure()))
        self.last = {name: values[name] for name in self.measured if self.on}
        self.last |= {"TIME": self._scheduler.time, "STAT": 0.0, "SOUR": self.sourced.level}


def _settings_of(node: str, name: str, least: float, most: float) -> Iterator[Setting]:
    source, sense, value = f"[:SOURce#]:{node}", f":SENSe#:{node}[:DC]", number(-most, most)
    yield Setting(f"{source}[:LEVel][:IMMediate][:AMPLitude]", f"{name}.level", value, Quantity.set_level)
    yield Setting(f"{source}:RANGe", f"{name}.source_range", value, Quantity.set_source_range)
    yield Setting(f"{source}:RANGe:AUTO", f"{name}.source_auto", boolean, Quantity.set_source_auto)
    yield Setting(f"{source}:MODE", "source_mode", choice("FIXed"))
    yield Setting(f"{sense}:PROTection[:LEVel]", f"{name}.limit", number(least, most))
    yield Setting(f"{sense}:RANGe[:UPPer]", f"{name}.measure_range", number(0, most), Quantity.set_measure_range)
    yield Setting(f"{sense}:RANGe:AUTO", f"{name}.measure_auto", boolean)
    yield Setting(f"{sense}:RANGe:AUTO:LLIMit", f"{name}.lowest_auto", number(0, most), Quantity.set_lowest_auto)
    yield Setting(f"{sense}:NPLCycles", "nplc", number(4e-4, 100))
    yield Setting(f"{sense}:APERture", "aperture", number(8e-6, 2), Channel.set_aperture)


class B2902A(QueuedErrors):
    """Two channels. Settings take the channel as a suffix, and readings take it as a list.

    Chosen, for want of a source:
    - It starts in the NORMal off mode, at 0.1 line cycles, measuring volts and amps, with the low terminal grounded.
    - Sourcing is as accurate as measuring. Accuracy on the 200 V range and from 100 µA up is assumed.
    - A change of voltage range while on overshoots for 0.5 ms. A range too small for the level cuts the level.
    - The NORMal off mode goes to 0 V at once, and the relay opens 15 ms later. The settings survive.
    - `:MEAS?` switches the output on as `:READ?` does. With the output off, a reading is not a number.
    - Fields come in a fixed order, whatever the order in `:FORM:ELEM:SENS`. The status field is 0.
    - `:OUTP:PROT` acts when the next command arrives.
    - High-capacitance mode ends by itself unless the channel sources volts, with a fixed current range of 1 µA or more.
      Without that mode it is stable into any load, which a real unit is not.

    Kept, but with no effect on the circuit: `:SENS:REM`. Not emulated: pulses, lists and triggers.
    """

    driver = "keysight-b2900"
    port = "socket"
    command_cost = 0.002
    identity = f"Keysight Technologies,B2902A,{EMULATOR_SERIAL},3.4.2011.5100"
    channels: dict[int, Channel]
    settings = (
        *_settings_of("VOLTage", "volts", 0.02, 210.0),
        *_settings_of("CURRent", "amps", 1e-9, 3.03),
        Setting("[:SOURce#]:FUNCtion:MODE", "function", choice("VOLTage", "CURRent")),
        Setting("[:SOURce#]:FUNCtion[:SHAPe]", "shape", choice("DC")),
        Setting(":SENSe#:REMote", "remote_sense", boolean),
        Setting(":OUTPut#[:STATe]", "on", boolean, Channel.switch),
        Setting(":OUTPut#:OFF:MODE", "off_mode", choice("ZERO", "HIZ", "NORMal"), Channel.set_off_mode),
        Setting(":OUTPut#:ON:AUTO", "auto_on", boolean),
        Setting(":OUTPut#:PROTection[:STATe]", "protection", boolean),
        Setting(":OUTPut#:LOW", "low_terminal", choice("GROund", "FLOat"), Channel.set_low_terminal),
        Setting(":OUTPut#:HCAPacitance[:STATe]", "high_capacitance", boolean),
        Setting(":FORMat:BORDer", "byte_order", choice("NORMal", "SWAPped")),
    )

    def __init__(self, scheduler: Scheduler, rng: random.Random, terminals: SmuTerminals) -> None:
        super().__init__(scheduler, rng)
        self.channels = {
            n: Channel(
                n, scheduler, terminals, Quantity("volts", VOLTS_RANGES, rng), Quantity("amps", AMPS_RANGES, rng)
            )
            for n in (1, 2)
        }
        self._restore_defaults()

    def _restore_defaults(self) -> None:
        self._elements: Sequence[str] = ELEMENTS
        self._real_bits: int | None = None
        self.byte_order = "NORM"
        for channel in self.channels.values():
            channel.reset()

    def serve(self, line: bytes, connection: Connection) -> Iterator[float]:
        for channel in self.channels.values():
            if channel.protection and channel.in_compliance():
                yield from channel.switch(False)
        yield from super().serve(line, connection)

    def takes_channel_list(self, header: str) -> bool:
        return header.startswith((":MEAS", ":READ", ":FETC", ":INIT", ":ABOR"))

    def changed(self, holder: object) -> None:
        if isinstance(holder, Channel):
            holder.apply()

    @command("*RST")
    def reset(self, request: Request) -> Busy[None]:
        for channel in self.channels.values():
            channel.off_mode = "NORM"
            yield from channel.switch(False)
        self._restore_defaults()

    @command(":SYSTem:LFRequency", parameters=(1, 1))
    def set_line_frequency(self, request: Request) -> None:
        hertz = code(50, 60)(request.parameters[0])
        for channel in self.channels.values():
            channel.line_hz = hertz

    @command(":SYSTem:LFRequency?")
    def line_frequency(self, request: Request) -> int:
        return self.channels[1].line_hz

    @command(":SENSe#:CURRent[:DC]:PROTection:TRIPped?")
    def current_tripped(self, request: Request) -> bool:
        channel = self.channels[request.channels[0]]
        return channel.function == "VOLT" and channel.in_compliance()

    @command(":SENSe#:VOLTage[:DC]:PROTection:TRIPped?")
    def voltage_tripped(self, request: Request) -> bool:
        channel = self.channels[request.channels[0]]
        return channel.function == "CURR" and channel.in_compliance()

    @command(":SENSe#:FUNCtion[:ON]", parameters=(1, 3))
    def enable_functions(self, request: Request) -> None:
        self.channels[request.channels[0]].measured |= {sense_function(unquote(text)) for text in request.parameters}

    @command(":SENSe#:FUNCtion:OFF", parameters=(1, 3))
    def disable_functions(self, request: Request) -> None:
        self.channels[request.channels[0]].measured -= {sense_function(unquote(text)) for text in request.parameters}

    @command(":SENSe#:FUNCtion[:ON]?")
    def list_functions(self, request: Request) -> str:
        measured = self.channels[request.channels[0]].measured
        return ",".join(f'"{name}"' for name in ELEMENTS if name in measured) or '""'

    @command(":FORMat:ELEMents:SENSe", parameters=(1, 6))
    def choose_elements(self, request: Request) -> None:
        self._elements = sorted({_element(text) for text in request.parameters}, key=ELEMENTS.index)

    @command(":FORMat:ELEMents:SENSe?")
    def list_elements(self, request: Request) -> str:
        return ",".join(self._elements)

    @command(":FORMat[:DATA]", parameters=(1, 2))
    def choose_format(self, request: Request) -> None:
        if choice("ASCii", "REAL")(request.parameters[0]) == "ASC":
            self._real_bits = None
        elif len(request.parameters) == 2:
            self._real_bits = code(32, 64)(request.parameters[1])
        else:
            raise ScpiError(-109)

    @command(":FORMat[:DATA]?")
    def name_format(self, request: Request) -> str:
        return f"REAL,{self._real_bits}" if self._real_bits else "ASC"

    @command(":ABORt[:ALL]")
    def abort(self, request: Request) -> None:
        """A reading is over before the next command starts."""

    @command(":INITiate[:IMMediate][:ALL]", ":INITiate[:IMMediate]:ACQuire")
    def initiate(self, request: Request) -> Busy[None]:
        for n in request.channels:
            yield from self.channels[n].acquire()
            yield self.vary(READING_COST)

    @command(":FETCh[:SCALar]?")
    def fetch(self, request: Request) -> object:
        return self._fields(request, self._elements)

    @command(":FETCh[:SCALar]:VOLTage?")
    def fetch_volts(self, request: Request) -> object:
        return self._fields(request, ["VOLT"])

    @command(":FETCh[:SCALar]:CURRent?")
    def fetch_amps(self, request: Request) -> object:
        return self._fields(request, ["CURR"])

    @command(":MEASure?", ":READ[:SCALar]?")
    def measure(self, request: Request) -> Busy[object]:
        yield from self.initiate(request)
        return self.fetch(request)

    @command(":MEASure:VOLTage[:DC]?", ":READ[:SCALar]:VOLTage?")
    def measure_volts(self, request: Request) -> Busy[object]:
        yield from self.initiate(request)
        return self.fetch_volts(request)

    @command(":MEASure:CURRent[:DC]?", ":READ[:SCALar]:CURRent?")
    def measure_amps(self, request: Request) -> Busy[object]:
        yield from self.initiate(request)
        return self.fetch_amps(request)

    def _fields(self, request: Request, elements: Sequence[str]) -> list[float] | bytes:
        values = [self.channels[n].last.get(name, math.nan) for n in request.channels for name in elements]
        if self._real_bits is None:
            return [as_sent(value) for value in values]
        order, kind = ">" if self.byte_order == "NORM" else "<", "f" if self._real_bits == 32 else "d"
        data = struct.pack(order + kind * len(values), *values)
        return block(data, len(str(len(data))))
