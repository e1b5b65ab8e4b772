"""Reports and exports of a user's family, whose symbols and pins are those of no built-in part."""

import json
from pathlib import Path

from Semi_ATE.STDF import records_from_file

from hil import load_results

PART = Path(__file__).parents[2] / "examples" / "own_family" / "part.toml"


def test_a_failure_keeps_the_bin_of_its_family(hil, write):
    unit = write("unit.toml", "seed = 1\n[true]\nV_OVP = 4.45\n")
    assert hil("run", PART, "--sim", "--sim-dut", unit, "--plan", "production", "--serial", "A1").code == 1

    [group] = json.loads(hil("report", "--include-simulated", "--json").out)["groups"]
    assert [(cause["symbol"], cause["bin"]) for cause in group["pareto"]] == [("V_OVP", 4)]
    assert set(load_results(include_simulated=True)["bin"]) == {4}
    assert hil("export", "--include-simulated", "--to", "lot.stdf").code == 0
    assert [each.get_value("HARD_BIN") for each in records_from_file("lot.stdf") if each.id == "PRR"] == [4]


def test_a_prediction_lines_up_under_long_pin_names(hil, write):
    stimulus = write("stimulus.csv", "time,cell1,VM\n0,3.6,0\n1,4.5,0\n3,3.6,0\n")
    heading, *rows = hil("predict", PART, stimulus).out.splitlines()
    assert {row.split()[0] for row in rows} == {"COUT", "DOUT"}
    assert {row[heading.index("Level") :].split(" ")[0] for row in rows} == {"high", "either", "low"}
