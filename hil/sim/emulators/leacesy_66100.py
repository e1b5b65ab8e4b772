"""Leacesy 66100 cell simulator, with 18 cards of the model 66101."""

import random
from collections.abc import Callable
from statistics import fmean

from hil.emulated import EMULATOR_SERIAL
from hil.sim.electrical.terminals import Drive, Flow, SourceTerminals
from hil.sim.emulators.analog import Accuracy, LaggingLevel, clamp, time_constant
from hil.sim.emulators.base import Connection, Emulator
from hil.sim.emulators.scpi import Busy, QueuedErrors, Request, Setting, command
from hil.sim.emulators.scpi_syntax import Part, ScpiError, boolean, choice, code, number, unquote
from hil.sim.scheduler import Scheduler

SETTLING_TIME = 0.003
MEASUREMENT_TIME = 0.045
LINE_CYCLE = 0.020
LOOKS = 4
"""A reading is the mean of this many looks at the output, spread over its averaging time."""
HIGH, LOW = 5.0, 0.005
LOW_RANGE_END = 0.0055

VOLTS_ACCURACY = Accuracy(1e-4, 0.6e-3)
# Noise makes up the rest of a reading's 0.6 mV.
READING_ACCURACY = Accuracy(1e-4, 0.5e-3)
VOLTS_NOISE = 0.03e-3
AMPS_ACCURACY = {HIGH: Accuracy(5e-4, 0.5e-3), LOW: Accuracy(2e-4, 1e-6)}

_function = choice("VOLTage", "CURRent", "SmallCURrent")


def _in_thousandths(low: float, high: float) -> Callable[[str], float]:
    parse = number(low, high)
    return lambda text: round(parse(text), 3)


def _range(text: str) -> float:
    if (top := number(LOW, HIGH)(text)) not in (LOW, HIGH):
        raise ScpiError(-224)
    return top


class Card:
    def __init__(self, channel: int, owner: Emulator, terminals: SourceTerminals) -> None:
        self._channel, self._owner, self._terminals = channel, owner, terminals
        self._rng = rng = owner.rng
        self._level = LaggingLevel(owner.scheduler, self.apply)
        self._set_error, self._read_error = VOLTS_ACCURACY.draw(rng), READING_ACCURACY.draw(rng)
        self._amps_error = {top: accuracy.draw(rng) for top, accuracy in AMPS_ACCURACY.items()}
        self._drive: Drive | None = None
        self.reset()

    def reset(self) -> None:
        self.on = self.tripped = self.auto_range = self.clamp = False
        self.volts, self.amps, self.ohms, self.protection = 0.0, 1.0, 0.0, 8.0
        self.limit_type, self.function = "LIM", "VOLT"
        self.range, self.nplc, self.average = HIGH, 1.0, 8
        self._level.reset()
        self.apply()

    def set_volts(self, volts: float) -> None:
        self.volts = volts
        self._level.follow(volts, self._owner.traits.cell_lag)

    def switch(self, on: bool) -> None:
        self.on, self.tripped = on, self.tripped and not on

    def apply(self) -> None:
        volts = max(self._set_error.apply(self._level.volts) - self.ohms * self.flow().amps, 0.0)
        settling = self._owner.traits.cell_settling or SETTLING_TIME
        wanted = Drive("volts", volts, self.amps, time_constant(settling)) if self.on else None
        if wanted != self._drive:
            self._drive = wanted
            self._terminals.drive(self._channel, wanted)
        if self.limit_type == "TRIP" and self.flow().limited:
            self.on, self.tripped = False, True
            self.apply()

    def flow(self) -> Flow:
        return self._terminals.flow(self._channel) if self._drive else Flow(0.0, 0.0, False)

    def read(self, function: str, looks: list[Flow]) -> str:
        flow = Flow(fmean(look.volts for look in looks), fmean(look.amps for look in looks), looks[-1].limited)
        if function == "VOLT":
            noise = clamp(self._rng.gauss(0, VOLTS_NOISE), -3 * VOLTS_NOISE, 3 * VOLTS_NOISE)
            return f"{self._read_error.apply(flow.volts) + noise:.6E}"
        fits = abs(flow.amps) <= LOW_RANGE_END
        top = LOW if function == "SCUR" or (self.auto_range and fits) else HIGH if self.auto_range else self.range
        if top == LOW and not fits:
            return "OV" if flow.amps > 0 else "-OV"
        amps = self._amps_error[top].apply(flow.amps) + self._rng.gauss(0, self._owner.traits.cell_current_noise or 0.0)
        return f"{amps * (1000 if function == 'SCUR' else 1):.6E}"


