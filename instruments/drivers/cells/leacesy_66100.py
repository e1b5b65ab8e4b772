"""Leacesy 66100 cell simulator: up to 18 isolated channels, one card each. On a socket use port 5025.

The commands and the accuracies come from the vendor's user manual (V1.572); this driver has not met a real unit. Where
the manual's tables disagree, the narrower one counts: 0 to 5 V, in steps of 1 mV. Assumed: that a reply ends in LF or
CR LF, and that the current range affects only the reading and not the output.

A reading is set to take one mains cycle, without averaging. That is less than half the time of its query, so it is
fresh even if the card samples all the time. The manual has no command for the mains frequency.

There is no channel list, so a group moves one channel after another. Channel 0 means all of them, and is used only to
switch off. The error queue and `*ESR?` are never read, since the manual does not define their replies.

A set point reads back well after a reset, so the driver asks after each group whether an output is still on.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from instruments.checks import check_choice, check_range, checked_option
from instruments.connector import Connector
from instruments.drivers.scpi_source import ScpiSource
from instruments.errors import InstrumentError
from instruments.roles import CellSource
from instruments.scpi import Scpi, Setting, parse_number
from instruments.visa_link import MAX_REPLY, VisaLink

# The manual shows its identity with commas, with spaces, and under another make's name.
_MODEL = r"Leacesy[ ,]+66|FWD-IWT[ ,]+JV-?610M"
_OVER_RANGE = {"OV": math.inf, "-OV": -math.inf}
_LOW_RANGE = 0.005
_LARGEST_READING = 200.0
"""Volts or amperes. It is far beyond the ranges of every card."""


class _Card(NamedTuple):
    max_volts: float
    max_amps: float
    gain_error: float
    offset_error: float


_CARDS = {
    66101: _Card(5.0, 1.0, 1e-4, 0.6e-3),
    66102: _Card(5.0, 3.0, 1e-4, 0.6e-3),
    66103: _Card(5.0, 1.0, 1e-4, 0.6e-3),
    66104: _Card(5.0, 3.0, 1e-4, 0.6e-3),
    66105: _Card(5.0, 1.0, 5e-5, 0.3e-3),
    66106: _Card(5.0, 3.0, 5e-5, 0.3e-3),
    66107: _Card(5.0, 3.0, 2e-5, 0.1e-3),
    66109: _Card(1.0, 1.0, 5e-5, 0.05e-3),
}


class Leacesy66100(ScpiSource, CellSource):
    channels = range(1, 19)
    resolution = 0.001
    settle_seconds = 0.003

    def __init__(
        self,
        resource: str,
        connector: Connector | None = None,
        *,
        name: str | None = None,
        timeout: float = 2.0,
        card: int = 66101,
        cards: int = 18,
        baud: int = 9600,
        pause: float = 0.0,
        accuracy: float | None = None,
        settle_seconds: float | None = None,
    ) -> None:
        """The identity tells neither the model of the cards (`card`) nor how many are fitted, from slot 1 (`cards`).

        `accuracy` (in volts) and `settle_seconds` replace the nominal figures.
        """
        super().__init__(resource, connector, name=name, timeout=timeout)
        self._accuracy = None if accuracy is None else checked_option(self, "accuracy", accuracy)
        if settle_seconds is not None:
            self.settle_seconds = checked_option(self, "settle_seconds", settle_seconds)
        check_choice(self, "card", card, _CARDS)
        check_choice(self, "cards", cards, self.channels)
        self.channels = range(1, cards + 1)
        self._card = _CARDS[card]
        self._link = VisaLink(self, _MODEL, baud=baud, pause=pause, longest_reply=MAX_REPLY)
        self._scpi = Scpi(self._link, error_queue=False)
        self._configured: set[int] = set()
        self._marker: Setting | None = None
        """The first setting that was written. A reset undoes it, so while it holds, all the others do."""
        self._on: set[int] = set()
        self._spare: set[int] = set()
        """Seen to be off, and not used since the connection was opened."""
        self._used: set[int] = set()
        self._off_requested = False

    def open(self) -> None:
        for known in (self._on, self._spare, self._used):
            known.clear()
        super().open()

    def accuracy(self, volts: float) -> float:
        return self._accuracy or (self._card.gain_error * abs(volts) + self._card.offset_error)

    def configure(self, channels: Sequence[int], current_limit: float) -> None:
        chosen = self._checked(channels)
        check_range(self, "a current limit", current_limit, 0.001, self._card.max_amps, "A")
        if not chosen:
            return
        self._configured.difference_update(chosen)
        self.set_output(chosen, False)
        self.confirm_on()
        if self._epoch != self._link.epoch or not self._marker_holds():
            self._forget_set_up()
            self._epoch = self._link.epoch
            self._scpi.set(marker := Setting(f":SENS{chosen[0]}:AVER", 1))
            self._marker = marker
        for channel in chosen:
            self._scpi.set(Setting(f":SOUR{channel}:VOLT", 0))
            self._scpi.keep(
                Setting(f":SOUR{channel}:CURR", round(current_limit, 3)),
                Setting(f":SOUR{channel}:CURR:TYPE", "LIM"),
                Setting(f":OUTP{channel}:IMP", 0),
                Setting(f":SENS{channel}:AVER", 1),
                Setting(f":SENS{channel}:NPLC", 1),
            )
            self._configured.add(channel)

    def set_voltage(self, channels: Sequence[int], volts: float) -> None:
        chosen = self._checked(channels)
        check_range(self, "a voltage", volts, 0, self._card.max_volts, "V")
        # Each is confirmed before the next is sent: a queue of commands would hold up the one that switches off.
        for channel in chosen:
            # abs() keeps "-0" off the wire.
            self._scpi.set(Setting(f":SOUR{channel}:VOLT", abs(round(volts, 3))))
        self.confirm_on()

    def set_output(self, channels: Sequence[int], on: bool, meanwhile: Callable[[], None] = lambda: None) -> None:
        chosen = self._checked(channels)
        if not chosen:
            return
        if on and (unknown := sorted(set(chosen) - self._configured)):
            raise self._link.error(f"configure channels {unknown} before switching them on", InstrumentError)
        self._used.update(chosen)
        self._on.difference_update(chosen)
        self._off_requested = False
        if on:
            self._check_marker()
        for channel in chosen:
            if on and self._off_requested:
                raise self._link.error(f"was switched off meanwhile, so channel {channel} stays off", InstrumentError)
            self._scpi.set(Setting(f":OUTP{channel}", int(on)))
            if on:
                self._on.add(channel)
        if on:
            self._check_marker()
        meanwhile()
        self.clock.sleep(self.settle_seconds)

    def measure_voltage(self, channels: Sequence[int]) -> list[float]:
        return self._measure("VOLT", channels)

    def measure_current(self, channels: Sequence[int]) -> list[float]:
        """In the fixed low range, because the high one reads in steps of 0.1 mA. Beyond 5.5 mA it is infinite."""
        for channel in self._checked(channels):
            self._scpi.keep(
                Setting(f":SENS{channel}:CURR:RANG:AUTO", 0), Setting(f":SENS{channel}:CURR:RANG", _LOW_RANGE)
            )
        return self._measure("CURR", channels)

    def confirm_on(self) -> None:
        """A reset or a power cut switches every channel off, so one channel is enough to ask."""
        channel = min(self._on, default=None)
        if channel and not self._link.repeat(lambda: self._scpi.ask_flag(f":OUTP{channel}?")):
            raise self._reset_error(f"channel {channel} has switched off")

    def request_off(self) -> None:
        self._off_requested = True
        self._on.clear()
        self._link.send_urgently(":OUTP0 0")

    def confirm_off(self, patience: float) -> None:
        """Asking all 18 takes over half a second, so after `request_off` a spare channel is not asked again."""
        skipped = self._spare - self._used if self._off_requested else set()
        unconfirmed = [channel for channel in self.channels if channel not in skipped]

        def all_off() -> bool:
            while unconfirmed:
                if self._scpi.ask_flag(f":OUTP{unconfirmed[0]}?"):
                    self._link.write(":OUTP0 0")
                    return False
                self._spare.add(unconfirmed.pop(0))
            return True

        self._on.clear()
        # With nothing else to ask, one channel still has to show that the command has arrived.
        unconfirmed = unconfirmed or [self.channels[0]]
        self._link.until(all_off, patience, "an output is still on")

    def _measure(self, quantity: str, channels: Sequence[int]) -> list[float]:
        def exchange(channel: int) -> float:
            reply = self._link.ask(f":MEAS{channel}:{quantity}?")
            value = _OVER_RANGE.get(reply, parse_number(reply))
            if value is None or math.isnan(value) or _LARGEST_READING < abs(value) < math.inf:
                raise self._link.garbled(reply)
            return value

        readings = {channel: self._link.repeat(partial(exchange, channel)) for channel in self._checked(channels)}
        self.confirm_on()
        return [readings[channel] for channel in channels]

    def _marker_holds(self) -> bool:
        return self._marker is not None and self._scpi.still_holds(self._marker)

    def _check_marker(self) -> None:
        if not self._marker_holds():
            raise self._reset_error()

    def _forget_set_up(self) -> None:
        self._marker = None
        self._configured.clear()
        self._scpi.forget_all()
