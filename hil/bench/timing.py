"""Measuring how quickly the bench follows its commands. No data sheet gives these figures, and verdicts rest on them.

Every level here is 0.25 V or less, which harms no pin, even on a board whose sense wires are swapped.
"""

import math
import statistics
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from hil.errors import BenchError
from hil.parts import Part
from hil.results.record import BenchTiming
from instruments.roles import CellSource, Trigger, Waveform

if TYPE_CHECKING:
    from hil.bench.bench import Bench
    from hil.bench.sources import Sources

__all__ = ["BenchTiming", "measure_timing"]

CELL_STEP = 0.25
SENSE_STEP = -0.2
CONTACT_TEST = (0.02, 1e-3)
"""Volts, and the current limit that the meter reaches through a closed contact."""
MARGIN = 1.15
"""Each time is seen only once or twice, so the tester allows this many times as long."""
SLOWEST_CELL = 2.0
SLOWEST_TRIGGER = 0.5
SLOWEST_CONTACT = 0.5
"""Seconds. A bench that is slower than one of these three is refused."""
NOISE_READINGS = 10


def measure_timing(bench: "Bench", part: Part, sources: "Sources") -> BenchTiming:
    """The cells must be on at 0 V. It sets up both SMUs itself, and leaves them off with every relay at rest.

    Raises BenchError, with the measured figure and what to change, if the bench is too slow or a station key says
    that it is quicker than it is.
    """
    smu, channel, sense = bench.sense, bench.wiring.sense.channel, part.family.sense
    contact_seconds, contact_wait = _contact(bench, sources)
    sources.guard.admit({sense: SENSE_STEP})
    smu.source_voltage(channel, 2.0, 1e-3)
    smu.set_output(channel, True)
    probe = bench.wiring.scope.sense
    bench.scope.show(probe.channel, 1.5 * SENSE_STEP, -0.5 * SENSE_STEP, probe.probe)
    timing = BenchTiming(
        trigger_lag=MARGIN * max(_trigger_lag(bench, sense) for _ in range(2)),
        contact_seconds=contact_seconds,
        contact_wait=contact_wait,
        sleep_overrun=max(_sleep_overrun(bench) for _ in range(4)),
        cell_current_noise=_current_noise(bench),
    )
    lag, settling = _cell_response(bench, part, sources, timing.sleep_overrun)
    smu.set_output(channel, False)
    sources.guard.confirm(sense, None, 0.0)
    if (stated := _option(bench, bench.wiring.cells.instrument, "settle_seconds")) is not None:
        if stated < 0.7 * settling:
            raise BenchError(
                f"The station file gives settle_seconds = {stated:g}, but a cell takes {settling:.3f} s to settle. "
                "Raise that option, or remove it."
            )
        return replace(timing, cell_lag=MARGIN * lag, cell_settling=stated)
    return replace(timing, cell_lag=MARGIN * lag, cell_settling=MARGIN * settling)


def _option(bench: "Bench", instrument: str, name: str) -> float | None:
    value: float | None = bench.station.instruments[instrument].options.get(name)
    return value


def _sleep_overrun(bench: "Bench") -> float:
    started = bench.clock.now()
    bench.clock.sleep(1e-3)
    return max(bench.clock.now() - started - 1e-3, 0.0)


def _current_noise(bench: "Bench") -> float | None:
    if type(bench.cells).measure_current is CellSource.measure_current:
        return None
    readings = [bench.cells.measure_current(bench.wiring.cells.channels[:2]) for _ in range(NOISE_READINGS)]
    return math.sqrt(statistics.mean(statistics.variance(channel) for channel in zip(*readings, strict=True)))


def _contact(bench: "Bench", sources: "Sources") -> tuple[float, float]:
    """The time that a contact takes to move, and how much of it is left when the relay driver returns."""
    smu, channel, clock = bench.meter, bench.wiring.meter.channel, bench.clock
    relay = bench.wiring.relays.meter_to["GND"]
    stated = _option(bench, bench.wiring.relays.instrument, "contact_seconds")
    sources.relays.release_all()
    smu.source_voltage(channel, 0.2, CONTACT_TEST[1])
    smu.set_output(channel, True)
    smu.set_level(channel, CONTACT_TEST[0])
    # The first reading sets the integration time, so it is slower than the others.
    smu.measure(channel, nplc=0.1)
    total = wait = 0.0
    for closed in (True, False):
        sent = clock.now()
        bench.relays.set_energised([relay] if closed else [])
        returned, readings = clock.now(), 1
        while smu.measure(channel, nplc=0.1).limited != closed:
            readings += 1
            if clock.now() - sent > SLOWEST_CONTACT:
                problem = "does not reach" if closed else "stays connected to"
                raise BenchError(
                    f"The meter {problem} the chip's ground pin {SLOWEST_CONTACT:g} s after its relay was switched. "
                    "Check the meter's leads, the relay board's supply, relay meter_to.GND and the contacts on B-."
                )
        total, wait = max(total, clock.now() - sent), max(wait, clock.now() - returned)
        if stated is not None and readings > 1:
            raise BenchError(
                f"The station file gives contact_seconds = {stated:g}, but a contact takes up to {total:.3f} s. "
                "Raise that option, or remove it."
            )
    smu.set_level(channel, 0.0)
    smu.set_output(channel, False)
    return (total, MARGIN * wait) if stated is None else (stated, 0.0)


