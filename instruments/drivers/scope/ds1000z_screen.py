"""Fits a DS1000Z's screen around what is to be seen, and turns its bytes into volts. Other makes scale differently."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from instruments.drivers.scope.scpi_scope import HEIGHT, SCALES, View, Window
from instruments.roles import Waveform

WIDTH = 12
"""In divisions."""
PROBES = [step * 10.0**power for power in range(-2, 4) for step in (1, 2, 5)][:-2]
SCREEN_POINTS = 1200
_TIME_SCALES = [step * 10.0**power for power in range(-5, 2) for step in (1, 2, 5)]
"""From 10 µs, below which four channels cannot sample fast enough to fit their memory on the screen."""
_BYTE_FORMAT, _SCREEN_TYPE, _RAW_TYPE = 0, 0, 2


@dataclass(frozen=True)
class TimeBase(Window):
    scale: float
    offset: float
    length: float

    @property
    def depth(self) -> int:
        """With four channels on. A read cannot be thinned in the scope, so only a long shot gets the deeper memory."""
        return 300_000 if self.length > 3 else 30_000


def fit_channel(low: float, high: float, probe: float) -> View | None:
    for step in SCALES:
        scale, reach = step * probe, (100 if step >= 0.5 else 2) * probe
        # In whole codes, as the preamble gives the offset.
        centre = round(min(max((low + high) / 2, -reach), reach) / scale * 25) * scale / 25
        if max(centre - low, high - centre) <= scale * HEIGHT / 2:
            # Assumed: 4 % of the screen for gain, and 0.1 division + 2 mV + 1 % of the setting for offset.
            error = (0.04 * HEIGHT + 0.1) * scale + 0.002 * probe + 0.01 * abs(centre)
            return View(probe, scale, centre, error, asked=(low, high))
    return None


def fit_time(before: float, after: float) -> TimeBase:
    """The slack goes after the trigger, because time before it delays every arming."""
    scale = next(scale for scale in _TIME_SCALES if (WIDTH - 0.1) * scale >= before + after)
    # In fiftieths of a division, with one or two to spare before the edge.
    offset = math.floor((WIDTH / 2 - before / scale) * 50 - 1) * scale / 50
    length = WIDTH * scale
    lead, tail = length / 2 - offset, length / 2 + offset
    return TimeBase(before, after, lead, tail, scale, offset, length)


def decode(preamble: Sequence[float], data: bytes, raw: bool, error: float) -> Waveform:
    """Raises ValueError, with the reason. The preamble's count of points is not used: some firmware leaves it stale."""
    form, kind, _, _, x_step, x_origin, _, y_step, y_origin, y_reference = preamble
    if not all(map(math.isfinite, preamble)) or x_step <= 0 or y_step <= 0:
        raise ValueError("its preamble has no scale")
    if (form, kind) != (_BYTE_FORMAT, _RAW_TYPE if raw else _SCREEN_TYPE):
        raise ValueError("it is not in the form that was asked for")
    if not data:
        raise ValueError("it is empty")
    codes = np.frombuffer(data, dtype=np.uint8)
    # Here the origin is in codes, not in volts.
    volts = (codes.astype(np.float64) - y_origin - y_reference) * y_step
    return Waveform(x_origin, x_step, volts, y_step, error, clipped=bool(codes.min() == 0 or codes.max() == 255))
