"""--board, as users meet it."""

import hashlib
import re
from pathlib import Path

import pytest

from hil.parts import load_part
from tests.assembled import FILES

BIG, SMALL = FILES["HM8250A"], FILES["HM5421-B"]


def test_a_board_gets_the_production_plan_and_its_file_is_in_the_record(hil):
    assert "production plan" in hil("run", "HM5421-B", "--sim", "--board", SMALL).err
    (record,) = hil("runs", "--json").json
    assert (record["verdict"], record["plan"], record["board"]) == ("pass", "production", "2S-4A rev A")
    assert hashlib.sha256(SMALL.read_bytes()).hexdigest() in record["board_origin"]


@pytest.mark.parametrize("plan", ["datasheet", "behaviour"])
def test_plans_for_bare_chips_are_refused(hil, plan):
    done = hil("run", "HM8250A", "--sim", "--board", BIG, "--plan", plan)
    assert (done.code, "bare chip" in done.err) == (2, True)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('part = "HM8250A"', 'part = "HM5421-B"', "this board carries"),
        ('"DO", ', "", "both CO and DO"),
        ('"VIN"]', '"CS"]', "unknown net 'CS'"),
        ("C_OC2 = 0.1e-6", "", "capacitors.C_OC2: this key is missing"),
        ("C_OC2 = 0.1e-6", "C_OC2 = 0.1", "Give farads"),
        ("ohms = 0.005", "ohms = 5", "shunt.ohms"),
        ("capacitor_tolerance = 0.1", "capacitor_tolerance = 10", "capacitor_tolerance"),
        ("on_ohms_low = 0.002", "on_ohms_low = 0.005", "not below on_ohms_high"),
        ("rated_volts = 60", "rated_volts = 30", "full pack"),
        ("leakage_amps = 10e-6", "leakage_amps = 1e-6", "cannot prove so little"),
        ("[shunt]", "[limits]\nI_OC1 = { low = 18 }\n[shunt]", "follows from"),
        ("vcc_farads = 10e-6", "vcc_farads = 10", "filters.vcc_farads"),
        ("vm_ohms = 200e3", "vm_ohms = 2e6", "filters.vm_ohms"),
        ("gate_farads = 5e-9", "gate_farads = 5", "mosfets.gate_farads"),
    ],
)
def test_a_bad_board_file_is_named(hil, write, old, new, words):
    path = write("板 1.toml", BIG.read_text(encoding="utf-8").replace(old, new))
    done = hil("run", "HM8250A", "--sim", "--board", path)
    assert (done.code, words in done.err, path.name in done.err) == (2, True, True), done.err


def test_limits_follow_the_capacitors_and_both_files(write):
    text = BIG.read_text(encoding="utf-8").replace("C_OVH = 0.1e-6", "C_OVH = 0.2e-6")
    board = write("board.toml", text + "[limits]\nV_OC1 = { low = 0.09, high = 0.112 }")
    part = load_part("HM8250A", write("limits.toml", "[limits]\nV_OC1 = { high = 0.11 }"), board)
    assert (part.limit("T_OV", 5).span, part.limit("T_OV", 10).span) == ((0.45, 1.65), (0.9, 3.3))
    assert part.limit("I_OC1").span == pytest.approx((0.09 / 5.25e-3, 0.11 / 4.75e-3))


def test_a_fixture_takes_only_its_own_kind_of_unit(hil, write):
    def station(name, *options):
        assert hil("station", "init", name, *options).code == 0
        # Each is refused before anything is opened, but needs an address of its own.
        hosts = (f"127.0.0.{number}" for number in range(1, 9))
        return write(name, re.sub("FILL-IN", lambda _: next(hosts), Path(name).read_text(encoding="utf-8")))

    chip, board = station("chip.toml"), station("board.toml", "--board", BIG)
    other = write("other.toml", BIG.read_text(encoding="utf-8").replace(', "VIN"]', "]"))
    calls = {
        "bare chip's fixture": ("run", "HM8250A", "--station", chip, "--board", BIG),
        "Add --board": ("run", "HM8250A", "--station", board),
        "the board's own fixture": ("run", "HM8250A", "--station", board, "--board", other),
        "this is a board's fixture": ("station", "check", board),
    }
    for words, call in calls.items():
        done = hil(*call)
        assert (done.code, words in done.err) == (2, True), done.err


def test_defects_of_assembly_need_a_board(hil, write):
    assert "open-sense-wire" in hil("sim", "defects", "--board", SMALL).out
    unit = write("unit.toml", 'defects = ["shorted-charge-mosfet"]')
    assert "Add --board" in hil("run", "HM5421-B", "--sim", "--sim-dut", unit).err
    done = hil("run", "HM5421-B", "--sim", "--sim-dut", unit, "--board", SMALL, "--json")
    assert (done.code, done.json["bin_name"]) == (1, "MOSFET")


def test_a_served_board(hil, served, write):
    unit = write("unit.toml", 'defects = ["swapped-sense-wires"]')
    server = served("HM5421-B", "--board", SMALL, "--sim-dut", unit)
    done = hil("run", "HM5421-B", "--board", SMALL, "--station", server.station, "--json")
    assert (done.code, "are swapped" in done.json["reason"]) == (1, True)
