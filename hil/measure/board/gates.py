"""The levels and resistances of a board's gate pins, where they have test points."""

from dataclasses import replace

from hil.dut.board.unit import BoardDut
from hil.errors import NoResponse
from hil.measure.board.mosfets import turn_off
from hil.measure.parametric.drops import PROBE_AMPS
from hil.measure.parametric.gates import gate_level
from hil.measure.parametric.outputs import output_resistance
from hil.measure.result import Result, known, measuring
from hil.parts.board import GATE_VOLTS

PROBE_DROP = 1e-3
"""Volts that the scope's probe draws a pin down by."""


def board_gate_level(dut: BoardDut, pin: str, high: bool) -> Result:
    symbol = dut.family.gate_levels[dut.family.pins.index(pin)][not high]
    if not dut.pins.sees_gates:
        shown = "conducts, by R_PATH" if high else "blocks, by its leakage"
        return Result(symbol, untested=f"There is no test point on {pin}. P- shows only that its MOSFET {shown}.")
    if "pin_current" in dut.part.conditions and (high or pin == dut.family.pins[1]):
        return gate_level(dut, symbol, pin, high)
    return measuring(dut, symbol, None, lambda: (_below_supply if high else _above_source)(dut, symbol, pin))


def _below_supply(dut: BoardDut, symbol: str, pin: str) -> Result:
    """The fixture does not reach VDD. That is the top of the stack, less the drop in its filter."""
    dut.rest()
    names = dut.family.cell_inputs
    dut.sources.verify(names)
    (reading,) = dut.meter.voltages(pin)
    drop = (known(dut, dut.family.supply_currents[0], None)[1] + PROBE_AMPS) * dut.board.filters.cell_ohms
    sources = sum(dut.sources.accuracy(name, dut.part.conditions["cell"]) for name in names)
    uncertainty = reading.volts_error + sources + drop / 2 + PROBE_DROP
    return Result(symbol, None, reading.volts - dut.stack_volts + drop / 2, uncertainty)


def _above_source(dut: BoardDut, symbol: str, pin: str) -> Result:
    """The charge gate is pulled to P-, so P- must not float while the meter is away."""
    turn_off(dut, pin)
    dut.wait(dut.pins.fall_seconds(pin))
    with dut.meter.pack_tied():
        (reading,) = dut.meter.voltages(pin, max_volts=2.0)
    if reading.limited:
        raise NoResponse(f"{pin} is beyond the meter's 2 V.")
    return Result(symbol, None, reading.volts, reading.volts_error + PROBE_DROP)


def board_output_resistance(dut: BoardDut, symbol: str, pin: str, high: bool) -> Result:
    """Of an HM8250A. CO's pull-down is in parallel with what the meter sees there."""
    if not dut.pins.sees_gates:
        return Result(symbol, untested=f"There is no test point on {pin}.")
    result = output_resistance(dut, symbol, pin, high)
    if pin != dut.family.pins[0] or result.value is None:
        return result
    least, most = (amps / volts for amps, volts in zip(known(dut, "I_PULL", None), GATE_VOLTS[::-1], strict=True))
    low, high_ohms = (1 / max(1 / result.value - siemens, 1e-9) for siemens in (least, most))
    return replace(result, value=(low + high_ohms) / 2, uncertainty=(result.uncertainty or 0.0) + (high_ohms - low) / 2)
