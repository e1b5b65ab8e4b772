"""Instrument drivers behind roles. Usable alone, from a script or a notebook."""

import sys
from importlib import import_module
from types import ModuleType

from instruments.moved import OldPaths

_MOVED = {
    "keithley_2400": "drivers.smu",
    "keithley_2450": "drivers.smu",
    "keysight_b2900": "drivers.smu",
    "keysight_infiniivision": "drivers.scope",
    "leacesy_66100": "drivers.cells",
    "ngi_n83624": "drivers.cells",
    "numato_relay": "drivers.relay",
    "rigol_ds1000z": "drivers.scope",
    "watlow_f4t": "drivers.chamber",
}
sys.meta_path.append(OldPaths({f"instruments.{old}": f"instruments.{home}.{old}" for old, home in _MOVED.items()}))


def __getattr__(name: str) -> ModuleType:
    """`instruments.keithley_2400` also works as an attribute, however the driver was imported."""
    if name not in _MOVED:
        raise AttributeError(f"module 'instruments' has no attribute {name!r}")
    return import_module(f"instruments.{name}")
