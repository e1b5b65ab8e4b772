"""Checks of a value, a channel or a driver's option. They run before anything is sent."""

from collections.abc import Collection

from numpy import format_float_positional

from instruments.errors import OptionError, RangeError
from instruments.roles import Instrument

_OPTION_RANGES = {
    "pause": (0.0, 5.0, "seconds", "0.4 for 400 ms"),
    "accuracy": (1e-5, 0.05, "volts", "0.003 for 3 mV"),
    "settle_seconds": (1e-4, 2.0, "seconds", "0.08 for 80 ms"),
    "contact_seconds": (1e-4, 0.5, "seconds", "0.02 for 20 ms"),
    "switch_timeout": (0.01, 60.0, "seconds", "3"),
    "max_volts": (0.1, 100.0, "volts", "6"),
    "max_amps": (0.001, 20.0, "amperes", "5"),
    "baud": (50, 4_000_000, "bits a second", "9600"),
    "lowest": (-100.0, 40.0, "°C", "-40"),
    "highest": (10.0, 300.0, "°C", "85"),
    "safe": (10.0, 40.0, "°C", "25"),
}
"""The lowest and highest value, the unit and an example. The ranges refuse a value that is in the wrong unit."""


def check_range(instrument: Instrument, what: str, value: float, low: float, high: float, unit: str) -> None:
    # Written so that NaN fails too.
    if not low <= value <= high:
        raise RangeError(f"{instrument.name}: {what} of {value:g} {unit} is outside {low:g} to {high:g} {unit}")


def check_channel(instrument: Instrument, channel: int) -> None:
    channels = instrument.channels
    # 1.0 and True are both "in" a range, and neither makes a valid command.
    if isinstance(channel, bool | float) or channel not in channels:
        raise RangeError(f"{instrument.name} has no channel {channel!r}, only {channels[0]} to {channels[-1]}")


def checked_option(instrument: Instrument, option: str, value: float) -> float:
    low, high, unit, example = _OPTION_RANGES[option]
    # Written so that NaN fails too.
    if not low <= value <= high:
        allowed = " to ".join(format_float_positional(end, trim="-") for end in (low, high))
        problem = f"the option `{option}` is {value:g}, which is outside {allowed}"
        raise OptionError(f"{instrument.name}: {problem}. Give it in {unit}, such as {example}.", option)
    return value


def check_choice(instrument: Instrument, option: str, value: object, choices: Collection[object]) -> None:
    if value not in choices:
        listed = ", ".join(map(str, choices))
        raise OptionError(f"{instrument.name}: {option} is {value!r}, but it must be one of {listed}.", option)
