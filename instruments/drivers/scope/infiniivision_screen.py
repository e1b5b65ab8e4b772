"""Fits an InfiniiVision's screen around what is to be seen, and turns its bytes into volts.

How the scope rounds a scale, and how far the offset reaches at each, differs between models. So nothing is predicted:
a value is offered, and what the scope took decides whether a coarser one is needed.
"""

import math
from collections.abc import Sequence

import numpy as np

from instruments.drivers.scope.scpi_scope import HEIGHT, SCALES, View, Window
from instruments.errors import SettingError
from instruments.roles import Waveform
from instruments.scpi import Scpi, Setting

PREAMBLE_FIELDS = 10
_BYTE_FORMAT = _NORMAL_ACQUISITION = 0
_NO_DATA, _CLIPPED_LOW, _CLIPPED_HIGH = 0, 1, 255
_MOST_ROUNDING = 20
"""A scope that claims a setting this many times as coarse as the one offered has not merely rounded it."""


def fit_channel(scpi: Scpi, channel: int, low: float, high: float, probe: float) -> View:
    root = f":CHAN{channel}"
    # The probe's factor goes first, since it rescales the others.
    scpi.keep(
        Setting(f"{root}:DISP", 1),
        Setting(f"{root}:PROB", probe),
        Setting(f"{root}:COUP", "DC"),
        Setting(f"{root}:BWL", 1),
    )
    # The margin keeps both ends off the codes that mean "clipped".
    finest = max(_round_up((high - low) * 1.04 / HEIGHT, 2), SCALES[0] * probe)
    centre = (low + high) / 2
    # The offset's wide range starts just above 0.2 V a division. Behind a 10x probe, 0.5 V would hide a cell's step.
    steps = sorted([*SCALES, 0.25]) if probe > 1 else SCALES
    for wanted in [finest, *(step * probe for step in steps if step * probe > finest * 1.001)]:
        scale = scpi.offer(f"{root}:SCAL", wanted)
        offset = scpi.offer(f"{root}:OFFS", centre)
        reach = scale * HEIGHT / 2 * 0.98
        if scale <= _MOST_ROUNDING * wanted and offset - reach <= low and high <= offset + reach:
            # Assumed: 3 % of the screen for gain, and 0.1 division + 2 mV + 2 % of the setting for offset.
            error = (0.03 * HEIGHT + 0.1) * scale + 0.002 * probe + 0.02 * abs(offset)
            return View(probe, scale, offset, error, asked=(low, high))
    raise scpi.link.error(
        f"channel {channel} cannot show {low:g} to {high:g} V through a {probe:g}x probe: it went no further than "
        f"{scale:g} V a division around {offset:g} V; use a probe that divides more",
        SettingError,
    )


def fit_time(scpi: Scpi, before: float, after: float) -> Window:
    """The time reference must be the centre of the screen."""
    span = before + after
    for margin, digits in ((0.002, 3), (0.05, 2), (1.5, 1)):
        width = scpi.offer(":TIM:RANG", _round_up(span * (1 + margin), digits))
        if not span <= width <= _MOST_ROUNDING * span:
            continue
        # Most of the slack goes after the trigger, because time before it delays every arming.
        centre = scpi.offer(":TIM:POS", width / 2 - before - (width - span) / 20)
        lead, tail = width / 2 - centre, width / 2 + centre
        if lead >= before and tail >= after:
            return Window(before, after, lead, tail)
    raise scpi.link.error(f"the time base cannot cover {before:g} s before and {after:g} s after an edge", SettingError)


def decode(preamble: Sequence[float], data: bytes, error: float) -> Waveform:
    """Raises ValueError, with the reason, unless the two make a whole record."""
    form, kind, points, _, x_step, x_origin, x_reference, y_step, y_origin, y_reference = preamble
    if not all(map(math.isfinite, preamble)) or x_step <= 0 or y_step <= 0:
        raise ValueError("its preamble has no scale")
    if (form, kind) != (_BYTE_FORMAT, _NORMAL_ACQUISITION):
        raise ValueError("it is not a normal acquisition in bytes")
    if len(data) != points:
        raise ValueError(f"it has {len(data)} points where the preamble says {points:g}")
    codes = np.frombuffer(data, dtype=np.uint8)
    filled = np.flatnonzero(codes != _NO_DATA)
    if len(filled) < 2:
        raise ValueError("it is empty")
    first, last = int(filled[0]), int(filled[-1])
    # Empty ends can be cut off. A gap inside could hide an edge.
    if len(filled) != last - first + 1:
        raise ValueError("it has gaps")
    codes = codes[first : last + 1]
    return Waveform(
        start=(first - x_reference) * x_step + x_origin,
        interval=x_step,
        volts=(codes.astype(np.float64) - y_reference) * y_step + y_origin,
        resolution=y_step,
        error=error,
        clipped=bool(codes.min() == _CLIPPED_LOW or codes.max() == _CLIPPED_HIGH),
    )


def _round_up(value: float, digits: int) -> float:
    step = 10.0 ** (math.floor(math.log10(value)) - digits + 1)
    return math.ceil(value / step - 1e-9) * step
