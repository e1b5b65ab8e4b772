"""The production plans and the self-test follow a family's file, for a chip and for a board."""

from dataclasses import replace

import pytest

from hil.errors import InputError
from hil.parts import load_part
from hil.sim.bench import VirtualBench
from hil.sim.traits import BenchTraits
from hil.sim.unit import typical_unit
from hil.station.wiring import bench_wiring
from tests.assembled import EXAMPLES, by_symbol
from tests.families.random_family import five_cell_files, write_files
from tests.virtual import failures, miswired, run_unit

COMMON = """
name = "Test"
part = "{part}"
test_points = {points}
pack_farads = 0.1e-6
filters = {{ cell_ohms = 330, cell_farads = 0.1e-6, sense_ohms = 1000, vcc_farads = 10e-6 }}
mosfets = {{ on_ohms_low = 0.01, on_ohms_high = 0.02, leakage_amps = 5e-6, rated_volts = 30, gate_farads = 1e-9 }}
"""
WITH_SHUNT = """
capacitor_tolerance = 0.1
capacitors = { C_OV = 0.1e-6, C_OVD = 0.1e-6, C_OC1 = 0.1e-6, C_OC2 = 0.1e-6 }
shunt = { ohms = 0.005, tolerance = 0.05 }
pull_down = { ohms = 1e6, tolerance = 0.05 }
"""
THREE_CELLS = {
    "stack = [1]": "stack = [1, 2, 3]",
    'supply = "BAT"': 'supply = "BAT"\ntaps = ["V1", "V2"]',
    "VM = 8 }": "VM = 8, V1 = 9, V2 = 10 }",
    "high = 7.0": "high = 18.0",
    "low = -20.0": "low = -28.0",
}
"""Changes to the files of the one-cell example."""


@pytest.fixture
def part_of(write):
    """By its number of cells. With `points`, it is on a board that has all test points, or none."""

    def load(cells, points=None):
        name = "BM3451"
        for file in ("family.toml", "part.toml") if cells < 5 else ():
            text = (EXAMPLES / "own_family" / file).read_text(encoding="utf-8")
            for old, new in THREE_CELLS.items() if cells == 3 else ():
                text = text.replace(old, new)
            name = str(write(file, text))
        chip = load_part(name)
        if points is None:
            return chip
        text = COMMON.format(part=chip.name, points=[*chip.family.pins, chip.family.sense] if points else [])
        return load_part(name, board=write("board.toml", text + (WITH_SHUNT if cells == 5 else "")))

    return load


@pytest.mark.parametrize("points", [None, False, True])
@pytest.mark.parametrize("cells", [1, 3, 5])
def test_a_good_unit_passes_both_production_plans(part_of, cells, points):
    part = part_of(cells, points)
    for plan, bench in (("production", "keithley"), ("production-thorough", "keysight")):
        record = run_unit(part, typical_unit(part, seed=1), plan, bench)
        assert (record.verdict, record.complete) == ("pass", True), record.reason
    found = by_symbol(record)
    assert ("OPEN_WIRE" in found) == ("R_VMS" in found) == (cells == 5)
    assert points is None or found["I_LEAK_D"].verdict == "pass"


@pytest.mark.parametrize(("defect", "failed"), [(None, []), ("load-releases-any-cell", ["OV_LOAD_HOLD"])])
def test_a_dull_trigger_sees_the_release_of_one_cell_under_a_load(part_of, defect, failed):
    """The low gate is lifted by the load's signal, to within a volt of the pin's threshold."""
    part = part_of(1)
    unit = typical_unit(part, seed=1).with_value("V_COL", 0.35)
    unit = replace(unit, bench=BenchTraits(trigger_hysteresis=0.6), defects=frozenset(filter(None, [defect])))
    record = run_unit(part, unit, "production-thorough", select="release_rules")
    assert [symbol for symbol, _ in failures(record)] == failed and record.measurements


@pytest.mark.parametrize(
    ("cells", "defect", "cause"),
    [
        (1, "shorted-discharge-mosfet", "the discharge MOSFET is shorted"),
        (1, "open-charge-mosfet", "the charge MOSFET is open"),
        (3, "open-sense-wire", "sense wire is open"),
        (3, "swapped-sense-wires", "are swapped"),
        (5, "swapped-sense-wires", "are swapped"),
        (5, "missing-pull-down", "the pull-down on CO is missing"),
    ],
)
def test_a_mistake_of_assembly_is_named(part_of, cells, defect, cause):
    part = part_of(cells, False)
    record = run_unit(part, replace(typical_unit(part, seed=1), defects=frozenset([defect])), "production")
    assert record.verdict == "fail" and cause in record.reason, record.reason


@pytest.mark.parametrize("points", [None, True])
@pytest.mark.parametrize("channels", [[7], [7, 2, 3], [1, 7, 3], [1, 2, 7]])
def test_a_cell_that_is_not_connected_is_not_blamed_on_the_unit(part_of, channels, points):
    part = part_of(len(channels), points)
    unit = typical_unit(part, seed=1)
    built = miswired(bench_wiring(part.family, "keysight", part.board), {"cells.channels": channels})
    record = run_unit(part, unit, "production", virtual=VirtualBench(part, unit, built=built))
    assert record.verdict == "error" and "top of the stack" in record.reason, record.reason


@pytest.mark.parametrize("plan", ["production", "datasheet"])
def test_a_charge_pin_that_cannot_follow_a_charger_fails_without_charge_overcurrent(part_of, plan):
    part = part_of(1)
    record = run_unit(part, typical_unit(part, 1, frozenset(["oc-low-to-vss"])), plan)
    assert failures(record) == [("V_COL", None)]


def test_a_stack_below_the_gates_level_does_not_put_the_blame_on_the_pull_down(part_of):
    """The search for a cause puts five cells at 2 V, so the pull-down carries less than it does at 12 V."""
    part = part_of(5, True)
    unit = typical_unit(part, seed=1).with_value("I_PULL", 9.3e-6).with_value("T_OV", 10.0)
    record = run_unit(part, unit, "production")
    assert "capacitor C_OV is wrong" in record.reason, record.reason


@pytest.mark.parametrize(("cells", "volts", "allowed"), [(3, 3.5, False), (4, 3.2, False), (4, 3.5, True)])
def test_a_board_whose_stack_is_below_the_gates_level_is_refused(tmp_path, write, cells, volts, allowed):
    """Its pull-down would carry less than I_PULL allows, and another current at each level of the stack."""
    family, part = five_cell_files()
    family["stack"], family["wiring"]["relays"]["open_wire"] = list(range(1, cells + 1)), list(range(cells))
    part["conditions"] |= {"cell": volts, "supply_cell": volts}
    chip = write_files(tmp_path, family, part)
    board = write("board.toml", COMMON.format(part="OWN-A", points=[]) + WITH_SHUNT)
    if allowed:
        part = load_part(chip, board=board)
        assert run_unit(part, typical_unit(part, seed=1), "production").verdict == "pass"
    else:
        with pytest.raises(InputError, match=r"pull_down.*stack is at (9|11\.6) V"):
            load_part(chip, board=board)
