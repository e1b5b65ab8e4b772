"""How an InfiniiVision turns a record into a preamble and bytes."""

import math
from dataclasses import dataclass

import numpy as np

from hil.sim.emulators.acquisition import Acquisition, Capture

DIVISIONS_PER_CODE = 8 / 199
SAMPLE_RATE = 2e9
SCREEN_RECORD = 62_500
RAW_RECORD = 1_000_000
FORMATS = {"BYTE": 0, "WORD": 1, "ASC": 4}
TYPES = {"NORM": 0, "PEAK": 1, "AVER": 2, "HRES": 3}


@dataclass
class Waveform:
    """The `:WAVeform` settings, as they are after a reset."""

    source: str = "CHAN1"
    format: str = "BYTE"
    unsigned: bool = True
    byte_order: str = "MSBF"
    points_mode: str = "NORM"
    points: int = 1000
    acquire_type: str = "NORM"

    @property
    def channel(self) -> int:
        return int(self.source[-1])

    def grid(self, capture: Capture, stopped: bool) -> tuple[int, float]:
        """The number of samples sent and their interval. It keeps every nth, so there are often fewer than asked."""
        depth = RAW_RECORD if stopped and self.points_mode != "NORM" else SCREEN_RECORD
        record = min(depth, round(capture.setup.length * SAMPLE_RATE))
        stride = math.ceil(record / self.points)
        points = record // stride
        return points - (points % 2 if self.acquire_type == "PEAK" else 0), capture.setup.length / record * stride

    def preamble(self, capture: Capture | None, stopped: bool) -> list[float]:
        head: list[float] = [FORMATS[self.format], TYPES[self.acquire_type]]
        if capture is None:
            return [*head, 0, 1, 0.0, 0.0, 0, 0.0, 0.0, 0]
        points, interval = self.grid(capture, stopped)
        vertical = capture.setup.verticals[self.channel]
        fine = 1 if self.format == "BYTE" else 256
        return [
            *head,
            points // 2 if self.acquire_type == "PEAK" else points,
            1,
            interval,
            capture.setup.start,
            0,
            vertical.scale * vertical.probe * DIVISIONS_PER_CODE / fine,
            vertical.offset * vertical.probe,
            128 * fine if self.unsigned else 0,
        ]

    def data(self, acquisition: Acquisition, capture: Capture) -> bytes:
        points, interval = self.grid(capture, not acquisition.running)
        noise = DIVISIONS_PER_CODE * (0.2 if self.acquire_type == "HRES" else 0.5)
        heights = acquisition.divisions(capture, self.channel, points, interval, noise)
        # Code 0 means no data; 1 and 255 mean clipped.
        codes = np.nan_to_num(np.clip(np.rint(heights / DIVISIONS_PER_CODE) + 128, 1, 255)).astype(np.int64)
        if self.acquire_type == "PEAK":
            codes = np.sort(codes.reshape(-1, 2)).ravel()
        if self.format == "ASC":
            vertical = capture.setup.verticals[self.channel]
            volts = ((codes - 128) * DIVISIONS_PER_CODE * vertical.scale + vertical.offset) * vertical.probe
            return ",".join(f"{value: .5e}" for value in np.where(codes == 0, 9.9e37, volts)).encode()
        if self.format == "BYTE":
            return bytes((codes ^ (0 if self.unsigned else 0x80)).astype(np.uint8))
        words = np.select([codes == 255, codes == 1], [0xFFFF, 1], codes << 8) ^ (0 if self.unsigned else 0x8000)
        return bytes(words.astype(">u2" if self.byte_order == "MSBF" else "<u2"))
