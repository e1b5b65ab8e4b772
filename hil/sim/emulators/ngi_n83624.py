"""NGI N83624 cell simulator, the 6 V and 5 A model."""

import math
import random
from collections.abc import Iterator
from typing import NamedTuple

from hil.emulated import EMULATOR_SERIAL
from hil.sim.electrical.terminals import Drive, SourceTerminals
from hil.sim.emulators.analog import Accuracy, Deviation, LaggingLevel, clamp, time_constant
from hil.sim.emulators.base import Connection, Emulator
from hil.sim.emulators.scpi import Request, ScpiEmulator, Setting, command
from hil.sim.emulators.scpi_syntax import ScpiError, code, number
from hil.sim.scheduler import Event, Scheduler

SETTLING_TIME = 0.010
SWITCH_ON_TIME = 0.6
STRAY_TIME = 0.69
RESET_TIME = 10.0
SAMPLING_PERIODS = (0.010, 0.120, 0.480)
MAX_VOLTS = 6.0
HIGH, LOW, AUTO = 0, 2, 3
LOW_RANGE_MILLIAMPS = 1.0
OVER_VOLTAGE, OVER_CURRENT, OVER_POWER, PORT_LIVE, WRONG_MODE = 2, 4, 8, 32, 64
NORMAL, OPEN_POSITIVE, OPEN_NEGATIVE, SHORTED, REVERSED = 0, 1, 4, 8, 96

# 0.7 mV at full scale. Rounding of the set point, or noise on a reading, makes up the rest of 0.8 mV.
VOLTS_ACCURACY = Accuracy(0.3e-3 / MAX_VOLTS, 0.4e-3)
VOLTS_NOISE = 0.03e-3
MILLIAMPS_NOISE = {HIGH: 0.002, LOW: 0.00005}


class Reading(NamedTuple):
    volts: float
    milliamps: float


