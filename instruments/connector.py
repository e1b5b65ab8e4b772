"""What the drivers of one bench share: the clock, the way to open ports, and who hears about the traffic."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import serial
from pyvisa.highlevel import VisaLibraryBase

from instruments.clock import Clock, SystemClock


@dataclass
class Connector:
    clock: Clock = field(default_factory=SystemClock)
    visa: str | VisaLibraryBase = "@py"
    """PyVISA-py; or "@ivi" or a library's path for a vendor's VISA; or a ready backend."""
    open_serial: Callable[..., Any] = serial.serial_for_url
    on_traffic: Callable[[str, str, bytes], None] | None = None
    """Called with the instrument's name, ">" (sent) or "<" (received), and the bytes."""
    on_retry: Callable[[str, str], None] | None = None
    """Called with the instrument's name and the cause, before anything is tried again."""
