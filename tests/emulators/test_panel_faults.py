"""An instrument that is reset, and a scope that is stopped, in the middle of its work."""

from dataclasses import replace

import pytest

from hil.errors import InputError
from hil.parts import load_part
from hil.sim.bench import VirtualBench
from hil.sim.faults import Fault
from hil.sim.unit import typical_unit

PART = load_part("HM5421-B")


def bench_with(fault, kind="keysight"):
    return VirtualBench(PART, replace(typical_unit(PART), faults=(fault,)), kind)


@pytest.mark.parametrize(
    ("kind", "name", "switch_on"),
    [
        ("keysight", "cells", ":OUTP1:ONOFF 1"),
        ("keysight", "smu", ":OUTP1 1"),
        ("keysight", "relays", "relay on 1"),
        ("keithley", "cells", ":OUTP1 1"),
        ("keithley", "sense", ":OUTP 1"),
        ("keithley", "meter", ":OUTP 1"),
    ],
)
def test_a_reset_switches_the_outputs_off_at_its_time_without_any_command(connect, kind, name, switch_on):
    virtual = bench_with(Fault(instrument=name, kind="reset", at=2), kind)
    emulator = virtual.emulators[name]
    connect(emulator).wire.connection.write(switch_on.encode() + emulator.line_end)
    states = []
    for time in (1.99, 2.05):
        virtual.scheduler.run_until(time)
        # An SMU that is off still holds 0 V in its power-on state, so the circuit does not show the difference.
        states.append(virtual.circuit.energised if name == "relays" else emulator.channels[1].on)
    assert list(map(bool, states)) == [True, False]
    assert [fault.kind for fault in virtual.saboteurs[0].struck] == ["reset"]


@pytest.mark.parametrize(("name", "answers"), [("cells", [False, True]), ("smu", [True, True])])
def test_only_the_cell_simulator_is_silent_after_a_reset(connect, name, answers):
    virtual = bench_with(Fault(instrument=name, kind="reset", at=1, seconds=0.5))
    host = connect(virtual.emulators[name])
    host.do()
    virtual.scheduler.sleep(1)
    assert [host.ask("*IDN?") is not None for _ in answers] == answers


def test_a_reset_chamber_aims_at_room_temperature(connect):
    virtual = bench_with(Fault(instrument="chamber", kind="reset", at=1))
    host = connect(virtual.emulators["chamber"])
    host.do(":SOURCE:CLOOP1:RACTION OFF", ":UNIT:TEMPERATURE C", ":SOURCE:CLOOP1:SPOINT 60")
    virtual.scheduler.sleep(1)
    assert host.number(":SOURCE:CLOOP1:SPOINT?") == 77


@pytest.mark.parametrize(
    ("kind", "query", "replies"),
    [("keysight", ":OPER:COND?", ["+40", "+0"]), ("keithley", ":TRIG:STAT?", ["WAIT", "STOP"])],
)
def test_a_stop_ends_the_wait_for_a_trigger(connect, kind, query, replies):
    virtual = bench_with(Fault(instrument="scope", kind="stopped", at=1), kind)
    host = connect(virtual.emulators["scope"])
    host.do(":TRIG:SWE NORM", ":TRIG:EDGE:LEV 2", ":SING")
    for time, reply in zip((0.9, 1.0), replies, strict=True):
        virtual.scheduler.run_until(time)
        assert host.ask(query) == reply


def test_only_a_scope_can_be_stopped():
    with pytest.raises(InputError, match="only a scope"):
        bench_with(Fault(instrument="smu", kind="stopped"))
