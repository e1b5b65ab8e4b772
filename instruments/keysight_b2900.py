"""Keysight B2901A and B2902A source-measure units.

The commands come from the B2900 SCPI reference and public drivers; this driver has not met a real unit. Measurement
accuracy up to 20 V and 10 µA is the data sheet's. That of the higher ranges, that of the source (taken to equal the
measurement's) and the settling and relay times are assumptions.

The low terminals float, since the fixture ties them to the stack's negative and a second path to earth would be a loop.
"""

import math
from dataclasses import dataclass, replace

from instruments.checks import check_channel, check_range, lowest_range
from instruments.connector import Connector
from instruments.errors import InstrumentError, SettingError
from instruments.roles import Reading, Smu
from instruments.scpi import Scpi, Setting
from instruments.visa_link import VisaLink

# For each range: the error as a share of the value, and its fixed part.
_ACCURACY = {
    "VOLT": {0.2: (1.5e-4, 225e-6), 2.0: (2e-4, 350e-6), 20.0: (1.5e-4, 5e-3), 200.0: (1.5e-4, 50e-3)},
    "CURR": {
        1e-7: (6e-4, 100e-12),
        1e-6: (2.5e-4, 500e-12),
        1e-5: (2.5e-4, 1.5e-9),
        1e-4: (3e-4, 25e-9),
        1e-3: (3e-4, 250e-9),
        1e-2: (3e-4, 2.5e-6),
        1e-1: (3e-4, 25e-6),
        1.0: (3e-4, 1.5e-3),
    },
}
_UNIT = {"VOLT": "V", "CURR": "A"}
_OTHER = {"VOLT": "CURR", "CURR": "VOLT"}
_OVERRANGE = 1.05
_RELAY_SECONDS = 0.015
_MAINS_CYCLE_SECONDS = 0.02


@dataclass(frozen=True)
class _Source:
    function: str
    source_range: float
    limit: float
    limit_range: float

    def range_of(self, quantity: str) -> float:
        # The sourced quantity is measured on the source's range.
        return self.source_range if quantity == self.function else self.limit_range

    def error(self, quantity: str, value: float, nplc: float = 1.0) -> float:
        top = self.range_of(quantity)
        share, fixed = _ACCURACY[quantity][top]
        # The data sheet adds 0.01 % of the range at 0.1 cycles. Below that, it is assumed to grow in proportion.
        noise = 0.0 if nplc >= 1 else top * 1e-4 * max(1.0, 0.1 / nplc)
        return share * abs(value) + fixed + noise


