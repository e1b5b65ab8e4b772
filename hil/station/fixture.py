"""Comparing a station file's wiring with the fixture that a part needs."""

from collections.abc import Iterator
from pathlib import Path

from hil.files.userfile import refuse, unknown
from hil.parts import Part
from hil.parts.part_tables import Problem
from hil.station.roles import Wiring
from hil.station.station_file import Station, load_station
from hil.station.wiring import bench_wiring, with_board


def load_station_for(path: Path, part: Part) -> Station:
    """Whatever powers a unit must read its station with this function."""
    station = load_station(path)
    refuse(path, _fixture_problems(station.wiring, part))
    refuse(path, _connection_problems(station.wiring, bench_wiring(part.family, "keysight", part.board)))
    return station.model_copy(update={"wiring": with_board(station.wiring, part.board)}) if part.board else station


def _fixture_problems(wiring: Wiring, part: Part) -> Iterator[Problem]:
    """Each family needs a fixture of its own. So does a board, and that must reach the board's test points."""
    family, board, reached = part.family, part.board, wiring.test_points
    if wiring.fixture != family.name:
        fix = f"Use the station file of the {family.name} fixture, or correct this name."
        yield "wiring.fixture", f"this station is wired for {wiring.fixture!r}, not for the {family.name}. {fix}"
    if board is None and reached is not None:
        fix = "Add --board FILE, or use the station file of the chip's fixture."
        yield "wiring.test_points", f"this is a board's fixture. {fix}"
    if board and reached is None:
        fix = "Write a station file for the board: hil station init --board FILE"
        yield "wiring.test_points", f"this is a bare chip's fixture. {fix}"
    if board and reached is not None and set(reached) != set(board.test_points):
        fix = "Use the board's own fixture."
        yield "wiring.test_points", f"this fixture reaches {reached}, but the board has {board.test_points}. {fix}"
    if board and "components" in wiring.model_fields_set:
        yield "wiring.components", "a board's file gives these. Remove this table."
    if not board and "components" not in wiring.model_fields_set:
        yield "wiring.components", "this key is missing. Add it."


def _connection_problems(wiring: Wiring, standard: Wiring) -> Iterator[Problem]:
    """The wiring must have every connection of the standard fixture, and no other."""
    relays, wanted = wiring.relays, standard.relays
    for pin in relays.meter_to.keys() - wanted.meter_to.keys():
        yield "wiring.relays.meter_to", unknown("pin", pin, wanted.meter_to)
    for pin in wanted.meter_to.keys() - relays.meter_to.keys():
        yield f"wiring.relays.meter_to.{pin}", "this key is missing. Add the relay's number."
    lists = {"cells.channels": (wiring.cells.channels, standard.cells.channels)}
    for route in relays.routes | wanted.routes:
        lists[f"relays.{route}"] = relays.routes.get(route, []), wanted.routes.get(route, [])
    for key, (found, needed) in lists.items():
        if len(found) != len(needed):
            yield f"wiring.{key}", f"the {wiring.fixture} fixture has {len(needed)}, not {len(found)}. List them."
