"""Measuring how quickly the bench follows its commands. No data sheet gives these figures, and verdicts rest on them.

Every level here is 0.25 V or less, which harms no pin, even on a board whose sense wires are swapped.
The figures serve for a whole connection, so a measurement in which a command was held up is taken again.
"""

import math
import statistics
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from hil.errors import BenchError, Disturbed, RatingError
from hil.parts import PIN_RANGE, Part, cell_input
from hil.results.record import BenchTiming
from hil.station.bench import Bench
from hil.station.levels import PATH_TEST_VOLTS
from hil.station.sources import PIN_CURRENT_LIMIT, Sources
from instruments.roles import CellSource, Trigger, Waveform

CELL_STEP = 0.25
SENSE_STEP = -0.2
MARGIN = 1.15
"""Each time is seen only once or twice, so the tester allows this many times as long."""
SLOWEST_CELL = 2.0
SLOWEST_TRIGGER = 0.5
SLOWEST_CONTACT = 0.5
"""Seconds. A bench that is slower than one of these three is refused."""
QUICK_CONTACT = 0.08
"""Seconds. A contact that seems slower is timed once more."""
NO_CONTACT = 2.0
"""Seconds after which a contact that has not moved counts as broken."""
NOISE_READINGS = 10
ATTEMPTS = 5
ALLOWED_JITTER = 0.015
"""Seconds by which a command may take longer than twice its quickest time, before it counts as held up."""
SET_CELL, SET_SENSE = "setting a cell", "setting the sense SMU"
TOO_SLOW = "This bench is too slow"

T = TypeVar("T")


def measure_timing(bench: Bench, part: Part, sources: Sources) -> BenchTiming:
    """The cells must be on at 0 V. It sets up both SMUs itself, and leaves them off with every relay at rest.

    Raises BenchError, with the measured figure and what to change, if the bench is too slow or a station key says
    that it is quicker than it is.
    """
    smu, channel, sense = bench.sense, bench.wiring.sense.channel, part.family.sense
    contact_seconds, contact_wait = _contact(bench, sources)
    sources.ratings.admit({sense: SENSE_STEP})
    smu.source_voltage(channel, PIN_RANGE, PIN_CURRENT_LIMIT)
    smu.set_output(channel, True)
    probe = bench.wiring.scope.sense
    bench.scope.show(probe.channel, 1.5 * SENSE_STEP, -0.5 * SENSE_STEP, probe.probe)
    timing = BenchTiming(
        trigger_lag=MARGIN * _trigger_lag(bench, sense),
        contact_seconds=contact_seconds,
        contact_wait=contact_wait,
        sleep_overrun=max(_sleep_overrun(bench) for _ in range(4)),
        cell_current_noise=_current_noise(bench),
    )
    lag, settling = _cell_response(bench, part, sources, timing.sleep_overrun)
    smu.set_output(channel, False)
    sources.ratings.confirm(sense, None, 0.0)
    stated = bench.station.instruments[bench.wiring.cells.instrument].options.get("settle_seconds")
    if stated is not None and stated < 0.7 * settling:
        raise BenchError(
            f"The station file gives settle_seconds = {stated:g}, but a cell takes {settling:.3f} s to settle. "
            "Raise that option, or remove it."
        )
    return replace(timing, cell_lag=MARGIN * lag, cell_settling=MARGIN * settling if stated is None else stated)


def _sleep_overrun(bench: Bench) -> float:
    started = bench.clock.now()
    bench.clock.sleep(1e-3)
    return max(bench.clock.now() - started - 1e-3, 0.0)


def _current_noise(bench: Bench) -> float | None:
    if type(bench.cells).measure_current is CellSource.measure_current:
        return None
    readings = [bench.cells.measure_current(bench.wiring.cells.channels[:2]) for _ in range(NOISE_READINGS)]
    if not all(math.isfinite(amps) for each in readings for amps in each):
        raise BenchError(
            f"{bench.cells.name} reads a current that is over its range, with the cells at 0 V. "
            "Look for another source that drives the cell inputs, and run the instrument's self-test."
        )
    return math.sqrt(statistics.mean(statistics.variance(channel) for channel in zip(*readings, strict=True)))


