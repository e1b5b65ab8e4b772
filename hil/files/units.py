"""Numbers as an engineer writes them: 4.2512 V, 94.1 mV, 312 µs, 5.02 kΩ, 0.12 mV/°C."""

import math
from dataclasses import dataclass
from decimal import ROUND_HALF_UP, Context, Decimal

_PREFIXES = {-12: "p", -9: "n", -6: "µ", -3: "m", 0: "", 3: "k", 6: "M", 9: "G"}
# Each unit's symbol, and the least and greatest power of ten in use: nobody writes kiloseconds.
_UNITS = {
    "V": ("V", -6, 0),
    "A": ("A", -12, 0),
    "s": ("s", -9, 0),
    "ohm": ("Ω", -3, 9),
    "F": ("F", -12, 0),
    "V/degC": ("V/°C", -3, -3),
    "degC": ("°C", 0, 0),
}
_ASCII = {"µ": "u", "Ω": "ohm", "±": "+/-", "°": "deg"}
_DIGITS = 5
"""Significant digits of a value without an uncertainty."""
_LIMIT_DIGITS = 6
_EXACT = Context(prec=1000, rounding=ROUND_HALF_UP)  # room for any double


@dataclass(frozen=True)
class Reading:
    """A value and its limits as text. What is missing is empty."""

    value: str
    """4.2512 V"""
    with_uncertainty: str
    """4.2512 ± 0.0016 V"""
    low: str
    high: str


def quantity(
    value: float,
    unit: str | None,
    uncertainty: float | None = None,
    *,
    low: float | None = None,
    high: float | None = None,
) -> str:
    """One number, with the digits that its uncertainty supports, and more if it would seem to meet a limit."""
    return reading(value, unit, uncertainty, low, high).value


def reading(
    value: float | None,
    unit: str | None,
    uncertainty: float | None = None,
    low: float | None = None,
    high: float | None = None,
) -> Reading:
    """A value and its limits under one prefix, so that they compare at a glance.

    The value ends at the second digit of its uncertainty. Digits are added until the text lies on the same side of
    each limit as the number does.
    """
    number, spread, least, most = (_decimal(each) for each in (value, uncertainty, low, high))
    spread = abs(spread) if spread else None
    size = max(abs(number or Decimal(0)), spread or Decimal(0))
    window = max(abs(least or Decimal(0)), abs(most or Decimal(0)))
    limit_power = prefix(float(window or size), unit)[0]
    near = not size or window / 1000 <= size <= window * 1000
    power = limit_power if near else prefix(float(size), unit)[0]

    place = _place(spread, 2) if spread else _place(number, _DIGITS)
    if number:
        place = max(place, _place(number, 9))  # an absurdly small uncertainty earns no more digits
    while True:
        shown = _round(number, place)
        limits = [_round(each, min(place, _place(each, _LIMIT_DIGITS))) for each in (least, most)]
        if _side(shown, *limits) == _side(number, least, most):
            break
        place -= 1

    symbol = _symbol(power, unit)
    text = _text(value, shown, power, keep_zeros=bool(spread))
    both = text
    if spread and number is not None:
        both += " ± " + _text(uncertainty, _round(spread, _place(spread, 2)), power, keep_zeros=True)
    low_text, high_text = (
        _with_unit(_text(given, rounded, limit_power), _symbol(limit_power, unit))
        for given, rounded in zip((low, high), limits, strict=True)
    )
    return Reading(_with_unit(text, symbol), _with_unit(both, symbol), low_text, high_text)


def prefix(size: float, unit: str | None) -> tuple[int, str]:
    """The power of ten and the symbol for numbers of this size, such as (-3, "mV"). Other units get no prefix."""
    _, least, most = _UNITS.get(unit or "", ("", 0, 0))
    # Rounded first, so that 0.9999999 V is 1 V and not 1000 mV.
    exponent = Decimal(f"{size:.{_DIGITS - 1}e}").adjusted() if size and math.isfinite(size) else 0
    power = min(max(exponent // 3 * 3, least), most)
    return power, _symbol(power, unit)


def encodable(text: str, encoding: str) -> str:
    """Text that an encoding can carry: us, kohm and +/- where it lacks the signs, and escapes for the rest."""
    if text.isascii():
        return text
    for sign, spelled in _ASCII.items():
        if not sign.encode(encoding, "ignore"):
            text = text.replace(sign, spelled)
    return text.encode(encoding, "backslashreplace").decode(encoding)


def _decimal(number: float | None) -> Decimal | None:
    return Decimal(repr(float(number))) if number is not None and math.isfinite(number) else None


def _place(number: Decimal | None, digits: int) -> int:
    """The power of ten of the last of so many significant digits."""
    return (number.adjusted() if number else 0) - digits + 1


def _round(number: Decimal | None, place: int) -> Decimal | None:
    return None if number is None else number.quantize(Decimal(f"1e{place}"), context=_EXACT)


def _side(number: Decimal | None, low: Decimal | None, high: Decimal | None) -> tuple[bool, bool]:
    if number is None:
        return False, False
    return low is not None and number < low, high is not None and number > high


def _text(given: float | None, rounded: Decimal | None, power: int, keep_zeros: bool = False) -> str:
    if rounded is None:
        return "" if given is None else str(given)  # nan or inf
    scaled = (rounded or rounded.copy_abs()).scaleb(-power, _EXACT)  # no "-0"
    if scaled and not -7 < scaled.adjusted() < 7:
        return f"{scaled.normalize(_EXACT):e}"
    return f"{scaled if keep_zeros else scaled.normalize(_EXACT):f}"


def _symbol(power: int, unit: str | None) -> str:
    return _PREFIXES[power] + _UNITS[unit][0] if unit in _UNITS else unit or ""


def _with_unit(text: str, symbol: str) -> str:
    return f"{text} {symbol}" if text and symbol else text


def counted(number: int, noun: str) -> str:
    return f"1 {noun}" if number == 1 else f"{number:,} {noun}s"
