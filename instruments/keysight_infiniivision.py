"""Keysight InfiniiVision 1000, 2000 and 3000 X oscilloscopes.

The commands come from the programmer's guides and public drivers; this driver has not met a real unit. The vertical
accuracy and the trigger latency are assumptions. On a socket use port 5025: the prompt on 5024 corrupts waveforms.
"""

import math
import re
from dataclasses import dataclass

from instruments.checks import check_channel, check_range
from instruments.connector import Connector
from instruments.errors import InstrumentError
from instruments.infiniivision_screen import DIVISIONS, View, Window, fit_channel, fit_time
from instruments.infiniivision_waveform import PREAMBLE_FIELDS, decode
from instruments.roles import Trigger, Waveform
from instruments.scpi import Setting, parse_number
from instruments.scpi_scope import LEVEL, ScpiScope, shortfall

_SETUP = (
    Setting(":TIM:MODE", "MAIN"),
    Setting(":TIM:REF", "CENT"),
    Setting(":ACQ:TYPE", "NORM"),
    Setting(":TRIG:MODE", "EDGE"),
    Setting(":TRIG:SWE", "NORM"),
    Setting(":WAV:FORM", "BYTE"),
    Setting(":WAV:UNS", 1),
    Setting(":WAV:POIN:MODE", "RAW"),
)
_RECORD_LENGTHS = [step * 10**power for power in range(3, 7) for step in (1, 2, 5)][:-2]
_RUNNING = 8
_RESET_SECONDS = 10.0


@dataclass
class _Shot:
    window: Window
    quiet_at: float
    """The last moment at which the edge is known not to have come."""
    triggered: bool = False
    finished: bool = False
    over_by: float = math.inf


