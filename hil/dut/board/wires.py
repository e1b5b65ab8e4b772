"""Looking for swapped sense wires, at levels that harm nothing.

Two swapped neighbours reverse one cell input, so that cell's channel feeds the clamp diode there. The diode's current
shows beside that of the channel's bleed resistor, since it is not in proportion to the voltage.
"""

import math

import numpy as np

from hil.dut.unit import Dut
from hil.errors import BenchError

BLEED_OHMS = 220.0
MOST_AMPS = 4e-3
"""In a channel, with its diode. It keeps the reading well inside the low range of every cell simulator."""
WEAK_AMPS = 50e-6
RAISED_AMPS = 4.5e-3
"""In place of MOST_AMPS, where large resistors would leave a diode less than WEAK_AMPS."""
RANGE_AMPS = 5e-3
DIODE_VOLTS = (0.5, 0.7)
DIODE_AMPS = 0.9e-3
"""What a diode with the least drop is given at most."""
LEAST_OVERDRIVE = 0.05
"""Volts. The last level is at least this far above the largest drop of a diode."""
RUNG_AMPS = 0.6e-3
"""What the next level may add to the current of a diode that did not show at the level before."""
CLEARANCE = 6.5
"""The smallest current of a diode must be this many times the noise of the result."""
SUSPICIOUS, CERTAIN = 0.35, 0.5
"""Shares of that smallest current: to measure again, four times as long, and then to reject the board."""
MOST_READINGS = 200
SETTLED_AMPS = 3e-6
ATTEMPTS = 20


def reversed_cell(dut: Dut) -> int | None:
    """The cell whose input is reversed, if there is one. The cells then stay at a level that opens no diode."""
    if len(dut.family.cells) == 1:
        return None
    least_ohms, most_ohms = _loop_ohms(dut)
    tops = _top_levels(least_ohms, MOST_AMPS)
    if (tops[-1] - DIODE_VOLTS[1]) / most_ohms < WEAK_AMPS:
        tops = _top_levels(least_ohms, RAISED_AMPS)
    smallest = (tops[-1] - DIODE_VOLTS[1]) / most_ohms
    noise = dut.bench.timing.cell_current_noise or 0.0
    count = max(math.ceil((CLEARANCE * math.sqrt(6) * noise / smallest) ** 2), 1)
    if count > MOST_READINGS:
        raise BenchError(
            f"The cell simulator's current readings have {noise * 1e6:.0f} µA rms of noise. That would hide the "
            f"{smallest * 1e6:.0f} µA that swapped sense wires draw through {most_ohms / 1e3:g} kΩ of the board's "
            "filters, so the board was not powered. Look for the source of the noise."
        )
    for top in tops:
        if _excess(dut, top, count, noise).max() < SUSPICIOUS * smallest:
            continue
        if (excess := _excess(dut, top, 4 * count, noise)).max() >= CERTAIN * smallest:
            dut.apply(dut.all_cells(top / 2))
            dut.sources.verify(dut.family.cell_inputs)
            return dut.family.cells[int(excess.argmax())]
    return None


def _loop_ohms(dut: Dut) -> list[float]:
    """The least and the most resistance in series with a diode: that of the two leads beside it."""
    filters = dut.bench.wiring.components
    other = filters.middle_ohms if len(dut.family.halves) > 1 else filters.cell_ohms
    return sorted((2 * filters.cell_ohms, filters.cell_ohms + other))


def _top_levels(ohms: float, channel_amps: float) -> list[float]:
    """Behind small resistors, no one level is both safe for the least drop and enough for the largest. So it climbs."""
    within_range = (channel_amps + DIODE_VOLTS[0] / ohms) / (1 / BLEED_OHMS + 1 / ohms)
    tops, enough = [min(within_range, DIODE_VOLTS[0] + DIODE_AMPS * ohms)], DIODE_VOLTS[1] + LEAST_OVERDRIVE
    while tops[-1] < enough:
        tops.append(min(tops[-1] + RUNG_AMPS * ohms, enough))
    # Half of each level must be a whole number of millivolts.
    return [2 * math.floor(500 * top) / 1000 for top in tops]


def _excess(dut: Dut, top: float, count: int, noise: float) -> np.ndarray:
    """By cell. Three evenly spaced levels cancel a channel's offset and its bleed resistor."""
    zero, middle, high = (_currents(dut, volts, count, noise) for volts in (0.0, top / 2, top))
    excess = high - 2 * middle + zero
    # The board's own supply current is in every channel.
    return np.array([each - np.median(np.delete(excess, place)) for place, each in enumerate(excess)])


def _currents(dut: Dut, volts: float, count: int, noise: float) -> np.ndarray:
    """The mean of so many readings of each channel, once its level has arrived and the capacitors have charged."""
    names, channels, filters = dut.family.cell_inputs, dut.bench.wiring.cells.channels, dut.bench.wiring.components
    step = abs(volts - (dut.sources.levels.get(names[0]) or 0.0))
    dut.apply(dut.all_cells(volts), settle=False)
    sent = dut.clock.now()
    dut.sources.wait_for_arrival(list(names), sent + (dut.sources.arrival(names[0], step) if step else 0.0))
    time_constant = filters.cell_ohms * (filters.vcc_farads if dut.family.has_supply_pin else filters.cell_farads)
    charging = max(len(names) * step / filters.cell_ohms / SETTLED_AMPS, 1.0)
    dut.wait(sent + dut.sources.dead_time(names[0]) + time_constant * math.log(charging) - dut.clock.now())
    for _ in range(ATTEMPTS):
        readings = [dut.bench.cells.measure_current(channels) for _ in range(count)]
        (again,) = dut.bench.cells.measure_current(channels[:1])
        if np.all(np.abs(readings) < RANGE_AMPS) and abs(again - readings[0][0]) < 5 * noise + 2 * SETTLED_AMPS:
            return np.asarray(np.mean(readings, axis=0))
    raise BenchError(
        f"With every cell at {volts:g} V, the cells' currents are not stable, or are beyond the range that is read. "
        "The board was not powered. Look for a short between its cell inputs, and check the 220 Ω bleed resistors."
    )
