"""Looking for swapped sense wires, at levels that harm nothing.

Two swapped neighbours reverse one cell input, so that cell's channel feeds the clamp diode there. The diode's current
shows beside that of the channel's bleed resistor, since it is not in proportion to the voltage.
"""

import math
from collections.abc import Sequence

import numpy as np

from hil.bench.dut import Dut
from hil.errors import BenchError

BLEED_OHMS = 220.0
MOST_AMPS = 4e-3
"""In a channel, with its diode. It keeps the reading well inside the low range of every cell simulator."""
DIODE_VOLTS = (0.5, 0.7)
DIODE_AMPS = 0.9e-3
"""What a diode with the least drop is given at most."""
LEAST_OVERDRIVE = 0.05
"""Volts. A real diode has no sharp knee, so it conducts this well even at its largest drop."""
CLEARANCE = 6.5
"""The smallest current of a diode must be this many times the noise of the result."""
SUSPICIOUS, CERTAIN = 0.35, 0.5
"""Shares of that smallest current: to measure again, four times as long, and then to reject the board."""
MOST_READINGS = 60
SETTLED_AMPS = 3e-6
ATTEMPTS = 20


def reversed_cell(dut: Dut) -> int | None:
    """The cell whose input is reversed, if there is one. The cells then stay at a level that opens no diode."""
    assert dut.part.board
    ohms = 2 * dut.part.board.filters.cell_ohms
    highest = max(dut.part.level(dut.family.overcharge.threshold, "reach"), dut.part.conditions["cell"])
    if (highest - DIODE_VOLTS[0]) / ohms < DIODE_AMPS:
        # The filters protect the diode at any level, so the screens can find the fault.
        return None
    within_range = (MOST_AMPS + DIODE_VOLTS[0] / ohms) / (1 / BLEED_OHMS + 1 / ohms)
    top = 2 * math.floor(500 * min(within_range, DIODE_VOLTS[0] + DIODE_AMPS * ohms)) / 1000
    smallest = max(top - DIODE_VOLTS[1], LEAST_OVERDRIVE) / ohms
    noise = dut.bench.timing.cell_current_noise or 0.0
    count = max(math.ceil((CLEARANCE * math.sqrt(6) * noise / smallest) ** 2), 1)
    if count > MOST_READINGS:
        raise BenchError(
            f"The cell simulator's current readings have {noise * 1e6:.0f} µA rms of noise. That would hide the "
            f"{smallest * 1e6:.0f} µA of swapped sense wires, so the board was not powered. Look for its source."
        )
    for share, readings in ((SUSPICIOUS, count), (CERTAIN, 4 * count)):
        excess = _excess(dut, top, readings, noise)
        if excess.max() < share * smallest:
            return None
    dut.apply(dut.all_cells(top / 2))
    dut.sources.verify(dut.family.cell_inputs)
    return dut.family.cells[int(excess.argmax())]


def _excess(dut: Dut, top: float, count: int, noise: float) -> np.ndarray:
    """By cell. Three evenly spaced levels cancel a channel's offset and its bleed resistor."""
    zero, middle, high = (_currents(dut, volts, count, noise) for volts in (0.0, top / 2, top))
    excess = high - 2 * middle + zero
    # The board's own supply current is in every channel.
    return np.array([each - np.median(np.delete(excess, place)) for place, each in enumerate(excess)])


def _currents(dut: Dut, volts: float, count: int, noise: float) -> np.ndarray:
    """The mean of so many readings of each channel, once its level has arrived and the capacitors have charged."""
    assert dut.part.board
    names, channels, filters = dut.family.cell_inputs, dut.bench.wiring.cells.channels, dut.part.board.filters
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
        if _in_range(readings) and abs(again - readings[0][0]) < 5 * noise + 2 * SETTLED_AMPS:
            return np.asarray(np.mean(readings, axis=0))
    raise BenchError(
        f"With every cell at {volts:g} V, the cells' currents are not stable, or are beyond the range that is read. "
        "The board was not powered. Look for a short between its cell inputs, and check the 220 Ω bleed resistors."
    )


def _in_range(readings: Sequence[Sequence[float]]) -> bool:
    return bool(np.all(np.abs(readings) < 1.25 * MOST_AMPS))
