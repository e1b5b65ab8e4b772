import random

import numpy as np
import pytest

from hil.sim.electrical.terminals import Flow
from hil.sim.emulators.keysight_b2900 import B2902A
from hil.sim.emulators.keysight_infiniivision import InfiniiVision
from hil.sim.emulators.ngi_n83624 import N83624
from hil.sim.emulators.numato_relay import Numato
from hil.sim.ports.wire import Wire
from hil.sim.scheduler import Scheduler


class Resistors:
    """A resistor on each output."""

    def __init__(self, scheduler):
        self.scheduler = scheduler
        self.ohms = 1e6
        self.drives = {}
        self.grounded = {}
        self.history = []

    def drive(self, channel, drive):
        self.drives[channel] = drive
        self.history.append((self.scheduler.time, drive))

    def ground_low(self, channel, grounded):
        self.grounded[channel] = grounded

    def flow(self, channel):
        drive = self.drives[channel]
        volts = drive.level if drive.function == "volts" else drive.level * self.ohms
        most = drive.limit * self.ohms if drive.function == "volts" else drive.limit
        held = max(-most, min(most, volts))
        return Flow(held, held / self.ohms, held != volts)


class Steps:
    """A voltage that jumps when told to, and refuses questions about the future."""

    def __init__(self, scheduler):
        self.scheduler = scheduler
        self.times, self.levels = [0.0], [0.0]

    def step(self, volts):
        self.times.append(self.scheduler.time)
        self.levels.append(volts)

    def sample(self, times):
        assert times.min() >= 0 and times.max() <= self.scheduler.time
        return np.array(self.levels)[np.searchsorted(self.times, times, side="right") - 1]

    def crossing(self, level, rising, start, end):
        assert end <= self.scheduler.time
        for time, old, new in zip(self.times[1:], self.levels, self.levels[1:], strict=False):
            if start <= time <= end and (old < level <= new if rising else old > level >= new):
                return time
        return None


class Sockets(dict):
    def trace(self, channel):
        return self[channel]


class Contacts(list):
    def move_contacts(self, energised):
        self.append(energised)


class Host:
    """Sends lines to an emulator, and waits for it on the virtual clock."""

    def __init__(self, emulator):
        self.scheduler = emulator.scheduler
        self.wire = Wire(emulator.scheduler, emulator)

    def send(self, line):
        self.wire.connection.write(line.encode("latin-1") + b"\n")

    def ask(self, line):
        """None if no reply comes within a second."""
        self.send(line)
        reply, complete = self.wire.read(None, b"\n", 1.0)
        return reply.decode().rstrip("\r\n") if complete else None

    def do(self, *lines):
        for line in lines:
            self.send(line)
        assert self.ask("*IDN?")

    def number(self, line):
        return float(self.ask(line))

    def error(self):
        return int(self.ask(":SYST:ERR?").split(",")[0])

    def time(self, line):
        start = self.scheduler.time
        assert self.ask(line) is not None
        return self.scheduler.time - start

    def block(self, line):
        self.send(line)
        digits = int(self.wire.read(2, None, 5.0)[0].removeprefix(b"#"))
        data = self.wire.read(int(self.wire.read(digits, None, 1.0)[0]), None, 1.0)[0]
        assert self.wire.read(1, None, 1.0) == (b"\n", True)
        return data


@pytest.fixture
def scheduler():
    return Scheduler()


@pytest.fixture
def load(scheduler):
    return Resistors(scheduler)


@pytest.fixture
def sockets(scheduler):
    return Sockets({n: Steps(scheduler) for n in range(1, 5)})


@pytest.fixture
def contacts():
    return Contacts()


@pytest.fixture
def emulators(scheduler, load, sockets, contacts):
    return {
        "cells": N83624(scheduler, random.Random(1), load),
        "smu": B2902A(scheduler, random.Random(2), load),
        "scope": InfiniiVision(scheduler, random.Random(3), sockets),
        "relays": Numato(scheduler, random.Random(4), contacts),
    }


@pytest.fixture
def connect():
    return Host


@pytest.fixture
def cells(emulators):
    return Host(emulators["cells"])


@pytest.fixture
def smu(emulators):
    return Host(emulators["smu"])


@pytest.fixture
def scope(emulators):
    return Host(emulators["scope"])