class Cell:
    def __init__(self, channel: int, owner: Emulator, terminals: SourceTerminals) -> None:
        self._channel, self._owner, self._terminals = channel, owner, terminals
        self._scheduler = owner.scheduler
        self._rng = rng = owner.rng
        self._level = LaggingLevel(owner.scheduler, self.apply)
        self._set_error = VOLTS_ACCURACY.draw(rng)
        self._read_error = VOLTS_ACCURACY.draw(rng)
        # Real units also read their own set point back within 0.8 mV.
        while any(abs(self._read_error.apply(self._set_error.apply(v)) - v) > 0.65e-3 for v in (0, MAX_VOLTS)):
            self._read_error = VOLTS_ACCURACY.draw(rng)
        self._milliamps_error = {
            HIGH: Deviation(rng.uniform(-1e-3, 1e-3), rng.uniform(0, 0.039)),
            LOW: Deviation(rng.uniform(-1e-3, 1e-3), rng.uniform(0, 0.001)),
        }
        self._phase = rng.random()
        self._reading = Reading(0.0, 0.0)
        self._next_sample = self._booked_sample = self._stray_until = self._moving_until = -math.inf
        self._switching_on: Event | None = None
        self._drive: Drive | None = None
        self.reset()

    def reset(self) -> None:
        self.mode, self.range, self.rate, self.events = 0, HIGH, 1, 0
        self.volts, self.milliamps, self.dwell = 0.0, 1000.0, 0.0
        self.fault = NORMAL
        self.max_volts = self.max_milliamps = self.max_milliwatts = 0.0
        self._level.reset()
        self.switch(0)
        self.apply()

    def set_volts(self, volts: float) -> None:
        self.volts = round(volts, 4)
        self._level.follow(self.volts, self._owner.traits.cell_lag)

    def set_milliamps(self, milliamps: float) -> None:
        self.milliamps = min(milliamps, LOW_RANGE_MILLIAMPS) if self.range == LOW else milliamps

    def set_range(self, new: int) -> None:
        if new == self.range or (new == LOW and self.milliamps > LOW_RANGE_MILLIAMPS):
            return
        self.range = new
        if new == AUTO:
            self.milliamps = 1000.0
        elif new == HIGH and not self.on:
            self.milliamps = 0.0

    def set_rate(self, rate: int) -> None:
        self.rate = rate
        self._next_sample = min(self._next_sample, self._tick_after_now())

    def set_fault(self, fault: int) -> None:
        if self.mode != 0:
            self.events |= WRONG_MODE
        elif self.on:
            self.events |= PORT_LIVE
        else:
            self.fault = fault

    def switch(self, on: int) -> None:
        if not on:
            if self._switching_on:
                self._switching_on.cancel()
            self.on, self._switching_on = False, None
        elif self._switching_on is None:
            self.events = 0
            self._stray_until = self._scheduler.time + STRAY_TIME
            self._switching_on = self._scheduler.after(SWITCH_ON_TIME + self.dwell * 1e-6, self._come_on)

    def _come_on(self) -> None:
        self.on = True
        self.apply()

    def apply(self) -> None:
        if self._wanted() == self._drive:
            return
        # The readback keeps what it saw before the change. Its next samples catch the output on its way.
        self._sample()
        before, self._drive = self._drive, self._wanted()
        if self._drive:
            step = abs(self._drive.level - (before.level if before else 0.0))
            arrival = self._scheduler.time + self._drive.tau * math.log(1 + step / VOLTS_NOISE)
            self._moving_until = max(self._moving_until, arrival)
            self._sample_while_moving()
        self._terminals.drive(self._channel, self._drive)

    def _sample_while_moving(self) -> None:
        # One period more, so that a late query cannot show the final level before a sample has seen it.
        if self._next_sample < self._moving_until + SAMPLING_PERIODS[self.rate]:
            self._book_sample()

    def _wanted(self) -> Drive | None:
        if not self.on or self.fault in (OPEN_POSITIVE, OPEN_NEGATIVE):
            return None
        volts = max(self._set_error.apply(self._level.volts), 0.0) if self.mode == 0 else 0.0
        volts *= {SHORTED: 0, REVERSED: -1}.get(self.fault, 1)
        settling = self._owner.traits.cell_settling or SETTLING_TIME
        return Drive("volts", volts, self.milliamps / 1000, time_constant(settling))

    def read(self) -> Reading:
        self._sample()
        self._book_sample()
        return self._reading

    def status(self) -> int:
        return self.on | self.events | self._range_for(self._reading.milliamps) << 16

    def _range_for(self, milliamps: float) -> int:
        if self.range != AUTO:
            return self.range
        return LOW if abs(milliamps) < LOW_RANGE_MILLIAMPS else HIGH

    def _tick_after_now(self) -> float:
        period = SAMPLING_PERIODS[self.rate]
        return (math.floor(self._scheduler.time / period - self._phase + 1e-6) + 1 + self._phase) * period

    def _book_sample(self) -> None:
        if self._booked_sample != self._next_sample:
            self._booked_sample = self._next_sample
            self._scheduler.at(self._next_sample, self._sample)

    def _sample(self) -> None:
        if self._scheduler.time < self._next_sample:
            return
        self._next_sample = self._tick_after_now()
        self._sample_while_moving()
        volts = milliamps = 0.0
        if self._drive is not None:
            flow = self._terminals.flow(self._channel)
            volts, milliamps = flow.volts, flow.amps * 1000
            if self.fault == REVERSED:
                volts, milliamps = -volts, -milliamps
        if self.range == LOW and self._scheduler.time < self._stray_until:
            volts *= self._rng.uniform(0.85, 0.93)
        noise = clamp(self._rng.gauss(0, VOLTS_NOISE), -3 * VOLTS_NOISE, 3 * VOLTS_NOISE)
        span = self._range_for(milliamps)
        amps_noise = self._owner.traits.cell_current_noise
        milliamps_noise = MILLIAMPS_NOISE[span] if amps_noise is None else amps_noise * 1000
        self._reading = Reading(
            self._read_error.apply(volts) + noise,
            self._milliamps_error[span].apply(milliamps) + self._rng.gauss(0, milliamps_noise),
        )
        self._protect(volts, milliamps)

    def _protect(self, volts: float, milliamps: float) -> None:
        exceeded = {
            OVER_VOLTAGE: 0 < self.max_volts < volts,
            OVER_CURRENT: 0 < self.max_milliamps < milliamps,
            OVER_POWER: 0 < self.max_milliwatts < volts * milliamps,
        }
        if events := sum(bit for bit in exceeded if exceeded[bit]):
            self.events |= events
            self.switch(0)
            self.apply()


