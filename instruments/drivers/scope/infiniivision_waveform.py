"""Turns an InfiniiVision's preamble and unsigned bytes into volts. Other makes scale differently."""

import math
from collections.abc import Sequence

import numpy as np

from instruments.roles import Waveform

PREAMBLE_FIELDS = 10
_BYTE_FORMAT = _NORMAL_ACQUISITION = 0
_NO_DATA, _CLIPPED_LOW, _CLIPPED_HIGH = 0, 1, 255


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
