"""The standard benches and their fixtures, as the manual draws them."""

from typing import Any

from hil.parts import PACK, Board, Family
from hil.parts.family_tables import Components
from hil.station.roles import ROLES, Probe, RelayWiring, Wiring


def standard_drivers(bench: str, with_optional: bool = True) -> dict[str, str]:
    """The driver of each instrument, by the instrument's name."""
    roles = [role for role in ROLES if bench in role.models and (with_optional or not role.optional_for)]
    return {role.models[bench].instrument: role.models[bench].driver for role in roles}


BENCHES = {bench: standard_drivers(bench, with_optional=False) for role in ROLES for bench in role.models}


def bench_wiring(family: Family, bench: str = "keysight", board: Board | None = None) -> Wiring:
    """The fixture for a chip or a board on one of BENCHES."""
    tables: dict[str, Any] = {
        role.name: role.table.standard(family, role.models[bench])
        for role in ROLES
        if role.table and bench in role.models
    }
    chip = Wiring(fixture=family.name, components=family.file.wiring.components, **tables)
    return with_board(_board_wiring(chip, family, board), board) if board else chip


def _board_wiring(chip: Wiring, family: Family, board: Board) -> Wiring:
    """A board's fixture, on the instruments of this chip's fixture."""
    gates = [pin for pin in family.pins if pin in board.test_points]
    sense = [family.sense] if family.sense in board.test_points else []
    routes = {"GND": 1, PACK: 2} | dict(zip(gates, (5, 6), strict=False))
    routes |= {f"B{tap}": 6 + tap for tap in range(1, len(family.cells))}
    after_taps = 6 + max(len(family.cells), 2)
    open_probes = [after_taps, after_taps + 1] if gates else [after_taps + 1]
    relays = RelayWiring(
        instrument=chip.relays.instrument,
        open_ground=0,
        meter_to=routes,
        kelvin=3,
        connect_sense=4 if sense else None,
        open_probes=open_probes if chip.relays.open_probes else [],
    )
    # At 1x, the sense probe's current in the sense pin's filter would spoil the reading of the shunt.
    probes = {"sense": Probe(channel=2, probe=10), "discharge": Probe(channel=4, probe=10 if gates else 1)}
    scope = chip.scope.model_copy(update=probes)
    return chip.model_copy(update={"test_points": gates + sense, "scope": scope, "relays": relays})


def with_board(wiring: Wiring, board: Board) -> Wiring:
    """A test point lies behind its filter, so only the cells' filters delay a stimulus."""
    components = Components(**board.filters.model_dump(include={"cell_ohms", "cell_farads", "vc5_ohms", "vcc_farads"}))
    return wiring.model_copy(update={"components": components})
