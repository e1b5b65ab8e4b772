"""The voltage that a chip's own current drops in the resistor of a cell input, which shifts that cell's thresholds."""

from dataclasses import dataclass

from hil.dut import Dut
from hil.errors import BenchError
from hil.measure.bounds import middle_cells, most_middle_drop
from hil.measure.repeats import longest_near_threshold
from hil.measure.result import known, undisturbed
from hil.measure.stimulus import Transition, trip_now, waking_signal
from hil.parts import cell_input

PROBE_AMPS = 1.5e-6
"""The most that the probes on two high gates draw together, if those swing between the rails."""
PULL_UP_TOLERANCE = 0.15
"""Of the current in a sleeping chip's pull-up, when it is scaled from one supply voltage to another."""
LARGEST_MIDDLE_DROP = 9e-3
"""Volts. A larger drop cannot go into a guard band without rejecting many good chips."""
TEST_DROP = 0.2
"""Volts that the test load on the charge gate drops in the middle tap's resistor, if its current flows there."""


@dataclass(frozen=True)
class Drop:
    """The source must be set this much higher than the level that the chip is to see."""

    volts: float = 0.0
    uncertainty: float = 0.0


def input_drop(dut: Dut, cell: int | None, asleep_at: float | None = None) -> Drop:
    """For a chip that is asleep, `asleep_at` is the level of the cell. The first such call trips the chip."""
    if cell is None:
        return Drop()
    if dut.family.has_supply_pin:
        return _through_middle_tap(dut, cell)
    if cell != dut.family.stack[-1]:
        return Drop()
    if asleep_at is None:
        low, high = known(dut, dut.family.supply_currents[0])
    else:
        supply = asleep_at + (len(dut.family.cells) - 1) * dut.part.conditions["cell"]
        amps = _pull_up_siemens(dut) * supply
        low, high = sorted((amps * (1 - PULL_UP_TOLERANCE), amps * (1 + PULL_UP_TOLERANCE)))
    ohms = dut.bench.wiring.components.supply_ohms
    return Drop((low + high + PROBE_AMPS) / 2 * ohms, (high - low + PROBE_AMPS) / 2 * ohms)


def _through_middle_tap(dut: Dut, cell: int) -> Drop:
    """The datasheet does not say whether the chip draws this current, so the drop lies between nothing and all of it.

    Behind a large resistor no drop is allowed for. A board's thresholds are then those at its connector, and a chip in
    a socket is first shown not to draw the current.
    """
    if cell not in middle_cells(dut):
        return Drop()
    sign = 1 if cell == middle_cells(dut)[0] else -1
    if (most := most_middle_drop(dut)) <= LARGEST_MIDDLE_DROP:
        return Drop(sign * most / 2, most / 2)
    if not dut.includes_filters and not dut.middle_tap_checked:
        _refuse_a_loaded_middle_tap(dut)
        dut.middle_tap_checked = True
    return Drop()


def _refuse_a_loaded_middle_tap(dut: Dut) -> None:
    """A load on the charge gate must not push the cell above the middle tap into overcharge."""
    protection, (below, cell) = dut.family.overcharge, middle_cells(dut)
    ohms = dut.bench.wiring.components.middle_ohms
    level = round(dut.part.limit(protection.threshold, cell).span[0] - TEST_DROP / 3, 3)

    def trips(amps: float) -> bool:
        dut.rest()
        with dut.meter.forcing(protection.pin, 0.0, 20.0, amps):
            dut.apply({cell_input(cell): level})
            dut.sources.verify([cell_input(cell)])
            dut.wait(longest_near_threshold(known(dut, protection.delay, cell)[1], scanned=True))
            return not dut.meter.read(nplc=0.1).limited

    load = min(TEST_DROP / ohms, 1e-3)
    if undisturbed(dut, "The current in the middle tap", lambda: trips(load) and not trips(1e-6)):
        raise BenchError(
            f"This chip draws current through the tap between cells {below} and {cell}, and the socket's {ohms:g} Ω "
            f"there shifts both by up to {most_middle_drop(dut) * 1e3:.0f} mV. Fit 10 Ω, and set "
            "wiring.components.vc5_ohms in the station file."
        )


def _pull_up_siemens(dut: Dut) -> float:
    """A sleeping chip with no load pin draws current only through its pull-up on the sense pin."""

    def measure() -> float:
        protection = dut.family.overdischarge
        # On every cell, so that one cell that never trips is left for its own test to name.
        trip_now(dut, protection, dut.family.stack[-1], **dut.all_cells(dut.part.level(protection.delay, "step")))
        dut.apply(waking_signal(dut, Transition(protection, dut.family.stack[-1], releases=True)))
        # A release that follows must not start from here, with every cell in the fault.
        dut.unsettle()
        return -dut.sources.current(dut.family.sense) / dut.stack_volts

    if dut.pull_up_siemens is None:
        dut.pull_up_siemens = undisturbed(dut, f"The pull-up on {dut.family.sense}", measure)
    return dut.pull_up_siemens
