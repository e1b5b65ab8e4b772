"""A bare chip, all of whose pins the fixture reaches."""

from hil.dut import self_test
from hil.dut.meter import Meter
from hil.dut.pins import Pins
from hil.dut.unit import Dut
from hil.errors import BenchError
from hil.parts import Part
from hil.station.bench import Bench
from hil.station.sources import Sources

LOAD_TEST_VOLTS = 1.0


class ChipDut(Dut):
    reaches_every_pin = True
    includes_filters = False

    def __init__(self, bench: Bench, part: Part) -> None:
        sources = Sources(bench, part)
        super().__init__(bench, part, sources, Pins(bench, part), Meter(bench, part, sources))

    def _check_fixture(self) -> None:
        self_test.check_sources(self)
        self_test.check_gates(self)
        self._check_load_pin()
        self_test.check_sense(self)

    def _check_load_pin(self) -> None:
        """No probe is on the load pin, so a resistor on its lead shows that the meter reaches it."""
        ohms, pin = self.bench.wiring.components.vm_bleed_ohms, self.family.load_pin
        if ohms is None:
            return
        self.apply({pin: LOAD_TEST_VOLTS})
        amps = self.meter.read_current().amps
        self.apply({pin: 0.0})
        if not amps > 0.7 * LOAD_TEST_VOLTS / ohms:
            raise BenchError(f"The meter does not reach {pin}. Check its lead, its resistor and relay meter_to.{pin}.")
