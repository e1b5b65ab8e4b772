"""Reads one channel of a stopped DS1000Z: from the screen if that has points enough, and else from its memory."""

import math
from dataclasses import replace

from instruments.drivers.scope.ds1000z_screen import SCREEN_POINTS, TimeBase, decode
from instruments.drivers.scope.scpi_scope import View, check_waveform
from instruments.roles import Waveform
from instruments.scpi import Scpi, Setting

CHUNK = 250_000
"""The most bytes that one query may ask for."""
_PREAMBLE_FIELDS = 10


class Reader:
    def __init__(self, scpi: Scpi) -> None:
        self._scpi = scpi
        self._link = scpi.link
        self._span: tuple[int, int] | None = None

    def forget(self) -> None:
        self._span = None

    def read(self, channel: int, window: TimeBase, points: int, view: View) -> Waveform:
        """From the memory it reads only as far as was asked for, since the record can be more than twice as long."""
        raw = points > SCREEN_POINTS
        interval = window.length / window.depth
        total = min(math.ceil((window.lead + window.after) / interval) + 2, window.depth) if raw else SCREEN_POINTS
        mode = Setting(":WAV:MODE", "RAW" if raw else "NORM")
        if not self._scpi.holds(mode):
            self.forget()
        self._scpi.keep(Setting(":WAV:SOUR", f"CHAN{channel}"), mode)

        def exchange() -> Waveform:
            held, self._span = self._span, None
            data = b""
            for first in range(1, total + 1, CHUNK):
                span = first, min(first + CHUNK - 1, total)
                if span != held:
                    self._select(*span)
                if first == 1:
                    # It differs by channel and by mode, and its origin is that of the first point.
                    preamble = self._scpi.ask_numbers(":WAV:PRE?", _PREAMBLE_FIELDS)
                data += self._link.ask_block(":WAV:DATA?", longest=CHUNK)
                held = span
                if len(data) > span[1]:
                    raise self._link.error(f"channel {channel}'s waveform goes on beyond point {span[1]}")
                if len(data) < span[1]:
                    # A real record can be a few points short of its depth. What counts is the time that it covers.
                    held = None
                    break
            try:
                waveform = decode(preamble, data, raw, view.error)
                # The screen's points are not known to start at its left edge unless all of them are there.
                if not raw and len(data) < total:
                    raise ValueError(f"it ends at point {len(data)}, not {total}")
                check_waveform(waveform, view, window)
            except ValueError as reason:
                raise self._link.error(f"channel {channel}'s waveform is unusable: {reason}") from None
            self._span = held
            return waveform

        waveform = self._link.repeat(exchange)
        stride = max(int((window.before + window.after) / waveform.interval / points), 1) if raw else 1
        return replace(waveform, interval=waveform.interval * stride, volts=waveform.volts[::stride])

    def _select(self, first: int, last: int) -> None:
        """Confirmed by the block's length. The start never passes the stop on the way."""
        start, stop = f":WAV:STAR {first}", f":WAV:STOP {last}"
        for command in (start, stop) if first == 1 else (stop, start):
            self._link.write(command)
