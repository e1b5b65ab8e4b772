"""The fixture: which channel and relay reaches which pin. A station file holds it as its [wiring] table."""

from collections.abc import Collection, Mapping
from typing import Annotated

from pydantic import Field, PositiveFloat

from hil.files.userfile import Table
from hil.parts.board import PACK, Board
from hil.parts.family import Family
from hil.parts.family_tables import Components, Relays

BENCHES = {
    "keysight": {
        "cells": "ngi-n83624",
        "smu": "keysight-b2900",
        "scope": "keysight-infiniivision",
        "relays": "numato-relay",
    },
    "keithley": {
        "cells": "leacesy-66100",
        "sense": "keithley-2450",
        "meter": "keithley-2400",
        "scope": "rigol-ds1000z",
        "relays": "numato-relay",
    },
}
"""The drivers of the two standard sets, by instrument. One SMU with two channels is "smu"."""


class CellWiring(Table):
    instrument: str
    channels: list[int]
    """For cell 1, cell 2 and so on, as the datasheet numbers them."""
    current_limit: Annotated[float, Field(gt=0, le=1)] = 0.1


class SmuWiring(Table):
    instrument: str
    channel: int = 1


class Probe(Table):
    channel: int
    probe: PositiveFloat
    """The attenuation, such as 1 or 10."""

    @property
    def ohms(self) -> float:
        """Its load on the circuit: the scope's 1 MΩ, times the attenuation."""
        return 1e6 * self.probe


class ScopeWiring(Table):
    instrument: str
    stack: Probe
    sense: Probe
    charge: Probe
    discharge: Probe


class RelayWiring(Relays):
    instrument: str
    kelvin: int | None = None
    """On a board's fixture: connects the sense SMU to a second contact on P-."""

    @property
    def routes(self) -> frozenset[str]:
        """What these relays can do, by their keys: "open_ground", "open_wire", "meter_to.GND" and so on."""
        jobs = [key for key, relays in self if key not in ("instrument", "meter_to") and relays not in (None, [])]
        return frozenset([*jobs, *(f"meter_to.{net}" for net in self.meter_to)])


class Wiring(Table):
    fixture: str
    test_points: list[str] | None = None
    """Of a board's fixture. None for a chip's."""
    cells: CellWiring
    sense: SmuWiring
    meter: SmuWiring
    scope: ScopeWiring
    relays: RelayWiring
    components: Components = Components(cell_ohms=0.0, cell_farads=0.0)
    """A board brings its own."""


def standard_wiring(family: Family, smus: tuple[str, str] = ("smu", "smu")) -> Wiring:
    """The fixture as the manual draws it. `smus` names the instruments behind sense and meter."""
    standard = family.file.wiring
    return Wiring(
        fixture=family.name,
        # Channel 1 is always the bottom of the stack.
        cells=CellWiring(instrument="cells", channels=[family.stack.index(cell) + 1 for cell in family.cells]),
        sense=SmuWiring(instrument=smus[0], channel=1),
        meter=SmuWiring(instrument=smus[1], channel=2 if smus[0] == smus[1] else 1),
        scope=ScopeWiring(
            instrument="scope",
            stack=Probe(channel=1, probe=1),
            sense=Probe(channel=2, probe=1),
            charge=Probe(channel=3, probe=10),
            discharge=Probe(channel=4, probe=10),
        ),
        relays=RelayWiring(instrument="relays", **dict(standard.relays)),
        components=standard.components,
    )


def board_wiring(chip: Wiring, family: Family, test_points: Collection[str]) -> Wiring:
    """The board's fixture as the manual draws it, on the instruments of this chip's fixture."""
    gates, forced = [pin for pin in family.pins if pin in test_points], family.sense in test_points
    routes = {"GND": 1, PACK: 2} | dict(zip(gates, (5, 6), strict=False))
    routes |= {f"B{tap}": 6 + tap for tap in range(1, len(family.cells))}
    relays = RelayWiring(
        instrument="relays",
        open_ground=0,
        meter_to=routes,
        kelvin=3,
        connect_sense=4 if forced else None,
        open_probes=[] if family.has_regulated_gates else [8, 9] if gates else [9],
    )
    # At 1x, the sense probe's current in VIN's filter would spoil the reading of the shunt.
    probes = {"sense": Probe(channel=2, probe=10), "discharge": Probe(channel=4, probe=10 if gates else 1)}
    return Wiring(
        fixture=chip.fixture,
        test_points=[*gates, *[family.sense] * forced],
        cells=chip.cells,
        sense=chip.sense,
        meter=chip.meter,
        scope=chip.scope.model_copy(update=probes),
        relays=relays,
    )


def with_board(wiring: Wiring, board: Board) -> Wiring:
    """A test point lies behind its filter, so only the cells' filters delay a stimulus."""
    components = Components(**board.filters.model_dump(include={"cell_ohms", "cell_farads", "vc5_ohms", "vcc_farads"}))
    return wiring.model_copy(update={"components": components})


def bench_wiring(family: Family, drivers: Mapping[str, str], board: Board | None = None) -> Wiring:
    """For one of BENCHES, or a mix of them."""
    wiring = standard_wiring(family, ("smu", "smu") if "smu" in drivers else ("sense", "meter"))
    return with_board(board_wiring(wiring, family, board.test_points), board) if board else wiring
