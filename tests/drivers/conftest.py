import random

import pytest

from hil.sim.climate import Climate
from hil.sim.emulators.watlow_f4t import F4T
from hil.sim.ports.visa import VirtualPorts
from hil.sim.scheduler import Scheduler
from instruments.connector import Connector
from tests.drivers.script import Script
from tests.emulators.conftest import Host, Resistors


@pytest.fixture
def script():
    """Fails the test if any command differs from the script, or if part of the script is left over."""
    script = Script()
    yield script
    assert script.unsent == []


class Emulated:
    """A driver on its emulator, with a resistor on each output. `panel` stands for another user of the instrument."""

    def __init__(self, driver, model, **options):
        self.clock = Scheduler()
        self.load = Climate(self.clock, lambda celsius: None) if model is F4T else Resistors(self.clock)
        self.emulator = model(self.clock, random.Random(1), self.load)
        self.panel = Host(self.emulator)
        self.ports = VirtualPorts(self.clock, {"it": self.emulator})
        self.sent, self.retries = [], []
        connector = Connector(
            self.clock, self.ports.visa, on_traffic=self._hear, on_retry=lambda _, cause: self.retries.append(cause)
        )
        self.driver = driver(self.ports.resources["it"], connector, **options)

    def _hear(self, name, direction, data):
        if direction == ">":
            self.sent.append(data.decode().strip())


@pytest.fixture
def emulated():
    made = []

    def emulated(driver, model, **options):
        made.append(Emulated(driver, model, **options))
        made[-1].driver.open()
        return made[-1]

    yield emulated
    for each in made:
        each.driver.close()
        each.ports.close()
