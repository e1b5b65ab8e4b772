"""A run against an emulator is simulated, whatever the station file says."""

import pytest

from hil.emulated import is_emulator
from hil.parts import load_part
from hil.runner.setup import virtual_tester
from hil.sim.bench import VirtualBench
from hil.sim.unit import typical_unit
from hil.station.wiring import BENCHES
from tests.panel.rig import Panel

PART = "HM5421-B"
ONE_RULE = "from hil.measure import Result\ndef test_it(dut, check):\n    check(Result('RULE'))\n"
REAL = [
    "NGI,N83624,0,H2.00S1.42",
    "Leacesy,66100,SN:00066100,V2.0.3.F",
    "KEITHLEY INSTRUMENTS,MODEL 2450,04451269,1.7.7b",
    "Keysight Technologies,B2902A,MY51143745,3.4.2011.5100",
    "RIGOL TECHNOLOGIES,DS1054Z,DS1ZA220100107,00.04.04.SP4",
    '"Watlow Electric","F4T1L4EAA1H1AAA",38505,"4.08"',
    "Numato Lab,16-channel USB relay module,,A0M09.01",
    "A Maker,Battery Cell Emulator,SIM0001,HIL 2.0",
]


@pytest.fixture
def unflagged(server, write):
    text = server.station.read_text(encoding="utf-8")
    assert "simulated = true" in text
    return write("real.toml", text.replace("simulated = true", ""))


def test_the_record_its_file_and_its_row(hil, unflagged, write, tmp_path):
    done = hil("run", PART, "--station", unflagged, "--plan", write("test_unflagged.py", ONE_RULE), "--json")
    assert (done.json["verdict"], done.json["simulated"]) == ("pass", True)
    assert [each["simulated"] for each in hil("runs", "--json").json] == [True]
    assert {"_SIM_" in path.name for path in tmp_path.glob("reports/*/*")} == {True}


def test_the_panel_says_so_before_the_first_unit(unflagged, tmp_path):
    panel = Panel(tmp_path, ["--station", unflagged])
    try:
        assert panel.wait().state()["simulated"] is True
    finally:
        panel.close()


@pytest.mark.parametrize("kind", BENCHES)
def test_every_emulator_shows_it_and_one_is_enough(tmp_path, kind):
    part = load_part(PART)
    with virtual_tester(part, VirtualBench(part, typical_unit(part), kind), tmp_path) as tester:
        bench = tester.bench
        bench.station = bench.station.model_copy(update={"simulated": False})
        assert not bench.simulated
        bench.connect()
        assert [each.name for each in bench.describe() if not is_emulator(each.identity)] == []
        for instrument in bench.instruments.values():
            if instrument is not bench.relays:
                instrument.identity = REAL[0]
        assert bench.simulated
        bench.relays.identity = REAL[0]
        assert not bench.simulated


def test_no_real_identity_is_taken_for_an_emulator():
    assert not any(map(is_emulator, REAL))
