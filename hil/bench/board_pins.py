"""Gates without test points. P- shows them: its idle level while a MOSFET blocks, and 0 V while both conduct."""

from dataclasses import replace

import numpy as np

from hil.bench.bench import Bench
from hil.bench.board_sources import IDLE, BoardSources
from hil.bench.pins import GLANCE, Pins
from hil.parts import Part
from instruments.roles import Waveform


class PackPins(Pins):
    tells_apart = False

    def __init__(self, bench: Bench, part: Part, sources: BoardSources) -> None:
        super().__init__(bench, part)
        self._sources = sources
        self._probes[self._names[0]] = self._probes[self._names[1]]

    def show(self, name: str, low: float, high: float) -> None:
        super().show(name, *((-1.5 * IDLE, 1.5 * IDLE) if name in self._names else (low, high)))

    def watch(self, pin: str, rising: bool) -> None:
        """The idle level takes the sign of this gate's signal, a load or a charger, so that neither makes an edge."""
        self._sources.lean(1 if pin == self._names[0] else -1)
        idle = self._sources.idle
        self.arm(pin, idle / 2, (idle < 0) == rising, 0.0, GLANCE)

    def glance(self) -> None:
        self.arm(self._names[1], self._sources.idle / 2, self._sources.idle > 0, 0.0, GLANCE)
        self.force()
        self.finish(1.0, "its own forced trigger")

    def read(self, name: str, points: int = 1000) -> Waveform:
        """A gate's trace is drawn from P-: it has a high and a low level, but not the gate's own."""
        wave = super().read(name, points)
        if name not in self._names:
            return wave
        return replace(wave, volts=np.where(np.abs(wave.volts) < IDLE / 2, 2 * self.threshold, 0.0))

    def pack_level(self) -> float:
        return float(np.median(super().read(self._names[1], 100).volts))