class N83624(ScpiEmulator):
    """It has no error queue: a bad command changes nothing, and a bad query is never answered.

    The readback is sampled while a channel's output moves and after each query, since sampling all the time would be
    slow. If only the load has changed, the first query after a quiet spell is therefore fresher than on a real unit.

    Chosen, for want of a source:
    - An output that is off is open. It connects 0.6 s after the command, when `ONOFF?` starts to say so.
    - It starts at 0 V and 1000 mA in the high range, with the protection limits at 0, which disables them.
    - The low range is refused while the limit is over 1 mA. Going to auto sets the limit to 1000 mA; going to high
      with the output off sets it to 0.
    - Current reads within 0.1 %, plus up to 39 µA (high range) or 1 µA (low range).
    - The query of a setting takes a channel list, as a measurement does.
    - `*RST` loses every line for 10 s, but the unit comes back at the same address.
    - `ONDWell` delays the switch-on. A channel that a fault relay reverses reads back as if it were not reversed.

    Not emulated: `MAH?`, and the charge, SOC and sequence modes, which can be selected but give 0 V.
    """

    driver = "ngi-n83624"
    port = "socket"
    command_cost = 0.006
    identity = f"NGI,N83624,{EMULATOR_SERIAL},H2.00S1.42"
    reply_end = b"\r\n"
    integer_format = "d"
    channel_spans = False
    has_fault_relays = False
    """They are an option. A unit without them does not know their commands."""
    channels: dict[int, Cell]
    settings = (
        Setting(":OUTPut#:MODE", "mode", code(0, 1, 3, 128)),
        Setting(":OUTPut#:ONOFF", "on", code(0, 1), Cell.switch),
        Setting(":OUTPut#:ONDWell", "dwell", number(0)),
        Setting(":SOURce#:VOLTage", "volts", number(0, MAX_VOLTS), Cell.set_volts),
        Setting(":SOURce#:OUTCURRent", "milliamps", number(0, 5000), Cell.set_milliamps),
        Setting(":SOURce#:RANGe", "range", code(HIGH, LOW, AUTO), Cell.set_range),
        Setting(":MEASure#:CAPRate", "rate", code(0, 1, 2), Cell.set_rate),
        Setting(":PRO#:VOLTage", "max_volts", number(0)),
        Setting(":PRO#:CURRent", "max_milliamps", number(0)),
        Setting(":PRO#:POWEr", "max_milliwatts", number(0)),
    )

    def __init__(self, scheduler: Scheduler, rng: random.Random, terminals: SourceTerminals) -> None:
        super().__init__(scheduler, rng)
        self.channels = {n: Cell(n, self, terminals) for n in range(1, 25)}
        self._deaf_until = -math.inf

    def serve(self, line: bytes, connection: Connection) -> Iterator[float]:
        if self.scheduler.time >= self._deaf_until:
            yield from super().serve(line, connection)

    def takes_channel_list(self, header: str) -> bool:
        return not header.startswith("*")

    def render_number(self, value: float) -> str:
        return f"{value:z.5f}".rstrip("0").rstrip(".")

    def changed(self, holder: Cell) -> None:
        holder.apply()

    def _readings(self, request: Request) -> list[Reading]:
        return [self.channels[n].read() for n in request.channels]

    @command(":MEASure#:VOLTage?")
    def measure_volts(self, request: Request) -> list[float]:
        return [reading.volts for reading in self._readings(request)]

    @command(":MEASure#:CURRent?")
    def measure_milliamps(self, request: Request) -> list[float]:
        return [reading.milliamps for reading in self._readings(request)]

    @command(":MEASure#:POWer?")
    def measure_watts(self, request: Request) -> list[float]:
        return [reading.volts * reading.milliamps / 1000 for reading in self._readings(request)]

    @command(":OUTPut#:STATe?", ":OUTPut#:EVENt?")
    def status(self, request: Request) -> list[int]:
        self._readings(request)
        return [self.channels[n].status() for n in request.channels]

    @command(":FAULt#:SIMUlate", parameters=(1, 1))
    def set_fault(self, request: Request) -> None:
        fault = code(NORMAL, OPEN_POSITIVE, OPEN_NEGATIVE, SHORTED, REVERSED)(request.parameters[0])
        for cell in self._with_fault_relays(request):
            cell.set_fault(fault)

    @command(":FAULt#:SIMUlate?")
    def fault(self, request: Request) -> list[int]:
        return [cell.fault for cell in self._with_fault_relays(request)]

    def _with_fault_relays(self, request: Request) -> list[Cell]:
        if not self.has_fault_relays:
            raise ScpiError(-113)
        return [self.channels[n] for n in request.channels]

    @command("*OPC")
    def flag_complete(self, request: Request) -> None:
        """There is no register to read the flag from."""

    @command("*RST")
    def factory_reset(self, request: Request) -> None:
        self._deaf_until = self.scheduler.time + RESET_TIME
        for cell in self.channels.values():
            cell.reset()
            cell.milliamps = 0.0
