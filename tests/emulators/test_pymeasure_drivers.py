"""Drivers that we did not write, unmodified, on our emulators through PyVISA-py and real ports."""

import random
import threading

import pytest
from pymeasure.instruments import keithley

from hil.sim.emulators.keithley_2400 import Keithley2400
from hil.sim.emulators.keithley_2450 import Keithley2450
from hil.sim.ports.server import Server


@pytest.fixture
def attach(scheduler, load):
    started = []

    def attach(driver, emulator):
        load.ohms = 10e3
        server = Server(scheduler, {"smu": emulator(scheduler, random.Random(1), load)})
        thread = threading.Thread(target=server.serve_forever, daemon=True)
        thread.start()
        smu = driver(server.resources["smu"], visa_library="@py", read_termination="\n", write_termination="\n")
        started.append((smu, server, thread))
        return smu

    yield attach
    for smu, server, thread in started:
        smu.adapter.connection.close()
        server.stop()
        thread.join(5)
        server.close()


def test_keithley_2400(attach, load):
    smu = attach(keithley.Keithley2400, Keithley2400)
    smu.output_off_state = "disconnected"
    smu.source_mode = "voltage"
    smu.compliance_current = 1e-3
    smu.source_voltage = 1
    smu.enable_source()
    assert smu.current == pytest.approx(100e-6, rel=2e-3)
    assert smu.measure_all()["resistance"] == pytest.approx(10e3, rel=2e-3)
    smu.source_mode = "current"
    smu.compliance_voltage = 5
    smu.source_current = 200e-6
    smu.enable_source()
    assert smu.voltage == pytest.approx(2, rel=2e-3)
    smu.shutdown()
    assert smu.check_errors() == []
    assert load.drives[1] is None


def test_keithley_2450(attach, load):
    smu = attach(keithley.Keithley2450, Keithley2450)
    smu.reset()
    smu.apply_voltage(voltage_range=2, compliance_current=1e-3)
    smu.measure_current()
    smu.source_voltage = 1
    smu.enable_source()
    assert smu.current == pytest.approx(100e-6, rel=2e-3)
    smu.apply_current(compliance_voltage=5)
    smu.measure_voltage()
    smu.current_output_off_state = "HIMP"
    smu.source_current = 200e-6
    smu.enable_source()
    assert smu.voltage == pytest.approx(2, rel=2e-3)
    smu.shutdown()
    assert smu.check_errors() == []
    assert load.drives[1] is None
