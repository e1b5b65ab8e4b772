"""The station file and the station check for families of any size, and for a family of the user's own."""

import re
import signal
import sys
from contextlib import closing
from itertools import count

import pytest

from hil.parts import load_part
from hil.sim.unit import typical_unit
from hil.station.fixture import load_station_for
from hil.station.station_text import new_station_text
from hil.station.wiring import BENCHES
from tests.checked import NOWHERE, assert_named, faults_of
from tests.families.random_family import EXAMPLE, ROOT, random_part_file, read, write_files
from tests.safety.rig import Rig
from tests.virtual import run_unit

SIZES = [(True, cells) for cells in (3, 4, 13, 16)] + [(False, cells) for cells in (1, 3, 4)]
"""Whether the gates are regulated, and the number of cells."""


def part_file(folder, regulated, cells):
    files = (random_part_file(folder, seed) for seed in count(0 if regulated else 1, 2))
    return next(file for file in files if len(read(file.with_name("family.toml"))["stack"]) == cells)


def on_a_board(folder, file):
    """The example board of the same circuit, with every test point."""
    part = load_part(file)
    board = read(ROOT / "examples" / ("hm8250a-board.toml" if part.family.has_load_pin else "hm5421-board.toml"))
    points = [*part.family.pins, part.family.sense]
    board |= {"part": part.name, "capacitors": part.data.capacitors, "test_points": points}
    board["mosfets"]["rated_volts"] = 100
    board["filters"].pop("vc5_ohms", None)
    (folder / "board").mkdir()
    return load_part(file, board=write_files(folder / "board", {}, board))


def filled_in(text):
    return re.sub("FILL-IN", lambda found: f"never-opened-{found.start()}", text)


@pytest.mark.parametrize("board", [False, True], ids=["chip", "board"])
@pytest.mark.parametrize(("regulated", "cells"), SIZES)
def test_the_standard_fixture_is_accepted_and_sound(tmp_path, write, regulated, cells, board):
    if regulated and board:
        cells = max(cells, 4)  # the smallest such board
    file = part_file(tmp_path, regulated, cells)
    part = on_a_board(tmp_path, file) if board else load_part(file)
    for bench in BENCHES:
        load_station_for(write("station.toml", filled_in(new_station_text(part.family, bench, part.board))), part)
    assert faults_of(tmp_path, part, bench="keithley" if cells == 13 else "keysight") == []


def test_the_standard_probe_shows_a_cells_step_on_top_of_16_cells(tmp_path):
    part = load_part(part_file(tmp_path, True, 16))
    assert run_unit(part, typical_unit(part), "production", "keysight").verdict == "pass"


@pytest.mark.parametrize(
    ("name", "changes", "expected"),
    [
        ("BM3451", {}, []),
        ("BM3451", {"cells.channels": [1, 2, 3, 5, 4]}, ["cell 4 is on channel 5, not 4"]),
        ("BM3451", {"relays.open_wire": [0, 1, 2, NOWHERE, 4]}, ["(cell 4): K3 is dead"]),
        ("BM3451", {"relays.meter_to.VM": NOWHERE}, ["no current flows in VM's bleed resistor"]),
        (EXAMPLE, {}, []),
        (EXAMPLE, {"cells.channels": [2]}, ["the stack is broken at channel 1"]),
        (EXAMPLE, {"relays.meter_to.BAT": NOWHERE}, ["meter_to.BAT: K2 is dead"]),
        (EXAMPLE, {"relays.meter_to.VM": NOWHERE}, ["does not reach the meter by VM"]),
        (EXAMPLE, {"relays.meter_to.COUT": 4, "relays.meter_to.DOUT": 3}, ["K4 does the job of K3", "K3 does the"]),
    ],
)
def test_a_mistake_is_named(tmp_path, name, changes, expected):
    assert_named(faults_of(tmp_path, load_part(name), changes), expected)


@pytest.mark.parametrize(
    ("regulated", "cells", "changes", "expected"),
    [
        (True, 3, {"relays.open_wire": [0, 1, NOWHERE]}, ["(cell 3): K2 is dead"]),
        (True, 16, {"cells.channels": [*range(1, 15), 16, 15]}, ["cell 15 is on channel 16, not 15"]),
        (False, 4, {"relays.meter_to.VC1": 10, "relays.meter_to.VC2": 9}, ["K10 does the job of K9", "K9 does the"]),
    ],
)
def test_a_mistake_is_named_in_a_stack_of_any_size(tmp_path, regulated, cells, changes, expected):
    assert_named(faults_of(tmp_path, load_part(part_file(tmp_path, regulated, cells)), changes), expected)


@pytest.mark.parametrize(
    ("old", "new", "command", "words"),
    [
        ("", "", ["station", "check"], "wiring.fixture: unknown family 'ONECELL'"),
        ('"ONECELL"', '"ONECEL"', ["station", "check", "--part", EXAMPLE], "wiring.fixture: "),
        ("", "", ["run", "HM5421-B", "--station"], "wiring.fixture: "),
        ("BAT = 2, ", "", ["run", EXAMPLE, "--station"], "wiring.relays.meter_to.BAT: this key is missing"),
        ("connect_sense = 5", "", ["run", EXAMPLE, "--station"], "wiring.relays.connect_sense: "),
        ("channels = [1]", "channels = [1, 2]", ["run", EXAMPLE, "--station"], "wiring.cells.channels: "),
    ],
)
def test_wiring_that_does_not_suit_the_family_is_refused(hil, write, tmp_path, monkeypatch, old, new, command, words):
    monkeypatch.setattr("hil.runner.setup.holding", lambda _: pytest.fail("the station was opened"))
    assert hil("station", "init", "--part", EXAMPLE).code == 0
    done = hil(*command, write("own.toml", filled_in((tmp_path / "station.toml").read_text()).replace(old, new)))
    assert done.code == 2 and words in done.err


@pytest.mark.skipif(sys.platform == "win32", reason="it sends SIGKILL")
def test_a_served_own_family_is_checked_and_switched_off(hil, served, tmp_path):
    bench = served(EXAMPLE)
    assert hil("station", "check", bench.station, "--part", EXAMPLE, "--json").json["verdict"] == "sound"
    assert hil("station", "off", bench.station).code == 0
    with closing(Rig(EXAMPLE, bench.station, tmp_path)) as rig:
        rig.start("wait")
        assert rig.on() == {"cells", "smu"}
        rig.tester.send_signal(signal.SIGKILL)
        rig.end()
        assert rig.on() == set() and "watchdog switched every output off" in rig.text("err")
