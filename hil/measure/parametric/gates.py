"""Both gates' high and low levels. A gate that is only half way on or off leaves its MOSFET hot, or conducting."""

from collections.abc import Iterator

from hil.dut.routes import meter_to
from hil.dut.unit import Dut
from hil.measure.needs import INSTRUMENTS, needs
from hil.measure.parametric.outputs import output_level, set_pin
from hil.measure.result import Result, measuring

LOW_TEST_VOLTS = 1.0
"""What the meter pulls a low pin toward. It is above the limit, so a pin that does not sink current fails."""


def _gates_and_rail(dut: Dut) -> list[str]:
    family = dut.family
    return [meter_to(pin) for pin in (family.pins if family.has_regulated_gates else (*family.pins, family.supply_pin))]


@needs(INSTRUMENTS, _gates_and_rail)
def gate_levels(dut: Dut) -> Iterator[Result]:
    """All four levels. The high ones go first, to show that the meter connects."""
    measure = loaded_level if dut.family.has_regulated_gates else output_level
    for index, high in ((0, True), (1, True), (1, False), (0, False)):
        yield measure(dut, dut.family.gate_levels[index][not high], dut.family.pins[index], high)


def loaded_level(dut: Dut, symbol: str, pin: str, high: bool) -> Result:
    """A regulated gate, at the current that its datasheet gives."""

    def method() -> Result:
        set_pin(dut, pin, high)
        if pin == dut.family.pins[0] and not high:
            # The chip only releases this pin, so it can take no current.
            (reading,) = dut.meter.voltages(pin)
        else:
            # The meter pulls toward a level that fails. A good pin holds it at its current limit.
            volts = dut.pins.threshold if high else LOW_TEST_VOLTS
            with dut.meter.forcing(pin, volts, 20.0, dut.part.conditions["pin_current"]):
                dut.wait(dut.pins.fall_seconds(dut.family.pins[1]))
                reading = dut.meter.read()
        return Result(symbol, None, reading.volts, reading.volts_error)

    return measuring(dut, symbol, None, method)
