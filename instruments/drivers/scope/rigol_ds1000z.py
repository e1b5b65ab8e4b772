"""Rigol DS1000Z oscilloscopes, such as the DS1054Z. On a socket use port 5555.

The commands come from the programming guide (firmware 00.04.03) and public drivers; this driver has not met a real
unit. Assumed: the vertical accuracy, and that the status is usually at most 20 ms old.

The scope has no flag that latches a trigger. A shot counts only if the status went from WAIT to TD or STOP, and a STOP
only if `:TRIG:POS?` does not deny the trigger. As TD can be missed, `trigger_latency` includes the rest of the shot.
"""

import math
from dataclasses import dataclass

from instruments.checks import check_channel, check_range
from instruments.drivers.scope.ds1000z_screen import PROBES, TimeBase, fit_channel, fit_time
from instruments.drivers.scope.ds1000z_waveform import Reader
from instruments.drivers.scope.scpi_scope import HEIGHT, LEVEL, LONGEST_LAG, ScpiScope, Shot, View
from instruments.errors import LinkError, RangeError, SettingError
from instruments.roles import Trigger, Waveform
from instruments.scpi import Setting

_OFFSET, _SWEEP = ":TIM:OFFS", ":TRIG:SWE"
_STATES = ("RUN", "WAIT", "TD", "AUTO", "STOP")
_NOT_TRIGGERED = -2
_STATUS_LAG = 0.02
_RESET_SECONDS = 10.0
_ARMING_ATTEMPTS = 3


@dataclass
class _Shot(Shot):
    window: TimeBase
    left_wait: bool = False


