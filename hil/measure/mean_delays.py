"""A delay as a result: its mean over as many trips as its distance from the limits calls for."""

import statistics
from dataclasses import replace

from hil.bench.dut import Dut
from hil.errors import BenchError
from hil.measure.delays import Timing, time_transition
from hil.measure.repeats import LEAST_SCATTER, MOST_TRIPS, scan_allowance, uncertainty_of_mean
from hil.measure.result import Result, measuring
from hil.measure.screening.judge import judge
from hil.measure.screening.player import play
from hil.measure.screening.schedule import in_turn
from hil.measure.screening.trials import timing_trial
from hil.measure.stimulus import Transition, step_level
from hil.measure.thresholds import threshold
from hil.units import quantity

JITTER_TRIPS = 5
JITTER_COVERAGE = 4.6
"""So many times the standard deviation of five trips covers another trip 99 times in 100."""
THRESHOLD_SHARE = 0.03
"""If not knowing the threshold costs more than this share of a delay, the threshold is measured first."""


def delay(dut: Dut, symbol: str, cell: int | None = None) -> Result:
    """A detection or release delay, at the datasheet's step. Near a limit, it is the mean of several trips."""
    if symbol != Transition.of(dut, symbol, cell).delay:
        raise ValueError(f"{symbol} is not a delay")
    return measuring(dut, symbol, cell, lambda: _mean_delay(dut, symbol, cell, _jitter(dut)))


def guarded_delay(dut: Dut, symbol: str, cell: int | None) -> Result:
    """As `delay`, but a single trip gets the largest jitter that is allowed for as its uncertainty."""
    return measuring(dut, symbol, cell, lambda: _mean_delay(dut, symbol, cell, None))


def _mean_delay(dut: Dut, symbol: str, cell: int | None, jitter: float | None) -> Result:
    transition = Transition.of(dut, symbol, cell)
    limit = dut.part.limit(symbol, transition.cell)

    def time_once() -> Timing:
        return time_transition(dut, transition, step_level(dut, transition.protection, transition.cell))

    def near_a_limit(value: float, uncertainty: float) -> bool:
        return any(abs(value - end) <= uncertainty for end in (limit.low, limit.high) if end is not None)

    first = time_once()
    share = THRESHOLD_SHARE / (10 if near_a_limit(first.seconds, first.uncertainty) else 1)
    level_slot = transition.threshold(dut), transition.cell
    if transition.cell and level_slot not in dut.measured and first.threshold_uncertainty > share * first.seconds:
        dut.measured[dut.part.slot(symbol, transition.cell)] = first.seconds, first.uncertainty
        threshold(dut, *level_slot)
        first = time_once()
    result = Result(symbol, transition.cell if dut.part.slot(symbol, transition.cell)[1] else None, plot=first.plot)
    level = step_level(dut, transition.protection, transition.cell)
    if level != dut.part.level(transition.protection.delay, "step"):
        note = f"Stepped to {level:g} V, since the datasheet's step does not reach this unit's threshold."
        result = replace(result, note=note)
    if near_a_limit(first.seconds, first.uncertainty) and (why := _out_of_reach(dut, transition, first)):
        dut.measured[dut.part.slot(symbol, transition.cell)] = first.seconds, first.uncertainty
        return replace(result, untested=why)

    delays, value, uncertainty = [first.seconds], first.seconds, first.uncertainty
    while near_a_limit(value, uncertainty) and len(delays) < MOST_TRIPS:
        dut.measured[dut.part.slot(symbol, transition.cell)] = value, uncertainty
        if not transition.releases:
            # The next trip starts from the normal state.
            dut.tripped = None
        delays.append(time_once().seconds)
        value = statistics.fmean(delays)
        uncertainty = first.bench_uncertainty + uncertainty_of_mean(delays, first.scanned)
    if len(delays) > 1:
        result = replace(result, note=f"{result.note} The mean of {len(delays)} trips.".strip())
    elif jitter is not None:
        scanning = scan_allowance(value) if first.scanned else 0.0
        uncertainty = first.bench_uncertainty + JITTER_COVERAGE * jitter * value + scanning
    return replace(result, value=value, uncertainty=uncertainty)


def _out_of_reach(dut: Dut, transition: Transition, timing: Timing) -> str | None:
    """Why this board can never show the delay to be inside its limits. If the bench is the cause, it is refused."""
    low, high = dut.part.limit(transition.delay, transition.cell).span
    least, most = (0.0, 0.0) if transition.releases else dut.pins.hidden_fall(transition.pin)
    timed = f"{transition.delay} can be timed only to within {quantity(timing.bench_uncertainty, 's')}"
    if timing.bench_uncertainty < (high - low) / 3:
        return None
    if most - least > timing.bench_uncertainty:
        return f"{timed}, since the gate discharges slowly and has no test point."
    if dut.pins.fall_seconds(transition.pin) > dut.sources.settle_seconds(transition.input) and not transition.releases:
        return f"{timed}, since the gate discharges slowly."
    raise BenchError(
        f"This bench is too slow for limits of {quantity(low, 's')} to {quantity(high, 's')}: {timed}, because "
        f"{transition.input} takes {quantity(dut.sources.settle_seconds(transition.input), 's')} to settle. "
        "Use a quicker source or a smaller filter capacitor, or fit larger delay capacitors."
    )


def _jitter(dut: Dut) -> float | None:
    """The scatter of one quick timer, as a share of its delay. None if that protection does not work."""
    if dut.jitter is None and dut.sources.forced:
        trial = timing_trial(dut, dut.family.charge_overcurrent, None)
        findings = judge(dut, play(dut, in_turn([trial] * JITTER_TRIPS)))
        timings = [steps[0].timing.seconds for steps in findings if steps[0].timing]
        if len(timings) == JITTER_TRIPS and min(timings) > 0:
            dut.jitter = max(statistics.stdev(timings) / statistics.fmean(timings), LEAST_SCATTER)
    return dut.jitter
