"""Stands in for a pyserial port, on the virtual clock."""

from typing import Self

from serial import PortNotOpenError, SerialException

from hil.sim.ports.wire import Wire


class VirtualSerial:
    """As in pyserial, a read that times out returns what it has, and raises nothing."""

    def __init__(self, wire: Wire, port: str, timeout: float | None) -> None:
        self.port = port
        self.timeout = timeout
        self.is_open = True
        self._wire = wire
        self.reset_input_buffer()

    def _open_wire(self) -> Wire:
        if not self.is_open:
            raise PortNotOpenError
        if not self._wire.connection.is_open:
            raise SerialException("the device is gone")
        return self._wire

    @property
    def in_waiting(self) -> int:
        return len(self._open_wire().received)

    def write(self, data: bytes) -> int:
        self._open_wire().connection.write(bytes(data))
        return len(data)

    def read(self, size: int = 1) -> bytes:
        return self._open_wire().read(size, None, self.timeout)[0]

    def read_until(self, expected: bytes = b"\n", size: int | None = None) -> bytes:
        return self._open_wire().read(size, expected, self.timeout)[0]

    def reset_input_buffer(self) -> None:
        self._open_wire().received.clear()

    def close(self) -> None:
        self.is_open = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
