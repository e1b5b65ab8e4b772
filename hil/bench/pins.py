"""The gate pins, and the stimulus, as the scope sees them."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from hil.bench.bench import Bench
from hil.errors import BenchError
from hil.model import Stimulus
from hil.parts import Part
from instruments.roles import Trigger, Waveform

STACK = "stack"
SCREEN = (-1.5, 13.0)
"""Volts shown of a gate pin."""
GLANCE = 1e-3
"""The length of a capture that only looks for an edge or a level."""
STACK_SPAN = 3.6
"""Volts on the screen. At a finer scale, scopes cannot offset as far as the top of ten cells."""


@dataclass(frozen=True)
class Capture:
    """Time 0 is the trigger. The stimulus goes back to when the chip was last at rest."""

    name: str
    stimulus: Stimulus
    traces: dict[str, Waveform]


class Pins:
    tells_apart = True
    """Each gate has a probe of its own."""

    def __init__(self, bench: Bench, part: Part) -> None:
        self.threshold = part.conditions["pin_threshold"]
        self.stack_error = 0.0
        """What the scope adds to the top of the stack. At 35 V that can be half of a cell's step."""
        self.knows_stack = False
        self._scope = bench.scope
        self._clock = bench.clock
        self._names = part.family.pins
        wiring = bench.wiring.scope
        probes = (wiring.stack, wiring.sense, wiring.charge, wiring.discharge)
        self._probes = dict(zip((STACK, part.family.sense, *self._names), probes, strict=True))
        self._watched = self._names[1], False
        self._shown: dict[str, tuple[float, float]] = {}
        self._waiting: tuple[Trigger, float, float] | None = None
        """What the scope was armed for, until its edge has been seen."""

    @property
    def latency(self) -> float:
        return self._scope.trigger_latency

    def fall_seconds(self, pin: str) -> float:
        """The longest time from the chip turning this gate off until the pin reads low."""
        return 0.0

    def hidden_fall(self, pin: str) -> tuple[float, float]:
        """The least and the most time from the chip turning this gate off until its trace begins to fall."""
        return 0.0, 0.0

    def select(self, pin: str) -> None:
        """Make the trace of this pin readable in the next capture. With a probe on each gate, it always is."""

    def show(self, name: str, low: float, high: float) -> None:
        probe = self._probes[name]
        if self._shown.get(name) != (low, high):
            self._shown[name], self._waiting = (low, high), None
        self._scope.show(probe.channel, low, high, probe.probe)

    def show_stack(self, low: float, high: float) -> None:
        middle, span = (low + high) / 2 + self.stack_error, max(STACK_SPAN, 1.3 * (high - low))
        self.show(STACK, middle - span / 2, middle + span / 2)

    def arm(self, name: str, level: float, rising: bool, before: float, after: float) -> None:
        level += self.stack_error if name == STACK else 0.0
        shot = Trigger(self._probes[name].channel, level, rising), before, after
        # Arming is slow, and a shot that is still waiting is as good as a new one.
        if shot != self._waiting or self.seen():
            self._waiting = None
            self._scope.arm(*shot)
            self._waiting = shot

    def watch(self, pin: str, rising: bool) -> None:
        """From now on the scope latches this edge, however short the pulse."""
        self._watched = pin, rising
        self.arm(pin, self.threshold, rising, 0.0, GLANCE)

    def seen(self) -> bool:
        waiting, self._waiting = self._waiting, None
        if self._scope.triggered():
            return True
        self._waiting = waiting
        return False

    def wait_seen(self, timeout: float) -> bool:
        deadline = self._clock.now() + timeout
        while True:
            # Ask once more after the deadline, so that a slow host cannot fail the unit.
            late = self._clock.now() >= deadline
            if self.seen():
                return True
            if late:
                return False
            self._clock.sleep(min(timeout / 100, 0.01))

    def finish(self, timeout: float, what: str) -> None:
        """Wait for the end of a capture that the bench's own stimulus triggers."""
        self._waiting = None
        if not self._scope.wait(timeout):
            raise BenchError(f"The scope did not see {what}. Check its probes, their 1x/10x switches and the wiring.")

    def read(self, name: str, points: int = 1000) -> Waveform:
        return self._scope.read(self._probes[name].channel, points)

    def force(self) -> None:
        self._waiting = None
        self._scope.force()

    def glance(self) -> None:
        """Capture the present, for `level` to read."""
        # Any trigger will do, and the last one needs no commands.
        self.watch(*self._watched)
        self.force()
        self.finish(1.0, "its own forced trigger")

    def level(self, name: str) -> tuple[float, float]:
        """The voltage at the end of the last capture, and the most that it can be off."""
        wave = self.read(name, 100)
        return float(np.median(wave.volts[-len(wave.volts) // 4 :])), wave.error

    def high(self, pins: Iterable[str] = ()) -> dict[str, bool]:
        """Which of these pins, or of both, are high now."""
        self.glance()
        return {pin: self.level(pin)[0] > self.threshold for pin in tuple(pins) or self._names}
