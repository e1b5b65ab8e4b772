"""Each driver does its usual work against its emulator, while the replies to one of its queries are changed."""

import math
import random
from contextlib import suppress
from functools import cache

import numpy as np

from hil.sim.bench import emulator_of
from hil.sim.climate import Climate
from hil.sim.ports.visa import VirtualPorts
from hil.sim.scheduler import Scheduler
from instruments import drivers
from instruments.connector import Connector
from instruments.errors import InstrumentError
from instruments.roles import CellSource, Chamber, RelayBoard, Scope, Smu, Trigger
from tests.emulators.conftest import Contacts, Resistors, Sockets, Steps

DRIVERS = drivers.names()
LONGEST_JOB = 300.0
"""Seconds on the virtual clock. Every retry and every timeout of these jobs fits in it."""


class Clock:
    """The virtual clock, which fails where a driver would hang."""

    def __init__(self, scheduler):
        self._scheduler = scheduler

    def now(self):
        assert self._scheduler.time < LONGEST_JOB, "the driver does not give up"
        return self._scheduler.time

    def sleep(self, seconds):
        assert seconds < LONGEST_JOB, f"the driver would sleep for {seconds} s"
        self._scheduler.sleep(seconds)


def is_reading(value, most):
    """Infinity is how the roles report a value over range. Any other number must be one that can be measured."""
    return math.isinf(value) or abs(value) <= most


def use_cells(cells, _):
    cells.configure([1, 2], 0.1)
    cells.set_voltage([1, 2], 3.5)
    cells.set_output([1, 2], True)
    assert all(is_reading(volts, 1000) for volts in cells.measure_voltage([1, 2]))
    assert all(is_reading(amps, 200) for amps in cells.measure_current([1, 2]))


def use_smu(smu, _):
    smu.source_voltage(1, 2.0, 1.5e-6)
    smu.set_level(1, 1.0)
    smu.set_output(1, True)
    reading = smu.measure(1)
    assert is_reading(reading.volts, 1000) and is_reading(reading.amps, 10), reading
    assert reading.volts_error > 0 and reading.amps_error > 0, reading


def use_scope(scope, sockets):
    scope.clock.sleep(0.1)
    scope.show(1, -1, 5, 1)
    scope.arm(Trigger(1, 2.0, True), 0.001, 0.01)
    sockets[1].step(4)
    if scope.wait(0.1):
        for points in (1000, 2000):
            waveform = scope.read(1, points)
            assert np.abs(waveform.volts).max() < 10_000 and np.abs(waveform.times).max() < 1e5, waveform
            assert 0 < waveform.interval < 2 and waveform.resolution > 0 and 0 < waveform.error < 1000, waveform


def use_relays(relays, _):
    relays.set_energised([1, 3])
    assert relays.energised() <= set(relays.channels)


def use_chamber(chamber, _):
    chamber.set_temperature(30)
    assert -273.15 <= chamber.temperature() < 1000


JOBS = {CellSource: use_cells, Smu: use_smu, Scope: use_scope, RelayBoard: use_relays, Chamber: use_chamber}


def run(name, change):
    """`change(query, reply)` gives the bytes that arrive. Returns the InstrumentError that ended the job, if any."""
    scheduler, driver = Scheduler(), drivers.find(name)
    role = next(role for role in JOBS if issubclass(driver, role))
    load = {
        Scope: lambda: Sockets({channel: Steps(scheduler) for channel in range(1, 5)}),
        RelayBoard: Contacts,
        Chamber: lambda: Climate(scheduler, lambda celsius: None),
    }.get(role, lambda: Resistors(scheduler))()
    model = emulator_of(name)
    emulator, sent = model(scheduler, random.Random(1), load), [b""]
    connect = emulator.connect
    emulator.connect = lambda deliver: connect(lambda reply: deliver(change(sent[-1], reply)))

    def hear(_, direction, data):
        if direction == ">":
            sent.append(data.strip())
            assert len(sent) < 50_000, "the driver does not give up"

    ports = VirtualPorts(scheduler, {"it": emulator})
    instrument = driver(ports.resources["it"], Connector(Clock(scheduler), ports.visa, ports.open_serial, hear))
    try:
        instrument.open()
        JOBS[role](instrument, load)
        assert not any(word in ("nan", "inf") for note in instrument.warnings() for word in note.split())
        instrument.request_off()
        instrument.confirm_off(2.0)
    except InstrumentError as error:
        assert str(error).isprintable() and len(str(error)) < 2000, ascii(str(error)[:200])
        instrument.request_off()
        with suppress(InstrumentError):
            instrument.confirm_off(0.1)
        return error
    finally:
        instrument.close()
        ports.close()
    return None


@cache
def queries(name):
    """Each query of the job, with the number of fields in its reply."""
    found = {}

    def note(query, reply):
        found[query] = 1 if reply.startswith(b"#") else reply.count(b",") + 1
        return reply

    assert run(name, note) is None
    return found


def with_field(query, index, text):
    """A change that puts this text in one field of every reply to one query."""

    def change(asked, reply):
        if asked != query:
            return reply
        if reply.endswith(b">"):
            return query + b"\n\r" + text + b"\n\r>"
        body = reply.rstrip(b"\r\n")
        fields = [body] if reply.startswith(b"#") else body.split(b",")
        fields[index % len(fields)] = text
        return b",".join(fields) + reply[len(body) :]

    return change


def spliced(query, place, length, text):
    """A change that puts this text in the place of some bytes of every reply to one query."""

    def change(asked, reply):
        start = place % (len(reply) + 1)
        return reply[:start] + text + reply[start + length :] if asked == query else reply

    return change
