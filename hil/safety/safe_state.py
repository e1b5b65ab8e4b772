"""Two ways to switch every output off. Each returns what could not be confirmed, by instrument.

The pins' sources go first, by their own outputs and by the relays, since either may be dead: a pin that is still
driven when the cells go would be above the supply. Whatever one driver raises, the others must still be reached.
"""

import threading
import time
from collections.abc import Callable, Sequence

from hil.safety.printing import shout
from instruments.roles import Instrument

QUICK = 0.15
"""Seconds that a silent instrument is given at first, when the others wait their turn."""
PATIENT = 2.0
WARN_AFTER = 1.0
GIVE_UP_AFTER = 15.0

Problems = dict[Instrument, str]
Reach = Callable[[Instrument], None]
"""Opens an instrument if need be."""


def in_turn(pins: Sequence[Instrument], stacks: Sequence[Instrument], reach: Reach) -> Problems:
    """For a clock that only one thread may use."""
    doubtful = _off(pins, reach, QUICK)
    problems = _off(stacks, reach, PATIENT)
    return _off(list(doubtful), reach, PATIENT) | problems


def at_once(pins: Sequence[Instrument], stacks: Sequence[Instrument], reach: Reach, head_start: float) -> Problems:
    """A thread each, because a library can block on a dead link for longer than the timeout it was given.

    The cells wait for the pins' sources to confirm, but for no more than `head_start` seconds.
    """
    started = time.monotonic()
    outcomes: dict[Instrument, Problems] = {}

    def switch_off(instrument: Instrument) -> None:
        outcomes[instrument] = _off([instrument], reach, PATIENT)

    threads = start_each(switch_off, pins)
    wait_for(threads, started + head_start)
    threads += start_each(switch_off, stacks)
    wait_for(threads, started + head_start + WARN_AFTER)
    if late := [each.name for each in (*pins, *stacks) if each not in outcomes]:
        shout(f"WARNING: not yet confirmed off: {', '.join(late)}. Keep clear of the fixture.")
    wait_for(threads, started + GIVE_UP_AFTER)
    problems: Problems = {}
    for each in (*pins, *stacks):
        problems |= outcomes.get(each, {each: f"{each.name} ({each.resource}): no answer in {GIVE_UP_AFTER:g} s"})
    return problems


def start_each(work: Callable[[Instrument], None], instruments: Sequence[Instrument]) -> list[threading.Thread]:
    threads = [threading.Thread(target=work, args=(each,), name=each.name, daemon=True) for each in instruments]
    for thread in threads:
        thread.start()
    return threads


def wait_for(threads: Sequence[threading.Thread], deadline: float) -> None:
    for thread in threads:
        # In slices: on Windows no signal interrupts a join.
        while thread.is_alive() and (left := deadline - time.monotonic()) > 0:
            thread.join(min(left, 0.1))


def _off(instruments: Sequence[Instrument], reach: Reach, patience: float) -> Problems:
    problems = {}
    for instrument in instruments:
        try:
            reach(instrument)
            instrument.request_off()
        except Exception as error:
            problems[instrument] = str(error)
    for instrument in instruments:
        if instrument not in problems:
            try:
                instrument.confirm_off(patience)
            except Exception as error:
                problems[instrument] = str(error)
    return problems
