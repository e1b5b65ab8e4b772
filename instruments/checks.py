"""Refusals that come before anything is sent."""

from instruments.errors import RangeError
from instruments.roles import Instrument


def check_range(instrument: Instrument, what: str, value: float, low: float, high: float, unit: str) -> None:
    # Written so that NaN fails too.
    if not low <= value <= high:
        raise RangeError(f"{instrument.name}: {what} of {value:g} {unit} is outside {low:g} to {high:g} {unit}")


def check_channel(instrument: Instrument, channel: int) -> None:
    channels = instrument.channels
    # 1.0 and True are both "in" a range, and neither makes a valid command.
    if isinstance(channel, bool | float) or channel not in channels:
        raise RangeError(f"{instrument.name} has no channel {channel!r}, only {channels[0]} to {channels[-1]}")
