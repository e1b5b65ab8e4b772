import gc
import random
import weakref

import pytest
import pyvisa
import serial
from pyvisa.constants import VI_ATTR_TCPIP_NODELAY, StatusCode

from hil.sim.emulators.keysight_b2900 import B2902A
from hil.sim.ports.visa import VirtualPorts
from hil.sim.scheduler import Scheduler


@pytest.fixture
def ports(scheduler, emulators):
    ports = VirtualPorts(scheduler, emulators)
    yield ports
    ports.close()


def open_resource(ports, name, **settings):
    settings = {"read_termination": "\n", "write_termination": "\n"} | settings
    return pyvisa.ResourceManager(ports.visa).open_resource(ports.resources[name], **settings)


def test_a_query_takes_virtual_time(ports, scheduler):
    cells = open_resource(ports, "cells", read_termination="\r\n")
    cells.write("*IDN?")
    assert scheduler.time == 0
    assert cells.read() == "NGI,N83624,HIL-EMULATOR,H2.00S1.42"
    assert scheduler.time == pytest.approx(6e-3, rel=0.2)


def test_without_a_terminator_a_socket_read_times_out(ports, scheduler):
    with pytest.raises(pyvisa.VisaIOError) as raised:
        open_resource(ports, "smu", read_termination=None, timeout=500).query("*IDN?")
    assert (raised.value.error_code, scheduler.time) == (StatusCode.error_timeout, 0.5)


def test_an_endless_wait_for_nothing_does_not_hang(ports, scheduler):
    with pytest.raises(pyvisa.VisaIOError):
        open_resource(ports, "cells", timeout=None).query("SYST:ERR?")
    assert scheduler.time < 1


@pytest.mark.parametrize(("reopen", "reply"), [(False, "Keysight"), (True, "1")])
def test_a_late_reply_meets_the_next_query_unless_reopened(ports, reopen, reply):
    smu = open_resource(ports, "smu", timeout=1)
    with pytest.raises(pyvisa.VisaIOError):
        smu.query("*IDN?")
    smu.timeout = 1000
    if reopen:
        smu.close()
        smu = open_resource(ports, "smu")
    assert smu.query("*OPC?").startswith(reply)


def test_a_block_holding_line_feeds_is_read_by_count(ports, scheduler):
    scope = open_resource(ports, "scope")
    scope.write(":CHAN1:OFFS 23.7;:WAV:POIN MAX;:SING")
    scheduler.sleep(1)
    scope.write(":WAV:DATA?")
    assert scope.read_bytes(10) == b"#800062500"
    assert 100 < scope.read_bytes(62_501).count(b"\n") < 62_000
    assert scope.query("*OPC?") == "1"


def test_nodelay_reads_back(ports):
    smu = open_resource(ports, "smu")
    assert not smu.get_visa_attribute(VI_ATTR_TCPIP_NODELAY)
    smu.set_visa_attribute(VI_ATTR_TCPIP_NODELAY, True)
    assert smu.get_visa_attribute(VI_ATTR_TCPIP_NODELAY)


def test_unknown_addresses_are_refused(ports):
    with pytest.raises(pyvisa.VisaIOError, match="RSRC_NFOUND"):
        pyvisa.ResourceManager(ports.visa).open_resource("TCPIP::127.0.0.1::1::SOCKET")
    with pytest.raises(serial.SerialException):
        ports.open_serial("/dev/ttySIM99")


def test_a_serial_instrument_behind_visa(scheduler, emulators):
    emulators["smu"].port = "visa-serial"
    ports = VirtualPorts(scheduler, emulators)
    assert open_resource(ports, "smu", baud_rate=57600, read_termination=None).query("*OPC?") == "1\n"
    ports.close()


def test_the_serial_port_behaves_as_pyserial(ports, scheduler):
    with ports.open_serial(ports.resources["relays"], baudrate=19200, timeout=0.5, exclusive=True) as port:
        port.write(b"ver\r")
        assert port.in_waiting == 0
        assert (port.read(3), port.read_until(b"\n\r"), port.read_until(b">", 4)) == (b"ver", b"\n\r", b"HIL-")
        start = scheduler.time
        assert (port.read(100), scheduler.time) == (b"EMULATOR\n\r>", start + 0.5)
        port.write(b"ver\r")
        scheduler.sleep(1)
        port.reset_input_buffer()
        assert port.read() == b""
    with pytest.raises(serial.SerialException):
        port.write(b"ver\r")


def test_benches_neither_share_state_nor_leak(load):
    def bench():
        scheduler = Scheduler()
        ports = VirtualPorts(scheduler, {"smu": B2902A(scheduler, random.Random(0), load)})
        return ports, open_resource(ports, "smu"), weakref.ref(scheduler), weakref.ref(ports.visa)

    first, second = bench(), bench()
    assert float(first[1].query(":SOUR:VOLT 1;VOLT?")) == 1
    first[0].close()
    assert float(second[1].query(":SOUR:VOLT?")) == 0
    second[0].close()
    remains = first[2:] + second[2:]
    del first, second
    gc.collect()
    assert [reference() for reference in remains] == [None] * 4
