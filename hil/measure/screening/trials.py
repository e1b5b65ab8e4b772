"""The trials of the production screen. Each cell starts its own trip, and each limit is shown by its own step."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from hil.dut import Dut
from hil.measure.parametric.higher_levels import cutoff
from hil.measure.repeats import SLOWEST, longest_near_threshold
from hil.measure.result import known
from hil.measure.screening.points import point
from hil.measure.screening.schedule import Claim, Must, Step, Trial
from hil.measure.stimulus import Transition, waking_signal
from hil.parts.family import DURING_OVERCHARGE, Protection, cell_input

LATCH_DELAYS = 1.6
"""For so many detection delays, a gate that a cell has turned off must be seen to stay off."""
LONG_WAIT = 2.0
"""A trial that is repeated waits at least this many times the delay that was measured."""
SOONEST = 0.5
"""The share of a release delay before which an edge cannot be the answer to a step."""
HOLD_OVER_SEEN = 1.15
"""A level that must not trip is held at least this many times as long as the slowest trip that was seen."""


class _Steps:
    """Collects the steps of one trial, and follows the levels so that it knows how long each takes to arrive."""

    def __init__(self, dut: Dut, watch_other_pin: bool = True) -> None:
        self._dut = dut
        self._levels = dut.resting_levels
        self._watch_other_pin = watch_other_pin and dut.pins.sees_gates
        self._steps: list[Step] = []

    def add(self, levels: Mapping[str, float], pin: str, must: Must, step: Step) -> None:
        """The other pin must stay high, unless `step` says what it must do."""
        dut = self._dut
        changes = {name: volts for name, volts in levels.items() if volts != self._levels[name]}
        arrivals = [dut.sources.arrival(name, volts - self._levels[name]) for name, volts in changes.items()]
        others = {other: Must.STAY_HIGH for other in dut.family.pins if other != pin and self._watch_other_pin}
        fall = dut.pins.fall_seconds(pin) if must.starts_high else 0.0
        musts = {pin: must, **others, **step.must}
        self._steps.append(replace(step, levels=changes, arrival=max(arrivals, default=0.0), must=musts, fall=fall))
        self._levels |= changes

    def back_to_rest(self, wait: float = 0.0) -> Trial:
        changes = {name: volts for name, volts in self._dut.resting_levels.items() if volts != self._levels[name]}
        return (*self._steps, Step(changes, window=wait)) if changes else tuple(self._steps)


def _during(window: float, *claims: Claim) -> Step:
    return Step({}, window=window, claims=claims)


def _awaiting(dut: Dut, transition: Transition, wait_long: bool, *claims: Claim) -> Step:
    """Long enough for this unit's usual delay or, with `wait_long`, for one that is far too slow."""
    longest = known(dut, transition.delay, transition.cell)[1]
    if wait_long:
        allowed = dut.part.limit(transition.delay, transition.cell).span[1]
        window = max(LONG_WAIT * longest, longest_near_threshold(allowed, transition.scanned))
    else:
        window = SLOWEST * longest
    return Step({}, window=window, claims=claims, transition=transition)


def _longest(dut: Dut, transition: Transition) -> float:
    """For a step that must outlast the delay, so that no edge means that the level is short of the threshold."""
    return longest_near_threshold(known(dut, transition.delay, transition.cell)[1], transition.scanned)


def _limit(dut: Dut, symbol: str, cell: int | None, fault_side: bool) -> tuple[float, Claim]:
    tried = point(dut, symbol, cell, fault_side)
    return tried.level, Claim(symbol, cell, tried)


def timing_trial(dut: Dut, protection: Protection, cell: int | None) -> Trial:
    """The datasheet's step and back, each for as long as its delay's limit allows."""
    trip, release = Transition(protection, cell, releases=False), Transition(protection, cell, releases=True)
    steps = _Steps(dut, watch_other_pin=False)
    fault = {trip.input: dut.part.level(protection.delay, "step")}
    recovery = {**waking_signal(dut, release), trip.input: dut.resting_levels[trip.input]}
    for transition, levels, must in ((trip, fault, Must.FALL), (release, recovery, Must.RISE)):
        window = dut.part.limit(transition.delay, cell).span[1]
        steps.add(levels, protection.pin, must, Step({}, window=window, transition=transition, timed=True))
    return steps.back_to_rest()


