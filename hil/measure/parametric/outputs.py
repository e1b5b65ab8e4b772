"""The pins as sources: their resistances and levels, the VM pull-down, and charging from 0 V."""

import math

from hil.dut.self_test import AGREEMENT
from hil.dut.unit import Dut
from hil.errors import BenchError, NoResponse
from hil.measure.parametric.thresholds import bisect
from hil.measure.result import Result, measuring, require_symbol
from hil.measure.stimulus import trip_now
from instruments.roles import Reading

GATE_LOAD = 1e-6
"""Amperes that hold OC at CS unless the chip drives it, as a gate's resistor would."""
RESISTANCES = {("CO", True): "R_CO", ("DO", True): "R_DOH", ("DO", False): "R_DOL"}
"""The datasheet's symbols, by the pin and whether it is high."""


def output_resistance(dut: Dut, symbol: str, pin: str, high: bool) -> Result:
    """The pin's open voltage against its voltage at the datasheet's current."""
    require_symbol(dut, symbol, RESISTANCES.get((pin, high), symbol))

    def method() -> Result:
        set_pin(dut, pin, high)
        amps = dut.part.conditions["pin_current"] * (-1 if high else 1)
        max_volts = 20.0 if high else 2.0
        (unloaded,) = dut.meter.voltages(pin, max_volts=max_volts)
        if unloaded.limited:
            raise NoResponse(f"{pin} is above {max_volts:g} V when it should be low.")
        # Forcing a voltage, not the current, keeps a broken pin within its ratings.
        swing = amps * dut.part.limit(symbol).middle
        with dut.meter.forcing(pin, unloaded.volts + swing, max_volts, 1e-3):
            first = dut.meter.read_current()
            if first.amps / amps > 0.01:
                swing = max(-3.0, min(swing * amps / first.amps, 1.0))
            dut.meter.force(pin, unloaded.volts + swing)
            loaded = dut.meter.read_current()
        return _resistance(symbol, pin, unloaded, loaded, 1 / _load_siemens(dut, pin))

    return measuring(dut, symbol, None, method)


def vm_pull_down(dut: Dut, symbol: str) -> Result:
    """The slope of VM's current between two voltages, while overcurrent 1 is held."""
    require_symbol(dut, symbol, "R_VMS")

    def method() -> Result:
        set_pin(dut, "DO", high=False)
        readings = []
        for volts in (0.3, 1.9):
            dut.apply(VM=volts)
            readings.append(dut.meter.read_current())
        values = dut.bench.wiring.components
        return _resistance(symbol, "VM", readings[0], readings[1], values.vm_bleed_ohms or math.inf, values.vm_ohms)

    return measuring(dut, symbol, None, method)


def output_level(dut: Dut, symbol: str, pin: str, high: bool) -> Result:
    """A high pin against VDD; a low one against the rail that it is pulled to."""
    high_symbol, low_symbol = dut.family.gate_levels[dut.family.pins.index(pin)]
    require_symbol(dut, symbol, high_symbol if high else low_symbol)

    def method() -> Result:
        set_pin(dut, pin, high)
        if high:
            level, rail = dut.meter.voltages(pin, "VDD")
            # Two nearly equal readings on one range share its errors, so these count only once.
            reference, error = rail.volts, 0.0
            # Against a rail that read too low, any pin would pass.
            if not abs(reference - dut.stack_volts) < AGREEMENT:
                raise BenchError(
                    f"The meter reads {reference:.2f} V on VDD, with {dut.stack_volts:.2f} V on the stack. "
                    "Check its lead and relay meter_to.VDD."
                )
        else:
            (level,) = dut.meter.voltages(pin, max_volts=2.0)
            sense = dut.family.sense
            reference = (dut.sources.levels[sense] or 0.0) if pin == dut.family.pins[0] else 0.0
            error = dut.sources.accuracy(sense, reference)
        if level.limited:
            raise NoResponse(f"{pin} is beyond the meter's {abs(level.volts):.0f} V.")
        # A millivolt for what the scope's probe draws.
        return Result(symbol, None, level.volts - reference, level.volts_error + error + 1e-3)

    return measuring(dut, symbol, None, method)


def zero_volt_charging(dut: Dut, symbol: str) -> Result:
    """The smallest charger voltage, VDD less CS, that turns the charge gate on with both cells at 0 V."""
    require_symbol(dut, symbol, "V_0CH")
    pin, sense = dut.family.pins[0], dut.family.sense

    def turns_on(charger: float) -> bool:
        # Always from zero, in case it latches.
        dut.apply({sense: 0.0})
        dut.meter.force(pin, -charger)
        dut.apply({sense: -charger})
        dut.wait(0.01)
        return dut.meter.read(nplc=0.1).volts > -charger / 2

    def method() -> Result:
        reach = dut.part.level(symbol, "reach")
        dut.rest()
        dut.apply(dut.all_cells(0.0))
        with dut.probes_lifted(), dut.meter.forcing(pin, 0.0, 2.0, GATE_LOAD):
            works = turns_on(reach)
            low, high = bisect(turns_on, 0.0, reach, 8e-3) if works else (reach, reach)
        if not works:
            raise NoResponse(f"{pin} never went high with the cells at 0 V and a charger of {reach:g} V.")
        sources = dut.sources.accuracy(sense, high) + 2 * dut.sources.accuracy("cell1", 0.0)
        return Result(symbol, None, (low + high) / 2, (high - low) / 2 + sources)

    return measuring(dut, symbol, None, method)


def set_pin(dut: Dut, pin: str, high: bool) -> None:
    """Low by overcurrent, which is the quickest way and leaves the supply as it is. On a board, by a cell."""
    if high:
        dut.rest()
    elif dut.part.board:
        trip_now(dut, next(each for each in dut.family.cell_protections if each.pin == pin), dut.family.stack[-1])
    else:
        trip_now(dut, next(each for each in dut.family.sense_protections if each.pin == pin), None)


def _load_siemens(dut: Dut, pin: str) -> float:
    wiring = dut.bench.wiring
    if pin != dut.family.pins[0]:
        return 1 / wiring.scope.discharge.ohms
    return 1 / wiring.scope.charge.ohms + 1 / (wiring.components.pull_down_ohms or math.inf)


def _resistance(symbol: str, pin: str, one: Reading, other: Reading, parallel: float, series: float = 0.0) -> Result:
    volts, amps = other.volts - one.volts, other.amps - one.amps
    amps_error = one.amps_error + other.amps_error
    if not amps / volts > 1 / parallel + 3 * amps_error / abs(volts):
        raise NoResponse(f"{pin} takes no current to speak of: {amps * 1e6:.3f} µA for {volts:.3f} V.")
    ohms = 1 / (amps / volts - 1 / parallel) - series
    # Two readings on one range share its offset, so most of their stated errors cancel.
    share = math.hypot(max(one.volts_error, other.volts_error) / volts, amps_error / amps)
    # The error is a share of the whole conductance, of which the known resistor is a part.
    return Result(symbol, None, ohms, abs(ohms) * share * (1 + abs(ohms) / parallel) + 0.5)
