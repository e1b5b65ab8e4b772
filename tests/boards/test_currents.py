"""Reading a current until it is stable, and what an impossible reading leads to."""

import math
import random
from dataclasses import replace

import pytest

from hil.errors import BenchError
from hil.parts import load_part
from hil.sim.bench import VirtualBench
from hil.sim.scheduler import Scheduler
from hil.sim.unit import typical_unit
from hil.station.currents import Stability, read_until_stable
from instruments.roles import Reading
from tests.assembled import SHIPPED, board_part
from tests.virtual import run_unit


class Ammeter:
    """`amps` gives the current from the time and the length of a reading. Its limit is its range."""

    name = "meter"

    def __init__(self, amps):
        self.clock, self.limit, self._amps = self, 1e-3, amps
        self._scheduler = Scheduler()

    def now(self):
        return self._scheduler.time

    def sleep(self, seconds):
        self._scheduler.sleep(max(seconds, 0.0))

    def set_current_limit(self, channel, amps):
        self.limit = amps

    def measure(self, channel, nplc=1.0):
        self.sleep(0.02 * nplc + 0.005)
        amps = self._amps(self.now(), nplc)
        limited = math.isfinite(amps) and abs(amps) > self.limit
        return Reading(0.0, math.copysign(self.limit, amps) if limited else amps, 1e-4, 2e-4 * self.limit, limited)


def test_a_steady_current_takes_a_tenth_of_a_second_on_its_finest_range():
    meter = Ammeter(lambda *_: 3e-6)
    reading = read_until_stable(meter, 1, Stability(0.1e-6))
    assert (reading.amps, reading.amps_error) == pytest.approx((3e-6, 2e-9))
    assert (meter.now() < 0.11, meter.limit) == (True, 1e-3)


@pytest.mark.parametrize("stated", [0.01, 0.1])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_capacitors_current_is_waited_for_even_if_its_size_is_understated(stated, sign):
    meter = Ammeter(lambda time, _: 5e-6 + sign * 15e-3 * math.exp(-time / 0.1))
    reading = read_until_stable(meter, 1, Stability(0.1e-6, stated))
    assert abs(reading.amps - 5e-6) <= reading.amps_error < 0.15e-6


def test_the_error_covers_the_noise():
    rng = random.Random(0)
    meter = Ammeter(lambda _, nplc: 5e-6 + rng.gauss(0, 0.3e-6 / nplc))
    readings = [read_until_stable(meter, 1, Stability(0.1e-6, 0.01, 1e-3)) for _ in range(200)]
    assert sum(abs(each.amps - 5e-6) <= each.amps_error for each in readings) >= 190


def test_a_current_that_outgrows_its_range_is_read_on_the_next():
    reading = read_until_stable(Ammeter(lambda time, _: 0.1e-6 if time < 0.05 else 20e-6), 1, Stability(1e-9))
    assert (reading.amps, reading.limited) == (pytest.approx(20e-6), False)


@pytest.mark.parametrize(
    ("amps", "words"),
    [(lambda time, _: 1e-5 * random.Random(time).random(), "is not stable"), (lambda *_: math.inf, "overload")],
)
def test_no_value_comes_of_a_restless_current_or_an_overload(amps, words):
    with pytest.raises(BenchError, match=words):
        read_until_stable(Ammeter(amps), 1, Stability(0.1e-6))


@pytest.mark.parametrize("part", [load_part("HM5421-B"), board_part(*SHIPPED[1])], ids=["chip", "board"])
@pytest.mark.parametrize(("factor", "words"), [(-1.0, "cannot be negative"), (math.inf, "overload")])
def test_an_impossible_supply_current_gives_no_verdict(part, factor, words):
    unit = typical_unit(part)
    virtual = VirtualBench(part, unit)
    circuit, flow = virtual.circuit, virtual.circuit.flow

    def misread(node):
        true, opened = flow(node), virtual.wiring.relays.open_ground in circuit.energised
        return replace(true, amps=true.amps * factor) if opened and -20e-6 < true.amps < -3e-6 else true

    circuit.flow = misread
    record = run_unit(part, unit, "production", select="overcharge", virtual=virtual)
    assert (record.verdict, words in record.reason) == ("error", True), record.reason
