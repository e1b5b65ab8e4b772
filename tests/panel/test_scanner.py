from queue import Queue

from instruments.drivers.scanner import UNREADABLE, Scanner


def test_terminators_old_input_and_a_replug(cable):
    heard = Queue()

    def next_ones(count):
        return [heard.get(timeout=10) for _ in range(count)]

    with Scanner(cable.port, 9600, "none", heard.put, heard.put):
        cable.plug()
        assert next_ones(1) == [True]
        cable.send("A1\rA2\nA3\r\n电池\rNR\r".encode() + b"\xfe\r" + b"9" * 5000 + b"\rA4")
        assert next_ones(8) == ["A1", "A2", "A3", "电池", UNREADABLE, UNREADABLE, UNREADABLE, "A4"]
        cable.send(b"HALF")
        cable.unplug()
        assert next_ones(1) == [False]
        cable.plug()
        cable.send(b"OLD\r")
        assert next_ones(1) == [True]
        cable.send(b"A5\r")
        assert next_ones(1) == ["A5"]
