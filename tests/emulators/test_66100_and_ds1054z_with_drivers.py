import random

import pytest

from hil.parts import load_part
from hil.sim.emulators.leacesy_66100 import Leacesy66100 as Frame
from hil.sim.emulators.rigol_ds1000z import DS1054Z
from hil.sim.ports.visa import VirtualPorts
from hil.sim.unit import random_unit
from instruments.connector import Connector
from instruments.drivers.cells.leacesy_66100 import Leacesy66100
from instruments.drivers.scope.rigol_ds1000z import RigolDs1000z
from instruments.roles import Trigger
from tests.virtual import errors, run_unit


@pytest.fixture
def opened(scheduler):
    cleanups = []

    def open_driver(driver, emulator):
        ports = VirtualPorts(scheduler, {"it": emulator})
        instrument = driver(ports.resources["it"], Connector(scheduler, ports.visa, ports.open_serial))
        cleanups.extend([instrument.close, ports.close])
        instrument.open()
        return instrument

    yield open_driver
    for cleanup in cleanups:
        cleanup()


def test_only_the_channels_asked_for_move_and_all_are_soon_off(opened, scheduler, load):
    cells, used = opened(Leacesy66100, Frame(scheduler, random.Random(1), load)), range(2, 12)
    for most in (0.65, 0.4):
        cells.configure(used, 0.1)
        cells.set_output(used, True)
        cells.set_voltage(used, 3.5)
        assert set(load.drives) == set(used)
        start = scheduler.time
        cells.request_off()
        cells.confirm_off(1)
        assert not any(load.drives.values())
        assert load.history[-1][0] - start < 0.04
        assert scheduler.time - start < most


@pytest.mark.parametrize("after", [1e-3, 0.1, 1.5])
def test_an_edge_just_after_arming_is_seen_within_the_latency(opened, scheduler, sockets, after):
    scope = opened(RigolDs1000z, DS1054Z(scheduler, random.Random(2), sockets))
    scope.show(3, -1, 5, 1)
    for shot in range(6):
        rising = shot % 2 == 0
        scope.arm(Trigger(3, 2, rising), after / 10, after)
        assert shot < 3 or not scope.wait(0.05)
        sockets[3].step(4 * rising)
        scheduler.sleep(scope.trigger_latency)
        assert scope.triggered()
        wave = scope.read(3, 10_000)
        assert wave.volts[wave.times > after / 2].mean() == pytest.approx(4 * rising, abs=wave.error)


def test_the_datasheet_plan_is_accurate_on_them():
    part = load_part("HM5421-B")
    unit = random_unit(part, 0)
    record = run_unit(part, unit, bench="keithley")
    assert record.verdict == "pass", record.reason
    assert [m.symbol for m, error, allowed in errors(part, unit, record) if abs(error) > allowed] == []
