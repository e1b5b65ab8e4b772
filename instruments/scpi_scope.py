"""What SCPI oscilloscopes share. How a shot is armed, followed and read is each model's own."""

from typing import ClassVar, Generic, Protocol, TypeVar

from instruments.checks import check_channel, check_range
from instruments.connector import Connector
from instruments.errors import InstrumentError
from instruments.roles import Scope, Trigger, Waveform
from instruments.scpi import Scpi, Setting
from instruments.visa_link import VisaLink

LEVEL = ":TRIG:EDGE:LEV"


class _View(Protocol):
    """A channel's part of the screen, in volts at the probe's tip."""

    @property
    def scale(self) -> float: ...

    @property
    def centre(self) -> float: ...


ViewT = TypeVar("ViewT", bound=_View)
ShotT = TypeVar("ShotT")


class ScpiScope(Scope, Generic[ViewT, ShotT]):
    channels = range(1, 5)
    _model: ClassVar[str]
    """A regular expression for the start of the identity."""
    _height: ClassVar[int]
    """Of the screen, in divisions."""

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
        self._link = VisaLink(self, self._model, pause=pause)
        self._scpi = Scpi(self._link)
        self._views: dict[int, ViewT] = {}
        self._shot: ShotT | None = None

    def close(self) -> None:
        self._link.close()

    def _check_shot(self, trigger: Trigger, before: float, after: float) -> None:
        view = self._view(trigger.channel)
        reach = view.scale * self._height / 2
        check_range(self, "a trigger level", trigger.level, view.centre - reach, view.centre + reach, "V")
        check_range(self, "a time before the edge", before, 0, 500, "s")
        check_range(self, "a time after the edge", after, 0, 500, "s")
        check_range(self, "a window", before + after, 1e-7, 500, "s")

    def _set_trigger(self, trigger: Trigger, view: ViewT) -> None:
        source = Setting(":TRIG:EDGE:SOUR", f"CHAN{trigger.channel}")
        if not self._scpi.holds(source):
            # Another source may bring a level of its own.
            self._scpi.forget(LEVEL)
        slope = Setting(":TRIG:EDGE:SLOP", "POS" if trigger.rising else "NEG")
        self._scpi.keep(source, slope, Setting(LEVEL, trigger.level, view.scale / 20))

    def _view(self, channel: int) -> ViewT:
        check_channel(self, channel)
        if channel not in self._views:
            raise self._link.error(f"show channel {channel} first", InstrumentError)
        return self._views[channel]

    def _armed(self) -> ShotT:
        if self._shot is None:
            raise self._link.error("has no shot that can be trusted; arm it again")
        return self._shot


def shortfall(channel: int, waveform: Waveform, before: float, after: float) -> str | None:
    """The complaint, if a waveform does not cover this much on each side of the trigger."""
    # Thinning a record can cost a few samples at each end.
    slack = 3 * waveform.interval
    end = waveform.start + waveform.interval * (len(waveform.volts) - 1)
    if waveform.start > slack - before or end < after - slack:
        return f"channel {channel}'s waveform covers only {waveform.start:g} to {end:g} s"
    return None