def _contact(bench: Bench, sources: Sources) -> tuple[float, float]:
    """The time that a contact takes to move, and how much of it is left when the relay driver returns."""
    smu, channel = bench.meter, bench.wiring.meter.channel
    stated = bench.station.instruments[bench.wiring.relays.instrument].options.get("contact_seconds")
    sources.routes.release_all()
    smu.source_voltage(channel, 0.2, PIN_CURRENT_LIMIT)
    smu.set_output(channel, True)
    smu.set_level(channel, PATH_TEST_VOLTS)
    # The first reading sets the integration time, so it is slower than the others.
    smu.measure(channel, nplc=0.1)
    passes: list[tuple[float, float, bool]] = []
    while len(passes) < ATTEMPTS:
        totals, waits, moving = zip(*(_move_contact(bench, closed) for closed in (True, False)), strict=True)
        passes.append((max(totals), max(waits), any(moving)))
        # Two long times that agree may both have been held up, so they need a second look.
        if not _held_up(totals) and (max(totals) < QUICK_CONTACT or len(passes) > 1):
            break
    total, wait, still_moving = min(passes)
    smu.set_level(channel, 0.0)
    smu.set_output(channel, False)
    if wait > SLOWEST_CONTACT:
        raise BenchError(
            f"{TOO_SLOW}: a relay's contact takes {total:.2f} s to move, and the tester can allow for "
            f"{SLOWEST_CONTACT:g} s. Check the relay board's supply, or raise its option contact_seconds."
        )
    if stated is not None and still_moving:
        raise BenchError(
            f"The station file gives contact_seconds = {stated:g}, but a contact takes up to {total:.3f} s. "
            "Raise that option, or remove it."
        )
    return (total, MARGIN * wait) if stated is None else (stated, 0.0)


def _move_contact(bench: Bench, closed: bool) -> tuple[float, float, bool]:
    """The two times of `_contact` for one direction, and whether the contact had yet to move at the first reading."""
    clock, sent = bench.clock, bench.clock.now()
    bench.relays.set_energised([bench.wiring.relays.meter_to["GND"]] if closed else [])
    returned = asked = clock.now()
    moving = False
    while bench.meter.measure(bench.wiring.meter.channel, nplc=0.1).limited != closed:
        if asked - returned > NO_CONTACT:
            problem = "does not reach" if closed else "stays connected to"
            raise BenchError(
                f"The meter {problem} the chip's ground pin {NO_CONTACT:g} s after its relay was switched. "
                "Check the meter's leads, the relay board's supply, relay meter_to.GND and the contacts on B-."
            )
        asked, moving = clock.now(), True
    return clock.now() - sent, clock.now() - returned, moving


def _held_up(seconds: Sequence[float], jitter: float = ALLOWED_JITTER) -> bool:
    """Whether one of these times, which should all be alike, is much longer than another."""
    return max(seconds) > 2 * min(seconds) + jitter


def _arm_on_sense(bench: Bench, seconds: float) -> None:
    bench.scope.arm(Trigger(bench.wiring.scope.sense.channel, SENSE_STEP / 2, False), 0.0, seconds)


def _trigger_lag(bench: Bench, sense: str) -> float:
    """The longer of two trials. A link that is held up can only lengthen one, so the two shortest count."""
    lags = [_one_trigger_lag(bench, sense) for _ in range(2)]
    while len(lags) < ATTEMPTS and (_held_up(lags[:2]) or max(lags[:2]) > SLOWEST_TRIGGER):
        lags = sorted([*lags, _one_trigger_lag(bench, sense)])
    if (lag := max(lags[:2])) > SLOWEST_TRIGGER:
        raise BenchError(
            f"{TOO_SLOW}: the scope reports a trigger {lag:.2f} s late, and the tester can allow for "
            f"{SLOWEST_TRIGGER:g} s. Use a quicker connection to the scope, remove its pause option, "
            "or use another scope."
        )
    return lag