class RigolDs1000z(ScpiScope[_Shot]):
    trigger_latency = _STATUS_LAG + fit_time(0, 1e-3).tail
    """For a shot of 1 ms. Each `arm` sets it for its own shot."""
    longest_shot = 11.8
    """The next steps of its time base are 24 s and 60 s, and a shot always lasts for the whole screen."""
    _model = r"RIGOL TECHNOLOGIES,(?:DS|MSO)1\d\d4Z(?:-S)?(?: Plus)?,"
    _setup = (
        # The depths on offer depend on how many channels are on. After a reset only channel 1 is.
        *(Setting(f":CHAN{channel}:DISP", 1) for channel in (4, 3, 2, 1)),
        Setting(":TIM:MODE", "MAIN"),
        Setting(":ACQ:TYPE", "NORM"),
        Setting(":TRIG:MODE", "EDGE"),
        Setting(":WAV:FORM", "BYTE"),
    )
    # Firmware 00.04.02.SP4 was reported to need 0.3 to 0.4 s after each command that has no reply.
    _fallback_pause = 0.4
    _stopped = False
    _armed_in = 0
    """The link's `epoch` when the scope was armed."""
    _reader: Reader

    def open(self) -> None:
        self._views.clear()
        self.identity = self._link.open()
        # The last user may have left an inverted channel, a delayed sweep or a trigger filter.
        self._link.repeat(lambda: self._link.write("*RST"))
        self._link.until(lambda: self._scpi.ask_flag("*OPC?"), _RESET_SECONDS, "is still resetting")
        self._set_up()

    def warnings(self) -> list[str]:
        if ",00.04.02." not in self.identity:
            return []
        return [
            "Firmware 00.04.02 was reported to lose commands that follow each other closely. Update it, or set the "
            "option pause = 0.4, which makes every test slower."
        ]

    def show(self, channel: int, low: float, high: float, probe: float) -> None:
        check_channel(self, channel)
        if not any(math.isclose(probe, known) for known in PROBES):
            raise RangeError(f"{self.name} knows no {probe:g}x probe, only 0.01x to 1000x in steps of 1, 2 and 5")
        check_range(self, "a span", high - low, 1e-9, 10 * HEIGHT * probe, "V")
        if (view := fit_channel(low, high, probe)) is None:
            raise RangeError(f"{self.name} cannot show {low:g} to {high:g} V; use a probe that divides more")

        def send() -> None:
            if self._views.get(channel) != view:
                # A new scale applies to the stored shot too.
                self._shot = None
                self._views.pop(channel, None)
                self._set_view(channel, view)
                self._views[channel] = view

        self._configure(send)

    def arm(self, trigger: Trigger, before: float, after: float) -> None:
        self._check_request(trigger, before, after)
        self._shot = None
        self._configure(lambda: self._arm(trigger, fit_time(before, after)))

    def triggered(self) -> bool:
        shot = self._armed()
        if not shot.triggered:
            self._follow(shot)
        return shot.triggered

    def check_shot(self) -> None:
        shot = self._armed()
        if not shot.finished:
            self._follow(shot)
        self._check_not_reset()

    def force(self) -> None:
        # A stopped scope ignores the command, and its old record would pass for a new one. `triggered` notices that.
        if not self.triggered():
            self._link.repeat(lambda: self._link.write(":TFOR"))
            self._armed().triggered = True

    def wait(self, timeout: float) -> bool:
        check_range(self, "a timeout", timeout, -math.inf, math.inf, "s")
        shot, started = self._armed(), self.clock.now()
        # An edge at the last moment counts, so the last query starts after it has had time to show.
        deadline = started + max(timeout, 0) + shot.window.tail + LONGEST_LAG
        while not shot.finished:
            asked = self.clock.now()
            self._follow(shot)
            if asked >= deadline and not (shot.triggered or shot.left_wait):
                break
            if not shot.finished:
                if asked >= deadline + shot.window.length + self.timeout:
                    raise self._discard_shot("did not finish its shot")
                self.clock.sleep(min((asked - started) / 50, 0.05))
        self._check_not_reset()
        return shot.finished

    def read(self, channel: int, points: int = 1000) -> Waveform:
        view, shot = self._finished_shot(channel, points)
        try:
            waveform = self._reader.read(channel, shot.window, points, view)
        except LinkError:
            self._shot, self._set_up_in = None, None
            raise
        self._notice_restart()
        self._check_not_reset()
        return waveform

    def _send_settings(self) -> None:
        self._reader = Reader(self._scpi)
        self._stopped = False
        self._scpi.keep(*self._setup)
        for channel, view in self._views.items():
            self._set_view(channel, view)

    def _was_interrupted(self) -> bool:
        """A stop counts too, because a stopped scope refuses some settings."""
        return self._was_reset() or (not self._stopped and self._link.repeat(self._ask_status) == "STOP")

    def _arm(self, trigger: Trigger, window: TimeBase) -> None:
        for _ in range(_ARMING_ATTEMPTS):
            self._set_up_if_needed()
            self._set_window(window)
            self._set_trigger(trigger, self._views[trigger.channel])
            # Else the WAIT of the last shot could pass for this one's.
            if not self._stopped:
                self._command(":STOP", stops=True)
            started = self.clock.now()
            if self._start(window) and self._set_up_in == self._link.epoch:
                self.trigger_latency = _STATUS_LAG + window.tail
                self._shot, self._armed_in = _Shot(window, started=started), self._link.epoch
                return
        raise self._discard_shot(f"was not seen waiting for an edge in {_ARMING_ATTEMPTS} tries; is its input steady?")

    def _set_view(self, channel: int, view: View) -> None:
        root = f":CHAN{channel}"
        probe, scale = Setting(f"{root}:PROB", view.probe), Setting(f"{root}:SCAL", view.scale)
        offset = Setting(f"{root}:OFFS", 0.0 - view.centre, view.scale / 25)
        # Each of these can drag the later ones along, and the trigger level too.
        if not self._scpi.holds(probe):
            self._scpi.forget(scale.header)
        self._scpi.forget(offset.header, LEVEL)
        self._scpi.keep(probe, Setting(f"{root}:COUP", "DC"), Setting(f"{root}:BWL", "20M"), scale, offset)

    def _set_window(self, window: TimeBase) -> None:
        scale, depth = Setting(":TIM:SCAL", window.scale), Setting(":ACQ:MDEP", window.depth)
        offset = Setting(_OFFSET, window.offset, window.scale / 100)
        if not self._scpi.holds(scale):
            self._scpi.forget(_OFFSET)
        # Stopped, it refuses a depth, and holds the offset to the reach of the last record.
        if not self._scpi.holds(depth) or not (self._scpi.holds(offset) or 0 <= window.offset <= 1):
            self._stopped = False
            self._reader.forget()
            self._scpi.set(Setting(_SWEEP, "AUTO"))
            self._scpi.forget(_SWEEP)
            self._command(":RUN", stops=False)
        self._scpi.keep(depth, scale, offset)

    def _command(self, command: str, stops: bool) -> None:
        deadline = self.clock.now() + self.timeout

        def obeyed() -> bool:
            self._link.write(command)
            return (self._ask_status() == "STOP") == stops

        while not self._link.repeat(obeyed):
            if self.clock.now() >= deadline:
                raise self._link.error(f"did not obey {command!r} within {self.timeout:g} s")

    def _start(self, window: TimeBase) -> bool:
        """False if WAIT never showed: the command was lost, or an edge came too soon to tell its STOP from the last."""
        self._stopped = False
        self._link.repeat(lambda: self._link.write(":SING"))
        self.clock.sleep(window.lead)
        deadline, ran = self.clock.now() + self.timeout, False
        while (status := self._link.repeat(self._ask_status)) != "WAIT":
            if status == "TD" or (status == "STOP" and ran) or self.clock.now() >= deadline:
                return False
            ran |= status != "STOP"
        return True

    def _follow(self, shot: _Shot) -> None:
        """Nothing is cleared by asking, so a lost reply costs only time."""
        status = self._link.repeat(self._ask_status)
        stopped_early = status == "STOP" and self.clock.now() < shot.started + shot.window.tail
        denied = status == "STOP" and not shot.triggered and self._denies_trigger()
        self._notice_restart()
        if denied:
            raise self._discard_shot("stopped without a trigger; was a key pressed?")
        if stopped_early:
            raise self._discard_shot("stopped before the end of its shot; was a key pressed?")
        if status == "AUTO" or (status == "WAIT" and shot.left_wait and not shot.triggered):
            raise self._discard_shot("started its shot over, and may have lost an edge; was a key or a knob used?")
        shot.left_wait |= status != "WAIT"
        shot.triggered |= status in ("TD", "STOP")
        shot.finished = self._stopped = status == "STOP"

    def _denies_trigger(self) -> bool:
        def has_position() -> bool:
            return self._scpi.finite_number(":TRIG:POS?") != _NOT_TRIGGERED

        return not self._poll(has_position, LONGEST_LAG, lambda _: _STATUS_LAG)

    def _notice_restart(self) -> None:
        if self._armed_in != self._link.epoch:
            shot, self._shot = self._shot, None
            try:
                self._scpi.audit()
            except SettingError as error:
                self._set_up_in = None
                raise LinkError(str(error)) from error
            self._shot, self._armed_in = shot, self._link.epoch

    def _ask_status(self) -> str:
        if (status := self._link.ask(":TRIG:STAT?")) not in _STATES:
            raise self._link.garbled(status)
        return status
