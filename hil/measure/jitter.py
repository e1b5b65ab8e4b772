"""A delay whose uncertainty rests on the measured scatter of this unit's timers."""

import statistics

from hil.dut import Dut
from hil.measure.needs import INSTRUMENTS, input_of_symbol, needs
from hil.measure.parametric.mean_delays import mean_delay
from hil.measure.repeats import LEAST_SCATTER
from hil.measure.result import Result, measuring
from hil.measure.screening.judge import play_and_judge
from hil.measure.screening.trials import timing_trial
from hil.measure.stimulus import Transition

TRIPS = 8


@needs(INSTRUMENTS, input_of_symbol)
def delay(dut: Dut, symbol: str, cell: int | None = None) -> Result:
    """A detection or release delay, at the datasheet's step. Near a limit, it is the mean of several trips."""
    if symbol != Transition.of(dut, symbol, cell).delay:
        raise ValueError(f"{symbol} is not a delay")
    return measuring(dut, symbol, cell, lambda: mean_delay(dut, symbol, cell, _jitter(dut)))


def _jitter(dut: Dut) -> float | None:
    """The scatter of one quick timer, as a share of its delay. None if that protection does not work."""
    if dut.jitter is None and dut.sources.forced:
        trial = timing_trial(dut, dut.family.charge_overcurrent or dut.family.overcurrents[0], None)
        timings = [steps[0].timing.seconds for steps in play_and_judge(dut, [trial] * TRIPS) if steps[0].timing]
        if len(timings) == TRIPS and min(timings) > 0:
            dut.jitter = max(statistics.stdev(timings) / statistics.fmean(timings), LEAST_SCATTER)
    return dut.jitter
