"""What SCPI oscilloscopes share. How a shot is armed, followed and read is each model's own."""

import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import ClassVar, Generic, TypeVar

from instruments.checks import check_channel, check_range
from instruments.connector import Connector
from instruments.errors import InstrumentError, SettingError
from instruments.roles import Scope, Trigger, Waveform
from instruments.scpi import Scpi, Setting
from instruments.visa_link import MAX_REPLY, VisaLink

LEVEL = ":TRIG:EDGE:LEV"
HEIGHT = 8
"""Of the screen, in divisions."""
SCALES = [step * 10.0**power for power in range(-3, 2) for step in (1, 2, 5)][:-2]
"""Volts for a division at the input, from 1 mV to 10 V."""
LONGEST_LAG = 0.5
"""The drivers allow for a scope that reports a trigger, or the end of a shot, up to this many seconds late."""


@dataclass(frozen=True)
class View:
    """A channel's part of the screen, in volts at the probe's tip."""

    probe: float
    scale: float
    centre: float
    error: float
    asked: tuple[float, float] = field(compare=False)
    """The lowest and the highest level that it was to show."""


@dataclass(frozen=True)
class Window:
    """What was asked of the time base, and how far the screen reaches on each side of the trigger."""

    before: float
    after: float
    lead: float
    tail: float


@dataclass(kw_only=True)
class Shot:
    started: float
    triggered: bool = False
    finished: bool = False


ShotT = TypeVar("ShotT", bound=Shot)


class ScpiScope(Scope, Generic[ShotT]):
    channels = range(1, 5)
    _model: ClassVar[str]
    """A regular expression for the start of the identity."""
    _setup: ClassVar[tuple[Setting, ...]]
    """What every shot needs. The first differs from the scope's default, so reading it back reveals a reset."""
    _fallback_pause: ClassVar[float] = 0.0
    _first_reply_timeout: ClassVar[float] = 0.0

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
        super().__init__(resource, connector, name=name, timeout=timeout)
        self._link = VisaLink(
            self,
            self._model,
            pause=pause,
            longest_reply=MAX_REPLY,
            fallback_pause=self._fallback_pause,
            first_reply_timeout=self._first_reply_timeout,
        )
        self._scpi = Scpi(self._link)
        self._views: dict[int, View] = {}
        self._shot: ShotT | None = None
        self._set_up_in: int | None = None
        """The link's `epoch` when every setting was last sent. None if the scope's settings are unknown."""

    def close(self) -> None:
        self._link.close()

    @abstractmethod
    def _send_settings(self) -> None:
        """Forget what the model's driver has cached, then send `_setup` and every view."""

    def _set_up(self) -> None:
        self._scpi.forget_all()
        self._shot, self._set_up_in, epoch = None, None, self._link.epoch
        self._send_settings()
        self._set_up_in = epoch

    def _set_up_if_needed(self) -> None:
        """Before a shot. After a lost connection the scope may have restarted."""
        if self._set_up_in == self._link.epoch and self._was_reset():
            self._link.report_retry("it was reset, so every setting is sent again")
            self._set_up_in = None
        if self._set_up_in != self._link.epoch:
            self._set_up()

    def _configure(self, send: Callable[[], None]) -> None:
        """Send settings. If one is refused because a key was pressed, set the scope up again and repeat them."""
        try:
            if self._set_up_in is None:
                self._set_up()
            send()
        except SettingError:
            if not self._was_interrupted():
                raise
            self._link.report_retry("it was reset or stopped, so every setting is sent again")
            self._set_up()
            send()

    def _was_interrupted(self) -> bool:
        return self._was_reset()

    def _was_reset(self) -> bool:
        return not self._scpi.still_holds(self._setup[0])

    def _check_not_reset(self) -> None:
        """Call this after the queries whose answers it is to confirm."""
        if self._was_reset():
            raise self._discard_shot("was reset and lost its settings; was a key pressed?")

    def _discard_shot(self, what: str) -> InstrumentError:
        """Someone may have been at the front panel, so the next shot sets everything again."""
        self._shot, self._set_up_in = None, None
        return self._link.error(what)

    def _finished_shot(self, channel: int, points: int) -> tuple[View, ShotT]:
        """Check the arguments of `read`, and wait for the end of the shot."""
        view = self._view(channel)
        check_range(self, "a record", points, 1, math.inf, "points")
        shot = self._armed()
        if not (shot.finished or self.wait(0)):
            raise self._link.error("has not triggered, so there is nothing to read", InstrumentError)
        return view, shot

    def _poll(self, done: Callable[[], bool], patience: float, pause: Callable[[float], float]) -> bool:
        """The last query starts after `patience` seconds, so that a slow PC cannot miss the answer."""
        started = self.clock.now()
        while True:
            late = self.clock.now() >= started + patience
            if done():
                return True
            if late:
                return False
            self.clock.sleep(pause(self.clock.now() - started))

    def _check_request(self, trigger: Trigger, before: float, after: float) -> None:
        view = self._view(trigger.channel)
        reach = view.scale * HEIGHT / 2
        check_range(self, "a trigger level", trigger.level, view.centre - reach, view.centre + reach, "V")
        check_range(self, "a time before the edge", before, 0, 500, "s")
        check_range(self, "a time after the edge", after, 0, 500, "s")
        check_range(self, "a window", before + after, 1e-7, 500, "s")

    def _set_trigger(self, trigger: Trigger, view: View) -> None:
        source = Setting(":TRIG:EDGE:SOUR", f"CHAN{trigger.channel}")
        if not self._scpi.holds(source):
            # Another source may bring a level of its own.
            self._scpi.forget(LEVEL)
        slope = Setting(":TRIG:EDGE:SLOP", "POS" if trigger.rising else "NEG")
        self._scpi.keep(source, slope, Setting(LEVEL, trigger.level, view.scale / 20))

    def _view(self, channel: int) -> View:
        check_channel(self, channel)
        if channel not in self._views:
            raise self._link.error(f"show channel {channel} first", InstrumentError)
        return self._views[channel]

    def _armed(self) -> ShotT:
        if self._shot is None:
            raise self._link.error("has no shot that can be trusted; arm it again")
        return self._shot


def check_waveform(waveform: Waveform, view: View, window: Window) -> None:
    """Raises ValueError, with the reason, unless the waveform fits the screen and covers what was asked for."""
    length = window.lead + window.tail
    # A division has 25 to 32 codes, and the codes reach little beyond the screen.
    if not (
        view.scale / 300 <= waveform.resolution <= view.scale / 2
        and abs(waveform.volts - view.centre).max() <= 100 * view.scale
        and length * 1e-9 <= waveform.interval <= length
    ):
        raise ValueError("its preamble does not fit the scope's settings")
    # Thinning a record can cost a few samples at each end.
    slack = 3 * waveform.interval
    end = waveform.start + waveform.interval * (len(waveform.volts) - 1)
    if waveform.start > slack - window.before or end < window.after - slack:
        raise ValueError(f"it covers only {waveform.start:g} to {end:g} s; was the scope stopped?")
