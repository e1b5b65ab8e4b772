"""Rigol DS1054Z oscilloscope."""

import math
import random
from collections.abc import Iterator

from hil.emulated import EMULATOR_SERIAL
from hil.sim.electrical.terminals import ScopeTerminals
from hil.sim.emulators.acquisition import Acquisition, ScopeEmulator
from hil.sim.emulators.base import Connection
from hil.sim.emulators.ds1000z_panel import DEPTHS, WIDTH, Input, Sweep, within
from hil.sim.emulators.ds1000z_waveform import Grid, Waveform
from hil.sim.emulators.scpi import Busy, Request, Setting, command
from hil.sim.emulators.scpi_syntax import Part, ScpiError, block, boolean, choice, number
from hil.sim.scheduler import Scheduler

BLOCK_COST = 0.030
BYTES_PER_SECOND = 376e3
STALE_STATUS_TIME = 0.050
TD_TIME = 0.010
OLD_IDENTITY = f"RIGOL TECHNOLOGIES,DS1054Z,{EMULATOR_SERIAL},00.04.02.SP4"
OLD_WRITE_TIME = 0.35

_channel_name = choice("CHANnel1", "CHANnel2", "CHANnel3", "CHANnel4")
_point = number(1, DEPTHS[-1])


class DS1054Z(ScopeEmulator):
    """It powers up running, with the automatic sweep and 10:1 probe settings.

    An unknown header is answered with "command error" and no terminator. A refused value changes nothing, and queues
    error -220. The memory holds 32 points fewer than its depth, as one real record did.

    Chosen, for want of a source:
    - Of commands joined by `;`, only the first is carried out.
    - For 50 ms after `:SINGle` the status is what it was before. It is TD for 10 ms after a trigger, and RUN while
      the record fills, before the trigger or after it. `*OPC?` never blocks.
    - A new setting starts the arming over. ROLL and XY never trigger.
    - Gain is within 3 %, offset within 0.1 division + 2 mV + 1 %, and the clock within 25 ppm.
    - A scale goes to the nearest step of 1, 2 and 5. One trigger level serves every source.
    - The memory spans the screen exactly. Its codes are 24.2 to a division, around a reference from 120 to 134.
    - With no record, or in RAW while running, the preamble has no scale and the block is empty. So is the block for
      a span that is too long. A shot that was stopped early gives a short one.

    Kept, but with no effect: the bandwidth limit and the acquisition type. Not emulated: `:MEASure`, the vernier,
    inversion, the delayed sweep, and triggers other than edge.
    """

    driver = "rigol-ds1000z"
    port = "socket"
    command_cost = 0.040
    identity = f"RIGOL TECHNOLOGIES,DS1054Z,{EMULATOR_SERIAL},00.04.04.SP4"
    number_format = "z.6e"
    integer_format = "d"
    queue_length = 16
    channels: dict[int, Input]
    settings = (
        Setting(":CHANnel#:DISPlay", "shown", boolean),
        Setting(":CHANnel#:PROBe", "probe", number(0.01, 1000.0), Input.set_probe),
        Setting(":CHANnel#:COUPling", "coupling", choice("AC", "DC", "GND")),
        Setting(":CHANnel#:BWLimit", "bandwidth_limit", choice("20M", "OFF")),
        Setting(":CHANnel#:SCALe", "scale", number(), Input.set_scale),
        Setting(":CHANnel#:OFFSet", "offset", number(), Input.set_offset),
        Setting(":TIMebase:MODE", "sweep.mode", choice("MAIN", "XY", "ROLL")),
        Setting(":TIMebase[:MAIN]:SCALe", "sweep.scale", number(5e-9, 50.0), Sweep.set_scale),
        Setting(":TRIGger:MODE", "sweep.trigger_mode", choice("EDGE")),
        Setting(":TRIGger:EDGe:SOURce", "sweep.source", _channel_name),
        Setting(":TRIGger:EDGe:SLOPe", "sweep.slope", choice("POSitive", "NEGative", "RFALl")),
        Setting(":TRIGger:EDGe:LEVel", "sweep.level", number(), Sweep.set_level),
        Setting(":ACQuire:TYPE", "sweep.acquire_type", choice("NORMal", "AVERages", "PEAK", "HRESolution")),
        Setting(":WAVeform:SOURce", "waveform.source", _channel_name),
        Setting(":WAVeform:MODE", "waveform.mode", choice("NORMal", "MAXimum", "RAW")),
        Setting(":WAVeform:FORMat", "waveform.format", choice("BYTE", "WORD", "ASCii")),
        Setting(":WAVeform:STARt", "waveform.first", lambda text: round(_point(text))),
        Setting(":WAVeform:STOP", "waveform.last", lambda text: round(_point(text))),
    )

    def __init__(self, scheduler: Scheduler, rng: random.Random, terminals: ScopeTerminals) -> None:
        super().__init__(scheduler, rng)
        self.old_firmware = False
        """As 00.04.02.SP4: the preamble always says 1200 points, only the first command of a chunk is obeyed, and
        a command is lost if it comes within 0.35 s of one that has no reply."""
        self._loses_commands_until = -math.inf
        self.channels = {n: Input(rng) for n in range(1, 5)}
        self._restore_defaults()
        self._stale_status, self._stale_until = "STOP", -math.inf
        self._acquisition = Acquisition(self, terminals, self.sweep.setup())
        self._acquisition.start("running")

    def accept(self, line: bytes, connection: Connection) -> None:
        if self.old_firmware:
            now = self.scheduler.time
            if now <= self._loses_commands_until:
                return
            self._loses_commands_until = now if b"?" in line else now + OLD_WRITE_TIME
        super().accept(line, connection)

    def identify(self, request: Request) -> str:
        return OLD_IDENTITY if self.old_firmware else self.identity

    def serve(self, line: bytes, connection: Connection) -> Iterator[float]:
        return super().serve(line.partition(b";")[0], connection)

    def _call(self, part: Part, connection: Connection) -> object:
        try:
            return super()._call(part, connection)
        except ScpiError as error:
            if error.code == -113:
                connection.reply(b"command error")
            raise

    def complain(self, error: ScpiError) -> None:
        super().complain(ScpiError(-220, "Parameter error") if error.code in (-104, -222, -224) else error)

    def changed(self, holder: object) -> None:
        self.sweep.keep_legal(self._running())
        self._acquisition.configure(self.sweep.setup())

    def _restore_defaults(self) -> None:
        for n, channel in self.channels.items():
            channel.reset(shown=n == 1)
        self.sweep = Sweep(self.channels)
        self.waveform = Waveform()

    def _running(self) -> bool:
        self._acquisition.update()
        return self._acquisition.running

    def _grid(self) -> Grid | None:
        self._acquisition.update()
        return self.waveform.grid(self._acquisition, self.channels[self.waveform.channel].raw_reference)

    @command("*RST")
    def reset(self, request: Request) -> None:
        self._restore_defaults()
        self._stale_until = -math.inf
        self.run(request)

    @command(":RUN")
    def run(self, request: Request) -> None:
        self.sweep.keep_legal(running=True)
        self._acquisition.configure(self.sweep.setup())
        self._acquisition.start("single" if self.sweep.sweep == "SING" else "running")

    @command(":SINGle")
    def single(self, request: Request) -> None:
        self._stale_status, self._stale_until = self.status(request), self.scheduler.time + STALE_STATUS_TIME
        self.sweep.sweep = "SING"
        self.run(request)

    @command(":STOP")
    def stop(self, request: Request) -> None:
        self._acquisition.stop()

    @command(":TFORce")
    def force(self, request: Request) -> None:
        self._acquisition.force()

    @command(":TRIGger:SWEep", parameters=(1, 1))
    def set_sweep(self, request: Request) -> None:
        self.sweep.sweep = choice("AUTO", "NORMal", "SINGle")(request.parameters[0])
        if self.sweep.sweep == "SING":
            self.single(request)
        elif self._running():
            self.run(request)

    @command(":TRIGger:SWEep?")
    def get_sweep(self, request: Request) -> str:
        return self.sweep.sweep

    @command(":TRIGger:STATus?")
    def status(self, request: Request) -> str:
        now, acquisition = self.scheduler.time, self._acquisition
        if now < self._stale_until:
            return self._stale_status
        if not self._running():
            return "STOP"
        if acquisition.setup.auto:
            return "AUTO"
        if acquisition.waiting:
            return "WAIT"
        return "TD" if acquisition.trigger is not None and now < acquisition.trigger + TD_TIME else "RUN"

    @command(":TRIGger:POSition?")
    def trigger_position(self, request: Request) -> int:
        """-2 for no trigger, and -1 for one outside the memory."""
        self._acquisition.update()
        capture = self._acquisition.capture
        if capture is None or self.scheduler.time < capture.trigger + self.traits.trigger_lag:
            return -2
        share = -capture.setup.start / capture.setup.length
        return round(share * capture.setup.points) if 0 <= share <= 1 else -1

    @command(":TIMebase[:MAIN]:OFFSet", parameters=(1, 1))
    def set_offset(self, request: Request) -> None:
        low, high = self.sweep.offsets_while_running()
        if not self._running():
            stored = (self._acquisition.capture or self._acquisition).setup.length
            low, high = -stored, 1 + stored / 2
        elif self.sweep.mode == "ROLL":
            raise ScpiError(-200, "Execution error")
        self.sweep.offset = within(number()(request.parameters[0]), low, high)
        self.changed(self)

    @command(":TIMebase[:MAIN]:OFFSet?")
    def get_offset(self, request: Request) -> float:
        return self.sweep.offset

    @command(":ACQuire:MDEPth", parameters=(1, 1))
    def set_depth(self, request: Request) -> None:
        if not self._running():
            raise ScpiError(-200, "Execution error")
        (text,) = request.parameters
        self.sweep.set_depth(None if text.upper() == "AUTO" else number()(text))
        self.changed(self)

    @command(":ACQuire:MDEPth?")
    def get_depth(self, request: Request) -> int | str:
        return self.sweep.depth

    @command(":ACQuire:SRATe?")
    def sample_rate(self, request: Request) -> float:
        return self.sweep.points / (WIDTH * self.sweep.scale)

    @command(":WAVeform:PREamble?")
    def preamble(self, request: Request) -> list[float]:
        return self.waveform.preamble(self._grid(), true_count=not self.old_firmware)

    @command(":WAVeform:DATA?")
    def data(self, request: Request) -> Busy[bytes]:
        grid = self._grid()
        if (data := self.waveform.data(self._acquisition, grid) if grid else b"") is None:
            self.complain(ScpiError(-222))
            data = b""
        yield self.vary(BLOCK_COST + len(data) / BYTES_PER_SECOND)
        return block(data, 9)