def own_trip(dut: Dut, protection: Protection, cell: int, latch: bool, wait_long: bool) -> Trial:
    """The cell trips just inside its far limit, stays tripped at one release limit, and is released at the other."""
    assert protection.release_threshold
    trip, release = Transition(protection, cell, releases=False), Transition(protection, cell, releases=True)
    steps, name, pin = _Steps(dut), cell_input(cell), protection.pin
    level, claim = _limit(dut, protection.threshold, cell, fault_side=True)
    steps.add({name: level}, pin, Must.FALL, _awaiting(dut, trip, wait_long, claim))
    if latch:
        _stay_tripped(dut, steps, trip, wait_long)
    level, claim = _limit(dut, protection.release_threshold, cell, fault_side=True)
    steps.add({**waking_signal(dut, release), name: level}, pin, Must.STAY_LOW, _during(_longest(dut, release), claim))
    level, claim = _limit(dut, protection.release_threshold, cell, fault_side=False)
    soonest = SOONEST * known(dut, release.delay, cell)[0]
    steps.add({name: level}, pin, Must.RISE, replace(_awaiting(dut, release, wait_long, claim), soonest=soonest))
    return steps.back_to_rest()


def _stay_tripped(dut: Dut, steps: _Steps, trip: Transition, wait_long: bool) -> None:
    """Meanwhile, a full pack must still be protected against overcurrent."""
    seconds = LATCH_DELAYS * sum(known(dut, trip.delay, trip.cell)) / 2
    if trip.protection.rising and can_trip_during_overcharge(dut):
        # A charge pin that swings between the rails is pulled to the sense pin. During a short, it would read as high.
        overcurrent = dut.family.overcurrents[-1 if dut.family.has_regulated_gates else 0]
        claim = Claim(DURING_OVERCHARGE)
        for level, must in ((dut.part.level(overcurrent.delay, "step"), Must.FALL), (0.0, Must.RISE)):
            step = _awaiting(dut, Transition(overcurrent, None, must is Must.RISE), wait_long, claim)
            steps.add({overcurrent.input: level}, overcurrent.pin, must, replace(step, must={trip.pin: Must.STAY_LOW}))
            seconds -= step.window
    steps.add({}, trip.pin, Must.STAY_LOW, _during(max(seconds, 0.0), Claim(trip.protection.latch)))


def can_trip_during_overcharge(dut: Dut) -> bool:
    return dut.family.side_by_side and dut.sources.forced and dut.pins.sees_gates


def no_trip(dut: Dut, protection: Protection, cells: Sequence[int], slowest_trip: float = 0.0) -> Trial:
    """These cells together, just inside their near limit. It outlasts `slowest_trip`, a delay that was seen."""
    limits = {cell_input(cell): _limit(dut, protection.threshold, cell, fault_side=False) for cell in cells}
    window = max(_longest(dut, Transition(protection, cell, releases=False)) for cell in cells)
    step = _during(max(window, longest_near_threshold(slowest_trip, True)), *(claim for _, claim in limits.values()))
    steps = _Steps(dut)
    steps.add({name: level for name, (level, _) in limits.items()}, protection.pin, Must.STAY_HIGH, step)
    return steps.back_to_rest()


def sense_trip(dut: Dut, protection: Protection, wait_long: bool) -> Trial:
    """The sense pin trips just inside its far limit. The gate stays off until the load or the charger is removed."""
    trip, release = Transition(protection, None, releases=False), Transition(protection, None, releases=True)
    family, steps, pin = dut.family, _Steps(dut), protection.pin
    signal = dut.part.conditions["load" if protection.rising else "charger"]
    level, claim = _limit(dut, protection.threshold, None, fault_side=True)
    step = _awaiting(dut, trip, wait_long, claim)
    if protection.slower:
        step = replace(step, window=_higher_level_window(dut, protection))
    # Where one pin senses both the current and the load, the first entry is replaced by the second.
    steps.add({family.load_pin: signal} | {family.sense: level}, pin, Must.FALL, step)
    latch, signal_alone = Claim(protection.latch), {family.sense: 0.0} | {family.load_pin: signal}
    steps.add(signal_alone, pin, Must.STAY_LOW, _during(_longest(dut, release), latch))
    steps.add({family.load_pin: 0.0}, pin, Must.RISE, _awaiting(dut, release, wait_long, latch))
    return steps.back_to_rest()


def sense_no_trip(dut: Dut, protection: Protection) -> Trial:
    """The sense pin, just inside its near limit."""
    level, claim = _limit(dut, protection.threshold, None, fault_side=False)
    steps, window, wait = _Steps(dut), _longest(dut, Transition(protection, None, releases=False)), 0.0
    if protection.slower:
        window, slower = _higher_level_window(dut, protection), dut.family.protection(protection.slower)
        # The commands may take so long that the lower level trips after the window.
        held = window + 6 * dut.sources.pace(protection.input) + 2 * dut.bench.timing.sleep_overrun
        if held > known(dut, slower.delay)[0] / SLOWEST:
            wait = SLOWEST * known(dut, slower.release_delay)[1]
    steps.add({protection.input: level}, protection.pin, Must.STAY_HIGH, _during(window, claim))
    return steps.back_to_rest(wait)


def _higher_level_window(dut: Dut, protection: Protection) -> float:
    """The same for both limits, so that no trip at the near one shows that the lower level cannot act so soon."""
    return min(2 * known(dut, protection.delay)[1], cutoff(dut, protection))
