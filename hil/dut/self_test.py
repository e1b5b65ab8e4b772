"""The self-test with a unit on the bench. It compares one instrument with another, whatever the unit does."""

from contextlib import suppress

from hil.dut.pins import STACK
from hil.dut.unit import Dut
from hil.errors import BenchError, NoResponse
from hil.parts import cell_input
from hil.station.routes import meter_to

SENSE_TEST_VOLTS = 0.25
AGREEMENT = 0.5
"""Volts by which two instruments may differ beyond their errors. A wrong lead or probe makes far more."""


def check_sources(dut: Dut) -> None:
    dut.apply(dut.resting_levels)
    check_stack(dut)
    dut.sources.verify(dut.family.inputs)
    # Wait until every protection is released, so that both instruments see the same levels on the gates.
    with suppress(NoResponse):
        dut.rest()


def check_stack(dut: Dut) -> None:
    dut.sources.verify(dut.family.cell_inputs)
    volts = dut.stack_volts
    dut.pins.show_stack(volts, volts)
    dut.pins.glance()
    seen, error = dut.pins.level(STACK)
    if not abs(seen - volts) <= error + AGREEMENT:
        raise BenchError(
            f"The cells add up to {volts:.2f} V, but the scope sees {seen:.2f} V at the top of the stack. "
            "Check the stack's leads and its 1x probe."
        )
    dut.pins.stack_error, dut.pins.knows_stack = seen - volts, True


def check_gates(dut: Dut) -> None:
    """The gates must not move meanwhile."""
    readings = dut.meter.voltages(*dut.family.pins)
    top = dut.pins.screen[1]
    dut.pins.glance()
    for pin, reading in zip(dut.family.pins, readings, strict=True):
        seen, error = dut.pins.level(pin)
        # A pin that a broken chip drives off the screen is no fault of the bench.
        if not abs(min(seen, top) - min(reading.volts, top)) <= error + AGREEMENT / 2:
            raise BenchError(
                f"On {pin} the scope sees {seen:.2f} V and the meter {reading.volts:.2f} V. "
                f"Check that pin's probe, its 10x switch and relay meter_to.{pin}."
            )


def check_sense(dut: Dut) -> None:
    """Below zero, which is within the ratings at any supply. It may trip charge overcurrent."""
    sense, volts = dut.family.sense, -SENSE_TEST_VOLTS
    dut.apply({sense: volts})
    if meter_to(sense) in dut.bench.wiring.relays.routes:
        seen = dut.meter.voltages(sense)[0].volts
    else:
        dut.pins.show(sense, -0.5, 0.5)
        dut.pins.glance()
        seen = dut.pins.level(sense)[0]
    dut.apply({sense: 0.0})
    if not abs(seen - volts) < SENSE_TEST_VOLTS / 4:
        raise BenchError(f"{sense} is set to {volts} V, but {seen:.3f} V arrives. Check its lead and relay.")


def check_tap(dut: Dut, cell: int) -> None:
    """While this cell's wire is open, the other side of its relay brings the tap to the meter."""
    below = dut.family.stack[: dut.family.stack.index(cell) + 1]
    volts = sum(dut.sources.levels[name] or 0.0 for name in map(cell_input, below))
    (reading,) = dut.meter.voltages("TAPS", max_volts=volts + 5.0)
    if not abs(reading.volts - volts) <= reading.volts_error + AGREEMENT:
        raise BenchError(
            f"With the wire to cell {cell} open, its tap should read {volts:.2f} V, but reads {reading.volts:.2f} V. "
            "Check that cell's relay in open_wire, and relay meter_to.TAPS."
        )