class KeysightInfiniiVision(ScpiScope[View, _Shot]):
    trigger_latency = 0.01
    _model = r"(?:Keysight|Agilent) Technologies, ?(?:DSO|MSO|EDU)[- ]?X ?\d{3}([24])"
    _height = DIVISIONS

    def __init__(
        self,
        resource: str,
        connector: Connector | None = None,
        *,
        name: str | None = None,
        timeout: float = 2.0,
        pause: float = 0.0,
    ) -> None:
        """`pause` is the time in seconds to wait after each command that has no reply."""
        super().__init__(resource, connector, name=name, timeout=timeout, pause=pause)
        self._window: Window | None = None
        self._points = 0
        self._epoch = 0

    def open(self) -> None:
        self._views.clear()
        self.identity = self._link.open()
        if model := re.match(self._model, self.identity, re.IGNORECASE):
            self.channels = range(1, int(model[1]) + 1)
        # The last user may have left a 50 Ω input, an inverted channel or a trigger filter.
        self._link.repeat(lambda: self._complete("*RST"), extra_time=_RESET_SECONDS)
        # The settings follow with the first use, when the bench is waiting for its cells anyway.
        self._epoch, self._shot = 0, None

    def show(self, channel: int, low: float, high: float, probe: float) -> None:
        check_channel(self, channel)
        check_range(self, "a probe factor", probe, 0.1, 1000, "x")
        check_range(self, "a span", high - low, 1e-9, 10 * DIVISIONS * probe, "V")
        if not self._epoch:
            self._set_up()
        view = self._views.get(channel)
        if view and (view.low, view.high, view.probe) == (low, high, probe):
            return
        self._views.pop(channel, None)
        # A new scale applies to the stored shot too, and can drag the trigger level along.
        self._shot = None
        self._scpi.forget(LEVEL)
        self._views[channel] = fit_channel(self._scpi, channel, low, high, probe)

    def arm(self, trigger: Trigger, before: float, after: float) -> None:
        self._check_shot(trigger, before, after)
        view = self._views[trigger.channel]
        last, self._shot = self._shot, None
        if not (last and (last.finished or self.clock.now() > last.over_by)):
            self._link.repeat(lambda: self._complete(":STOP"))
        if self._epoch != self._link.epoch:
            self._set_up()
        window = self._set_window(before, after)
        self._set_trigger(trigger, view)

        def start() -> None:
            # Clears the armed and triggered events of earlier shots.
            self._link.write("*CLS")
            self._link.write(":SING")

        self._link.once(start)
        started = self.clock.now()
        while not self._scpi.event(":AER?"):
            self._pause(started, window.lead + self.timeout, "did not arm")
        # Nothing says whether "armed" comes before or after the time ahead of the trigger has been recorded.
        self.clock.sleep(window.lead)
        self._shot = _Shot(window, started)

    def triggered(self) -> bool:
        shot = self._armed()
        if not shot.triggered:
            # Asking clears the event. If the reply is lost, the shot must not live on to report "no edge".
            self._shot = None
            asked = self.clock.now()
            shot.triggered = self._scpi.event(":TER?")
            if not shot.triggered:
                shot.quiet_at = asked - self.trigger_latency
            else:
                shot.over_by = self.clock.now() + shot.window.tail
            self._shot = shot
        return shot.triggered

    def force(self) -> None:
        shot = self._armed()
        if not shot.triggered:
            self._link.once(lambda: self._link.write(":TRIG:FORC"))
            shot.triggered = True

    def wait(self, timeout: float) -> bool:
        check_range(self, "a timeout", timeout, -math.inf, math.inf, "s")
        shot = self._armed()
        started = self.clock.now()
        # An edge at the last moment counts, so the last query starts after it has had time to show.
        deadline = started + timeout + self.trigger_latency
        while True:
            late = self.clock.now() >= deadline
            if self.triggered():
                break
            if late:
                if self._running():
                    return False
                if not self.triggered():
                    self._shot = None
                    raise self._link.error("stopped without a trigger; was a key pressed?")
                break
            self.clock.sleep(min(_pace(self.clock.now() - started), deadline - self.clock.now()))
        if not shot.finished:
            self.clock.sleep(shot.quiet_at + shot.window.tail - self.clock.now())
            started = self.clock.now()
            while self._running():
                self._pause(started, shot.window.lead + shot.window.tail + self.timeout, "did not finish its shot")
            shot.finished = True
        return True

    def read(self, channel: int, points: int = 1000) -> Waveform:
        view = self._view(channel)
        check_range(self, "a record", points, 1, _RECORD_LENGTHS[-1], "points")
        shot = self._armed()
        if not (shot.finished or self.wait(0)):
            raise self._link.error("has not triggered, so there is nothing to read", InstrumentError)
        self._scpi.keep(Setting(":WAV:SOUR", f"CHAN{channel}"))
        length = next(length for length in _RECORD_LENGTHS if length >= points)

        def exchange() -> Waveform:
            # Not read back: the query gives what is available, and so does the preamble.
            known, self._points = self._points, 0
            if known != length:
                self._link.write(f":WAV:POIN {length}")
            preamble = self._preamble()
            try:
                waveform = decode(preamble, self._link.ask_block(":WAV:DATA?"), view.error)
            except ValueError as reason:
                raise self._link.error(f"channel {channel}'s waveform is unusable: {reason}") from None
            if complaint := shortfall(channel, waveform, shot.window.before, shot.window.after):
                raise self._link.error(complaint)
            self._points = length
            return waveform

        return self._link.repeat(exchange)

    def _set_up(self) -> None:
        """Send everything afresh. After a lost connection the scope may have restarted."""
        self._scpi.forget_all()
        self._window, self._shot, self._points = None, None, 0
        self._scpi.keep(*_SETUP)
        for channel, view in self._views.items():
            self._views[channel] = fit_channel(self._scpi, channel, view.low, view.high, view.probe)
        self._epoch = self._link.epoch

    def _set_window(self, before: float, after: float) -> Window:
        if self._window is None or (self._window.before, self._window.after) != (before, after):
            self._window = None
            self._window = fit_time(self._scpi, before, after)
        return self._window

    def _complete(self, command: str) -> None:
        self._link.write(command)
        if not self._scpi.ask_flag("*OPC?"):
            raise self._link.error(f"did not complete {command!r}")

    def _preamble(self) -> list[float]:
        reply = self._link.ask(":WAV:PRE?")
        if reply == "+0":
            # A known quirk, after which the session is still in step.
            self._link.report_retry("the preamble was '+0'")
            reply = self._link.ask(":WAV:PRE?")
        fields = [parse_number(field) for field in reply.split(",")]
        if len(fields) != PREAMBLE_FIELDS or None in fields:
            raise self._link.garbled(reply)
        return [field for field in fields if field is not None]

    def _running(self) -> bool:
        condition = self._scpi.number(":OPER:COND?")
        if not condition.is_integer():
            raise self._link.garbled(str(condition))
        return bool(int(condition) & _RUNNING)

    def _pause(self, started: float, patience: float, complaint: str) -> None:
        waited = self.clock.now() - started
        if waited > patience:
            self._shot = None
            raise self._link.error(f"{complaint} within {patience:g} s")
        self.clock.sleep(_pace(waited))


def _pace(waited: float) -> float:
    """The pause between polls: it adds at most 2 % to a long wait."""
    return min(max(waited / 50, 0.001), 0.05)
