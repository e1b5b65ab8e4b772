"""Both gates' high and low levels. A gate that is only half way on or off leaves its MOSFET hot, or conducting."""

from collections.abc import Iterator

from hil.dut.unit import Dut
from hil.measure.parametric.outputs import output_level, set_pin
from hil.measure.result import Result, measuring, several_results
from hil.parts.family import Family

LOW_TEST_VOLTS = 1.0
"""What the meter pulls a low pin toward. It is above the limit, so a pin that does not sink current fails."""


def gate_symbols(family: Family) -> dict[str, tuple[str, bool]]:
    """Each symbol with its pin, and whether that is high. The high ones go first, to show that the meter connects."""
    (charge_high, charge_low), (discharge_high, discharge_low) = family.gate_levels
    charge, discharge = family.pins
    return {
        charge_high: (charge, True),
        discharge_high: (discharge, True),
        discharge_low: (discharge, False),
        charge_low: (charge, False),
    }


@several_results
def gate_levels(dut: Dut) -> Iterator[Result]:
    """All four levels."""
    for symbol, (pin, high) in gate_symbols(dut.family).items():
        yield gate_level(dut, symbol, pin, high)


def gate_level(dut: Dut, symbol: str, pin: str, high: bool) -> Result:
    """A part whose datasheet gives a current for its pins is measured at that current."""
    if "pin_current" not in dut.part.conditions:
        return output_level(dut, symbol, pin, high)

    def method() -> Result:
        set_pin(dut, pin, high)
        if pin == dut.family.pins[0] and not high:
            # The chip only releases this pin, so it can take no current.
            (reading,) = dut.meter.voltages(pin)
        else:
            # The meter pulls toward a level that fails. A sound pin holds it at its current limit.
            volts = dut.pins.threshold if high else LOW_TEST_VOLTS
            with dut.meter.forcing(pin, volts, 20.0, dut.part.conditions["pin_current"]):
                dut.wait(dut.pins.fall_seconds(dut.family.pins[1]))
                reading = dut.meter.read()
        return Result(symbol, None, reading.volts, reading.volts_error)

    return measuring(dut, symbol, None, method)
