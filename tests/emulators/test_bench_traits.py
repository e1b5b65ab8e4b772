"""The `[bench]` keys that make the cell simulators and the relay board slow or noisy."""

import math
import random
import statistics
from collections import defaultdict

import pytest

from hil.sim.electrical.signal import Signal
from hil.sim.electrical.terminals import Flow
from hil.sim.emulators.leacesy_66100 import Leacesy66100
from hil.sim.emulators.ngi_n83624 import N83624
from hil.sim.traits import BenchTraits

SET_UP = {
    N83624: ("MEAS:CAPR 0(@1,2)", "OUTP:ONOFF 1(@1,2)"),
    Leacesy66100: (":SENS1:CURR:RANG MIN", ":OUTP1 1", ":OUTP2 1"),
}
SET_BOTH = {N83624: "SOUR:VOLT 4(@1,2)", Leacesy66100: ":SOUR0:VOLT 4"}
SWITCH_OFF = {N83624: "OUTP1:ONOFF 0", Leacesy66100: ":OUTP1 0"}


class Outputs:
    """Unloaded outputs that settle with the time constant of their drive."""

    def __init__(self, scheduler):
        self.scheduler = scheduler
        self.signals = defaultdict(Signal)

    def drive(self, channel, drive):
        self.signals[channel].move(self.scheduler.time, drive.level if drive else 0.0, drive.tau if drive else 0.0)

    def flow(self, channel):
        return Flow(self.signals[channel].at(self.scheduler.time), 0.0, False)


@pytest.fixture
def live(scheduler, connect):
    def live(model, seed=1, **traits):
        outputs = Outputs(scheduler)
        emulator = model(scheduler, random.Random(seed), outputs)
        emulator.traits = BenchTraits(**traits)
        host = connect(emulator)
        host.do(*SET_UP[model])
        scheduler.sleep(1)
        return host, outputs.signals

    return live


@pytest.mark.parametrize("model", SET_UP)
def test_the_set_point_reads_back_before_the_outputs_move_together(live, scheduler, model):
    cells, signals = live(model, cell_lag=0.06, cell_settling=0.15)
    sent = scheduler.time
    cells.send(SET_BOTH[model])
    assert (cells.number("SOUR1:VOLT?"), signals[1].at(scheduler.time)) == pytest.approx((4, 0), abs=1e-3)
    scheduler.sleep(1)
    start = signals[1].segment.start
    assert start == signals[2].segment.start == pytest.approx(sent + model.command_cost + 0.06, abs=0.006)
    assert signals[1].at(start + 0.15) == pytest.approx(3.96, abs=2e-3)


@pytest.mark.parametrize("model", SET_UP)
def test_a_late_set_point_does_not_switch_an_output_on_again(live, scheduler, model):
    cells, signals = live(model, cell_lag=0.2)
    cells.do(SET_BOTH[model], SWITCH_OFF[model])
    scheduler.sleep(1)
    assert (signals[1].target, signals[2].target) == pytest.approx((0, 4), abs=1e-3)


@pytest.mark.parametrize("model", SET_UP)
def test_the_current_reading_has_the_noise_that_is_asked_for(live, scheduler, model):
    cells, _ = live(model, cell_current_noise=10e-6)
    readings = []
    for _ in range(200):
        scheduler.sleep(0.01)
        readings.append(cells.number("MEAS1:CURR?") * (1e-3 if model is N83624 else 1))
    assert statistics.stdev(readings) == pytest.approx(10e-6, rel=0.2)


@pytest.mark.parametrize("wait", [0.05, 0.2, 0.33])
def test_the_n83624_reads_a_slow_output_as_it_was_at_its_last_sample(live, scheduler, wait):
    ages = []
    for seed in range(12):
        cells, signals = live(N83624, seed, cell_settling=1.0)
        cells.do("MEAS1:CAPR 1", "SOUR1:VOLT 4")
        scheduler.sleep(0.12 + wait)
        volts, step = cells.number("MEAS1:VOLT?"), signals[1].segment
        ages.append(scheduler.time - step.start + step.tau * math.log(1 - volts / step.target))
    assert min(ages) > -0.002 and max(ages) < 0.122
    assert statistics.mean(ages) == pytest.approx(0.06, abs=0.03)


def test_contacts_take_the_time_that_is_asked_for(emulators, scheduler, contacts):
    relays = emulators["relays"]
    relays.traits = BenchTraits(relay_seconds=0.03)
    relays.connect(lambda reply: None).write(b"relay on 1\r")
    scheduler.sleep(0.031)
    assert contacts == []
    scheduler.sleep(0.002)
    assert contacts == [{1}]
