"""NGI N83624 cell simulator, 24 channels.

The commands come from the vendor's SCPI programming guide (V20240130) and public logs of real units; this driver has
not met one. No data sheet was found, so the accuracy, the resolution and the settling time are assumptions,
as is a reading of some microamperes in the high range.

The instrument has no error queue, so every setting is read back. `*RST` is never sent: it is a factory reset, which
also changes the IP address. Only the high current range is used, since outputs have dropped out in the low one.

The guide shows a channel list only on settings and on measurements, never on the query of a setting. That saves much
time, so it is tried; a unit that does not answer it is asked channel by channel until it is opened again.

Other work may have left a fault relay set, a switch-on delay or protection limits. They are read once for each
connection. The first two are cleared. A protection limit is kept, and a level at which it could act is refused.
Assumed: that a protection limit of 0, its factory value, means none.
"""

import math
from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

from instruments.checks import check_range, checked_option
from instruments.connector import Connector
from instruments.drivers.scpi_source import ScpiSource
from instruments.errors import InstrumentError, LinkError, SettingError
from instruments.roles import CellSource
from instruments.scpi import Scpi, parse_numbers
from instruments.visa_link import MAX_REPLY, VisaLink

_NOMINAL_ACCURACY = 0.001
_SOURCE_MODE = 0
_HIGH_RANGE = 0
_FAST_SAMPLING = 0
_FAST_SAMPLE_SECONDS = 0.01
_SLOWEST_SAMPLE_SECONDS = 0.48
_LARGEST_READING = {"VOLT": 200.0, "CURR": 40_000.0}
"""Volts and milliamperes: twice the most that the options allow."""
_SHORTEST_RESET_SECONDS = 1.0
"""The guide says that a reset takes about 10 s."""


class _Protection(NamedTuple):
    """A channel switches itself off beyond these limits. 0 means no limit."""

    volts: float
    milliamps: float
    milliwatts: float


class _Link(VisaLink):
    def ask_if_known(self, query: str) -> str | None:
        """None if the unit ignores this query. The identity is asked right after it, so that takes no timeout."""
        self.write(query)
        if (reply := self.ask("*IDN?")) == self.identity:
            return None
        if (last := self._read_line()) != self.identity:
            raise self.garbled(last)
        return reply


