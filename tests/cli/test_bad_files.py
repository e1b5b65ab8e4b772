"""A bad station, limits or unit file: exit 2, and one line with the file, the key and the fix."""

import pytest

from hil.parts import load_part
from hil.runner.setup import virtual_station
from hil.sim.bench import VirtualBench
from hil.sim.unit import typical_unit
from hil.station.bench import Bench
from hil.station.station_file import load_station
from hil.station.station_text import station_text

CELLS, SMU, SCOPE, CHAMBER = (f"TCPIP0::127.0.0.1::{port}::SOCKET" for port in (1, 2, 3, 4))


@pytest.fixture(scope="module")
def station():
    part = load_part("HM5421-B")
    resources = {"cells": CELLS, "smu": SMU, "scope": SCOPE, "relays": "no-such-port", "chamber": CHAMBER}
    return station_text(virtual_station(VirtualBench(part, typical_unit(part), "keysight"), resources), part.family)


@pytest.fixture
def refused(hil, write, monkeypatch):
    connected = []

    def connect(bench):
        connected.append(bench)
        raise SystemExit

    monkeypatch.setattr(Bench, "connect", connect)
    monkeypatch.setattr(Bench, "switch_off", lambda _: [])

    def refused(text, words, *arguments):
        path = write("坏 文件.toml", text)
        done = hil("run", *arguments, path, "--json")
        assert (done.code, done.out, connected) == (2, "", [])
        assert len(done.err.splitlines()) == 1
        assert all(word in done.err for word in (str(path), *words)), done.err

    return refused


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("[wiring.sense]", "[wiring.sens]", ["wiring.sens", "Did you mean 'sense'"]),
        ("driver =", "drivr =", ["instruments.cells.drivr", "Did you mean 'driver'"]),
        ("ngi-n83624", "ngi-83624", ["instruments.cells.driver", "Did you mean 'ngi-n83624'"]),
        (CELLS, "127.0.0.1:7000", ["instruments.cells.resource", "TCPIP0::HOST::PORT::SOCKET"]),
        ("no-such-port", "", ["instruments.relays.resource", "empty"]),
        (CELLS, SMU, ["instruments", "Give each its own"]),
        ('visa = "@py"', 'visa = "py"', ["visa", "@ivi"]),
        ("driver =", 'calibration_due = "2027-06-30"\ndriver =', ["calibration_due", "without quotes"]),
        ("driver =", 'options = { max_volts = "6 V" }\ndriver =', ["options.max_volts", "without quotes"]),
        ("driver =", "options = { max_volt = 6 }\ndriver =", ["options", "Did you mean 'max_volts'"]),
        ("channel = 2 ", "channel = 1 ", ["wiring.meter", "used twice"]),
        ("open_ground = 0", "open_ground = 99", ["wiring.relays", "no channel 99"]),
        ('instrument = "cells"', 'instrument = "scope"', ["wiring.cells.instrument", "not a cell simulator"]),
        ('"no-such-port"', '"\\.\\COM12"', ["line", "single quotes"]),
    ],
)
def test_bad_station(refused, station, old, new, words):
    assert old in station
    refused(station.replace(old, new, 1), words, "HM5421-B", "--station")


def test_a_station_wired_for_the_other_family(refused, station):
    refused(station, ["wiring.fixture", "HM8250A"], "HM8250A", "--station")


def test_a_whole_number_will_do_for_a_drivers_option(write, station):
    path = write("station.toml", station.replace("driver =", "options = { max_volts = 6 }\ndriver =", 1))
    assert load_station(path).instruments["cells"].options == {"max_volts": 6}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[limit]\nV_CU = { low = 4.33 }", ["limit", "Did you mean 'limits'"]),
        ("[limits]\nVCU = { low = 4.33 }", ["limits.VCU", "Did you mean 'V_CU'"]),
        ("[limits]\nV_CU = { min = 4.33 }", ["limits.V_CU.min", "low"]),
        ("[limits]\nV_CU = { low = 4.4 }", ["limits.V_CU", "not below"]),
        ("[limits]\nV_CU = { low = 4,33 }", ["line 2", "with a point"]),
        ("[limits]\nV_CU = { low = nan }", ["limits.V_CU.low", "finite"]),
        ("[limits]\nV_CU = { low = 4330, high = 4370 }", ["limits.V_CU", "Give volts"]),
        ("[limits]\nI_DD = { high = 9 }", ["limits.I_DD.high", "micro is e-6"]),
        ("[limits]\nT_DIP = { high = 14 }", ["limits.T_DIP.high", "milli is e-3"]),
        ("[limits]\nI_DD = { step = 1 }", ["limits.I_DD.step", "Remove"]),
        ("[limits]\nT_OC = { step = 7 }", ["limits.T_OC", "absolute maximum"]),
        ("[conditions]\npin_threshold = -1", ["conditions.pin_threshold", "between 0"]),
        ("[conditions]\nmin_supply = 15", ["conditions.min_supply", "between 0"]),
        ("[ratings]\nVDD = { high = 20 }", ["ratings.VDD", "provisional"]),
        ("\n", ["empty"]),
        ("part =\u00a0'HM5421-B'", ["line 1", "no-break space"]),
        ("[limits]\nI_DD = { high = 9 uA }", ["line 2", 'write it as text: "9 uA"']),
        ("[limits]\nV_CU = { low = 4.33， high = 4.37 }", ["line 2", "'，'", "ASCII"]),
        ('part = "HM8250A"', ["part", "not HM5421-B"]),
    ],
)
def test_bad_limits(refused, text, words):
    refused(text, words, "HM5421-B", "--sim", "--limits")


def test_a_capacitor_in_microfarads(refused):
    refused("[capacitors]\nC_OVL = 0.1", ["capacitors.C_OVL", "0.1e-6"], "HM8250A", "--sim", "--limits")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("sed = 1", ["sed", "Did you mean 'seed'"]),
        ('defects = ["rust"]', ["defects", "rust"]),
        ("[true]\nV_CUU = 4.3", ["true.V_CUU", "Did you mean 'V_CU'"]),
        ("[true]\nV_CU = [4.3, 4.3, 4.3]", ["true.V_CU", "one for each cell"]),
        ('[true]\nV_CU = "4.3"', ["true.V_CU", "without quotes"]),
        ("[true]\nT_OC = -1", ["true.T_OC", "above zero"]),
    ],
)
def test_bad_unit(refused, text, words):
    refused(text, words, "HM5421-B", "--sim", "--sim-dut")
