"""A DS1000Z's settings, and how they bound one another."""

import math
import random

from hil.sim.emulators.acquisition import Setup, Vertical
from hil.sim.emulators.analog import Deviation, clamp
from hil.sim.emulators.scpi_syntax import ScpiError

WIDTH = 12
DEPTHS = (12_000, 120_000, 1_200_000, 12_000_000, 24_000_000)
SAMPLE_RATE = 1e9
SLOPES = {"POS": (True,), "NEG": (False,), "RFAL": (True, False)}


def within(value: float, low: float, high: float) -> float:
    slack = 1e-9 * max(abs(low), abs(high))
    if not low - slack <= value <= high + slack:
        raise ScpiError(-222)
    return value


def nearest_step(value: float) -> float:
    """Of 1, 2, 5, 10 and so on."""
    decade = 10.0 ** math.floor(math.log10(value))
    return min((step * decade for step in (1, 2, 5, 10)), key=lambda step: abs(math.log(step / value)))


class Input:
    """One channel. It keeps volts as at the socket, so a new probe setting rescales all that was set before."""

    def __init__(self, rng: random.Random) -> None:
        self._gain, self._offset_gain = rng.uniform(-0.03, 0.03), rng.uniform(-0.01, 0.01)
        self._volts_error, self._divisions_error = rng.uniform(-2e-3, 2e-3), rng.uniform(-0.1, 0.1)
        self.raw_reference = rng.randint(120, 134)
        self.reset(shown=False)

    def reset(self, shown: bool) -> None:
        self.shown, self.probe, self.coupling, self.bandwidth_limit = shown, 10.0, "DC", "OFF"
        self._scale, self._offset = 0.1, 0.0

    @property
    def scale(self) -> float:
        return self._scale * self.probe

    @property
    def offset(self) -> float:
        return self._offset * self.probe

    @property
    def _reach(self) -> float:
        return 100.0 if self._scale > 0.499 else 2.0

    def set_probe(self, factor: float) -> None:
        if not math.isclose(factor, nearest_step(factor)):
            raise ScpiError(-224)
        self.probe = factor

    def set_scale(self, volts: float) -> None:
        self._scale = nearest_step(within(volts / self.probe, 1e-3, 10.0))
        self._offset = clamp(self._offset, -self._reach, self._reach)

    def set_offset(self, volts: float) -> None:
        self._offset = within(volts / self.probe, -self._reach, self._reach)

    def vertical(self) -> Vertical:
        centre = -self._offset
        if self.coupling == "GND":
            return Vertical(self.shown, self.probe, self._scale, centre, False, Deviation(1e-9 - 1, 0.0))
        # The gain acts on the height above the screen's centre, and the offset has a gain of its own.
        shift = (self._offset_gain - self._gain) * centre + self._volts_error + self._divisions_error * self._scale
        return Vertical(
            self.shown, self.probe, self._scale, centre, self.coupling == "AC", Deviation(self._gain, shift)
        )


class Sweep:
    """The timebase, the memory and the trigger, as they are after a reset."""

    def __init__(self, inputs: dict[int, Input]) -> None:
        self._inputs = inputs
        self.mode, self.scale, self.offset = "MAIN", 1e-6, 0.0
        self.trigger_mode, self.source, self.slope, self.sweep = "EDGE", "CHAN1", "POS", "AUTO"
        self.acquire_type = "NORM"
        self._level = 0.0
        self._depth: int | None = None
        """As with one channel. None is AUTO."""

    @property
    def _trigger_input(self) -> Input:
        return self._inputs[int(self.source[-1])]

    @property
    def level(self) -> float:
        return self._level * self._trigger_input.probe

    @property
    def _sharing(self) -> int:
        """The trigger's source takes its share of the memory even when it is not shown."""
        used = sum(channel.shown or channel is self._trigger_input for channel in self._inputs.values())
        return used if used < 3 else 4

    @property
    def depth(self) -> int | str:
        return "AUTO" if self._depth is None else self._depth // self._sharing

    @property
    def points(self) -> int:
        most = round(SAMPLE_RATE * WIDTH * self.scale)
        return min(self._depth or DEPTHS[-1], most) // self._sharing

    def set_depth(self, points: float | None) -> None:
        if points is not None and points * self._sharing not in DEPTHS:
            raise ScpiError(-224)
        self._depth = None if points is None else round(points * self._sharing)

    def set_scale(self, seconds: float) -> None:
        self.scale = nearest_step(seconds)

    def set_level(self, volts: float) -> None:
        self._level = within(volts, *self._levels()) / self._trigger_input.probe

    def offsets_while_running(self) -> tuple[float, float]:
        return -WIDTH / 2 * self.scale, 10 * self.scale if self.scale > 0.199 else 1.0

    def keep_legal(self, running: bool) -> None:
        """What another setting has put out of range moves in silence."""
        self._level = clamp(self.level, *self._levels()) / self._trigger_input.probe
        if running:
            self.offset = clamp(self.offset, *self.offsets_while_running())

    def _levels(self) -> tuple[float, float]:
        channel = self._trigger_input
        return -5 * channel.scale - channel.offset, 5 * channel.scale - channel.offset

    def setup(self) -> Setup:
        swept = self.mode == "MAIN"
        return Setup(
            verticals={n: channel.vertical() for n, channel in self._inputs.items()},
            start=self.offset - WIDTH / 2 * self.scale,
            length=WIDTH * self.scale,
            source=int(self.source[-1]),
            level=self._level,
            rising=SLOPES[self.slope] if swept else (),
            auto=swept and self.sweep == "AUTO",
            points=self.points,
        )
