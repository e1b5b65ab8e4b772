"""A delay as a result: its mean over as many trips as its distance from the limits calls for."""

import statistics
from dataclasses import replace

from hil.dut import Dut
from hil.errors import BenchError, NoResponse
from hil.files.units import quantity
from hil.measure.parametric.delays import Timing, time_transition
from hil.measure.parametric.thresholds import threshold
from hil.measure.repeats import MOST_TRIPS, scan_allowance, uncertainty_of_mean
from hil.measure.result import Result, measuring
from hil.measure.stimulus import Transition, step_level
from hil.model.allowances import SCAN

GOLDEN_RATIO = 0.618
JITTER_COVERAGE = 4.0
"""So many times the standard deviation of eight trips covers another trip 199 times in 200."""
THRESHOLD_SHARE = 0.03
"""If not knowing the threshold costs more than this share of a delay, the threshold is measured first."""


def production_delay(dut: Dut, symbol: str, cell: int | None) -> Result:
    """A single trip gets the largest jitter that is allowed for as its uncertainty."""
    return measuring(dut, symbol, cell, lambda: mean_delay(dut, symbol, cell, None))


def hidden_fall_note(dut: Dut, symbol: str) -> str:
    """What this delay takes from the board file, if it ends with the fall of a gate that has no test point."""
    protection = dut.family.protection(symbol)
    if dut.pins.sees_gates or symbol != protection.delay:
        return ""
    assert dut.part.board
    least, most = dut.pins.hidden_fall(protection.pin)
    taken = quantity((least + most) / 2, "s", (most - least) / 2)
    basis = "It rests on" if dut.part.board.mosfets.gate_farads else "It is a guess, since the board file does not give"
    return f"{protection.pin} has no test point, so {taken} was taken off for its fall. {basis} mosfets.gate_farads."


def mean_delay(dut: Dut, symbol: str, cell: int | None, jitter: float | None) -> Result:
    transition = Transition.of(dut, symbol, cell)
    slot = dut.part.slot(symbol, transition.cell)
    timings = _timings(dut, transition)
    first, (value, uncertainty) = timings[0], _mean(timings)
    result = Result(symbol, transition.cell if slot[1] else None, plot=first.plot)
    if _near_a_limit(dut, transition, value, uncertainty) and (why := _out_of_reach(dut, transition, first)):
        return replace(result, untested=why)
    notes = [note] if (note := hidden_fall_note(dut, symbol)) else []
    level = step_level(dut, transition.protection, transition.cell)
    if level != dut.part.level(transition.protection.delay, "step"):
        notes.append(f"Stepped to {level:g} V, since the datasheet's step does not reach this unit's threshold.")
    if len(timings) > 1:
        notes.append(f"The mean of {len(timings)} trips.")
    elif jitter is not None:
        scanning = scan_allowance(value) if first.scanned else 0.0
        uncertainty = first.bench_uncertainty + JITTER_COVERAGE * jitter * value + scanning
    return replace(result, value=value, uncertainty=uncertainty, note=" ".join(notes))


def _timings(dut: Dut, transition: Transition) -> list[Timing]:
    """One trip, or more while their mean is too near a limit to tell."""
    protection, cell = transition.protection, transition.cell
    level_slot, timings = (transition.threshold(dut), cell), []
    may_measure_threshold = cell is not None and level_slot not in dut.measured
    while True:
        timings.append(time_transition(dut, transition, step_level(dut, protection, cell)))
        value, uncertainty = dut.measured[dut.part.slot(transition.delay, cell)] = _mean(timings)
        near = _near_a_limit(dut, transition, value, uncertainty)
        tolerable = min(THRESHOLD_SHARE * value, uncertainty / 3) if near else THRESHOLD_SHARE * value
        if may_measure_threshold and timings[0].threshold_uncertainty > tolerable:
            if failure := threshold(dut, *level_slot).failure:
                raise NoResponse(failure)
            may_measure_threshold, timings = False, []
        elif not near or len(timings) == MOST_TRIPS or _too_coarse(dut, transition, timings[0]):
            return timings
        if not transition.releases:
            # The next trip starts from the normal state.
            dut.tripped = None
        if transition.scanned:
            # Trips at a steady pace could all meet the chip's scan at the same phase.
            dut.wait(SCAN * (len(timings) * GOLDEN_RATIO % 1))


def _mean(timings: list[Timing]) -> tuple[float, float]:
    delays = [timing.seconds for timing in timings]
    return statistics.fmean(delays), timings[0].bench_uncertainty + uncertainty_of_mean(delays, timings[0].scanned)


def _near_a_limit(dut: Dut, transition: Transition, value: float, uncertainty: float) -> bool:
    limit = dut.part.limit(transition.delay, transition.cell)
    return any(abs(value - end) <= uncertainty for end in (limit.low, limit.high) if end is not None)


def _too_coarse(dut: Dut, transition: Transition, timing: Timing) -> bool:
    low, high = dut.part.limit(transition.delay, transition.cell).span
    least, most = transition.hidden_fall(dut)
    # A hidden fall can put a typical unit's reading off by its whole uncertainty, so less of it can be a guard band.
    return timing.bench_uncertainty >= (high - low) / (6 if most - least > timing.bench_uncertainty else 3)


def _out_of_reach(dut: Dut, transition: Transition, timing: Timing) -> str | None:
    """Why this board can never show the delay to be inside its limits. If the bench is the cause, it is refused."""
    low, high = dut.part.limit(transition.delay, transition.cell).span
    least, most = transition.hidden_fall(dut)
    timed = f"{transition.delay} can be timed only to within {quantity(timing.bench_uncertainty, 's')}"
    if not _too_coarse(dut, transition, timing):
        return None
    if most - least > timing.bench_uncertainty:
        return f"{timed}, since the gate discharges slowly and has no test point."
    if transition.fall_seconds(dut) > dut.sources.settle_seconds(transition.input):
        return f"{timed}, since the gate discharges slowly."
    raise BenchError(
        f"This bench is too slow for limits of {quantity(low, 's')} to {quantity(high, 's')}: {timed}, because "
        f"{transition.input} takes {quantity(dut.sources.settle_seconds(transition.input), 's')} to settle. "
        "Use a quicker source or a smaller filter capacitor, or fit larger delay capacitors."
    )
