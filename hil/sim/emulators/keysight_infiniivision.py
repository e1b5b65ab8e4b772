"""Keysight InfiniiVision oscilloscope with four channels."""

import math
import random
from collections.abc import Callable, Iterator

from hil.emulated import EMULATOR_SERIAL
from hil.sim.electrical.terminals import ScopeTerminals
from hil.sim.emulators.acquisition import Acquisition, Capture, ScopeEmulator, Setup, Vertical
from hil.sim.emulators.analog import Accuracy, Deviation, clamp
from hil.sim.emulators.base import Connection
from hil.sim.emulators.infiniivision_waveform import RAW_RECORD, Waveform
from hil.sim.emulators.scpi import Busy, Request, Setting, command
from hil.sim.emulators.scpi_syntax import ScpiError, block, boolean, choice, number
from hil.sim.scheduler import Scheduler

SAFE_POLL_SECONDS = 0.1
AGILENT_IDENTITY = f"AGILENT TECHNOLOGIES,DSO-X 3034A,{EMULATOR_SERIAL},02.00.2011101301"
BLOCK_COST = 0.030
BYTES_PER_SECOND = 1e6
RUN_BIT, WAIT_BIT = 8, 32
REFERENCE_DIVISIONS = {"LEFT": 1, "CENT": 5, "RIGH": 9}
SLOPES = {"POS": (True,), "NEG": (False,), "EITH": (True, False), "ALT": (True, False)}

_channel_name = choice("CHANnel1", "CHANnel2", "CHANnel3", "CHANnel4")
_points = number(100, 8 * RAW_RECORD)


class Input:
    """One channel. It keeps volts as at the socket, so a new probe setting rescales all that was set before."""

    def __init__(self, rng: random.Random) -> None:
        self._error = Accuracy(0.02, 2e-3).draw(rng)
        self._divisions_error = rng.uniform(-0.1, 0.1)
        self.reset(shown=False)

    def reset(self, shown: bool) -> None:
        self.shown, self.probe, self.coupling, self.bandwidth_limit = shown, 10.0, "DC", False
        self._scale, self._offset, self.socket_level = 0.5, 0.0, 0.0

    @property
    def scale(self) -> float:
        return self._scale * self.probe

    @property
    def range(self) -> float:
        return 8 * self.scale

    @property
    def offset(self) -> float:
        return self._offset * self.probe

    @property
    def level(self) -> float:
        return self.socket_level * self.probe

    def set_scale(self, volts: float) -> None:
        self._scale = volts / self.probe
        self._keep_legal("_scale")

    def set_range(self, volts: float) -> None:
        self.set_scale(volts / 8)

    def set_offset(self, volts: float) -> None:
        self._offset = volts / self.probe
        self._keep_legal("_offset")

    def set_level(self, volts: float) -> None:
        self.socket_level = volts / self.probe
        self._keep_legal("socket_level")

    def _keep_legal(self, written: str) -> None:
        """Each setting bounds the next. Only the one that was written earns an error: the others move in silence."""
        asked = getattr(self, written)
        self._scale = clamp(self._scale, 1e-3, 5.0)
        reach = 2.0 if self._scale <= 0.2 + 1e-9 else 50.0
        self._offset = clamp(self._offset, -reach, reach)
        self.socket_level = clamp(self.socket_level, self._offset - 6 * self._scale, self._offset + 6 * self._scale)
        if abs(getattr(self, written) - asked) > 1e-9:
            raise ScpiError(-222)

    def vertical(self) -> Vertical:
        error = Deviation(self._error.gain, self._error.offset + self._divisions_error * self._scale)
        return Vertical(self.shown, self.probe, self._scale, self._offset, self.coupling == "AC", error)


class Sweep:
    """The timebase and the trigger, as they are after a reset."""

    def __init__(self, inputs: dict[int, Input]) -> None:
        self._inputs = inputs
        self.mode, self.reference, self.scale, self.position = "MAIN", "CENT", 100e-6, 0.0
        self.trigger_mode, self.source, self.slope, self.sweep = "EDGE", "CHAN1", "POS", "AUTO"

    @property
    def range(self) -> float:
        return 10 * self.scale

    def set_range(self, seconds: float) -> None:
        self.scale = seconds / 10

    @property
    def level(self) -> float:
        """Each channel has a level of its own, so the source must be chosen first."""
        return self._inputs[int(self.source[-1])].level

    def set_level(self, volts: float) -> None:
        self._inputs[int(self.source[-1])].set_level(volts)

    def setup(self) -> Setup:
        source = int(self.source[-1])
        swept = self.mode in ("MAIN", "WIND")
        return Setup(
            verticals={n: channel.vertical() for n, channel in self._inputs.items()},
            start=self.position - REFERENCE_DIVISIONS[self.reference] * self.scale,
            length=self.range,
            source=source,
            level=self._inputs[source].socket_level,
            rising=SLOPES[self.slope] if swept else (),
            auto=swept and self.sweep == "AUTO",
        )


