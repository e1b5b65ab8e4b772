"""A higher overcurrent level turns off the same gate as the level below it. Only its shorter delay reveals it."""

from hil.dut import Dut
from hil.errors import BenchError
from hil.files.units import quantity
from hil.measure.repeats import SLOWEST
from hil.measure.result import known
from hil.parts import Protection

BELOW_LOWER = 0.6
"""An edge shows a higher level only if it comes within this share of the lower level's delay."""


def cutoff(dut: Dut, protection: Protection) -> float:
    """Seconds from the arrival of a step. An edge before this time cannot have come from the lower level.

    Raises BenchError if the delay capacitors leave this level too little time before it.
    """
    lower = dut.family.protection(protection.slower or "")
    own, others = known(dut, protection.delay)[1], known(dut, lower.delay)[0]
    seconds = _before(dut, protection, others)
    if SLOWEST * own > seconds and not limits_are_apart(dut, protection):
        names = [name for each in (lower, protection) for name in dut.part.parameter(each.delay).capacitors]
        raise BenchError(
            f"{protection.threshold} cannot be told from {lower.threshold}, since {protection.delay} takes up to "
            f"{quantity(own, 's')} and {lower.delay} only {quantity(others, 's')}. With this source, the first must be "
            f"under {quantity(max(seconds, 0.0) / SLOWEST, 's')}. Change {' or '.join(names) or 'their limits'}."
        )
    return seconds


def limits_are_apart(dut: Dut, protection: Protection) -> bool:
    """Whether every good unit has delays that are far enough apart. Any other unit then fails on a delay."""
    lower = dut.family.protection(protection.slower or "")
    room = _before(dut, protection, dut.part.limit(lower.delay).span[0] / SLOWEST)
    return SLOWEST**2 * dut.part.limit(protection.delay).span[1] <= room


def _before(dut: Dut, protection: Protection, lower_delay: float) -> float:
    """The lower level's timer starts while the step is still on its way."""
    arrival = dut.sources.arrival(protection.input, dut.part.level(protection.delay, "step"))
    return min(BELOW_LOWER * lower_delay, lower_delay / SLOWEST - 1.2 * arrival)
