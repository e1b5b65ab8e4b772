"""A bench that is slow, but wired correctly, is sound. The check says how slow it is."""

from contextlib import closing

import pytest

from hil.parts import load_part
from hil.runner.setup import virtual_station
from hil.sim.bench import VirtualBench
from hil.sim.draws import draw
from hil.sim.ports.visa import VirtualPorts
from hil.sim.traits import BenchTraits
from hil.sim.unit import typical_unit
from hil.station.station_file import Station
from hil.station.wiring import BENCHES
from instruments.connector import Connector
from tests.assembled import FILES, OTHERS, SHIPPED, board_part, board_text
from tests.checked import SLOW, faults_of, report_of, texts_of

FIXTURES = [("HM8250A", None), ("HM5421-B", None), *SHIPPED, *OTHERS]
OFF = {"high_capacitance": []}


def notes_of(report):
    return texts_of(report, "note")


@pytest.mark.parametrize("bench", BENCHES)
@pytest.mark.parametrize(("seed", "fixture"), list(enumerate(FIXTURES)))
def test_a_random_sound_bench_passes(tmp_path, seed, fixture, bench):
    name, points = fixture
    part, unit = draw(name, seed, None if points is None else FILES[name], points)
    assert faults_of(tmp_path, part, bench=bench, unit=unit) == []


@pytest.mark.parametrize(
    "traits", [SLOW, BenchTraits(relay_seconds=0.2), BenchTraits(cell_settling=0.6, cell_lag=0.6, sleep_tick=0.0156)]
)
@pytest.mark.parametrize(("name", "points"), [("HM8250A", None), ("HM5421-B", None), OTHERS[1]])
def test_slow_instruments_are_not_taken_for_bad_wiring(tmp_path, name, points, traits):
    part = load_part(name) if points is None else board_part(name, points)
    assert faults_of(tmp_path, part, traits=traits) == []


def test_the_report_gives_the_measured_timing(tmp_path):
    report = report_of(tmp_path, load_part("HM5421-B"), traits=SLOW)
    timing, texts = report["timing"], {each["subject"]: each["text"] for each in report["findings"]}
    assert 0.15 <= timing["cell_settling"] < 0.25 and 0.03 <= timing["contact_seconds"] < 0.06
    assert 0.1 <= timing["trigger_lag"] < 0.15 and 0.04 <= timing["cell_lag"] < 0.09
    assert timing["cell_current_noise"] == pytest.approx(10e-6, rel=0.5)
    assert f"{timing['cell_settling'] * 1000:.0f} ms" in texts["timing.cell_settling"]


@pytest.mark.parametrize(
    ("traits", "subject", "words"),
    [
        (BenchTraits(trigger_lag=0.7), "timing", "reports a trigger 0.7"),
        (BenchTraits(cell_settling=6.0), "wiring", "too slow"),
    ],
)
def test_a_bench_that_is_too_slow_is_a_fault_that_says_so(tmp_path, traits, subject, words):
    (fault,) = faults_of(tmp_path, load_part("HM5421-B"), traits=traits)
    assert fault.startswith(subject) and words in fault


def test_faulty_wiring_is_not_timed(tmp_path):
    assert report_of(tmp_path, load_part("HM5421-B"), {"cells.channels": [1, 2]})["timing"] is None


def test_the_warnings_of_the_drivers_are_notes(tmp_path):
    cells, smu = notes_of(report_of(tmp_path, load_part("HM5421-B")))
    assert cells.startswith("instruments.cells") and "`accuracy`" in cells
    assert smu.startswith("instruments.smu") and "`mains_hz`" in smu


@pytest.mark.parametrize(
    ("bench", "farads", "noted"), [("keysight", 0.1e-6, False), ("keysight", 33e-6, True), ("keithley", 0.1e-6, True)]
)
def test_a_board_with_more_capacitance_than_the_meter_is_rated_for_is_noted(tmp_path, write, bench, farads, noted):
    text = board_text(*SHIPPED[1]).replace("cell_farads = 0.1e-6", f"cell_farads = {farads}")
    report = report_of(tmp_path, load_part("HM5421-B", board=write("board.toml", text)), bench=bench)
    assert any("high-capacitance" in note for note in notes_of(report)) == noted


@pytest.mark.parametrize(
    ("on_board", "options", "expected"), [(True, {}, True), (False, {}, False), (True, OFF, False)]
)
def test_the_meter_of_a_board_uses_high_capacitance_mode(on_board, options, expected):
    part = board_part(*SHIPPED[1]) if on_board else load_part("HM5421-B")
    virtual = VirtualBench(part, typical_unit(part))
    with closing(VirtualPorts(virtual.scheduler, virtual.emulators)) as ports:
        data = virtual_station(virtual, ports.resources).model_dump()
        data["instruments"]["smu"]["options"] = options
        entry = Station.model_validate(data).instruments["smu"]
        with entry.build("smu", Connector(virtual.clock, ports.visa)) as smu:
            for channel in (1, 2):
                smu.source_voltage(channel, 2, 1e-3)
    assert [each.high_capacitance for each in virtual.emulators["smu"].channels.values()] == [False, expected]
