"""A board's gates: slowed by their MOSFETs' capacitance, and seen at test points or only through P-."""

from dataclasses import replace

import numpy as np

from hil.dut.board.sources import IDLE, BoardSources
from hil.dut.pins import FIXTURE_FARADS, Pins
from hil.parts import Part
from hil.parts.board import GATE_VOLTS, Board
from hil.station.bench import Bench
from hil.station.levels import GLANCE
from instruments.roles import Waveform

TIME_CONSTANTS = (0.8, 2.8)
"""A MOSFET turns off after so many time constants of its gate, at between 45 % and 6 % of the high level."""
FARADS_TOLERANCE = 0.2
UNKNOWN_GATE_FARADS = (0.0, 20e-9)
"""For a board file that does not give the capacitance."""
UNKNOWN_PIN_OHMS = (300.0, 4e3)
"""Of a low pin, for a chip whose datasheet does not give it."""


def turn_off_seconds(part: Part, board: Board, pin: str, probe_ohms: float = np.inf) -> tuple[float, float]:
    """The least and the most time from the chip turning this gate off until its MOSFET is off."""
    given, pull_down = board.mosfets.gate_farads, board.pull_down
    farads = (given * (1 - FARADS_TOLERANCE), given * (1 + FARADS_TOLERANCE)) if given else UNKNOWN_GATE_FARADS
    low_resistance = part.family.output_resistances.get((pin, False))
    if pull_down and pin == part.family.pins[0]:
        # The larger one is the most that passes the test of I_PULL.
        ohms = pull_down.ohms * (1 - pull_down.tolerance), GATE_VOLTS[1] / part.limit("I_PULL").span[0]
    else:
        ohms = part.limit(low_resistance).span if low_resistance else UNKNOWN_PIN_OHMS
    least, most = (1 / (1 / each + 1 / probe_ohms) for each in ohms)
    return TIME_CONSTANTS[0] * least * farads[0], TIME_CONSTANTS[1] * most * (farads[1] + FIXTURE_FARADS)


class GatePins(Pins):
    """With a probe on each gate."""

    def __init__(self, bench: Bench, part: Part, board: Board) -> None:
        super().__init__(bench, part)
        # A fall lasts until the MOSFET is off, which is later than the pin reads low. Only then can P- carry a signal.
        self._falls = {pin: turn_off_seconds(part, board, pin, self._probes[pin].ohms)[1] for pin in self._names}

    def wait_seen(self, timeout: float) -> bool:
        """After a gate's fall, it also waits for the MOSFET to turn off."""
        pin, rising = self._watched
        if (seen := super().wait_seen(timeout)) and not rising:
            self._clock.sleep(self.fall_seconds(pin))
        return seen


class PackPins(Pins):
    """With one probe on P-. That has its idle level or a signal while a MOSFET blocks, and 0 V while both conduct."""

    sees_gates = False

    def __init__(self, bench: Bench, part: Part, board: Board, sources: BoardSources) -> None:
        super().__init__(bench, part)
        self._sources = sources
        self._probes[self._names[0]] = self._probes[self._names[1]]
        self._turn_offs = {pin: turn_off_seconds(part, board, pin) for pin in self._names}
        self._farads = board.pack_node_farads
        self._reversals_when_armed: int | None = None

    def fall_seconds(self, pin: str) -> float:
        return self.hidden_fall(pin)[1]

    def hidden_fall(self, pin: str) -> tuple[float, float]:
        """The gate must discharge, and then the meter must charge the capacitors on P- to half of the idle level."""
        least, most = self._turn_offs[pin]
        return least, most + (1 + FARADS_TOLERANCE) * self._farads * IDLE / 2 / self._sources.pack_amps

    def show(self, name: str, low: float, high: float) -> None:
        super().show(name, *((-1.5 * IDLE, 1.5 * IDLE) if name in self._names else (low, high)))

    def arm(self, name: str, level: float, rising: bool, before: float, after: float) -> None:
        self._reversals_when_armed = None
        super().arm(name, level, rising, before, after)

    def watch(self, pin: str, rising: bool) -> None:
        self._watched, idle = (pin, rising), self._sources.idle
        self.arm(pin, idle / 2, (idle < 0) == rising, 0.0, GLANCE)
        self._reversals_when_armed = self._sources.reversals

    def time_edge(self, timeout: float) -> float | None:
        """If P- has changed its sign since `watch`, the trigger means nothing. It is set again, for the new sign."""
        if self._reversals_when_armed not in (None, self._sources.reversals):
            pin, rising = self._watched
            self.watch(pin, rising)
            if (abs(self._sources.pack_volts()) < IDLE / 2) == rising:
                return self._clock.now()
        return super().time_edge(timeout)

    def read(self, name: str, points: int = 1000) -> Waveform:
        """A gate's trace is drawn from P-: it has a high and a low level, but not the gate's own."""
        wave = super().read(name, points)
        if name not in self._names:
            return wave
        # Along a slope through the threshold, so that the usual hysteresis keeps noise from making edges.
        volts = 2 * self.threshold * np.clip(1 - np.abs(wave.volts) / IDLE, 0.25, 0.75)
        return replace(wave, volts=2 * volts - self.threshold)

    def pack_level(self) -> float:
        return float(np.median(super().read(self._names[1], 100).volts))
