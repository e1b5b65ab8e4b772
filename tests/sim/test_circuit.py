import math

import numpy as np
import pytest

from hil.parts import load_part
from hil.sim.bench import VirtualBench
from hil.sim.electrical.network import GROUND, Branch, Current, Forced, solve
from hil.sim.electrical.signal import Signal
from hil.sim.electrical.switched import Layout, SwitchedNetwork, Threshold
from hil.sim.electrical.terminals import Drive
from hil.sim.electrical.transient import Capacitor
from hil.sim.scheduler import Scheduler
from hil.sim.unit import typical_unit


def powered(name):
    part = load_part(name)
    bench = VirtualBench(part, typical_unit(part))
    for channel in range(1, len(part.family.cells) + 1):
        set_cell(bench, channel, 3.5)
        bench.scheduler.sleep(0.01)
    bench.scheduler.sleep(0.1)
    return bench


def set_cell(bench, channel, volts):
    bench.circuit.stack.drive(channel, Drive("volts", volts, 0.1, 2e-3))


def test_the_network_obeys_kirchhoff():
    branches = [Branch("in", "out", 1e3), Branch("out", GROUND, 3e3)]
    solution = solve(branches, [Current("out", GROUND, 1e-3)], [Forced("in", GROUND, 8.0)])
    assert solution.volts["out"] == pytest.approx(5.25)
    assert solution.amps == [pytest.approx(2.75e-3)]


def test_a_filtered_signal_follows_two_poles():
    signal = Signal(lag=1e-3)
    signal.move(0.0, 1.0, 2e-3)
    expected = 1 - 2 * math.exp(-1) + math.exp(-2)
    assert signal.sample(np.array([-1.0, 2e-3])) == pytest.approx([0.0, expected])
    assert signal.crossing(expected, True, 0.0, 1.0) == pytest.approx(2e-3, rel=1e-4)
    assert signal.crossing(expected, False, 0.0, 1.0) is None


def test_a_cell_past_its_rating_damages_the_chip_for_good():
    bench = powered("HM8250A")
    assert not bench.circuit.chip.damage
    set_cell(bench, 6, 6.5)
    bench.scheduler.sleep(0.1)
    set_cell(bench, 6, 4.4)
    bench.scheduler.sleep(5)
    assert bench.circuit.chip.damage == ["cell6 at 6.500 V"]
    assert bench.circuit.trace(3).sample(np.array([5.0]))[0] * 10 > 11


def test_cs_left_high_as_the_cells_go_damages_the_chip():
    bench = powered("HM5421-B")
    bench.circuit.move_contacts(frozenset({bench.wiring.relays.connect_sense}))
    bench.circuit.drive("sense", Drive("volts", 1.8, 1e-3, 1e-5))
    bench.scheduler.sleep(0.1)
    assert not bench.circuit.chip.damage
    for channel in (1, 2):
        bench.circuit.stack.drive(channel, None)
    bench.scheduler.sleep(0.1)
    assert [text.split()[0] for text in bench.circuit.chip.damage] == ["CS"]


def test_an_smu_at_its_limit_does_not_hold_its_level():
    bench = powered("HM8250A")
    bench.circuit.move_contacts(frozenset({bench.wiring.relays.meter_to["DO"]}))
    bench.circuit.drive("meter", Drive("volts", 0.0, 100e-6, 1e-5))
    flow = bench.circuit.flow("meter")
    assert flow.limited
    assert (flow.volts, flow.amps) == pytest.approx((11.5, -100e-6), rel=1e-3)


@pytest.mark.parametrize(("ohms", "switches"), [(3.0, False), (3e3, True)])
def test_a_threshold_that_is_passed_for_only_an_instant_does_not_switch(ohms, switches):
    """Rounding does this just after an SMU has left its limit, and it must not go back."""
    scheduler, switched = Scheduler(), []

    def lay_out():
        thresholds = [Threshold("in", "out", 0.5, lambda: switched.append(scheduler.time))]
        return Layout([Branch("in", "out", ohms)], [], [Forced("in", GROUND, 1.0)], [], thresholds)

    SwitchedNetwork(scheduler, [Capacitor("out", GROUND, 1e-9)], lay_out, [], lambda *_: None).update()
    assert bool(switched) == switches
