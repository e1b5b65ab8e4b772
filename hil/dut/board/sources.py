"""A board's inputs. The meter signals a load or a charger on P-, and the sense SMU forces any test point."""

import math
from collections.abc import Iterable

from hil.errors import NoResponse
from hil.parts import PACK, PIN_RANGE, Board, Part, cell_input
from hil.station.bench import Bench
from hil.station.currents import possible
from hil.station.routes import meter_to
from hil.station.sources import PIN_CURRENT_LIMIT, Move, Sources
from instruments.roles import Reading, Smu

IDLE = 0.08
"""Volts on P- for neither load nor charger: inside the load pin's window, and short of every overcurrent level."""
LARGEST_STEP = 1.8
"""Volts of one cell, while a gate is off."""
GROUND_OHMS = 0.2
"""Allowed between B- and the bottom of the stack, where the meter's current returns."""


class BoardSources(Sources):
    def __init__(self, bench: Bench, part: Part, board: Board) -> None:
        super().__init__(bench, part)
        family = part.family
        self.forced = family.sense in board.test_points
        """The sense pin has a test point."""
        self.follower = None if self.forced and not family.has_load_pin else family.load_pin
        """The input that P- sets."""
        self._meter, self._meter_channel = bench.meter, bench.wiring.meter.channel
        self._sign = -1
        self.reversals = 0
        """How often P- has changed its sign. On the way it passes 0 V, as if both MOSFETs conducted."""
        self._pack_farads = board.pack_farads
        self._pin_limit = max(PIN_CURRENT_LIMIT, 1.2 * PIN_RANGE / board.filters.sense_ohms)

    @property
    def idle(self) -> float:
        return self._sign * IDLE

    @property
    def pack_amps(self) -> float:
        """What the meter has for moving P-. It must hold P- while a cell steps behind the capacitor across the pack."""
        # The measured time errs toward being too long, and here the quickest step counts.
        settling = min(self._bench.timing.cell_settling / 2, self._bench.cells.settle_seconds)
        return max(PIN_CURRENT_LIMIT, self._pack_farads * LARGEST_STEP * math.log(100) / settling)

    @property
    def _pack_limit(self) -> float:
        # A forced sense pin that is tied to P- draws its current from P-.
        return self.pack_amps + (0.0 if self.follower else self._pin_limit)

    def idle_below_zero(self) -> None:
        """After a load, the idle level stays positive. Some chips leave overdischarge only at a negative one."""
        if self._sign > 0 and not (self.follower and self.levels.get(self.follower)):
            self._meter.set_level(self._meter_channel, -IDLE)
            self._take_sign(-IDLE)

    def _take_sign(self, level: float) -> None:
        """P- idles on the side of its last signal, so that it does not pass 0 V when a load or a charger is removed."""
        if level * self._sign < 0:
            self._sign, self.reversals = -self._sign, self.reversals + 1

    def pack_volts(self) -> float:
        """By the meter's own reading."""
        return possible(self._meter.measure(self._meter_channel, nplc=0.1), self._meter).volts

    def connect_pins(self) -> None:
        super().connect_pins()
        if not self.follower:
            self.connect(PACK)

    def connect(self, name: str) -> None:
        if self._is_forced(name):
            super().connect(name)
            return
        if name in (PACK, self.follower):
            self._meter.source_voltage(self._meter_channel, PIN_RANGE, self._pack_limit)
            self._meter.set_level(self._meter_channel, self.idle)
            self._meter.set_output(self._meter_channel, True)
            self.routes.switch(on=[meter_to(PACK)])
        if pin := self.follower if name == PACK else name:
            self.ratings.confirm(pin, 0.0, self._meter.settle_seconds)
            self.levels[pin] = 0.0
        elif self.levels.get(self._family.load_pin) is None:
            self.ratings.confirm(self._family.load_pin, None, 0.0)

    def accuracy(self, name: str, volts: float) -> float:
        lowest = name == cell_input(self._family.stack[0])
        return super().accuracy(name, volts) + (self._pack_limit * GROUND_OHMS if lowest else 0.0)

    def current(self, name: str) -> float:
        """What the chip takes at its sense pin. It is read at the idle level, where no body diode conducts."""
        if level := self.follower and self.levels[self.follower]:
            self._meter.set_level(self._meter_channel, self.idle)
        reading = _on_milliampere_range(self._meter, self._meter_channel, self._pack_limit)
        if level:
            self._meter.set_level(self._meter_channel, level)
        if reading.limited:
            raise NoResponse("P- conducts, although the discharge gate is low.")
        if not self.forced:
            return reading.amps
        at_test_point = _on_milliampere_range(self._bench.sense, self._wiring.sense.channel, self._pin_limit)
        return reading.amps + at_test_point.amps

    def verify(self, names: Iterable[str]) -> None:
        """Not P-, which the MOSFETs are meant to short."""
        super().verify(name for name in names if name in self._channels or self._is_forced(name))

    def _send(self, names: list[str], level: float | None) -> None:
        name, clock = names[0], self._bench.clock
        if name in self._channels or self._is_forced(name):
            super()._send(names, level)
            return
        if name != self.follower or level is None:
            raise ValueError(f"this board has no test point on {name}")
        del self.levels[name]
        sent = clock.now()
        self._take_sign(level)
        self._meter.set_level(self._meter_channel, level or self.idle)
        self.ratings.confirm(name, level, self.settle_seconds(name))
        self.levels[name] = level
        self.moves.append(Move(name, level, sent, clock.now()))

    def pulse(self, level: float) -> None:
        if not self.forced:
            raise ValueError(f"this board has no test point on {self._family.sense}")
        super().pulse(level)

    def _is_forced(self, name: str) -> bool:
        return self.forced and name == self._family.sense

    def _port(self, name: str) -> tuple[Smu, int, list[str]]:
        if self._is_forced(name):
            return super()._port(name)
        return self._meter, self._meter_channel, [meter_to(PACK)]


def _on_milliampere_range(smu: Smu, channel: int, usual_limit: float) -> Reading:
    """A source's usual limit may put it on a range that is too coarse for some microamperes."""
    smu.set_current_limit(channel, PIN_CURRENT_LIMIT)
    reading = possible(smu.measure(channel, nplc=0.1), smu)
    smu.set_current_limit(channel, usual_limit)
    return reading