class InfiniiVision(ScopeEmulator):
    """It powers up running, with the automatic sweep, and 10:1 probe settings.

    Chosen, for want of a source:
    - At the socket: 1 mV to 5 V a division; offset within ±2 V up to 200 mV a division, and ±50 V above; trigger level
      within 6 divisions of the centre. A value beyond these gives the nearest legal one, and error -222.
    - Gain is within 2 %, offset within 0.1 division + 2 mV, and the clock within 25 ppm.
    - The screen is 10 divisions wide, and LEFT and RIGHt are one division in. ROLL and XY never trigger.
    - `:AER?` stays 0 until the pre-trigger part is full. A new setting starts the arming over.
    - The automatic sweep also ends a single shot, without setting `:TER?`.
    - `*OPC?` after `:SINGle` blocks as `:DIGitize` does: until the record is full or the client goes.
    - A forced trigger sets `:TER?`. A shot that is stopped after its trigger has "no data" codes from then on.
    - A record has 62,500 points, or 1,000,000 raw ones. With no record, the block is empty and an error is queued.

    Kept, but with no effect: the bandwidth limit and averaging. Not emulated: `:MEASure`, and triggers other than edge.
    """

    driver = "keysight-infiniivision"
    port = "socket"
    command_cost = 0.005
    identity = f"KEYSIGHT TECHNOLOGIES,DSO-X 3034A,{EMULATOR_SERIAL},02.65.2021030741"
    number_format = "+.8E"
    channels: dict[int, Input]
    settings = (
        Setting(":CHANnel#:DISPlay", "shown", boolean),
        Setting(":CHANnel#:PROBe", "probe", number(0.1, 10_000.0)),
        Setting(":CHANnel#:COUPling", "coupling", choice("AC", "DC")),
        Setting(":CHANnel#:BWLimit", "bandwidth_limit", boolean),
        Setting(":CHANnel#:SCALe", "scale", number(), Input.set_scale),
        Setting(":CHANnel#:RANGe", "range", number(), Input.set_range),
        Setting(":CHANnel#:OFFSet", "offset", number(), Input.set_offset),
        Setting(":TIMebase:MODE", "sweep.mode", choice("MAIN", "WINDow", "XY", "ROLL")),
        Setting(":TIMebase:SCALe", "sweep.scale", number(2e-9, 50.0)),
        Setting(":TIMebase:RANGe", "sweep.range", number(2e-8, 500.0), Sweep.set_range),
        Setting(":TIMebase:REFerence", "sweep.reference", choice("LEFT", "CENTer", "RIGHt")),
        Setting(":TIMebase:POSition", "sweep.position", number(-500.0, 500.0)),
        Setting(":TRIGger:MODE", "sweep.trigger_mode", choice("EDGE")),
        Setting(":TRIGger:SWEep", "sweep.sweep", choice("AUTO", "NORMal")),
        Setting(":TRIGger[:EDGE]:SOURce", "sweep.source", _channel_name),
        Setting(":TRIGger[:EDGE]:SLOPe", "sweep.slope", choice("POSitive", "NEGative", "EITHer", "ALTernate")),
        Setting(":TRIGger[:EDGE]:LEVel", "sweep.level", number(), Sweep.set_level),
        Setting(":ACQuire:TYPE", "waveform.acquire_type", choice("NORMal", "AVERage", "HRESolution", "PEAK")),
        Setting(":WAVeform:SOURce", "waveform.source", _channel_name),
        Setting(":WAVeform:FORMat", "waveform.format", choice("BYTE", "WORD", "ASCii")),
        Setting(":WAVeform:UNSigned", "waveform.unsigned", boolean),
        Setting(":WAVeform:BYTeorder", "waveform.byte_order", choice("LSBFirst", "MSBFirst")),
        Setting(":WAVeform:POINts:MODE", "waveform.points_mode", choice("NORMal", "MAXimum", "RAW")),
    )

    def __init__(self, scheduler: Scheduler, rng: random.Random, terminals: ScopeTerminals) -> None:
        super().__init__(scheduler, rng)
        self.first_reply_seconds = 0.0
        """How long it ignores each new connection. A DSO-X 2024A was reported to take 10 s."""
        self.agilent_firmware = False
        """Old firmware gives Agilent as the maker."""
        self.halts_after_polls: int | None = None
        """It answers nothing more after this many quick status queries in a row, as was reported of old firmware."""
        self._quick_polls, self._polled_at = 0, -math.inf
        self.channels = {n: Input(rng) for n in range(1, 5)}
        self._restore_defaults()
        self._acquisition = Acquisition(self, terminals, self.sweep.setup())
        self._acquisition.start("running")

    def connect(self, deliver: Callable[[bytes], None]) -> Connection:
        connection = super().connect(deliver)
        if self.first_reply_seconds:
            self.occupy(self._admit(connection, self.scheduler.time + self.first_reply_seconds))
        return connection

    def _admit(self, connection: Connection, ready: float) -> Iterator[float]:
        while connection.is_open and self.scheduler.time < ready:
            yield 0.05

    def accept(self, line: bytes, connection: Connection) -> None:
        if self.halts_after_polls is not None:
            if self._quick_polls >= self.halts_after_polls:
                return
            if line.upper().lstrip(b":").startswith((b"AER?", b"TER?", b"OPER")):
                now = self.scheduler.time
                self._quick_polls = self._quick_polls + 1 if now - self._polled_at < SAFE_POLL_SECONDS else 0
                self._polled_at = now
        super().accept(line, connection)

    def identify(self, request: Request) -> str:
        return AGILENT_IDENTITY if self.agilent_firmware else self.identity

    def _restore_defaults(self) -> None:
        for n, channel in self.channels.items():
            channel.reset(shown=n == 1)
        self.sweep = Sweep(self.channels)
        self.waveform = Waveform()

    def changed(self, holder: object) -> None:
        self._acquisition.configure(self.sweep.setup())

    def _caught_up(self) -> Acquisition:
        self._acquisition.update()
        return self._acquisition

    @command("*RST")
    def reset(self, request: Request) -> None:
        self._restore_defaults()
        self.changed(self)
        self.run(request)

    def clear_status(self, request: Request) -> None:
        super().clear_status(request)
        acquisition = self._caught_up()
        acquisition.was_armed = acquisition.was_triggered = False

    def operation_complete(self, request: Request) -> Busy[str]:
        acquisition = self._acquisition
        while self._caught_up().running and acquisition.mode != "running" and request.connection.is_open:
            yield self.command_cost
        return "1"

    @command(":RUN")
    def run(self, request: Request) -> None:
        self._acquisition.start("running")

    @command(":SINGle")
    def single(self, request: Request) -> None:
        self._acquisition.start("single")

    @command(":STOP")
    def stop(self, request: Request) -> None:
        self._acquisition.stop()

    @command(":DIGitize", parameters=(0, 4))
    def digitize(self, request: Request) -> Busy[None]:
        for name in request.parameters:
            self.channels[int(_channel_name(name)[-1])].shown = True
        self.changed(self)
        self.single(request)
        yield from self.operation_complete(request)

    @command(":TRIGger:FORCe")
    def force(self, request: Request) -> None:
        self._acquisition.force()

    @command(":AER?")
    def armed_event(self, request: Request) -> int:
        acquisition = self._caught_up()
        armed, acquisition.was_armed = acquisition.was_armed, False
        return int(armed)

    @command(":TER?")
    def trigger_event(self, request: Request) -> int:
        acquisition = self._caught_up()
        triggered, acquisition.was_triggered = acquisition.was_triggered, False
        return int(triggered)

    @command(":OPERegister:CONDition?")
    def condition(self, request: Request) -> int:
        acquisition = self._caught_up()
        return RUN_BIT * acquisition.running | WAIT_BIT * acquisition.waiting

    @command(":WAVeform:POINts", parameters=(1, 1))
    def ask_points(self, request: Request) -> None:
        self.waveform.points = round(_points(request.parameters[0]))

    @command(":WAVeform:POINts?")
    def count_points(self, request: Request) -> float:
        return self.preamble(request)[2] or self.waveform.points

    @command(":WAVeform:PREamble?")
    def preamble(self, request: Request) -> list[float]:
        return self.waveform.preamble(self._readable(), not self._acquisition.running)

    @command(":WAVeform:DATA?")
    def data(self, request: Request) -> Busy[bytes]:
        data = b""
        if capture := self._readable():
            data = self.waveform.data(self._acquisition, capture)
        else:
            self.complain(ScpiError(109, "No Data For Operation"))
        yield self.vary(BLOCK_COST + len(data) / BYTES_PER_SECOND)
        return block(data, 8)

    def _readable(self) -> Capture | None:
        acquisition = self._caught_up()
        if acquisition.running and self.waveform.points_mode == "RAW":
            return None
        capture = acquisition.capture
        return capture if capture and capture.setup.verticals[self.waveform.channel].shown else None