class KeysightB2900(Smu):
    channels = range(1, 3)
    settle_seconds = 0.0002

    def __init__(
        self, resource: str, connector: Connector | None = None, *, name: str | None = None, timeout: float = 2.0
    ) -> None:
        super().__init__(resource, connector, name=name, timeout=timeout)
        self._link = VisaLink(self, r"(Keysight|Agilent) Technologies, ?B290[12][AB],")
        self._scpi = Scpi(self._link)
        self._sources: dict[int, _Source] = {}
        self._epoch = 0

    def open(self) -> None:
        self._sources.clear()
        self._scpi.forget_all()
        self.identity = self._link.open()
        self._epoch = self._link.epoch
        self.channels = range(1, 2 if "B2901" in self.identity.split(",")[1].upper() else 3)

    def close(self) -> None:
        self._link.close()

    def accuracy(self, channel: int, volts: float) -> float:
        return self._source(channel).error("VOLT", volts)

    def source_voltage(self, channel: int, max_volts: float, current_limit: float) -> None:
        self._configure(channel, "VOLT", max_volts, current_limit)

    def source_current(self, channel: int, max_amps: float, voltage_limit: float) -> None:
        self._configure(channel, "CURR", max_amps, voltage_limit)

    def set_current_limit(self, channel: int, amps: float) -> None:
        before = self._source(channel)
        if before.function != "VOLT":
            raise self._link.error(f"channel {channel} is not a voltage source", InstrumentError)
        source = replace(before, limit=amps, limit_range=self._plan("VOLT", before.source_range, amps).limit_range)
        # Should this fail half way, the ranges are unknown and so is the error of any reading.
        del self._sources[channel]
        self._set_limit(channel, source, before)
        self._sources[channel] = source
        self._notice_restart()

    def set_level(self, channel: int, level: float) -> None:
        self._scpi.set(self._level(channel, level))
        self._notice_restart()

    def pulse(self, channel: int, level: float, base: float) -> None:
        self._scpi.set(self._level(channel, base), by_way_of=self._level(channel, level))
        self._notice_restart()

    def set_output(self, channel: int, on: bool) -> None:
        check_channel(self, channel)
        if on:
            self._source(channel)
            self._notice_restart()
        output = Setting(f":OUTP{channel}", int(on))
        moves = not self._scpi.holds(output)
        self._scpi.set(output)
        if on:
            self._notice_restart()
        else:
            self._scpi.keep(_open_when_off(channel))
        if moves:
            self.clock.sleep(_RELAY_SECONDS)

    def measure(self, channel: int, nplc: float = 1.0) -> Reading:
        source = self._source(channel)
        check_range(self, "an integration time", nplc, 0.01, 100, "cycles")
        self._scpi.keep(Setting(f":SENS{channel}:CURR:NPLC", nplc, nplc * 0.01))

        def exchange() -> tuple[float, float, bool] | None:
            # Asked every time: a protection circuit can switch the output off, and measuring might switch it back on.
            if not self._scpi.ask_flag(f":OUTP{channel}?"):
                return None
            volts, amps = self._scpi.ask_numbers(f":MEAS? (@{channel})", 2)
            used = abs(amps if source.function == "VOLT" else volts) / source.limit
            tripped = f":SENS{channel}:{_OTHER[source.function]}:PROT:TRIP?"
            # Only a reading near the limit leaves a doubt that is worth a query.
            return volts, amps, used >= 1 or (used > 0.5 and self._scpi.ask_flag(tripped))

        result = self._link.repeat(exchange, extra_time=2 * nplc * _MAINS_CYCLE_SECONDS if nplc > 5 else 0.0)
        if result is None:
            raise self._link.error(f"channel {channel} cannot measure with its output off", InstrumentError)
        self._notice_restart()
        volts, amps, limited = result
        if math.isnan(volts) or math.isnan(amps):
            raise self._link.error(f"channel {channel} returned no value", InstrumentError)
        return Reading(volts, amps, source.error("VOLT", volts, nplc), source.error("CURR", amps, nplc), limited)

    def request_off(self) -> None:
        self._scpi.forget(*(f":OUTP{channel}" for channel in self.channels))
        self._link.send_urgently(*(f":OUTP{channel} 0" for channel in self.channels))

    def confirm_off(self, patience: float) -> None:
        def is_open(channel: int) -> bool:
            if self._scpi.ask_flag(f":OUTP{channel}?"):
                self._link.write(f":OUTP{channel} 0")
                return False
            # A channel that this driver never set up may be a source of 0 V while it is off.
            mode = _open_when_off(channel)
            if self._link.ask(mode.header + "?") != mode.value:
                self._link.write(mode.command)
                return False
            return True

        self._scpi.forget(*(f":OUTP{channel}" for channel in self.channels))
        # A list, so that one stubborn channel does not keep the other from being told.
        self._link.until(lambda: all(list(map(is_open, self.channels))), patience, "an output is still connected")
        self.clock.sleep(_RELAY_SECONDS)

    def _source(self, channel: int) -> _Source:
        check_channel(self, channel)
        if channel not in self._sources:
            raise self._link.error(f"make channel {channel} a voltage or current source first", InstrumentError)
        return self._sources[channel]

    def _level(self, channel: int, level: float) -> Setting:
        source = self._source(channel)
        top = source.source_range * _OVERRANGE
        check_range(self, f"channel {channel}'s level", level, -top, top, _UNIT[source.function])
        return Setting(f":SOUR{channel}:{source.function}", level, source.source_range * 1e-5)

    def _plan(self, function: str, most: float, limit: float) -> _Source:
        other = _OTHER[function]
        ranges, limit_ranges = list(_ACCURACY[function]), list(_ACCURACY[other])
        check_range(self, "a source range", most, 0, ranges[-1] * _OVERRANGE, _UNIT[function])
        source_range = lowest_range(ranges, most)
        # The 200 V range and the 1 A range exclude each other.
        highest = limit_ranges[-2 if source_range == ranges[-1] else -1]
        check_range(self, "a limit", limit, limit_ranges[0] / 100, highest * _OVERRANGE, _UNIT[other])
        return _Source(function, source_range, limit, lowest_range(limit_ranges, limit))

    def _configure(self, channel: int, function: str, most: float, limit: float) -> None:
        check_channel(self, channel)
        source = self._plan(function, most, limit)
        if self._epoch != self._link.epoch:
            self._sources.pop(channel, None)
            self._notice_restart()
        before = self._sources.pop(channel, None)
        self.set_output(channel, False)
        output, sour, sens = f":OUTP{channel}", f":SOUR{channel}", f":SENS{channel}"
        if before is None:
            self._scpi.command(f'{sens}:FUNC "VOLT","CURR"')
        if before is None or before.function != function:
            before = None
            # A change of function may move the levels and ranges of both quantities.
            leaves = ("", ":RANG", ":RANG:AUTO", ":PROT")
            self._scpi.forget(*(f"{root}:{q}{leaf}" for root in (sour, sens) for q in _UNIT for leaf in leaves))
        self._scpi.keep(
            Setting(f"{output}:ON:AUTO", 0),
            Setting(f"{output}:PROT", 0),
            Setting(f"{output}:HCAP", 0),
            Setting(f"{output}:LOW", "FLO"),
            Setting(f"{sens}:REM", 0),
            Setting(":FORM", "ASC"),
            Setting(":FORM:ELEM:SENS", "VOLT,CURR"),
            Setting(f"{sour}:FUNC:SHAP", "DC"),
            Setting(f"{sour}:FUNC:MODE", function),
            Setting(f"{sour}:{function}", 0),
            Setting(f"{sour}:{function}:RANG:AUTO", 0),
            Setting(f"{sens}:{_OTHER[function]}:RANG:AUTO", 0),
        )
        source_range = Setting(f"{sour}:{function}:RANG", source.source_range)
        # Whichever narrows goes first, so that the pair never asks for more power than there is.
        if before and source.source_range > before.source_range:
            self._set_limit(channel, source, before)
            self._scpi.keep(source_range)
        else:
            self._scpi.keep(source_range)
            self._set_limit(channel, source, before)
        self._sources[channel] = source

    def _set_limit(self, channel: int, source: _Source, before: _Source | None) -> None:
        root = f":SENS{channel}:{_OTHER[source.function]}"
        pair = [Setting(f"{root}:PROT", source.limit, source.limit * 1e-3), Setting(f"{root}:RANG", source.limit_range)]
        # The measurement range may never be above the one that holds the limit.
        if before and source.limit < before.limit:
            pair.reverse()
        if changes := [setting for setting in pair if not self._scpi.holds(setting)]:
            self._scpi.set(*changes)

    def _notice_restart(self) -> None:
        """After a power cut the link recovers, but to an instrument with other functions, ranges and limits."""
        if self._epoch == self._link.epoch:
            return
        try:
            self._scpi.audit()
        except SettingError:
            self._sources.clear()
            self._scpi.forget_all()
            raise
        self._epoch = self._link.epoch


def _open_when_off(channel: int) -> Setting:
    return Setting(f":OUTP{channel}:OFF:MODE", "HIZ")