def _arm_on_sense(bench: "Bench", seconds: float) -> None:
    bench.scope.arm(Trigger(bench.wiring.scope.sense.channel, SENSE_STEP / 2, False), 0.0, seconds)


def _trigger_lag(bench: "Bench", sense: str) -> float:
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
    if lag > SLOWEST_TRIGGER:
        raise BenchError(
            f"The scope reports a trigger {lag:.2f} s late, and the tester can allow for {SLOWEST_TRIGGER:g} s. "
            "Use a quicker connection to the scope, remove its pause option, or use another scope."
        )
    return lag


def _cell_response(bench: "Bench", part: Part, sources: "Sources", sleep_overrun: float) -> tuple[float, float]:
    """The lag and the settling time of the top cell, each in the slower direction.

    The cell simulator's own readback gives a rough time first. That sets the length of the capture, and tells a slow
    channel from a probe that sees nothing.
    """
    clock, smu, sense_channel = bench.clock, bench.sense, bench.wiring.sense.channel
    cell = part.family.stack[-1]
    channel, probe = bench.wiring.cells.channels[cell - 1], bench.wiring.scope.stack
    sources.guard.admit({f"cell{cell}": CELL_STEP})
    commands, arrivals = zip(*(_by_readback(bench, channel, level) for level in (CELL_STEP, 0.0)), strict=True)
    hold = 1.5 * max(arrivals) + 0.01
    window = 2 * (hold + 1.5 * max(commands) + sleep_overrun) + 0.06
    bench.scope.show(probe.channel, -0.3 * CELL_STEP, 1.3 * CELL_STEP, probe.probe)
    _arm_on_sense(bench, window)
    smu.set_level(sense_channel, SENSE_STEP)
    origin = clock.now()
    steps = []
    for level in (CELL_STEP, 0.0):
        sent = clock.now()
        bench.cells.set_voltage([channel], level)
        steps.append((sent, clock.now()))
        clock.sleep(hold)
    smu.set_level(sense_channel, 0.0)
    sources.guard.confirm(f"cell{cell}", 0.0, 0.0)
    if not bench.scope.wait(window + 1.0):
        raise BenchError("The scope did not trigger on the sense SMU's step. Look for noise on that probe.")
    wave = bench.scope.read(probe.channel, 1000)
    # The scope's time 0 is no later than `origin`, so the lag errs toward being too long.
    stretches = [(sent - origin, confirmed + hold - origin) for sent, confirmed in steps]
    top, bottom = (float(np.mean(_part(wave, end - hold / 8, end))) for _, end in stretches)
    if not abs(top - bottom - CELL_STEP) < CELL_STEP / 5:
        raise BenchError(
            f"Cell {cell} was stepped by {CELL_STEP:g} V, but the scope saw {top - bottom:.3f} V at the top of the "
            "stack. Check the stack's leads and its 1x probe."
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


def _by_readback(bench: "Bench", channel: int, level: float) -> tuple[float, float]:
    """The seconds that the command takes, and then those until the readback is within 1 % of the step."""
    cells, clock = bench.cells, bench.clock
    sent = clock.now()
    cells.set_voltage([channel], level)
    confirmed = clock.now()
    while not abs((volts := cells.measure_voltage([channel])[0]) - level) < CELL_STEP / 100 + 2 * cells.accuracy(level):
        if clock.now() - confirmed > SLOWEST_CELL:
            raise BenchError(
                f"Channel {channel} of the cell simulator reads {volts:.3f} V, {SLOWEST_CELL:g} s after it was set to "
                f"{level:g} V. It is too slow, or cannot reach that level. Fit its bleed resistor, remove any large "
                "capacitor from its terminals, and check its current limit."
            )
    return confirmed - sent, clock.now() - confirmed
