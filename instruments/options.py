"""Station options that replace a driver's nominal figures. The ranges refuse a value that is in the wrong unit."""

from instruments.errors import RangeError
from instruments.roles import Instrument

_RANGES = {
    "pause": (0.0, 5.0, "seconds", "0.4 for 400 ms"),
    "accuracy": (1e-5, 0.05, "volts", "0.003 for 3 mV"),
    "settle_seconds": (1e-4, 2.0, "seconds", "0.08 for 80 ms"),
    "contact_seconds": (1e-4, 0.5, "seconds", "0.02 for 20 ms"),
}


def checked_option(instrument: Instrument, option: str, value: float) -> float:
    low, high, unit, example = _RANGES[option]
    # Written so that NaN fails too.
    if not low <= value <= high:
        raise RangeError(
            f"{instrument.name}: the option `{option}` is {value:g}, which is outside {_plain(low)} to {high:g}. "
            f"Give it in {unit}, such as {example}."
        )
    return value


def _plain(value: float) -> str:
    """Without an exponent."""
    return f"{value:f}".rstrip("0").rstrip(".")
