"""Keysight InfiniiVision 1000, 2000 and 3000 X oscilloscopes.

The commands come from the programmer's guides and public drivers; this driver has not met a real unit. The vertical
accuracy and the trigger latency are assumptions. On a socket use port 5025: the prompt on 5024 corrupts waveforms.
"""

import math
import re
from dataclasses import dataclass

from instruments.checks import check_channel, check_range
from instruments.drivers.scope.infiniivision_screen import PREAMBLE_FIELDS, decode, fit_channel, fit_time
from instruments.drivers.scope.scpi_scope import HEIGHT, LEVEL, LONGEST_LAG, ScpiScope, Shot, Window, check_waveform
from instruments.errors import LinkError
from instruments.roles import Trigger, Waveform
from instruments.scpi import Setting, parse_numbers

_RECORD_LENGTHS = [step * 10**power for power in range(3, 7) for step in (1, 2, 5)][:-2]
MAX_RECORD = 16_000_000
"""Points. The driver asks for a million at most."""
_RUNNING = 8
_RESET_SECONDS = 10.0
_SLOWEST_POLL = 0.05
_SLOWEST_TRANSFER = 200_000
"""Bytes a second. A long record gets this much more time than a query."""


@dataclass
class _Shot(Shot):
    window: Window
    quiet_at: float
    """The last moment at which the scope had not reported the edge."""
    reported: bool = False
    """The trigger event has been read from the scope, so it cannot arrive during a later shot."""
    over_by: float = math.inf

    @property
    def earliest_end(self) -> float:
        return max(self.started, self.quiet_at - LONGEST_LAG) + self.window.tail


