"""The second SMU, which relays lend to one pin at a time: as a voltmeter, a source or the supply's ammeter."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from hil.errors import BenchError
from hil.parts import Part
from hil.station.bench import Bench
from hil.station.currents import (
    CURRENT_RANGES,
    LIMITED_SECONDS,
    Stability,
    possible,
    read_on_finest_range,
    read_until_stable,
)
from hil.station.levels import PATH_TEST_VOLTS
from hil.station.routes import OPEN_GROUND, meter_to
from hil.station.sources import Sources
from instruments.roles import Reading


class Meter:
    def __init__(self, bench: Bench, part: Part, sources: Sources) -> None:
        self._smu = bench.meter
        self._channel = bench.wiring.meter.channel
        self._clock = bench.clock
        self._nets = set(bench.wiring.relays.meter_to)
        self.routes = sources.routes
        self._sources = sources
        self._lent = False
        """It has left its usual place, or is on its way back."""
        self._parked: ExitStack | None = None
        """Takes it out of the ground lead, if it was left there."""
        # Between loans it drives the load pin, if the chip has one. During a loan, a relay ties that pin to ground.
        self._home = part.family.load_pin if part.family.has_load_pin else None
        # A gate that swings between the rails goes as high as the stack.
        self._gate_range = 20.0 if part.family.has_regulated_gates else max(20.0, 5.0 * len(part.family.cells))

    def voltages(self, *pins: str, max_volts: float | None = None) -> list[Reading]:
        """Each pin against the bottom of the stack, with no current drawn."""
        readings = []
        with self._borrowed():
            self._smu.source_current(self._channel, CURRENT_RANGES[-1], max_volts or self._gate_range)
            for pin in pins:
                with self._connected(pin):
                    readings.append(self.read())
        return readings

    @contextmanager
    def forcing(self, pin: str, volts: float, max_volts: float, current_limit: float) -> Iterator[None]:
        """Hold a pin at a voltage. Within it, use `force` and `read`."""
        with self._borrowed():
            self._smu.source_voltage(self._channel, max_volts, current_limit)
            self.force(pin, volts)
            with self._connected(pin):
                yield
            self._sources.ratings.confirm(pin, None, 0.0)

    def force(self, pin: str, volts: float) -> None:
        self._sources.ratings.admit({pin: volts})
        self._smu.set_level(self._channel, volts)
        self._sources.ratings.confirm(pin, volts, self._smu.settle_seconds)
        self._clock.sleep(self._smu.settle_seconds)

    def read(self, nplc: float = 1.0) -> Reading:
        return possible(self._smu.measure(self._channel, nplc), self._smu)

    def read_current(self) -> Reading:
        """Once, on the finest range that leaves room. It is for a pin whose capacitance is small."""
        return read_on_finest_range(self._smu, self._channel)

    def ground_current(self, within: float, asleep: bool = False) -> Reading:
        """The current in the chip's ground pin, once it is stable `within` so many amperes.

        It is negative, as it flows into the meter. `asleep` says that the chip is in overdischarge.
        """
        with self.in_ground_lead():
            return read_until_stable(self._smu, self._channel, Stability(within))

    @contextmanager
    def in_ground_lead(self) -> Iterator[None]:
        """An ammeter that is cut off or bypassed would read zero, which passes. So each contact is tested on the way.

        A meter with nothing else to do stays in place, bypassed, for the next time.
        """
        loan, self._parked = self._parked, None
        if loan:
            self._lent = True
            self.force("GND", PATH_TEST_VOLTS)
        else:
            loan = ExitStack()
            loan.enter_context(self.forcing("GND", PATH_TEST_VOLTS, 0.2, CURRENT_RANGES[0]))
        if not self._shorted():
            raise BenchError("The meter does not reach the chip's ground pin. Check its lead and relay meter_to.GND.")
        self.routes.switch(on=[OPEN_GROUND])
        # A capacitor that is still discharging looks like a closed contact for a while.
        deadline = self._clock.now() + LIMITED_SECONDS
        while self._shorted():
            if self._clock.now() > deadline:
                raise BenchError("The chip's ground pin stays tied to the stack. Check relay open_ground.")
            self._clock.sleep(0.01)
        self.force("GND", 0.0)
        yield
        self.routes.switch(off=[OPEN_GROUND])
        if self._home:
            loan.close()
        else:
            self._parked, self._lent = loan, False

    def _shorted(self) -> bool:
        reading = self.read(nplc=0.1)
        return reading.limited and reading.amps > 0

    @contextmanager
    def _connected(self, pin: str) -> Iterator[None]:
        self.routes.switch(on=[meter_to(pin)])
        self._smu.set_output(self._channel, True)
        yield
        self._smu.set_output(self._channel, False)
        self.routes.switch(off=[meter_to(pin)])

    @contextmanager
    def _borrowed(self) -> Iterator[None]:
        """An exception leaves the meter where it is: `take_back` or the safe state takes over from there."""
        self._lent = True
        loan, self._parked = self._parked, None
        if loan:
            loan.close()
            self._lent = True
        if self._home:
            self.routes.switch(off=[meter_to(self._home)])
        yield
        if self._home:
            self._sources.connect(self._home)
        self._lent = False

    def restart(self) -> None:
        """Its output was switched off from outside, so whatever it was doing is over."""
        self._lent = True
        self.take_back()

    def take_back(self) -> None:
        """End a loan that an exception cut short."""
        if self._lent:
            self.routes.switch(off=[OPEN_GROUND])
            with self._borrowed():
                self._smu.set_output(self._channel, False)
                self.routes.switch(off=map(meter_to, self._nets))
            for pin in self._nets - {self._home}:
                self._sources.ratings.confirm(pin, None, 0.0)
