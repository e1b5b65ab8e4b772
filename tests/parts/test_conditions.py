"""A threshold that crosses a test condition must not be blamed on a unit."""

import re

import pytest

from hil.parts import load_part, part_names
from hil.parts.checks.conditions import crossings
from hil.sim.unit import random_unit
from tests.virtual import failures, run_unit

CROSSED = [
    ("HM5421-B", "V_CIP = { low = -0.11, high = -0.05 }", "weak_charger"),
    ("HM5421-B", "V_DL = { low = 1.92, high = 2.08 }", "sleep_cell"),
    ("HM5421-B", "V_CIP = { low = -0.45, high = -0.39 }\nT_CIP.step = -0.55", "charger"),
    ("HM5421-B", "V_DIP = { low = 0.37, high = 0.43 }\nT_DIP.step = 0.48", "load"),
    ("HM5421-B", "V_SIP = { low = 0.38, high = 0.9 }", "load"),
    ("HM5421-B", "V_CU = { low = 3.82, high = 3.87 }\nV_CR = { low = 3.6, high = 3.7 }", "supply_cell"),
    ("HM8250A", "V_DET2 = { low = 1.95, high = 2.1 }\nT_OVD.step = 1.85", "sleep_cell"),
    ("HM8250A", "V_OC1.high = 0.2\nV_OC2.low = 0.25\nT_OC1.step = 0.25", "T_OC1.step"),
]


def test_the_built_in_parts_cross_nothing():
    assert [crossings(load_part(name)) for name in part_names()] == [[]] * len(part_names())


@pytest.mark.parametrize(("base", "lines", "key"), CROSSED, ids=[f"{n}-{c[2]}" for n, c in enumerate(CROSSED)])
def test_the_condition_is_named_beside_the_verdict(hil, write, base, lines, key):
    path = write("variant.toml", f'name = "X"\nextends = "{base}"\n[parameters]\n{lines}')
    run = ["run", path, "--sim", "--plan", "production", "--json"]
    (warning,) = [each for each in hil(*run).json["warnings"] if each.startswith("Good units can fail")]
    assert f"{key} is " in warning and warning in hil("parts", path).out
    suggested = re.search(r"Set it to (\S+) V", warning)[1]
    remedy = f"{'limits' if '.' in key else 'conditions'}.{key} = {suggested}"
    done = hil(*run, "--limits", write("limits.toml", remedy))
    assert done.code == 0 and "Good units can fail" not in done.out


@pytest.mark.parametrize(
    ("part", "line"),
    [
        ("HM8250A", "conditions.load = 0.05"),
        ("HM8250A", "conditions.charger = -0.1"),
        ("HM8250A", "conditions.sleep_cell = 0.9"),
        ("HM5421-B", "conditions.weak_charger = 0.1"),
        ("HM5421-B", "conditions.supply_cell = 2.3"),
        ("HM5421-B", "conditions.sleep_cell = 2.3"),
    ],
)
def test_a_condition_that_a_limits_file_moves_across(hil, write, part, line):
    shown = hil("parts", part, "--limits", write("limits.toml", line)).out
    assert f"Good units can fail because of the part's data: {line.split()[0]} is " in shown


def test_a_release_threshold_beyond_its_detection(hil, write):
    path = write("v.toml", 'name = "X"\nextends = "HM5421-C"\nparameters.V_CR = { low = 4.25, high = 4.35 }')
    assert "The middle of V_CR is 4.3 V" in hil("parts", path).out


def test_no_hysteresis_and_narrow_limits_cross_nothing(write):
    text = 'name = "X"\nextends = "HM5421-C"\nparameters.V_DR = { low = 2.8, high = 3.0 }'
    assert crossings(load_part(write("variant.toml", text), write("limits.toml", "limits.V_DL.low = 2.91"))) == []


def test_a_widened_limit_that_reaches_a_condition_still_passes_good_units(hil, write):
    limits = write("limits.toml", "limits.V_DL.low = 1.95")
    done = hil("run", "HM5421-B", "--sim", "--plan", "production", "--limits", limits, "--json")
    assert (done.code, done.json["widened"]) == (0, ["V_DL"])
    assert "conditions.sleep_cell is 2 V" in done.json["warnings"][0]


@pytest.mark.parametrize("seed", [1, 5])
def test_little_hysteresis_fails_no_good_unit(write, seed):
    """A cell that is kept above V_CR is then above V_CU too, where no load releases it."""
    text = 'name = "X"\nextends = "HM5421-B"\nparameters.V_CR = { low = 4.25, high = 4.35 }'
    part = load_part(write("variant.toml", text))
    record = run_unit(part, random_unit(part, seed))
    assert (record.verdict, failures(record)) == ("pass", [])