def _one_trigger_lag(bench: Bench, sense: str) -> float:
    """From the command that makes an edge until the scope has reported it."""
    smu, channel, clock = bench.sense, bench.wiring.sense.channel, bench.clock
    _arm_on_sense(bench, 1e-3)
    sent = clock.now()
    smu.set_level(channel, SENSE_STEP)
    while not (seen := bench.scope.triggered()) and clock.now() - sent < 20 * SLOWEST_TRIGGER:
        clock.sleep((clock.now() - sent) / 50 - 1e-3)
    lag = clock.now() - sent
    bench.scope.check_shot()
    smu.set_level(channel, 0.0)
    if not seen:
        raise BenchError(
            f"The scope did not see {sense} step to {SENSE_STEP:g} V. Check the sense SMU's leads, and the probe on "
            "them with its 1x/10x switch."
        )
    return lag


class _Stopwatch:
    """Times the commands of one measurement, by their kind."""

    def __init__(self, bench: Bench, jitter: float) -> None:
        self._clock, self._jitter = bench.clock, jitter
        self.seconds: dict[str, list[float]] = defaultdict(list)

    def run(self, kind: str, command: Callable[..., T], *arguments: object) -> T:
        sent = self._clock.now()
        answer = command(*arguments)
        self.seconds[kind].append(self._clock.now() - sent)
        return answer

    def check(self) -> None:
        for kind, seconds in self.seconds.items():
            if _held_up(seconds, self._jitter):
                raise Disturbed(f"{kind} took {max(seconds):.3f} s once and {min(seconds):.3f} s another time")


def _cell_response(bench: Bench, part: Part, sources: Sources, sleep_overrun: float) -> tuple[float, float]:
    """The lag and the settling time of the top cell, each in the slower direction."""
    failed_before = False
    for attempt in range(ATTEMPTS):
        # A busy PC is never quite steady, so each attempt allows it more.
        stopwatch = _Stopwatch(bench, ALLOWED_JITTER * 1.5**attempt + sleep_overrun)
        try:
            return _step_top_cell(bench, part, sources, sleep_overrun, stopwatch)
        except Disturbed as error:
            cause: BenchError = error
        except BenchError as error:
            # If every command of a kind was held up, the stopwatch cannot tell. A real fault shows again.
            if failed_before or isinstance(error, RatingError):
                raise
            failed_before, cause = True, error
    raise Disturbed(
        f"The bench cannot be timed, since the PC or a link was held up {ATTEMPTS} times in a row: {cause}."
    )