class Leacesy66100(QueuedErrors):
    """A setter with the suffix 0 reaches every card at once. There are no channel lists.

    Chosen, for want of a source:
    - Of the manual's two tables, the narrower: 0 to 5 V, in steps of 1 mV.
    - Replies end in CR LF. A refused query, or one of channel 0, is never answered.
    - `:SYSTem:ERRor?` answers with the error's text and no code. The manual defines no bit of `*ESR?`, so it reads 0.
    - An output that is off is open, and it switches with no delay. TRIP switches it off.
    - Every measurement is a new one. It takes 45 ms, or its averaging time at 50 Hz if that is longer.
    - In the high range current reads within 0.05 % + 0.5 mA.
    - The output impedance acts on the current that flowed at the last setting.

    Kept, but with no effect: the overvoltage protection. Not emulated: `*SAV`, `*RCL` and ripple.
    """

    driver = "leacesy-66100"
    port = "socket"
    command_cost = 0.030
    identity = f"Leacesy,66100,SN:{EMULATOR_SERIAL},V2.0.3.F"
    reply_end = b"\r\n"
    number_format = ".3f"
    integer_format = "d"
    channels: dict[int, Card]
    settings = (
        Setting(":SOURce#:VOLTage[:LEVel][:IMMediate][:AMPLitude]", "volts", _in_thousandths(0, 5), Card.set_volts),
        Setting(":SOURce#:CURRent[:LIMit][:VALue]", "amps", _in_thousandths(0.001, 1)),
        Setting(":OUTPut#[:STATe]", "on", boolean, Card.switch),
        Setting(":SENSe#:CURRent[:DC]:RANGe[:UPPer]", "range", _range),
        Setting(":SENSe#:CURRent[:DC]:RANGe:AUTO", "auto_range", boolean),
        Setting(":SENSe#:NPLCycles", "nplc", number(0.1, 10)),
        Setting(":SENSe#:AVERage", "average", code(*range(1, 11))),
        Setting(":SENSe#:FUNCtion", "function", lambda text: _function(unquote(text))),
        Setting(":SOURce#:CURRent[:LIMit]:TYPE", "limit_type", choice("LIMit", "TRIP")),
        Setting(":SOURce#:VOLTage:PROTection", "protection", number(0, 10)),
        Setting(":SOURce#:VOLTage:PROTection:CLAMp", "clamp", boolean),
        Setting(":OUTPut#:IMPedance", "ohms", _in_thousandths(0, 1)),
    )

    def __init__(self, scheduler: Scheduler, rng: random.Random, terminals: SourceTerminals) -> None:
        super().__init__(scheduler, rng)
        self.channels = {n: Card(n, self, terminals) for n in range(1, 19)}

    def _call(self, part: Part, connection: Connection) -> object:
        root, colon, rest = part.header[1:].partition(":")
        name = root.rstrip("0123456789")
        if root != name + "0" or part.header.endswith("?"):
            return super()._call(part, connection)
        return self._to_all([part._replace(header=f":{name}{n}{colon}{rest}") for n in self.channels], connection)

    def _to_all(self, parts: list[Part], connection: Connection) -> Busy[None]:
        for part in parts:
            # A setting's handler does its work only as it is run through.
            yield from super()._call(part, connection) or ()  # type: ignore[misc]

    def changed(self, holder: Card) -> None:
        holder.apply()

    def _card(self, request: Request) -> Card:
        return self.channels[request.channels[0]]

    def _measure(self, request: Request, function: str) -> Busy[str]:
        card, looks = self._card(request), []
        seconds = self.vary(max(MEASUREMENT_TIME, card.average * card.nplc * LINE_CYCLE) - self.command_cost)
        for _ in range(LOOKS):
            yield seconds / LOOKS
            looks.append(card.flow())
        return card.read(function, looks)

    @command(":SOURce#:CURRent[:LIMit]:STATe?")
    def limiting(self, request: Request) -> bool:
        return self._card(request).tripped or self._card(request).flow().limited

    @command(":SOURce#:VOLTage:PROTection:STATe?")
    def protecting(self, request: Request) -> bool:
        return False

    @command(":MEASure#:VOLTage[:DC]?", ":FETCh#:VOLTage[:DC]?")
    def measure_volts(self, request: Request) -> Busy[str]:
        return self._measure(request, "VOLT")

    @command(":MEASure#:CURRent[:DC]?", ":FETCh#:CURRent[:DC]?")
    def measure_amps(self, request: Request) -> Busy[str]:
        return self._measure(request, "CURR")

    @command(":READ#?")
    def read(self, request: Request) -> Busy[str]:
        return self._measure(request, self._card(request).function)

    def next_error(self, request: Request) -> list[object]:
        return super().next_error(request)[1:]

    def read_events(self, request: Request) -> int:
        return 0

    @command(":SYSTem:CLEar")
    def clear_errors(self, request: Request) -> None:
        self._errors.clear()

    @command("*TST?")
    def self_test(self, request: Request) -> str:
        return "PASS"

    @command("*RST")
    def reset(self, request: Request) -> None:
        for card in self.channels.values():
            card.reset()
