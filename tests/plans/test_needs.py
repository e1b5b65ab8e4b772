"""Each method declares the instruments and relay routes that it uses. Without one of them it is not tested."""

from collections.abc import Iterator

import pytest

from hil import measure
from hil.measure import Scenario, board
from hil.measure.board.rules import board_release_rules
from hil.parts import load_part
from hil.runner.label import Label
from hil.runner.setup import virtual_tester
from hil.sim.bench import VirtualBench
from hil.sim.unit import typical_unit
from tests.assembled import board_part
from tests.virtual import powered

ON_TWO_CELLS = {
    "captures_against_model": lambda dut: measure.captures_against_model(dut, "CAPTURES"),
    "current_at": lambda dut: measure.current_at(dut, 3.0),
    "delay": lambda dut: measure.delay(dut, "T_DIP"),
    "delay_at_overdrive": lambda dut: measure.delay_at_overdrive(dut, "T_OD", 1, 0.1),
    "drift": lambda dut: measure.drift(dut, "DRIFT", "V_CU", 1, []),
    "gate_levels": measure.gate_levels,
    "output_level": lambda dut: measure.output_level(dut, "V_DH", "OD", True),
    "power_up": lambda dut: measure.power_up(dut, "POWER_UP"),
    "release_rules": lambda dut: measure.release_rules(dut, dut.family.overdischarge),
    "screen_cells": lambda dut: measure.screen_cells(dut, "V_DL", "I_PD"),
    "screen_sense": lambda dut: measure.screen_sense(dut, "POWER_UP"),
    "screen_singly": lambda dut: measure.screen_singly(dut, "V_DIP"),
    "sleep_current": lambda dut: measure.sleep_current(dut, "I_PD"),
    "supply_current": lambda dut: measure.supply_current(dut, "I_DD"),
    "threshold": lambda dut: measure.threshold(dut, "V_DIP"),
    "thresholds": lambda dut: measure.thresholds(dut, "V_DL", 1),
    "trip": lambda dut: measure.trip(dut, "V_DIP").latches("DIP_LATCH", {}, {"CS": 0.0}),
    "trip_time": lambda dut: measure.trip_time(dut, 0.5),
    "zero_volt_charging": lambda dut: measure.zero_volt_charging(dut, "V_0CH"),
}
ON_TEN_CELLS = {
    "gate_levels": measure.gate_levels,
    "open_wire": lambda dut: measure.open_wire(dut, "OPEN_WIRE", 3),
    "output_resistance": lambda dut: measure.output_resistance(dut, "R_DOL", "DO", False),
    "play": lambda dut: measure.play(dut, "OWN", Scenario(dut).open_wire(5).outlast("T_OPEN")),
    "timed_open_wire": lambda dut: measure.timed_open_wire(dut, "OPEN_WIRE", 3),
    "vm_pull_down": lambda dut: measure.vm_pull_down(dut, "R_VMS"),
}
ON_BOARDS = {
    "board_start": board.board_start,
    "board_overcurrent": board.board_overcurrent,
    "board_sleep": board.board_sleep,
    "board_release_rules": lambda dut: board_release_rules(dut, dut.family.overdischarge),
    "sleep_current": lambda dut: measure.sleep_current(dut, dut.family.supply_currents[1]),
    "supply_current": lambda dut: measure.supply_current(dut, dut.family.supply_currents[0]),
}
UNITS = {
    "2 cells": (lambda: load_part("HM5421-B"), ON_TWO_CELLS),
    "10 cells": (lambda: load_part("HM8250A"), ON_TEN_CELLS),
    "2-cell board": (lambda: board_part("HM5421-B", ["OC", "OD", "CS"]), ON_BOARDS),
    "10-cell board": (lambda: board_part("HM8250A", ["CO", "DO", "VIN"]), ON_BOARDS),
}


def results_of(call, dut):
    given = call(dut)
    return list(given) if isinstance(given, Iterator) else [given]