class NgiN83624(ScpiSource, CellSource):
    channels = range(1, 25)
    resolution = 0.0001
    settle_seconds = 0.01
    _link: _Link

    def __init__(
        self,
        resource: str,
        connector: Connector | None = None,
        *,
        name: str | None = None,
        timeout: float = 2.0,
        max_volts: float = 6.0,
        max_amps: float = 5.0,
        switch_timeout: float = 3.0,
        baud: int = 115200,
        pause: float = 0.0,
        accuracy: float | None = None,
        settle_seconds: float | None = None,
    ) -> None:
        """The identity does not tell the variants apart. `max_volts` and `max_amps` default to the N83624-06-05's.

        `accuracy` (in volts) and `settle_seconds` replace the nominal figures.
        """
        super().__init__(resource, connector, name=name, timeout=timeout)
        self._accuracy = None if accuracy is None else checked_option(self, "accuracy", accuracy)
        if settle_seconds is not None:
            self.settle_seconds = checked_option(self, "settle_seconds", settle_seconds)
        self._max_volts = checked_option(self, "max_volts", max_volts)
        self._max_amps = checked_option(self, "max_amps", max_amps)
        self._switch_timeout = checked_option(self, "switch_timeout", switch_timeout)
        self._link = _Link(self, r"NGI, ?N83624", baud=baud, pause=pause, longest_reply=MAX_REPLY)
        self._scpi = Scpi(self._link, error_queue=False)
        self._configured: dict[int, float] = {}
        """The current limit in milliamperes, of each channel that is set up."""
        self._protections: dict[int, _Protection] = {}
        """Of each channel whose leftover settings have been read."""
        self._on: set[int] = set()
        self._take_lists = {("MEAS", "VOLT"), ("MEAS", "CURR")}
        """The queries that are known to take a channel list."""
        self._try_lists = True
        self._last_heard = -math.inf

    def open(self) -> None:
        self._protections.clear()
        self._on.clear()
        self._try_lists = True
        super().open()

    def warnings(self) -> list[str]:
        notes = [
            f"Channel {channel} has protection limits: {limits.volts:g} V, {limits.milliamps:g} mA and "
            f"{limits.milliwatts:g} mW, where 0 means none. A run that could reach one stops with an error."
            for channel, limits in self._protections.items()
            if any(limits)
        ]
        if self._accuracy is None:
            notes.append(
                f"Its accuracy is assumed to be {_NOMINAL_ACCURACY * 1000:g} mV, and the guard bands rest on that. "
                "Give the figure from its data sheet or certificate as the option `accuracy`, in volts."
            )
        return notes

    def accuracy(self, volts: float) -> float:
        return self._accuracy or _NOMINAL_ACCURACY

    def configure(self, channels: Sequence[int], current_limit: float) -> None:
        chosen = self._checked(channels)
        check_range(self, "a current limit", current_limit, 0.001, self._max_amps, "A")
        if not chosen:
            return
        for channel in chosen:
            self._configured.pop(channel, None)
        self.set_output(chosen, False)
        # A reset undoes this setting. It goes first, so that while it holds, all the others do.
        self._set("MEAS", "CAPR", chosen, _FAST_SAMPLING)
        self._set("OUTP", "MODE", chosen, _SOURCE_MODE)
        self._set("SOUR", "VOLT", chosen, 0, self.resolution / 2)
        # A change of range can change the limit, so the limit comes after it.
        self._set("SOUR", "RANG", chosen, _HIGH_RANGE)
        milliamps = round(current_limit * 1000, 1)
        self._set("SOUR", "OUTCURR", chosen, milliamps, 0.05)
        if unread := [channel for channel in chosen if channel not in self._protections]:
            self._clear_leftovers(unread)
        for channel in chosen:
            self._check_protection(channel, 0.0, milliamps)
            self._configured[channel] = milliamps

    def set_voltage(self, channels: Sequence[int], volts: float) -> None:
        chosen = self._checked(channels)
        check_range(self, "a voltage", volts, 0, self._max_volts, "V")
        for channel in self._configured.keys() & chosen:
            self._check_protection(channel, volts, self._configured[channel])
        if chosen:
            # abs() keeps "-0" off the wire.
            self._set("SOUR", "VOLT", chosen, abs(round(volts, 4)), self.resolution / 2)
            self._notice_restart()

    def set_output(self, channels: Sequence[int], on: bool, meanwhile: Callable[[], None] = lambda: None) -> None:
        chosen = self._checked(channels)
        if not chosen:
            return
        if on and (unknown := sorted(chosen - self._configured.keys())):
            raise self._link.error(f"configure channels {unknown} before switching them on", InstrumentError)
        self._on.difference_update(chosen)
        if on:
            self._check_set_up(chosen[0])

        def send() -> list[int]:
            self._link.write(_command("OUTP", "ONOFF", chosen, f" {on:d}"))
            return self._not_switched(chosen, on)

        late = self._link.repeat(send)
        meanwhile()
        # The state lags the command. A second command could switch on a channel that has tripped, so none is sent.
        deadline = self.clock.now() + self._switch_timeout
        while late:
            if self.clock.now() >= deadline:
                raise self._link.error(f"channels {late} did not switch {'on' if on else 'off'}", SettingError)
            self.clock.sleep(0.01)
            late = self._link.repeat(lambda: self._not_switched(chosen, on))
        if on:
            self._on.update(chosen)
            self._check_set_up(chosen[0])
        self.clock.sleep(self.settle_seconds)

    def measure_voltage(self, channels: Sequence[int]) -> list[float]:
        return self._measure("VOLT", channels)

    def measure_current(self, channels: Sequence[int]) -> list[float]:
        return [milliamps / 1000 for milliamps in self._measure("CURR", channels)]

    def _measure(self, quantity: str, channels: Sequence[int]) -> list[float]:
        chosen = self._checked(channels)
        if not chosen:
            return []
        # The query returns the last finished sample, and the one now under way began too early.
        fast = all(channel in self._configured for channel in chosen)
        self.clock.sleep(2 * (_FAST_SAMPLE_SECONDS if fast else _SLOWEST_SAMPLE_SECONDS))

        def exchange() -> dict[int, float]:
            found = self._ask("MEAS", quantity, chosen)
            if max(map(abs, found.values())) > _LARGEST_READING[quantity]:
                raise self._link.garbled(str(list(found.values())))
            return found

        readings = self._link.repeat(exchange)
        self._notice_restart()
        return [readings[channel] for channel in channels]

    def confirm_on(self) -> None:
        """A reset or a power cut switches every channel off, so one channel is enough to ask."""
        if self._on:
            self._check_on([min(self._on)])
            self._notice_restart()

    def request_off(self) -> None:
        self._on.clear()
        self._link.send_urgently(_command("OUTP", "ONOFF", self.channels, " 0"))

    def confirm_off(self, patience: float) -> None:
        def all_off() -> bool:
            if live := self._not_switched(self.channels, False):
                self._link.write(_command("OUTP", "ONOFF", live, " 0"))
            return not live

        self._on.clear()
        self._link.until(all_off, patience, "an output is still on")

    def _checked(self, channels: Sequence[int]) -> list[int]:
        # Sorted, because nothing says whether a reply follows the list's order or the channels'.
        return sorted(super()._checked(channels))

    def _forget_set_up(self) -> None:
        self._configured.clear()

    def _set(self, root: str, leaf: str, channels: Sequence[int], value: float, tolerance: float = 0.0) -> None:
        # No source shows an exponent being accepted.
        command = _command(root, leaf, channels, " " + f"{value:.4f}".rstrip("0").rstrip("."))

        def exchange() -> None:
            self._link.write(command)
            for channel, found in self._ask(root, leaf, channels).items():
                if abs(found - value) > tolerance:
                    raise self._link.error(f"channel {channel} holds {found:g} after {command!r}", SettingError)

        self._link.repeat(exchange)

    def _ask(self, root: str, leaf: str, channels: Sequence[int]) -> dict[int, float]:
        untried = len(channels) > 1 and (root, leaf) not in self._take_lists
        if untried and not self._try_lists:
            return {channel: self._ask(root, leaf, [channel])[channel] for channel in channels}
        try:
            values = self._scpi.ask_numbers(_command(root, leaf, channels, "?"), len(channels))
        except LinkError:
            if untried:
                self._try_lists = False
            raise
        if untried:
            self._take_lists.add((root, leaf))
        if not all(map(math.isfinite, values)):
            raise self._link.garbled(str(values))
        return dict(zip(channels, values, strict=True))

    def _ask_if_known(self, root: str, leaf: str, channels: Sequence[int]) -> dict[int, float]:
        """0 for a channel that does not answer, as when an option is not fitted."""

        def exchange() -> dict[int, float] | None:
            if (reply := self._link.ask_if_known(_command(root, leaf, channels, "?"))) is None:
                return None
            values = parse_numbers(self._link, reply, reply.count(",") + 1)
            if not all(map(math.isfinite, values)):
                raise self._link.garbled(reply)
            return dict(zip(channels, values, strict=True)) if len(values) == len(channels) else None

        if found := self._link.repeat(exchange):
            return found
        if len(channels) == 1:
            return {channels[0]: 0.0}
        return {channel: self._ask_if_known(root, leaf, [channel])[channel] for channel in channels}

    def _clear_leftovers(self, channels: Sequence[int]) -> None:
        """The channels must be off and in source mode, or a fault relay refuses to move."""
        for root, leaf in (("FAUL", "SIMU"), ("OUTP", "ONDW")):
            for channel, value in self._ask_if_known(root, leaf, channels).items():
                if value:
                    self._set(root, leaf, [channel], 0)
        volts, milliamps, milliwatts = (self._ask_if_known("PRO", leaf, channels) for leaf in ("VOLT", "CURR", "POWE"))
        self._protections |= {n: _Protection(volts[n], milliamps[n], milliwatts[n]) for n in channels}

    def _check_protection(self, channel: int, volts: float, milliamps: float) -> None:
        """A channel that switched itself off would be driven in reverse by the rest of the stack."""
        limits = self._protections[channel]
        for kind, limit, needed, unit in (
            ("overvoltage", limits.volts, volts, "V"),
            ("overcurrent", limits.milliamps, milliamps, "mA"),
            ("overpower", limits.milliwatts, volts * milliamps, "mW"),
        ):
            if 0 < limit <= needed:
                # The next run reads the limits again, since the user will have changed them.
                self._protections.clear()
                self._configured.clear()
                problem = (
                    f"channel {channel} has an {kind} limit of {limit:g} {unit}, but the test may need {needed:g} "
                    f"{unit}. Raise that limit on the instrument, or set it to 0."
                )
                raise self._link.error(problem, SettingError)

    def _check_set_up(self, channel: int) -> None:
        if self._link.repeat(lambda: self._ask("MEAS", "CAPR", [channel]))[channel] != _FAST_SAMPLING:
            raise self._reset_error()
        self._last_heard = self.clock.now()

    def _not_switched(self, channels: Sequence[int], on: bool) -> list[int]:
        return [channel for channel, state in self._ask("OUTP", "ONOFF", channels).items() if state != on]

    def _notice_restart(self) -> None:
        """After a reset or a power cut, set points read back well while every output is off.

        Either takes seconds, so the outputs are checked only after a new connection or a long gap between commands.
        """
        if self._epoch != self._link.epoch or self.clock.now() - self._last_heard > _SHORTEST_RESET_SECONDS:
            self._check_on(sorted(self._on))
            self._epoch = self._link.epoch
        self._last_heard = self.clock.now()

    def _check_on(self, channels: Sequence[int]) -> None:
        if channels and (dead := self._link.repeat(lambda: self._not_switched(channels, True))):
            raise self._reset_error(f"channels {dead} have switched off")
        self._last_heard = self.clock.now()


def _command(root: str, leaf: str, channels: Collection[int], tail: str) -> str:
    numbers = ",".join(map(str, channels))
    # A list follows the value with no comma, and is never written as a span.
    return f"{root}{numbers}:{leaf}{tail}" if len(channels) == 1 else f"{root}:{leaf}{tail}(@{numbers})"
