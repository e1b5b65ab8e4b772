"""What SCPI source-measure units share. A model supplies its ranges and the commands of its own dialect.

An instrument can be reset while its connection stays open, and a new level still reads back well afterwards. So the
driver asks whether the output is still on after each change of level. It also gives one setting, the marker, a value
that a reset undoes. The marker is written before any other setting, so while it holds, they all do.
"""

import math
from abc import abstractmethod
from typing import ClassVar

from instruments.checks import check_channel, check_choice, check_range
from instruments.connector import Connector
from instruments.drivers.scpi_source import ScpiSource
from instruments.drivers.smu.ranges import OVERRANGE, UNIT, Ranges, Source
from instruments.errors import InstrumentError, RangeError, SettingError
from instruments.roles import Reading, Smu
from instruments.scpi import Scpi, Setting
from instruments.visa_link import MAX_REPLY, VisaLink

_RELAY_SECONDS = 0.015
_MAINS_CYCLE_SECONDS = 0.02
_LEAST_HIGH_CAPACITANCE_AMPS = 1e-6


class ScpiSmu(ScpiSource, Smu):
    channels = range(1, 2)
    _model: ClassVar[str]
    """A regular expression for the start of the identity."""
    _ranges: ClassVar[Ranges]
    _most_cycles: ClassVar[float] = 10
    _marker: ClassVar[Setting]
    _high_capacitance_settling: ClassVar[dict[float, float]] = {}
    """In high-capacitance mode: the seconds that a reading needs after a change, on current ranges up to each key."""
    _detects_mains: ClassVar[bool] = False

    def __init__(
        self,
        resource: str,
        connector: Connector | None = None,
        *,
        name: str | None = None,
        timeout: float = 2.0,
        pause: float = 0.0,
        mains_hz: int | None = None,
        high_capacitance: list[int] | None = None,
    ) -> None:
        """`mains_hz` is 50 or 60. `high_capacitance` lists the channels that use that mode as voltage sources."""
        super().__init__(resource, connector, name=name, timeout=timeout)
        if mains_hz is not None:
            check_choice(self, "mains_hz", mains_hz, (50, 60))
        self._mains_hz = mains_hz
        self._high_capacitance = frozenset(high_capacitance or ())
        for channel in self._high_capacitance:
            check_choice(self, "high_capacitance", channel, self.channels)
            check_channel(self, channel)
        self._readable_at: dict[int, float] = {}
        self._between_runs = True
        self._sources: dict[int, Source] = {}
        self._link = VisaLink(self, self._model, pause=pause, longest_reply=MAX_REPLY)
        self._scpi = Scpi(self._link)

    @abstractmethod
    def _open_when_off(self, channel: int) -> list[Setting]:
        """What makes an output that is off an open circuit."""

    def _set_high_capacitance(self, channel: int, on: bool) -> None:
        """For a model that has this mode."""

    @abstractmethod
    def _prepare(self, channel: int, source: Source, first: bool) -> None:
        """With the output off, set all but the ranges and the limit. If `first`, the channel may be in any state."""

    @abstractmethod
    def _read(self, channel: int, source: Source) -> tuple[float, float, bool]:
        """Volts, amperes and whether it is at its limit. Runs inside an exchange of the link, with the output on."""

    def warnings(self) -> list[str]:
        hertz = self._scpi.finite_number(":SYST:LFR?")
        if self._mains_hz is None and not self._detects_mains:
            return [
                f"It is set to reject hum from {hertz:g} Hz mains. Add the option `mains_hz`, 50 or 60, to make sure "
                "that this is the frequency of your mains."
            ]
        if self._detects_mains and self._mains_hz not in (None, hertz):
            return [f"It has detected {hertz:g} Hz mains, but the option `mains_hz` is {self._mains_hz}. Check both."]
        return []

    def accuracy(self, channel: int, volts: float) -> float:
        share, fixed = self._ranges.sourced_volts[self._source(channel).range_of("VOLT")]
        return share * abs(volts) + fixed

    def source_voltage(self, channel: int, max_volts: float, current_limit: float) -> None:
        self._configure(channel, "VOLT", max_volts, current_limit)

    def source_current(self, channel: int, max_amps: float, voltage_limit: float) -> None:
        self._configure(channel, "CURR", max_amps, voltage_limit)

    def set_current_limit(self, channel: int, amps: float) -> None:
        before = self._source(channel)
        if before.function != "VOLT":
            raise self._link.error(f"channel {channel} is not a voltage source", InstrumentError)
        source = self._plan(channel, "VOLT", before.source_range, amps)
        # Should this fail half way, the ranges are unknown and so is the error of any reading.
        del self._sources[channel]
        self._set_limit(channel, source, before)
        self._sources[channel] = source
        self._note_change(channel)
        self._notice_restart()

    def set_level(self, channel: int, level: float) -> None:
        self._scpi.set(self._level(channel, level))
        self._note_change(channel)
        self._confirm_still_on(channel)

    def pulse(self, channel: int, level: float, base: float) -> None:
        self._scpi.set(self._level(channel, base), by_way_of=self._level(channel, level))
        self._note_change(channel)
        self._confirm_still_on(channel)

    def set_output(self, channel: int, on: bool) -> None:
        check_channel(self, channel)
        if on:
            self._source(channel)
            self._check_marker()
        output = Setting(self._root("OUTP", channel), int(on))
        moves = not self._scpi.holds(output)
        self._scpi.set(output)
        closed_at = self.clock.now() + _RELAY_SECONDS
        if on:
            self._check_marker()
        else:
            self._scpi.keep(*self._open_when_off(channel))
        if moves:
            self.clock.sleep(closed_at - self.clock.now() if on else _RELAY_SECONDS)
            self._note_change(channel)

    def measure(self, channel: int, nplc: float = 1.0) -> Reading:
        source = self._source(channel)
        check_range(self, "an integration time", nplc, 0.01, self._most_cycles, "cycles")
        self._scpi.keep(Setting(self._integration(channel, source), nplc, nplc * 0.01))
        self.clock.sleep(self._readable_at.get(channel, 0.0) - self.clock.now())

        def exchange() -> tuple[float, float, bool] | None:
            # Asked every time, since an output can switch itself off. Measuring then might switch it back on, or hang.
            return self._read(channel, source) if self._scpi.ask_flag(self._root("OUTP", channel) + "?") else None

        result = self._link.repeat(exchange, extra_time=2 * nplc * _MAINS_CYCLE_SECONDS if nplc > 5 else 0.0)
        if result is None:
            self._check_marker()
            raise self._link.error(f"channel {channel} cannot measure with its output off", InstrumentError)
        self._notice_restart()
        volts, amps, limited = result
        if math.isnan(volts) or math.isnan(amps):
            raise self._link.error(f"channel {channel} returned no value", InstrumentError)
        for quantity, value in (("VOLT", volts), ("CURR", amps)):
            if 2 * max(self._ranges.measured[quantity]) < abs(value) < math.inf:
                problem = f"channel {channel} returned {value:g} {UNIT[quantity]}, which is beyond all its ranges"
                raise self._link.error(problem, InstrumentError)
        error = self._ranges.reading_error
        return Reading(volts, amps, error(source, "VOLT", volts, nplc), error(source, "CURR", amps, nplc), limited)

    def confirm_on(self) -> None:
        for channel in self.channels:
            self._confirm_still_on(channel)

    def request_off(self) -> None:
        outputs = [self._root("OUTP", channel) for channel in self.channels]
        self._scpi.forget(*outputs)
        self._link.send_urgently(*(f"{output} 0" for output in outputs))

    def confirm_off(self, patience: float) -> None:
        def is_open(channel: int) -> bool:
            output = self._root("OUTP", channel)
            if self._scpi.ask_flag(f"{output}?"):
                self._link.write(f"{output} 0")
                return False
            # A channel that this driver never set up may be a source of 0 V while it is off.
            wrong = [mode for mode in self._open_when_off(channel) if self._link.ask(f"{mode.header}?") != mode.value]
            for mode in wrong:
                self._link.write(mode.command)
            return not wrong

        self._between_runs = True
        self._scpi.forget(*(self._root("OUTP", channel) for channel in self.channels))
        # A list, so that the second channel gets its command even while the first is still on.
        self._link.until(lambda: all(list(map(is_open, self.channels))), patience, "an output is still connected")
        self.clock.sleep(_RELAY_SECONDS)

    def _root(self, root: str, channel: int) -> str:
        return f":{root}"

    def _integration(self, channel: int, source: Source) -> str:
        return f"{self._root('SENS', channel)}:CURR:NPLC"

    def _range(self, header: str, size: float) -> Setting:
        return Setting(header, size)

    def _limit_settings(self, channel: int, source: Source, before: Source | None) -> list[Setting]:
        root = f"{self._root('SENS', channel)}:{source.other}"
        limit = Setting(f"{root}:PROT", source.limit, source.limit * 1e-3)
        size = self._range(f"{root}:RANG", source.limit_range)
        # The measurement range may never be above the one that holds the limit.
        return [size, limit] if before and source.limit < before.limit else [limit, size]

    def _source(self, channel: int) -> Source:
        check_channel(self, channel)
        if channel not in self._sources:
            raise self._link.error(f"make channel {channel} a voltage or current source first", InstrumentError)
        return self._sources[channel]

    def _level(self, channel: int, level: float) -> Setting:
        source = self._source(channel)
        top = source.source_range * OVERRANGE
        check_range(self, f"channel {channel}'s level", level, -top, top, UNIT[source.function])
        header = f"{self._root('SOUR', channel)}:{source.function}"
        return Setting(header, level, source.source_range * self._ranges.step)

    def _plan(self, channel: int, function: str, most: float, limit: float) -> Source:
        if function == "VOLT" and channel in self._high_capacitance and limit < _LEAST_HIGH_CAPACITANCE_AMPS:
            raise RangeError(f"{self.name}: in high-capacitance mode the current limit must be at least 1 µA")
        return self._ranges.plan(self, function, most, limit)

    def _note_change(self, channel: int) -> None:
        source, wait = self._sources.get(channel), 0.0
        if source and source.function == "VOLT" and channel in self._high_capacitance:
            wait = next(wait for top, wait in self._high_capacitance_settling.items() if source.limit_range <= top)
        self._readable_at[channel] = self.clock.now() + wait

    def _configure(self, channel: int, function: str, most: float, limit: float) -> None:
        check_channel(self, channel)
        source = self._plan(channel, function, most, limit)
        self._begin_set_up()
        before = self._sources.pop(channel, None)
        self.set_output(channel, False)
        if self._mains_hz and not self._detects_mains:
            self._scpi.keep(Setting(":SYST:LFR", self._mains_hz))
        high_capacitance = function == "VOLT" and channel in self._high_capacitance
        if not (high_capacitance and before):
            self._set_high_capacitance(channel, False)
        first, roots = before is None, [self._root(root, channel) for root in ("SOUR", "SENS")]
        if before is None or before.function != function:
            before = None
            # A change of function may move the levels and ranges of both quantities.
            leaves = ("", ":RANG", ":RANG:AUTO", ":PROT", ":ILIM", ":VLIM")
            self._scpi.forget(*(f"{root}:{quantity}{leaf}" for root in roots for quantity in UNIT for leaf in leaves))
        self._prepare(channel, source, first)
        source_range = self._range(f"{roots[0]}:{function}:RANG", source.source_range)
        # Whichever narrows goes first, so that the pair never asks for more power than there is.
        if before and source.source_range > before.source_range:
            self._set_limit(channel, source, before)
            self._scpi.keep(source_range)
        else:
            self._scpi.keep(source_range)
            self._set_limit(channel, source, before)
        # This mode needs a voltage source with a fixed current range, so it comes last.
        self._set_high_capacitance(channel, high_capacitance)
        self._sources[channel] = source

    def _set_limit(self, channel: int, source: Source, before: Source | None) -> None:
        pair = self._limit_settings(channel, source, before)
        if changes := [setting for setting in pair if not self._scpi.holds(setting)]:
            self._scpi.set(*changes)

    def _begin_set_up(self) -> None:
        """A reset between two runs has affected no result, so the instrument is then simply set up again."""
        known = self._scpi.holds(self._marker)
        if known and self._between_runs:
            known = self._scpi.still_holds(self._marker) and self._epoch == self._link.epoch
        if not known:
            self._forget_set_up()
            self._epoch = self._link.epoch
            self._scpi.set(self._marker)
        self._between_runs = False
        self._notice_restart()

    def _check_marker(self) -> None:
        if not self._scpi.still_holds(self._marker):
            raise self._reset_error()
        self._notice_restart()

    def _confirm_still_on(self, channel: int) -> None:
        output = Setting(self._root("OUTP", channel), 1)
        if self._scpi.holds(output) and not self._link.repeat(lambda: self._scpi.ask_flag(f"{output.header}?")):
            raise self._reset_error(f"channel {channel} has switched off")
        self._notice_restart()

    def _notice_restart(self) -> None:
        """After a power cut the link recovers, but the instrument may start with a saved set-up that has the marker."""
        if self._epoch == self._link.epoch:
            return
        try:
            self._scpi.audit()
        except SettingError:
            self._forget_set_up()
            raise
        self._epoch = self._link.epoch

    def _forget_set_up(self) -> None:
        self._sources.clear()
        self._scpi.forget_all()
