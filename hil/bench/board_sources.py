"""A board's inputs. The meter signals a load or a charger on P-, and the sense SMU forces any test point."""

from collections.abc import Iterable

from hil.bench.bench import Bench
from hil.bench.sources import PIN_CURRENT_LIMIT, PIN_RANGE, Move, Sources
from hil.parts import Part
from hil.parts.board import PACK
from hil.parts.family import cell_input
from instruments.roles import Smu

IDLE = 0.08
"""Volts on P- for neither load nor charger: inside VM's window, and short of every overcurrent level of CS."""
GROUND_OHMS = 0.2
"""Allowed between B- and the bottom of the stack, where the meter's current returns."""


class BoardSources(Sources):
    def __init__(self, bench: Bench, part: Part) -> None:
        super().__init__(bench, part)
        assert part.board
        family = part.family
        self.forced = family.sense in part.board.test_points
        """The sense pin has a test point."""
        self.follower = None if self.forced and family.load_pin == family.sense else family.load_pin
        """The input that P- sets."""
        self._sign = -1
        self._sense_limit = max(PIN_CURRENT_LIMIT, 1.2 * PIN_RANGE / part.board.filters.sense_ohms)
        # A forced CS draws its current from P-.
        self._pack_limit = PIN_CURRENT_LIMIT if self.follower else self._sense_limit

    @property
    def idle(self) -> float:
        return self._sign * IDLE

    def lean(self, sign: int) -> None:
        """Choose the sign of the idle level. Negative also wakes an HM5421."""
        if sign != self._sign and not (self.follower and self.levels.get(self.follower)):
            self._bench.meter.set_level(self._wiring.meter.channel, sign * IDLE)
        self._sign = sign

    def connect(self, name: str, max_volts: float = PIN_RANGE) -> None:
        if name == self._family.sense and self.forced:
            super().connect(name, max_volts)
            return
        if name in (PACK, self.follower):
            smu, channel = self._bench.meter, self._wiring.meter.channel
            smu.source_voltage(channel, max_volts, self._pack_limit)
            smu.set_level(channel, self.idle)
            smu.set_output(channel, True)
            self.relays.switch(on=[self._wiring.relays.meter_to[PACK]])
        if pin := self.follower if name == PACK else name:
            self.guard.confirm(pin, 0.0, self._bench.meter.settle_seconds)
            self.levels[pin] = 0.0

    def accuracy(self, name: str, volts: float) -> float:
        lowest = name == cell_input(self._family.stack[0])
        return super().accuracy(name, volts) + lowest * self._pack_limit * GROUND_OHMS

    def current(self, name: str) -> float:
        """What the chip takes at CS. It is read at the idle level, where no body diode conducts."""
        smu, channel = self._bench.meter, self._wiring.meter.channel
        if level := self.follower and self.levels[self.follower]:
            smu.set_level(channel, self.idle)
        amps = smu.measure(channel, nplc=0.1).amps
        if level:
            smu.set_level(channel, level)
        return amps + (super().current(name) if self.forced else 0.0)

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
        self._bench.meter.set_level(self._wiring.meter.channel, level or self.idle)
        self.guard.confirm(name, level, self.settle_seconds(name))
        self.levels[name] = level
        self.moves.append(Move(name, level, sent, clock.now()))

    def pulse(self, level: float) -> None:
        if not self.forced:
            raise ValueError(f"this board has no test point on {self._family.sense}")
        super().pulse(level)

    def _is_forced(self, name: str) -> bool:
        return self.forced and name == self._family.sense

    def _current_limit(self) -> float:
        return self._sense_limit

    def _port(self, name: str) -> tuple[Smu, int, list[int]]:
        if self._is_forced(name):
            return super()._port(name)
        return self._bench.meter, self._wiring.meter.channel, [self._wiring.relays.meter_to[PACK]]
