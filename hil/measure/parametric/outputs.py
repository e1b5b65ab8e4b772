"""The pins as sources: their resistances and levels, the load pin's pull-down, and charging from 0 V."""

import math
from collections.abc import Iterator
from dataclasses import replace

from hil.dut import Dut, self_test
from hil.errors import BenchError, NoResponse
from hil.measure.needs import INSTRUMENTS, lifted_probes, meter_on_pin, needs, sense_pin
from hil.measure.parametric.mosfets import turn_off
from hil.measure.parametric.thresholds import bisect
from hil.measure.result import Result, known, measuring, require_symbol
from hil.measure.stimulus import trip_now
from hil.parts.board import GATE_VOLTS
from hil.station.routes import meter_to
from instruments.roles import Reading

GATE_LOAD = 1e-6
"""Amperes that hold the charge gate at the sense pin unless the chip drives it, as a gate's resistor would."""
PROBE_DROP = 1e-3
"""Volts that the scope's probe draws a pin down by."""


@needs(INSTRUMENTS, meter_on_pin)
def output_resistance(dut: Dut, symbol: str, pin: str, high: bool) -> Result:
    """The pin's open voltage against its voltage at the datasheet's current."""
    require_symbol(dut, symbol, dut.family.output_resistances.get((pin, high), symbol))

    def method() -> Result:
        _set_pin(dut, pin, high)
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
        result = _resistance(symbol, pin, unloaded, loaded, 1 / _load_siemens(dut, pin))
        pulled = pin == dut.family.pins[0] and dut.pack and dut.pack.board.pull_down
        return _without_pull_down(dut, result) if pulled else result

    return measuring(dut, symbol, None, method)


def _without_pull_down(dut: Dut, result: Result) -> Result:
    """A pull-down on the unit itself is in parallel with the charge gate. I_PULL gives its conductance."""
    least, most = (amps / volts for amps, volts in zip(known(dut, "I_PULL"), GATE_VOLTS[::-1], strict=True))
    low, high = (1 / max(1 / (result.value or math.inf) - siemens, 1e-9) for siemens in (least, most))
    return replace(result, value=(low + high) / 2, uncertainty=(result.uncertainty or 0.0) + (high - low) / 2)


@needs(INSTRUMENTS, lambda dut, **_: [meter_to(dut.family.load_pin)])
def vm_pull_down(dut: Dut, symbol: str) -> Result:
    """The slope of the load pin's current between two voltages, while overcurrent 1 is held."""
    require_symbol(dut, symbol, dut.family.symbols.load_pull_down)

    def method() -> Result:
        _set_pin(dut, dut.family.pins[1], high=False)
        pin, values, readings = dut.family.load_pin, dut.bench.wiring.components, []
        for volts in (0.3, 1.9):
            dut.apply({pin: volts})
            readings.append(dut.meter.read_current())
        return _resistance(symbol, pin, readings[0], readings[1], values.vm_bleed_ohms or math.inf, values.vm_ohms)

    return measuring(dut, symbol, None, method)


def _gates_and_rail(dut: Dut) -> list[str]:
    family = dut.family
    return [meter_to(pin) for pin in (family.pins if family.has_regulated_gates else (*family.pins, family.supply_pin))]


@needs(INSTRUMENTS, _gates_and_rail)
def gate_levels(dut: Dut) -> Iterator[Result]:
    """A gate that is half on leaves its MOSFET hot. The high levels go first, to show that the meter connects."""
    measure = loaded_level if dut.family.has_regulated_gates else output_level
    for index, high in ((0, True), (1, True), (1, False), (0, False)):
        yield measure(dut, dut.family.gate_levels[index][not high], dut.family.pins[index], high)


def loaded_level(dut: Dut, symbol: str, pin: str, high: bool) -> Result:
    """A regulated gate, at the current that its datasheet gives."""

    def method() -> Result:
        _set_pin(dut, pin, high)
        if pin == dut.family.pins[0] and not high:
            # The chip only releases this pin, so it can take no current.
            (reading,) = dut.meter.voltages(pin)
        else:
            # The meter pulls toward a level that fails. A good pin holds it at its current limit.
            with dut.meter.forcing(pin, _failing_level(dut, symbol, high), 20.0, dut.part.conditions["pin_current"]):
                dut.wait(dut.pins.fall_seconds(dut.family.pins[1]))
                reading = dut.meter.read()
        return Result(symbol, None, reading.volts, reading.volts_error)

    return measuring(dut, symbol, None, method)


