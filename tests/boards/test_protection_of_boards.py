"""No board is damaged by its test, whatever its filters are and whatever its file leaves out."""

from dataclasses import replace
from pathlib import Path

import pytest

from hil.parts import load_part
from hil.runner.label import Label
from hil.runner.setup import virtual_tester
from hil.sim.bench import VirtualBench
from hil.sim.circuits.board_assembly import assemble
from hil.sim.traits import BenchTraits
from hil.sim.unit import typical_unit
from tests.assembled import board_part, by_symbol, is_named
from tests.sim.circuits import Rig
from tests.virtual import failures, run_unit

SWAPPED = frozenset(["swapped-sense-wires"])
RELEASED_FILE = Path(__file__).parents[1] / "compatibility/format-1/files/board.toml"


def swapped_at(part, tap):
    units = (typical_unit(part, seed, defects=SWAPPED) for seed in range(100))
    return next(unit for unit in units if assemble(part, unit).swapped_tap == tap)


@pytest.mark.parametrize(
    ("name", "keys", "tap"),
    [(name, {"cell_ohms": ohms}, 1) for name in ("HM8250A", "HM5421-B") for ohms in (100, 2500, 10000)]
    + [
        ("HM8250A", {"cell_ohms": ohms, "vc5_ohms": middle}, tap)
        for ohms, middle in ((100, 0), (2700, 10), (100, 3300))
        for tap in (2, 5)
    ],
    ids=str,
)
def test_swapped_wires_are_found_behind_any_resistors(name, keys, tap):
    part = board_part(name, (), **keys)
    record = run_unit(part, swapped_at(part, tap), "production")
    assert is_named("swapped-sense-wires", record), record.reason
    assert f"B{tap} and B{tap + 1}" in record.reason


@pytest.mark.parametrize(("name", "ohms"), [("HM8250A", 100), ("HM8250A", 10000), ("HM5421-B", 10000)])
@pytest.mark.parametrize("bench", ["keysight", "keithley"])
def test_a_good_board_is_powered_behind_any_resistors(name, ohms, bench):
    part = board_part(name, (), cell_ohms=ohms)
    unit = replace(typical_unit(part), bench=BenchTraits(cell_current_noise=6e-6))
    record = run_unit(part, unit, "production", bench, "starts")
    assert (failures(record), by_symbol(record)["POWER_UP"].verdict) == ([], "pass")


def test_a_board_is_not_powered_if_its_resistors_leave_too_little_current_for_the_noise():
    part = board_part("HM5421-B", (), cell_ohms=10000)
    unit = replace(typical_unit(part, defects=SWAPPED), bench=BenchTraits(cell_current_noise=40e-6))
    record = run_unit(part, unit, "production")
    assert (record.verdict, "not powered" in record.reason, "20 kΩ" in record.reason) == ("error", True, True)


@pytest.mark.parametrize(("tap", "damaged"), [(2, False), (4, True), (5, True)])
def test_the_virtual_diodes_beside_a_small_resistor_in_vc5_carry_more(tap, damaged):
    part = board_part("HM8250A", (), cell_ohms=1000, vc5_ohms=10)
    rig = Rig(part, swapped_at(part, tap).seed, defects=SWAPPED).ramp_up(1.55)
    rig.set_cells(1.7)
    rig.sleep(0.1)
    assert bool(rig.chip.damage) == damaged


@pytest.mark.parametrize("farads", [10e-6, 47e-6, 100e-6])
def test_a_file_without_the_vcc_capacitor_is_safe_for_any_usual_one(farads, tmp_path):
    filed = load_part("HM8250A", board=RELEASED_FILE)
    unit = typical_unit(filed)
    virtual = VirtualBench(board_part("HM8250A", ("CO", "DO", "VIN"), vc5_ohms=1000, vcc_farads=farads), unit)
    virtual.wiring = VirtualBench(filed, unit).wiring
    with virtual_tester(filed, virtual, tmp_path) as tester:
        record = tester.test("production", Label(seed=0), "sleep").record
    assert not virtual.circuit.chip.damage
    found = by_symbol(record)["I_STB"]
    assert found.verdict == "pass"
    assert abs(found.value - 5e-6) <= found.uncertainty
