import socket
import struct
import threading
import time

import pytest
import pyvisa
import serial

from hil.sim.ports.server import HOST, Server


@pytest.fixture
def serve(scheduler, emulators):
    started = []

    def serve(**options):
        server = Server(scheduler, emulators, **options)
        thread = threading.Thread(target=server.serve_forever, daemon=True)
        thread.start()
        started.append((server, thread))
        return server.resources

    yield serve
    for server, thread in started:
        server.stop()
        thread.join(5)
        assert not thread.is_alive()
        server.close()


def open_resource(resource):
    return pyvisa.ResourceManager("@py").open_resource(resource, read_termination="\n", write_termination="\n")


def open_socket(resource):
    return socket.create_connection((HOST, int(resource.split("::")[2])), timeout=5)


def test_commands_cost_real_time_without_spinning(serve):
    with open_resource(serve()["cells"]) as cells:
        start, processor = time.perf_counter(), time.process_time()
        assert cells.query("SOUR1:VOLT 1;" + "VOLT 2;" * 38 + "VOLT?") == "2\r"
        assert 0.22 < time.perf_counter() - start < 1
        assert time.process_time() - processor < 0.12


def test_clients_come_and_go(serve):
    resource = serve()["smu"]
    with open_resource(resource) as first, open_resource(resource) as second:
        first.write(":SOUR:VOLT 1;*IDN?")
        assert first.read().startswith("Keysight")
        assert float(second.query(":SOUR:VOLT?")) == 1
    with open_resource(resource) as third:
        assert float(third.query(":SOUR:VOLT?")) == 1


def test_a_client_that_dies_changes_nothing(serve):
    resource = serve()["smu"]
    with open_socket(resource) as client:
        client.sendall(b":OUTP 1;*OPC?\n")
        assert client.recv(10) == b"1\n"
        client.sendall(b"*IDN?\n*IDN?\n:OUTP 0")
        client.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    with open_resource(resource) as smu:
        assert smu.query(":OUTP?") == "1"


def test_a_long_block_arrives_whole(serve):
    with open_resource(serve()["scope"]) as scope:
        assert scope.query(":WAV:POIN:MODE RAW;:WAV:POIN 100000;:SING;*OPC?") == "1"
        assert len(scope.query_binary_values(":WAV:DATA?", datatype="B")) == 100_000


@pytest.mark.parametrize("terminals", [True, False])
def test_a_serial_port_survives_reopening(serve, terminals):
    url = serve(terminals=terminals)["relays"]
    for line, reply in [(b"relay on B", b""), (b"relay readall", b"0800\n\r")]:
        with serial.serial_for_url(url, timeout=2, exclusive=True) as port:
            port.write(line + b"\r")
            assert port.read_until(b">") == line + b"\n\r" + reply + b">"


@pytest.mark.parametrize("terminals", [True, False])
def test_a_serial_instrument_behind_visa(serve, emulators, terminals):
    emulators["smu"].port = "visa-serial"
    with open_resource(serve(terminals=terminals)["smu"]) as smu:
        assert smu.query("*OPC?") == "1"


def test_an_interrupt_ends_it_and_closing_frees_the_ports(scheduler, emulators):
    def interrupt():
        raise KeyboardInterrupt

    server = Server(scheduler, emulators)
    scheduler.after(0.01, interrupt)
    server.serve_forever()
    server.close()
    server.close()
    with pytest.raises(ConnectionRefusedError):
        open_socket(server.resources["smu"])


def test_the_drivers_reach_a_served_bench_with_a_serial_smu(hil, served):
    assert hil("station", "off", served("HM5421-B", "--sim-bench", "keithley").station).code == 0
