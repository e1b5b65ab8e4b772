"""The gate pins, and the stimulus, as the scope sees them."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from hil.errors import BenchError
from hil.model import Stimulus
from hil.parts import Part
from hil.station.bench import Bench
from hil.station.levels import GLANCE, STACK_SPAN, gate_screen
from instruments.roles import Trigger, Waveform

STACK = "stack"
TRIGGER_TRAVEL = 0.1
"""A trigger sees an edge only if it starts this share of the screen away from the trigger's level."""
POLL_ALLOWANCE = 0.05
"""Seconds for the pause between two questions to the scope, and for a busy PC."""
FIXTURE_FARADS = 200e-12
"""The most that a probe, a relay and their wires put on a pin in a socket."""


@dataclass(frozen=True)
class Capture:
    """Time 0 is the trigger. The stimulus goes back to when the chip was last at rest."""

    name: str
    stimulus: Stimulus
    traces: dict[str, Waveform]


class Pins:
    sees_gates = True
    """Each gate has a probe of its own."""

    def __init__(self, bench: Bench, part: Part) -> None:
        self.threshold = part.conditions["pin_threshold"]
        self.screen = gate_screen(part.family)
        self._rising_triggers = {pin: self._rising_trigger(part, pin) for pin in part.family.pins}
        self.stack_error = 0.0
        """What the scope adds to the top of the stack. At 35 V that can be half of a cell's step."""
        self.knows_stack = False
        self.quiet_at = 0.0
        """When `time_edge` last asked the scope and was told "no edge", or else when it began."""
        self._scope = bench.scope
        self._bench = bench
        self._clock = bench.clock
        self._names = part.family.pins
        wiring = bench.wiring.scope
        probes = (wiring.stack, wiring.sense, wiring.charge, wiring.discharge)
        self._probes = dict(zip((STACK, part.family.sense, *self._names), probes, strict=True))
        self._watched = self._names[1], False
        pull_down = bench.wiring.components.pull_down_ohms or 0.0
        self._falls = {self._names[0]: pull_down * FIXTURE_FARADS, self._names[1]: 0.0}

    def _rising_trigger(self, part: Part, pin: str) -> float:
        """No higher than it must be, since a gate on one empty cell does not rise far."""
        family = part.family
        highest_low = part.limit(family.gate_levels[family.pins.index(pin)][1]).high or 0.0
        if pin == family.pins[0] and not family.has_load_pin:
            # This gate follows the sense pin while it is low.
            highest_low += part.conditions["load"]
        return max(self.threshold, highest_low + TRIGGER_TRAVEL * (self.screen[1] - self.screen[0]))

    @property
    def latency(self) -> float:
        """The longest time from an edge until `seen` reports it."""
        return max(self._scope.trigger_latency, self._bench.timing.trigger_lag)

    def held_up(self, reported: float) -> bool:
        """Whether the edge that `time_edge` has just reported may have come much sooner, since an answer was late."""
        # The latency includes the time of one question.
        return reported - self.quiet_at > 2 * self.latency + self._bench.timing.sleep_overrun + POLL_ALLOWANCE

    def fall_seconds(self, pin: str) -> float:
        """The longest time from the chip turning this gate off until the pin reads low."""
        return self._falls[pin]

    def hidden_fall(self, pin: str) -> tuple[float, float]:
        """The least and the most time from the chip turning this gate off until its trace begins to fall."""
        return 0.0, 0.0

    def show(self, name: str, low: float, high: float) -> None:
        self._bench.watch_cells()
        probe = self._probes[name]
        self._scope.show(probe.channel, low, high, probe.probe)

    def show_stack(self, low: float, high: float) -> None:
        middle, span = (low + high) / 2 + self.stack_error, max(STACK_SPAN, 1.3 * (high - low))
        self.show(STACK, middle - span / 2, middle + span / 2)

    def arm(self, name: str, level: float, rising: bool, before: float, after: float) -> None:
        self._bench.watch_cells()
        level += self.stack_error if name == STACK else 0.0
        self._scope.arm(Trigger(self._probes[name].channel, level, rising), before, after)

    def watch(self, pin: str, rising: bool) -> None:
        """From now on the scope latches this edge, however short the pulse."""
        self._watched = pin, rising
        self.arm(pin, self._rising_triggers[pin] if rising else self.threshold, rising, 0.0, GLANCE)

    def seen(self) -> bool:
        """One quick question to the scope. No verdict may rest on it alone: use `wait_seen` for that."""
        return self._scope.triggered()

    def wait_seen(self, timeout: float) -> bool:
        """Whether the edge came within `timeout` seconds. The answer "no" takes the scope's latency longer."""
        return self.time_edge(timeout) is not None

    def time_edge(self, timeout: float) -> float | None:
        """As `wait_seen`, but gives the time at which the scope reported the edge."""
        self.quiet_at = self._clock.now()
        deadline = self.quiet_at + timeout + self.latency
        while True:
            self._bench.watch_cells()
            # Ask once more after the deadline, so that a slow host cannot fail the unit.
            asked = self._clock.now()
            seen = self._scope.triggered()
            if seen or asked >= deadline:
                reported = self._clock.now()
                self._scope.check_shot()
                return reported if seen else None
            self.quiet_at = asked
            self._clock.sleep(min(timeout / 100, 0.01, deadline - self._clock.now()))

    def finish(self, timeout: float, what: str) -> None:
        """Wait for the end of a capture that the bench's own stimulus triggers."""
        self._bench.watch_cells()
        if not self._scope.wait(timeout):
            raise BenchError(f"The scope did not see {what}. Check its probes, their 1x/10x switches and the wiring.")

    def read(self, name: str, points: int = 1000) -> Waveform:
        self._bench.watch_cells()
        return self._scope.read(self._probes[name].channel, points)

    def glance(self) -> None:
        """Capture the present, for `level` to read."""
        # Any trigger will do, and the last one needs no commands.
        self.watch(*self._watched)
        self._scope.force()
        self.finish(1.0, "its own forced trigger")

    def level(self, name: str) -> tuple[float, float]:
        """The voltage at the end of the last capture, and the most that it can be off."""
        wave = self.read(name, 100)
        return float(np.median(wave.volts[-len(wave.volts) // 4 :])), wave.error

    def high(self, pins: Iterable[str] = ()) -> dict[str, bool]:
        """Which of these pins, or of both, are high now."""
        self.glance()
        return {pin: self.level(pin)[0] > self.threshold for pin in tuple(pins) or self._names}
