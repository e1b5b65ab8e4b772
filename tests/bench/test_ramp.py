"""An HM8250A's supply pin lags behind its stack, so the stack must rise slowly."""

import numpy as np
import pytest

from hil.parts import load_part
from hil.sim.bench import VirtualBench
from hil.sim.unit import typical_unit
from hil.station import sources
from hil.station.ramping import DIODE_AMPS
from tests.virtual import run_unit

PART = load_part("HM8250A")


def power_up(bench):
    """The most current in the diode from the top cell input to the supply pin, and the highest level of the stack."""
    virtual, seen = VirtualBench(PART, typical_unit(PART), bench), []
    supply = virtual.circuit.supply_filter
    moved = supply.stack_moved

    def note():
        moved()
        amps = supply.diode_amps(virtual.scheduler.time + np.linspace(0, 0.01, 20)).max()
        seen.append((amps, virtual.circuit.stack.top.target))

    supply.stack_moved = note
    run_unit(PART, typical_unit(PART), select="power_up", virtual=virtual)
    return np.max(seen, axis=0)


@pytest.mark.parametrize("bench", ["keysight", "keithley"])
def test_the_stack_is_ramped_at_power_up(bench):
    amps, volts = power_up(bench)
    assert amps <= DIODE_AMPS
    assert volts == pytest.approx(35, abs=0.1)


def test_without_the_ramp_the_chip_is_damaged(monkeypatch):
    monkeypatch.setattr(sources, "ramp_up", lambda *_: ([], 0.0))
    with pytest.raises(AssertionError, match="input diode"):
        power_up("keysight")