def spoken_to(bench):
    """On the Keithley bench, each role has an instrument of the same name."""
    return {line.split()[1].decode() for line in bench.traffic.lines(0.0) if not line.startswith(b"#")}


def test_every_public_method_is_tried():
    helpers = {"Result", "Scenario", "just_inside", "not_recovered"}
    assert ON_TWO_CELLS.keys() | ON_TEN_CELLS.keys() == set(measure.__all__) - helpers


@pytest.mark.parametrize(("unit", "method"), [(unit, method) for unit, (_, calls) in UNITS.items() for method in calls])
def test_a_method_is_not_tested_without_anything_that_it_uses(unit, method, monkeypatch):
    part, call = UNITS[unit][0](), UNITS[unit][1][method]
    with powered(part, typical_unit(part, seed=1), "keithley") as dut:
        bench, switched = dut.bench, []
        set_energised = bench.relays.set_energised
        monkeypatch.setattr(bench.relays, "set_energised", lambda on: (switched.append(set(on)), set_energised(on)))
        dut.routes.switch()
        bench.traffic.clear()
        assert not any(each.failure for each in results_of(call, dut))
        relays = set().union(*switched) - switched[0]
        routes = {route for route, own in bench.wiring.relays.routes.items() if relays & set(own)}
        used, everything = spoken_to(bench) | routes, bench.has
        assert {"cells", "relays"} <= used or method in ("captures_against_model", "drift")

        for name in used:
            bench.has = everything - {name}
            bench.traffic.clear()
            (result,) = results_of(call, dut)
            assert name in (result.untested or ""), f"{method} uses {name}, and does not declare it"
            assert (result.value, result.failure, spoken_to(bench)) == (None, None, set())


PLAN = """
from hil.measure import open_wire, output_level, power_up, threshold, trip

def test_pins(dut, check):
    check(power_up(dut, "POWER_UP"))
    check(threshold(dut, "V_DIP"))
    check(trip(dut, "V_DIP").holds("DIP_LATCH", {}))
    check(output_level(dut, "V_DH", "OD", True))
    check(open_wire(dut, "OPEN_WIRE", 1))
"""
REQUIRING = "from hil import Plan\n\ndef pytest_hil_plan():\n    return Plan('own', ['POWER_UP', 'V_DIP'])\n"


def run_without(part, plan, out, *lacking):
    with virtual_tester(part, VirtualBench(part, typical_unit(part, seed=1)), out) as tester:
        tester.bench.has -= set(lacking)
        return tester.test(plan, Label(seed=0), None).record


@pytest.mark.parametrize("conftest", [REQUIRING, ""], ids=["required", "only called"])
def test_a_plan_that_asks_for_what_the_station_cannot_measure_passes_no_unit(write, tmp_path, conftest):
    write("conftest.py", conftest)
    record = run_without(board_part("HM5421-B", []), str(write("test_pins.py", PLAN)), tmp_path / "out")
    assert record.verdict == "aborted" and "Not measured: V_DIP" in record.reason
    assert [(each.symbol, each.verdict, each.note.partition(": ")[2]) for each in record.measurements] == [
        ("POWER_UP", "pass", ""),
        ("V_DIP", "not-tested", "connect_sense."),
        ("DIP_LATCH", "not-tested", "connect_sense."),
        ("V_DH", "not-tested", "meter_to.OD, meter_to.VDD."),
        ("OPEN_WIRE", "not-tested", "meter_to.TAPS, open_wire."),
    ]


@pytest.mark.parametrize(("unit", "lacking"), [("2 cells", "meter_to.OC"), ("2-cell board", "kelvin")])
def test_production_passes_no_unit_on_a_station_that_lacks_a_route(unit, lacking, tmp_path):
    """On a board, the plan excuses every symbol that is listed as not tested."""
    record = run_without(UNITS[unit][0](), "production", tmp_path, lacking)
    assert record.verdict == "aborted"
    assert any(lacking in each.note for each in record.measurements)