@needs(INSTRUMENTS, meter_on_pin, lambda dut, high, **_: [meter_to(dut.family.supply_pin)] if high else [])
def output_level(dut: Dut, symbol: str, pin: str, high: bool) -> Result:
    """A high pin against the supply pin; a low one against the rail that it is pulled to."""
    require_symbol(dut, symbol, dut.family.gate_levels[dut.family.pins.index(pin)][not high])
    supply, sense = dut.family.supply_pin, dut.family.sense

    def method() -> Result:
        _set_pin(dut, pin, high)
        if high:
            level, rail = dut.meter.voltages(pin, supply)
            # Two nearly equal readings on one range share its errors, so these count only once.
            reference, error = rail.volts, 0.0
            # Against a rail that read too low, any pin would pass.
            if not abs(reference - dut.stack_volts) < self_test.AGREEMENT:
                raise BenchError(
                    f"The meter reads {reference:.2f} V on {supply}, with {dut.stack_volts:.2f} V on the stack. "
                    f"Check its lead and relay {meter_to(supply)}."
                )
        else:
            (level,) = dut.meter.voltages(pin, max_volts=2.0)
            if pin == dut.family.pins[0] and not dut.pack and level.volts + level.volts_error > -PROBE_DROP:
                # A gate that stays at ground cannot cut off a charger. With the sense pin this low, such a gate fails.
                dut.apply({sense: -_failing_level(dut, symbol, high)})
                (level,) = dut.meter.voltages(pin, max_volts=2.0)
            reference = (dut.sources.levels[sense] or 0.0) if pin == dut.family.pins[0] else 0.0
            error = dut.sources.accuracy(sense, reference)
        if level.limited:
            raise NoResponse(f"{pin} is beyond the meter's {abs(level.volts):.0f} V.")
        return Result(symbol, None, level.volts - reference, level.volts_error + error + PROBE_DROP)

    return measuring(dut, symbol, None, method)


@needs(INSTRUMENTS, sense_pin, lifted_probes, lambda dut, **_: [meter_to(dut.family.pins[0])])
def zero_volt_charging(dut: Dut, symbol: str) -> Result:
    """The smallest charger voltage, from the sense pin to the supply, that turns the charge gate on at 0 V."""
    require_symbol(dut, symbol, dut.family.symbols.zero_volt_charging)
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
        sources = dut.sources.accuracy(sense, high) + len(dut.family.cells) * dut.sources.accuracy("cell1", 0.0)
        return Result(symbol, None, (low + high) / 2, (high - low) / 2 + sources)

    return measuring(dut, symbol, None, method)


def _failing_level(dut: Dut, symbol: str, high: bool) -> float:
    """A level of a gate that is clearly outside this symbol's limit."""
    limit = dut.part.limit(symbol)
    return min(dut.pins.threshold, 0.9 * (limit.low or 0.0)) if high else max(1.0, (limit.high or 0.0) + 0.5)


def _set_pin(dut: Dut, pin: str, high: bool) -> None:
    """Low by overcurrent, which is the quickest way and leaves the supply as it is. Behind MOSFETs, by a cell."""
    overcurrent = next((each for each in dut.family.sense_protections if each.pin == pin), None)
    if high:
        dut.rest()
    elif overcurrent and not dut.pack:
        trip_now(dut, overcurrent, None)
    else:
        turn_off(dut, pin)


def _load_siemens(dut: Dut, pin: str) -> float:
    wiring = dut.bench.wiring
    if pin != dut.family.pins[0]:
        return 1 / wiring.scope.discharge.ohms
    return 1 / wiring.scope.charge.ohms + 1 / (wiring.components.pull_down_ohms or math.inf)


def _resistance(symbol: str, pin: str, one: Reading, other: Reading, parallel: float, series: float = 0.0) -> Result:
    volts, amps = other.volts - one.volts, other.amps - one.amps
    amps_error = one.amps_error + other.amps_error
    if not amps / volts > 1 / parallel + 3 * amps_error / abs(volts):
        raise NoResponse(f"{pin} takes almost no current: {amps * 1e6:.3f} µA for {volts:.3f} V.")
    ohms = 1 / (amps / volts - 1 / parallel) - series
    # Two readings on one range share its offset, so most of their stated errors cancel.
    share = math.hypot(max(one.volts_error, other.volts_error) / volts, amps_error / amps)
    # The error is a share of the whole conductance, of which the known resistor is a part.
    return Result(symbol, None, ohms, abs(ohms) * share * (1 + abs(ohms) / parallel) + 0.5)
