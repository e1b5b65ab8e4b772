"""The board file: what is fitted around the chip, and which of its nets the fixture reaches."""

from typing import Annotated

from pydantic import Field

from hil.files.userfile import Table
from hil.parts.part_tables import Name, Override

PACK = "P-"
GATE_VOLTS = (9.0, 12.0)
"""Of a regulated gate when high. The HM8250A's datasheet gives the upper end; the lower is an assumption."""
BLOCK_VOLTS = 5.0
"""Across a MOSFET that is off, while its leakage is measured."""
PACK_CLAMP_VOLTS = 12.0
"""A Zener diode keeps P- from falling further below the bottom of the stack, on a board with regulated gates."""
VCC_FARADS = 10e-6
"""Of the supply filter in a chip's fixture: the typical value of the HM8250A's datasheet."""
UNKNOWN_VCC_FARADS = 100e-6
"""For a board file that does not give it. A ramp and a wait that suit this capacitor suit any smaller one."""

Share = Annotated[float, Field(ge=0, le=0.5)]


class Filters(Table):
    cell_ohms: Annotated[float, Field(ge=100, le=10e3)]
    cell_farads: Annotated[float, Field(ge=0, le=100e-6)]
    sense_ohms: Annotated[float, Field(ge=100, le=10e3)]
    """To the sense pin, from the shunt or else from P-."""
    vc5_ohms: Annotated[float, Field(ge=0, le=10e3)] | None = None
    """In the lead of the tap between two timer groups, if it differs from `cell_ohms`."""
    vcc_farads: Annotated[float, Field(ge=0, le=470e-6)] = UNKNOWN_VCC_FARADS
    """Of the supply filter, if the family has one."""
    vm_ohms: Annotated[float, Field(ge=100, le=680e3)] = 1e3
    """From P- to the load pin. Behind a larger one, the chip might not see the tester's load."""


class Shunt(Table):
    ohms: Annotated[float, Field(ge=0.2e-3, le=0.2)]
    tolerance: Annotated[float, Field(ge=0.02, le=0.5)]
    """With its joints and tracks."""


class PullDown(Table):
    ohms: Annotated[float, Field(ge=0.1e6, le=15e6)]
    tolerance: Share


class Mosfets(Table):
    """For each of the two positions, with whatever is in parallel there."""

    on_ohms_low: Annotated[float, Field(ge=0, le=0.15)]
    on_ohms_high: Annotated[float, Field(gt=0, le=0.15)]
    leakage_amps: Annotated[float, Field(ge=0.2e-6, le=500e-6)]
    rated_volts: Annotated[float, Field(gt=0, le=2000)]
    gate_farads: Annotated[float, Field(ge=0, le=100e-9)] = 0.0
    """From the gate to the source. 0 means that it is not known."""
    parallel_farads: Annotated[float, Field(ge=0, le=10e-6)] = 0.0
    """Across both positions in series."""


class Board(Table):
    name: Name
    part: Name
    test_points: list[str]
    """The chip's pins that the fixture reaches, beyond the cell taps, B- and P-."""
    capacitors: dict[str, float] = {}
    capacitor_tolerance: Share | None = None
    filters: Filters
    shunt: Shunt | None = None
    pull_down: PullDown | None = None
    mosfets: Mosfets
    pack_farads: Annotated[float, Field(ge=0, le=10e-6)] = 0.0
    """Across P+ and P-."""
    limits: dict[str, Override] = {}

    @property
    def pack_node_farads(self) -> float:
        """What the meter must charge to move P- while a MOSFET is off."""
        return self.pack_farads + self.mosfets.parallel_farads + self.mosfets.gate_farads
