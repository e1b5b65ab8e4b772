"""How a DS1000Z turns a record into a preamble and bytes."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hil.sim.emulators.acquisition import Acquisition, Capture

SCREEN_POINTS = 1200
SCREEN_REFERENCE = 127
MISSING_POINTS = 32
CODES_PER_DIVISION = {False: 25.0, True: 24.2}
"""On the screen, and in the memory."""
NOISE_CODES = 0.7
FORMATS = {"BYTE": 0, "WORD": 1, "ASC": 2}
TYPES = {"NORM": 0, "MAX": 1, "RAW": 2}
MOST_POINTS = {"BYTE": 250_000, "WORD": 125_000, "ASC": 15_625}


class Grid(NamedTuple):
    """The points that can be read: the memory's, or those that the present screen shows of it."""

    capture: Capture
    raw: bool
    start: float
    interval: float
    points: int
    reference: int


@dataclass
class Waveform:
    """The `:WAVeform` settings, as they are after a reset."""

    source: str = "CHAN1"
    mode: str = "NORM"
    format: str = "BYTE"
    first: int = 1
    last: int = SCREEN_POINTS

    @property
    def channel(self) -> int:
        return int(self.source[-1])

    def grid(self, acquisition: Acquisition, raw_reference: int) -> Grid | None:
        capture, screen, stopped = acquisition.capture, acquisition.setup, not acquisition.running
        if not (capture and capture.setup.verticals[self.channel].shown) or (self.mode == "RAW" and not stopped):
            return None
        record = capture.setup
        if self.mode != "NORM" and stopped:
            stored = max(record.points - MISSING_POINTS, 0)
            return Grid(capture, True, record.start, record.length / record.points, stored, raw_reference)
        interval = screen.length / SCREEN_POINTS
        shown = min(screen.start + screen.length, record.start + record.length) - max(screen.start, record.start)
        points = max(round(shown / interval), 0)
        # Panned off the record, the screen has fewer points, and the preamble does not say at which end.
        return Grid(capture, False, screen.start, interval, points, SCREEN_REFERENCE)

    def preamble(self, grid: Grid | None, true_count: bool) -> list[float]:
        points = grid.points if grid and grid.raw and true_count else SCREEN_POINTS
        head: list[float] = [FORMATS[self.format], TYPES[self.mode], points, 1]
        if grid is None:
            return [*head, 0.0, 0.0, 0, 0.0, 0, SCREEN_REFERENCE]
        return [*head, grid.interval, grid.start, 0, *self._scaling(grid), grid.reference]

    def data(self, acquisition: Acquisition, grid: Grid) -> bytes | None:
        """None if the span is refused."""
        count = min(self.last, grid.points) - self.first + 1
        if count < 1 or self.last - self.first >= MOST_POINTS[self.format]:
            return None
        capture, per_division = grid.capture, CODES_PER_DIVISION[grid.raw]
        start = max(grid.start, capture.setup.start) + (self.first - 1) * grid.interval
        part = replace(capture, setup=replace(capture.setup, start=start), seed=capture.seed + self.first)
        heights = acquisition.divisions(part, self.channel, count, grid.interval, NOISE_CODES / per_division)
        codes = np.clip(np.rint(heights[~np.isnan(heights)] * per_division) + grid.reference, 0, 255)
        if self.format == "ASC":
            step, origin = self._scaling(grid)
            return ",".join(f"{volts:.6e}" for volts in (codes - origin - grid.reference) * step).encode()
        return bytes(codes.astype("u1" if self.format == "BYTE" else "<u2"))

    def _scaling(self, grid: Grid) -> tuple[float, int]:
        """Volts for a code, and the offset in whole codes."""
        vertical = grid.capture.setup.verticals[self.channel]
        step = vertical.scale / CODES_PER_DIVISION[grid.raw]
        return step * vertical.probe, round(-vertical.offset / step)