def _step_top_cell(
    bench: Bench, part: Part, sources: Sources, sleep_overrun: float, stopwatch: _Stopwatch
) -> tuple[float, float]:
    """The cell simulator's own readback gives a rough time first.

    That sets the length of the capture, and tells a slow channel from a probe that sees nothing.
    """
    clock, smu, sense_channel = bench.clock, bench.sense, bench.wiring.sense.channel
    cell = part.family.stack[-1]
    channel, probe = bench.wiring.cells.channels[cell - 1], bench.wiring.scope.stack
    sources.ratings.admit({cell_input(cell): CELL_STEP})
    hold = 1.5 * max(_by_readback(bench, channel, level, stopwatch) for level in (CELL_STEP, 0.0)) + 0.01
    stopwatch.check()
    window = 2 * (hold + 1.5 * max(stopwatch.seconds[SET_CELL]) + sleep_overrun) + 0.06
    bench.scope.show(probe.channel, -0.3 * CELL_STEP, 1.3 * CELL_STEP, probe.probe)
    stopwatch.run(SET_SENSE, smu.set_level, sense_channel, 0.0)
    _arm_on_sense(bench, window)
    stopwatch.run(SET_SENSE, smu.set_level, sense_channel, SENSE_STEP)
    origin = clock.now()
    steps = []
    for level in (CELL_STEP, 0.0):
        sent = clock.now()
        stopwatch.run(SET_CELL, bench.cells.set_voltage, [channel], level)
        # A reply that is a little late must not make the lag look shorter.
        steps.append((sent, min(clock.now(), sent + 1.5 * min(stopwatch.seconds[SET_CELL]))))
        clock.sleep(hold)
    stopwatch.run(SET_SENSE, smu.set_level, sense_channel, 0.0)
    sources.ratings.confirm(cell_input(cell), 0.0, 0.0)
    if not bench.scope.wait(window + 1.0):
        raise BenchError("The scope did not trigger on the sense SMU's step. Look for noise on that probe.")
    stopwatch.check()
    if steps[-1][1] + hold - origin + max(stopwatch.seconds[SET_SENSE]) - min(stopwatch.seconds[SET_SENSE]) > window:
        raise Disturbed("the steps of the cell outlasted their capture")
    # The scope's time 0 is no later than `origin`, so the lag errs toward being too long.
    return _lag_and_settling(bench.scope.read(probe.channel, 1000), steps, origin, hold)


def _lag_and_settling(
    wave: Waveform, steps: list[tuple[float, float]], origin: float, hold: float
) -> tuple[float, float]:
    """From the capture of a step up and a step down. `steps` says when each was sent and confirmed."""
    stretches = [(sent - origin, confirmed + hold - origin) for sent, confirmed in steps]
    top, bottom = (float(np.mean(_part(wave, end - hold / 8, end))) for _, end in stretches)
    if not abs(top - bottom - CELL_STEP) < CELL_STEP / 5:
        raise BenchError(
            f"The top cell was stepped by {CELL_STEP:g} V, but the scope saw {top - bottom:.3f} V at the top of the "
            "stack. Check the stack's leads, and its probe with the 1x/10x switch."
        )
    lags, settlings = [0.0], [wave.interval]
    for (begin, end), (_, confirmed), (old, new) in zip(stretches, steps, ((bottom, top), (top, bottom)), strict=True):
        share = (_part(wave, begin, end) - old) / (new - old)
        # Counting the samples that are short of a level averages the noise out.
        half_way, nearly_there = (begin + np.count_nonzero(share < each) * wave.interval for each in (0.5, 0.9))
        time_constant = float(nearly_there - half_way + wave.interval) / math.log(5)
        lags.append(float(half_way) - time_constant * math.log(2) + origin - confirmed)
        settlings.append(time_constant * math.log(100))
    return max(lags), max(settlings)


def _part(wave: Waveform, begin: float, end: float) -> np.ndarray:
    first, last = np.searchsorted(wave.times, (begin, end))
    return wave.volts[min(first, len(wave.volts) - 1) : max(last, first + 1)]


def _by_readback(bench: Bench, channel: int, level: float, stopwatch: _Stopwatch) -> float:
    """The seconds from the confirmed command until the readback is within 1 % of the step."""
    cells, clock = bench.cells, bench.clock
    stopwatch.run(SET_CELL, cells.set_voltage, [channel], level)
    confirmed = clock.now()
    while True:
        late = clock.now() - confirmed > SLOWEST_CELL
        (volts,) = stopwatch.run("reading a cell", cells.measure_voltage, [channel])
        if abs(volts - level) < CELL_STEP / 100 + 2 * cells.accuracy(level):
            return clock.now() - confirmed
        if late:
            raise BenchError(
                f"{TOO_SLOW}, or a cell cannot reach its level: channel {channel} of the cell simulator reads "
                f"{volts:.3f} V, {SLOWEST_CELL:g} s after it was set to {level:g} V. Fit its bleed resistor, remove "
                "any large capacitor from its terminals, and check its current limit."
            )
