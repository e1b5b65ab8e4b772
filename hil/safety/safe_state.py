"""Two ways to switch every output off, one stage of instruments after another. Each returns what it could not confirm.

Whatever one driver raises, the others must still be reached.
"""

import threading
import time
from collections.abc import Callable, Sequence

from hil.safety.printing import print_now
from instruments.roles import Instrument

QUICK = 0.15
"""Seconds that a silent instrument is given at first, when the others wait their turn."""
PATIENT = 2.0
WARN_AFTER = 1.0
GIVE_UP_AFTER = 15.0

Reach = Callable[[Instrument], None]
"""Opens an instrument if need be."""


def in_turn(stages: Sequence[Sequence[Instrument]], reach: Reach) -> list[str]:
    """For a clock that only one thread may use."""
    unconfirmed = [each for stage in stages[:-1] for each in _off(stage, reach, QUICK)]
    problems = _off(stages[-1], reach, PATIENT)
    return [*_off(unconfirmed, reach, PATIENT).values(), *problems.values()]


def at_once(stages: Sequence[Sequence[Instrument]], reach: Reach, head_start: float) -> list[str]:
    """A thread each, because a library can block on a dead link for longer than the timeout it was given.

    Each stage waits for the earlier ones to confirm, but the last starts after no more than `head_start` seconds.
    """
    started = time.monotonic()
    outcomes: dict[Instrument, list[str]] = {}

    def switch_off(instrument: Instrument) -> None:
        outcomes[instrument] = list(_off([instrument], reach, PATIENT).values())

    threads = start_each(switch_off, stages[0])
    for place, stage in enumerate(stages[1:], 1):
        wait_for(threads, started + head_start * place / (len(stages) - 1))
        threads += start_each(switch_off, stage)
    wait_for(threads, started + head_start + WARN_AFTER)
    instruments = [each for stage in stages for each in stage]
    if late := [each.name for each in instruments if each not in outcomes]:
        print_now(f"WARNING: not yet confirmed off: {', '.join(late)}. Keep clear of the fixture.")
    wait_for(threads, started + GIVE_UP_AFTER)
    problems = []
    for each in instruments:
        problems += outcomes.get(each, [f"{each.name} ({each.resource}): no answer in {GIVE_UP_AFTER:g} s"])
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


def _off(instruments: Sequence[Instrument], reach: Reach, patience: float) -> dict[Instrument, str]:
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
