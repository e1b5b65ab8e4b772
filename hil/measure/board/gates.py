"""The levels of a board's gate pins, where they have test points."""

from hil.dut import BoardDut
from hil.errors import NoResponse
from hil.measure.parametric.drops import PROBE_AMPS
from hil.measure.parametric.mosfets import turn_off
from hil.measure.parametric.outputs import PROBE_DROP, loaded_level
from hil.measure.result import Result, known, measuring


def board_gate_level(dut: BoardDut, pin: str, high: bool) -> Result:
    symbol = dut.family.gate_levels[dut.family.pins.index(pin)][not high]
    if not dut.pins.sees_gates:
        shown = "conducts, by R_PATH" if high else "blocks, by its leakage"
        return Result(symbol, untested=f"There is no test point on {pin}. P- shows only that its MOSFET {shown}.")
    if dut.family.has_regulated_gates and (high or pin == dut.family.pins[1]):
        return loaded_level(dut, symbol, pin, high)
    return measuring(dut, symbol, None, lambda: (_below_supply if high else _above_source)(dut, symbol, pin))


def _below_supply(dut: BoardDut, symbol: str, pin: str) -> Result:
    """The fixture does not reach the supply pin. That is the top of the stack, less the drop in its filter."""
    dut.rest()
    names = dut.family.cell_inputs
    dut.sources.verify(names)
    (reading,) = dut.meter.voltages(pin)
    drop = (known(dut, dut.family.supply_currents[0])[1] + PROBE_AMPS) * dut.board.filters.cell_ohms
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