class KeysightInfiniiVision(ScpiScope[_Shot]):
    trigger_latency = 0.01
    _model = r"(?:Keysight|Agilent) Technologies, ?(?:DSO|MSO|EDU)[- ]?X ?\d{3}([24])"
    _setup = (
        Setting(":TRIG:SWE", "NORM"),
        Setting(":TIM:MODE", "MAIN"),
        Setting(":TIM:REF", "CENT"),
        Setting(":ACQ:TYPE", "NORM"),
        Setting(":TRIG:MODE", "EDGE"),
        Setting(":WAV:FORM", "BYTE"),
        Setting(":WAV:UNS", 1),
        Setting(":WAV:POIN:MODE", "RAW"),
    )
    # A DSO-X 2024A was reported to answer about 10 s after each connection.
    _first_reply_timeout = 30.0
    _window: Window | None = None
    _points = 0
    _idle = False
    """The driver has stopped the scope, and no shot has been started since."""
    _reports_until = -math.inf
    """Until then, the trigger event of an earlier shot may still arrive."""

    def open(self) -> None:
        self._views.clear()
        self.identity = self._link.open()
        if model := re.match(self._model, self.identity, re.IGNORECASE):
            self.channels = range(1, int(model[1]) + 1)
        # The last user may have left a 50 Ω input, an inverted channel or a trigger filter.
        self._link.repeat(lambda: self._complete("*RST"), extra_time=_RESET_SECONDS)
        # The settings follow with the first use, when the bench is waiting for its cells anyway.
        self._set_up_in, self._shot = None, None

    def warnings(self) -> list[str]:
        if not self.identity.upper().startswith("AGILENT"):
            return []
        return [
            "This scope has Agilent-branded firmware. A 3000 X with such firmware was reported to halt when its "
            "status is polled quickly, as this driver does. Update it to Keysight-branded firmware."
        ]

    def show(self, channel: int, low: float, high: float, probe: float) -> None:
        check_channel(self, channel)
        check_range(self, "a probe factor", probe, 0.1, 1000, "x")
        check_range(self, "a span", high - low, 1e-9, 10 * HEIGHT * probe, "V")

        def send() -> None:
            view = self._views.get(channel)
            if view and view.asked == (low, high) and view.probe == probe:
                return
            self._views.pop(channel, None)
            # A new scale applies to the stored shot too, and can drag the trigger level along.
            self._end_shot()
            self._scpi.forget(LEVEL)
            self._views[channel] = fit_channel(self._scpi, channel, low, high, probe)

        self._configure(send)

    def arm(self, trigger: Trigger, before: float, after: float) -> None:
        self._check_request(trigger, before, after)
        self._configure(lambda: self._start(trigger, before, after))

    def triggered(self) -> bool:
        shot = self._armed()
        if not shot.triggered:
            # Asking clears the event. If the reply is lost, the shot must not live on to report "no edge".
            self._shot = None
            asked = self.clock.now()
            shot.triggered = shot.reported = self._scpi.event(":TER?")
            if not shot.triggered:
                shot.quiet_at = asked
            else:
                shot.over_by = self.clock.now() + shot.window.tail
            self._shot = shot
        return shot.triggered

    def check_shot(self) -> None:
        self._look_for_end(self._armed())
        self._check_not_reset()

    def force(self) -> None:
        shot = self._armed()
        if not shot.triggered:
            # A stopped scope ignores the command, and its old record would pass for a new one.
            self._look_for_end(shot)
        if not shot.triggered:
            self._link.once(lambda: self._link.write(":TRIG:FORC"))
            shot.triggered = True

    def wait(self, timeout: float) -> bool:
        check_range(self, "a timeout", timeout, -math.inf, math.inf, "s")
        shot = self._armed()
        if not self._poll(self.triggered, max(timeout, 0) + LONGEST_LAG, _pace):
            self._look_for_end(shot)
        if shot.triggered:
            self._await_end(shot)
        self._check_not_reset()
        return shot.triggered

    def read(self, channel: int, points: int = 1000) -> Waveform:
        view, shot = self._finished_shot(channel, points)
        self._scpi.keep(Setting(":WAV:SOUR", f"CHAN{channel}"))
        length = next((length for length in _RECORD_LENGTHS if length >= points), _RECORD_LENGTHS[-1])

        def exchange() -> Waveform:
            # Not read back: the query gives what is available, and so does the preamble.
            known, self._points = self._points, 0
            if known != length:
                self._link.write(f":WAV:POIN {length}")
            preamble = self._preamble()
            try:
                waveform = decode(preamble, self._link.ask_block(":WAV:DATA?", longest=MAX_RECORD), view.error)
                check_waveform(waveform, view, shot.window)
            except ValueError as reason:
                raise self._link.error(f"channel {channel}'s waveform is unusable: {reason}") from None
            self._points = length
            return waveform

        try:
            waveform = self._link.repeat(exchange, extra_time=length / _SLOWEST_TRANSFER)
        except LinkError:
            self._shot, self._set_up_in = None, None
            raise
        self._check_not_reset()
        return waveform

    def _send_settings(self) -> None:
        self._window, self._points, self._idle = None, 0, False
        self._scpi.keep(*self._setup)
        self._end_shot()
        for channel, view in self._views.items():
            self._views[channel] = fit_channel(self._scpi, channel, *view.asked, view.probe)

    def _start(self, trigger: Trigger, before: float, after: float) -> None:
        self._set_up_if_needed()
        self._end_shot()
        window = self._set_window(before, after)
        self._set_trigger(trigger, self._views[trigger.channel])
        self.clock.sleep(self._reports_until - self.clock.now())

        def start() -> None:
            # Clears the armed and triggered events of earlier shots.
            self._link.write("*CLS")
            self._link.write(":SING")

        self._idle, started = False, self.clock.now()
        self._link.once(start)
        patience = window.lead + self.timeout
        if not self._poll(lambda: self._scpi.event(":AER?"), patience, _pace):
            raise self._discard_shot(f"did not arm within {patience:g} s; was a key pressed?")
        # Nothing says whether "armed" comes before or after the time ahead of the trigger has been recorded.
        self.clock.sleep(window.lead)
        self._shot = _Shot(window, started=started, quiet_at=started)

    def _end_shot(self) -> None:
        """Stop the scope, and make sure that a late trigger event cannot pass for that of the next shot."""
        shot, self._shot = self._shot, None
        if self._idle:
            return
        cleared = shot is not None and self._clear_trigger_event(shot)
        if not (shot and (shot.finished or self.clock.now() > shot.over_by)):
            self._link.repeat(lambda: self._complete(":STOP"))
        if not cleared:
            self._reports_until = self.clock.now() + LONGEST_LAG
        self._idle = True

    def _clear_trigger_event(self, shot: _Shot) -> bool:
        """A shot has one event at most. Forcing it and reading it is quicker than waiting out the longest lag."""
        if shot.reported:
            return True
        if not shot.triggered:
            if shot.window.tail > LONGEST_LAG:
                # The scope might record the whole of a long shot before it stops.
                return False
            self._link.repeat(lambda: self._link.write(":TRIG:FORC"))
        self._poll(lambda: self._link.repeat(lambda: self._scpi.ask_flag(":TER?")), LONGEST_LAG, _pace)
        return True

    def _look_for_end(self, shot: _Shot) -> None:
        """Note that the shot has finished, if it has. Raises if the scope stopped for any other reason."""
        if shot.finished or self._running():
            return
        stopped_by = self.clock.now()
        if not self._poll(self.triggered, LONGEST_LAG, _pace):
            raise self._discard_shot("stopped without a trigger; was a key pressed?")
        if stopped_by < shot.earliest_end:
            raise self._discard_shot("stopped before the end of its shot; was a key pressed?")
        shot.finished = True

    def _await_end(self, shot: _Shot) -> None:
        expected = shot.quiet_at + shot.window.tail
        patience = shot.window.lead + shot.window.tail + LONGEST_LAG + self.timeout
        deadline = self.clock.now() + patience
        while not shot.finished:
            late = self.clock.now() > deadline
            # It asks during a long shot too, so that a stop is seen to have come too early.
            self._look_for_end(shot)
            if not shot.finished:
                if late:
                    raise self._discard_shot(f"did not finish its shot within {patience:g} s; was a key pressed?")
                left = expected - self.clock.now()
                self.clock.sleep(min(left, _SLOWEST_POLL) if left > 0 else _pace(-left))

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
        return parse_numbers(self._link, reply, PREAMBLE_FIELDS)

    def _running(self) -> bool:
        condition = self._scpi.number(":OPER:COND?")
        if not condition.is_integer():
            raise self._link.garbled(str(condition))
        return bool(int(condition) & _RUNNING)


def _pace(waited: float) -> float:
    """The pause between polls: it adds at most 2 % to a long wait."""
    return min(max(waited / 50, 0.001), _SLOWEST_POLL)
