"""Curves, which have no limits, and the drift of a threshold with temperature."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hil.dut import Dut
from hil.errors import NoResponse
from hil.measure.needs import INSTRUMENTS, ammeter, input_of_symbol, needs, sense_pin
from hil.measure.parametric.delays import time_transition
from hil.measure.parametric.mosfets import stable_within
from hil.measure.parametric.supply import ground_current
from hil.measure.parametric.thresholds import threshold
from hil.measure.repeats import longest_near_threshold
from hil.measure.result import Result, known, undisturbed
from hil.measure.stimulus import Transition
from hil.results.record import Measurement

CHAMBER_ERROR = 2.0
"""°C by which the part may be off its set point."""
LEAST_SPAN = 20.0


@needs(INSTRUMENTS, input_of_symbol)
def delay_at_overdrive(dut: Dut, symbol: str, cell: int, overdrive: float) -> Result:
    """This detection delay, with the cell stepped so many volts past its own threshold."""
    transition = Transition.of(dut, symbol, cell)
    if (transition.protection.threshold, cell) not in dut.measured:
        threshold(dut, transition.protection.threshold, cell)
    level = sum(known(dut, transition.protection.threshold, cell)) / 2 + transition.sign * overdrive
    result = _timed(dut, f"{symbol}_OVERDRIVE", transition, round(level, 3))
    title = f"{dut.part.parameter(symbol).title} against overdrive"
    return replace(result, cell=cell, title=title, conditions={"overdrive": overdrive})


@needs(INSTRUMENTS, sense_pin)
def trip_time(dut: Dut, volts: float) -> Result:
    """One point of the trip curve: the time from a step of the sense pin to whichever protection acts first."""
    protection = dut.family.overcurrents[0] if volts > 0 else dut.family.charge_overcurrent
    symbol = "T_TRIP" if volts > 0 else "T_TRIP_CHARGE"
    if protection:
        result = _timed(dut, symbol, Transition(protection, None, False), volts)
    else:
        result = Result(symbol, unit="s", untested=f"The {dut.family.name} has no charge overcurrent protection.")
    title = f"{'Discharge' if volts > 0 else 'Charge'} trip time against sense voltage"
    return replace(result, title=title, conditions={dut.family.sense: volts})


@needs(INSTRUMENTS, ammeter)
def current_at(dut: Dut, cell_volts: float) -> Result:
    """The supply current with every cell at this level, once any protection has had its time."""

    def method() -> Result:
        dut.rest()
        dut.apply(dut.all_cells(cell_volts))
        for protection in dut.family.cell_protections:
            ends = [end for cell in dut.family.cells for end in known(dut, protection.threshold, cell)]
            if cell_volts > min(ends) if protection.rising else cell_volts < max(ends):
                longest = max(known(dut, protection.delay, half[0])[1] for half in dut.family.halves)
                dut.wait(longest_near_threshold(longest, scanned=True))
        return ground_current(dut, "I_SUPPLY", stable_within(dut, dut.family.supply_currents[1]))

    try:
        result = undisturbed(dut, "I_SUPPLY", method)
    except NoResponse as silence:
        result = Result("I_SUPPLY", failure=str(silence))
    return replace(result, title="Supply current against cell voltage", unit="A", conditions={"cell": cell_volts})


@needs()
def drift(dut: Dut, symbol: str, threshold: str, cell: int | None, taken: Sequence[Measurement]) -> Result:
    """The least-squares slope of this threshold's values in `taken`. A part without `symbol` gets it unjudged."""
    points = [
        (each.temperature, each.value, each.uncertainty or 0.0)
        for each in taken
        if (each.symbol, each.cell) == (threshold, cell) and each.temperature is not None and each.value is not None
    ]
    unit = None if symbol in dut.part.data.parameters else "V/degC"
    result = Result(symbol, cell, title=f"Drift of {threshold}", unit=unit)
    temperatures, values, errors = np.array(points, dtype=float).reshape(-1, 3).T
    if not points or (span := float(np.ptp(temperatures))) < LEAST_SPAN:
        return replace(result, untested=f"It needs values at temperatures {LEAST_SPAN:g} °C apart or more.")
    weights = (temperatures - temperatures.mean()) / np.sum((temperatures - temperatures.mean()) ** 2)
    slope = float(weights @ values)
    # Each value's whole uncertainty is counted, though the source's share is the same in all and cancels.
    uncertainty = math.hypot(float(np.linalg.norm(weights * errors)), slope * CHAMBER_ERROR * math.sqrt(2) / span)
    note = f"From {temperatures.min():g} to {temperatures.max():g} °C."
    return replace(result, value=slope, uncertainty=uncertainty, note=note)


def _timed(dut: Dut, symbol: str, transition: Transition, level: float) -> Result:
    try:
        timed = undisturbed(dut, symbol, lambda: time_transition(dut, transition, level))
    except NoResponse as silence:
        # A point short of the threshold is a point of the curve too.
        return Result(symbol, unit="s", untested=str(silence))
    return Result(symbol, None, timed.seconds, timed.uncertainty, unit="s")
