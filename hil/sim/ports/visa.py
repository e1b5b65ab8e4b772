"""Ports to the emulators on the virtual clock: a backend for PyVISA, and serial ports. No real port is opened."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from pyvisa import constants, rname
from pyvisa.constants import ResourceAttribute, SerialTermination, StatusCode
from pyvisa.errors import InvalidSession, VisaIOError
from pyvisa.highlevel import VisaLibraryBase
from pyvisa.typing import VISARMSession, VISASession
from serial import SerialException

from hil.sim.emulators.base import Emulator
from hil.sim.ports.serial_port import VirtualSerial
from hil.sim.ports.wire import Cable, Wire
from hil.sim.scheduler import Scheduler

FIRST_PORT = 7000

_COMMON: dict[int, Any] = {
    ResourceAttribute.timeout_value: 2000,
    ResourceAttribute.termchar: ord("\n"),
    ResourceAttribute.termchar_enabled: False,
    ResourceAttribute.send_end_enabled: True,
    ResourceAttribute.suppress_end_enabled: False,
}
_SOCKET: dict[int, Any] = {
    ResourceAttribute.interface_type: constants.InterfaceType.tcpip,
    ResourceAttribute.resource_class: "SOCKET",
    ResourceAttribute.tcpip_nodelay: False,
    ResourceAttribute.tcpip_keepalive: False,
}
_SERIAL: dict[int, Any] = {
    ResourceAttribute.interface_type: constants.InterfaceType.asrl,
    ResourceAttribute.resource_class: "INSTR",
    ResourceAttribute.asrl_baud_rate: 9600,
    ResourceAttribute.asrl_data_bits: 8,
    ResourceAttribute.asrl_parity: constants.Parity.none,
    ResourceAttribute.asrl_stop_bits: constants.StopBits.one,
    ResourceAttribute.asrl_flow_control: constants.ControlFlow.none,
    ResourceAttribute.asrl_end_in: SerialTermination.termination_char,
}

# PyVISA hands out one library object for each path, so every bench needs a path of its own.
_library_numbers = itertools.count(1)


@dataclass
class _Session:
    wire: Wire
    attributes: dict[int, Any]
    wrote_to_dead_peer: bool = False

    @property
    def is_socket(self) -> bool:
        return ResourceAttribute.tcpip_nodelay in self.attributes


class VirtualVisa(VisaLibraryBase):
    """It misbehaves as PyVISA-py does.

    A timeout drops the part of a reply that has come, and a late reply meets the next read. A port that refuses opens
    all the same. Once the peer has closed, a read times out and the first write succeeds.
    """

    plugs: dict[str, Callable[[], Wire]]
    """For each resource string, how to get a wire to its instrument."""

    def _init(self) -> None:
        self.plugs = {}
        self._sessions: dict[int, _Session] = {}
        self._handles = itertools.count(1)

    def _session(self, handle: int) -> _Session:
        if handle not in self._sessions:
            raise InvalidSession
        return self._sessions[handle]

    def open_default_resource_manager(self) -> tuple[VISARMSession, StatusCode]:
        return VISARMSession(next(self._handles)), StatusCode.success

    def open(
        self,
        session: VISARMSession,
        resource_name: str,
        access_mode: constants.AccessModes = constants.AccessModes.no_lock,
        open_timeout: int | None = constants.VI_TMO_IMMEDIATE,
    ) -> tuple[VISASession, StatusCode]:
        try:
            name = rname.to_canonical_name(resource_name)
        except rname.InvalidResourceName:
            raise VisaIOError(StatusCode.error_invalid_resource_name) from None
        if name not in self.plugs:
            raise VisaIOError(StatusCode.error_resource_not_found)
        handle = VISASession(next(self._handles))
        attributes = _COMMON | (_SOCKET if name.endswith("SOCKET") else _SERIAL)
        attributes[ResourceAttribute.resource_name] = name
        self._sessions[handle] = _Session(self.plugs[name](), attributes)
        return handle, self.clear(handle)

    def close(self, session: Any) -> StatusCode:
        closed = self._sessions.pop(session, None)
        if closed and closed.is_socket:
            closed.wire.connection.close()
        self._last_status_in_session.pop(session, None)
        self._ignore_warning_in_session.pop(session, None)
        return StatusCode.success

    def write(self, session: VISASession, data: bytes) -> tuple[int, StatusCode]:
        opened = self._session(session)
        if opened.wire.connection.is_open:
            opened.wire.connection.write(bytes(data))
        elif not opened.is_socket:
            raise SerialException("write failed: the device is gone")
        elif opened.wire.refused or opened.wrote_to_dead_peer:
            raise ConnectionRefusedError if opened.wire.refused else BrokenPipeError
        else:
            opened.wrote_to_dead_peer = True
        return len(data), StatusCode.success

    def read(self, session: VISASession, count: int) -> tuple[bytes, StatusCode]:
        opened = self._session(session)
        attributes = opened.attributes
        stops = (
            attributes[ResourceAttribute.termchar_enabled]
            or attributes.get(ResourceAttribute.asrl_end_in) == SerialTermination.termination_char
        )
        end = bytes([attributes[ResourceAttribute.termchar]]) if stops else None
        milliseconds = attributes[ResourceAttribute.timeout_value]
        timeout = None if milliseconds == constants.VI_TMO_INFINITE else milliseconds / 1000
        data, complete = opened.wire.read(count, end, timeout)
        if not complete and not (opened.is_socket or opened.wire.connection.is_open):
            raise SerialException("read failed: the device is gone")
        if not complete:
            raise VisaIOError(StatusCode.error_timeout)
        if end and data.endswith(end):
            return data, StatusCode.success_termination_character_read
        return data, StatusCode.success_max_count_read

    def clear(self, session: VISASession) -> StatusCode:
        """It drops what has come, and tells the instrument nothing."""
        self._session(session).wire.received.clear()
        return self.handle_return_value(session, StatusCode.success)

    def get_attribute(self, session: Any, attribute: Any) -> tuple[Any, StatusCode]:
        attributes = self._session(session).attributes
        if attribute not in attributes:
            raise VisaIOError(StatusCode.error_nonsupported_attribute)
        return attributes[attribute], StatusCode.success

    def set_attribute(self, session: VISASession, attribute: ResourceAttribute, attribute_state: Any) -> StatusCode:
        self.get_attribute(session, attribute)
        self._sessions[session].attributes[attribute] = attribute_state
        return StatusCode.success

    def disable_event(self, session: VISASession, event_type: Any, mechanism: Any) -> StatusCode:
        """There are no events, but PyVISA calls this and `discard_events` whenever it closes a resource."""
        return StatusCode.success

    def discard_events(self, session: VISASession, event_type: Any, mechanism: Any) -> StatusCode:
        return StatusCode.success


class VirtualPorts:
    """Reopening a socket gives a new connection. A serial cable stays the same, so a late reply still arrives."""

    def __init__(self, scheduler: Scheduler, emulators: dict[str, Emulator]) -> None:
        self.visa = VirtualVisa(f"virtual bench {next(_library_numbers)}")
        self.resources: dict[str, str] = {}
        self._cables: dict[str, Cable] = {}
        for index, (name, emulator) in enumerate(emulators.items()):
            self.resources[name] = self._plug_in(index, scheduler, emulator)

    def _plug_in(self, index: int, scheduler: Scheduler, emulator: Emulator) -> str:
        if emulator.port == "socket":
            resource = f"TCPIP0::127.0.0.1::{FIRST_PORT + index}::SOCKET"
            self.visa.plugs[resource] = lambda: Wire(scheduler, emulator)
            return resource
        device, cable = f"/dev/ttySIM{index}", Cable(scheduler, emulator)
        if emulator.port == "serial":
            self._cables[device] = cable
            return device
        self.visa.plugs[f"ASRL{device}::INSTR"] = cable.open
        return f"ASRL{device}::INSTR"

    def open_serial(self, url: str, timeout: float | None = None, **settings: object) -> VirtualSerial:
        """Like `serial.serial_for_url`. The line settings mean nothing to a USB device."""
        if url not in self._cables:
            raise SerialException(f"could not open port {url}: the virtual bench has no such port")
        return VirtualSerial(self._cables[url].open(), url, timeout)

    def close(self) -> None:
        # This also takes back the exit handler that PyVISA registers for each resource manager.
        if self.visa.resource_manager is not None:
            self.visa.resource_manager.close()
        self.visa.plugs.clear()
        self._cables.clear()
