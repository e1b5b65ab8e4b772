"""The declarations of the roles, and the order in which they switch off."""

import time
from dataclasses import replace

import pytest

from hil.parts import load_part
from hil.runner.setup import virtual_tester
from hil.safety import safe_state
from hil.sim.bench import VirtualBench, emulator_of
from hil.sim.unit import typical_unit
from hil.station import station_text, wiring
from hil.station.bench import _off_order
from hil.station.check import self_tests
from hil.station.roles import ROLES, Model, OffOrder, Wiring
from instruments import drivers, roles


@pytest.mark.parametrize("role", ROLES, ids=lambda role: role.name)
def test_each_name_in_a_role_leads_somewhere(role):
    assert callable(getattr(self_tests, role.self_test))
    for model in role.models.values():
        assert issubclass(drivers.find(model.driver), getattr(roles, role.driver_class))
        assert emulator_of(model.driver).driver == model.driver
    if role.table:
        field = Wiring.model_fields[role.name]
        assert field.annotation == (role.table | None if role.optional_for else role.table)
        assert role.comments.keys() <= role.table.model_fields.keys()


@pytest.fixture
def oven(monkeypatch):
    """The chamber's role, with an instrument of another name."""
    models = {"keysight": Model("oven", "watlow-f4t")}
    changed = [replace(role, models=models) if role.name == "chamber" else role for role in ROLES]
    for module in (station_text, wiring):
        monkeypatch.setattr(module, "ROLES", changed)


def test_an_optional_instrument_is_a_comment_in_a_new_file_whatever_its_name(oven):
    assert "\n# [instruments.oven]\n" in station_text.new_station_text(load_part("HM8250A").family, "keysight")


def test_an_emulator_without_terminals_is_not_given_those_of_an_smu(oven):
    part = load_part("HM8250A")
    with pytest.raises(KeyError, match="oven"):
        VirtualBench(part, typical_unit(part))


def test_a_bench_says_which_roles_and_routes_it_has(tmp_path):
    part = load_part("HM8250A")
    with virtual_tester(part, VirtualBench(part, typical_unit(part)), tmp_path) as tester:
        assert {"cells", "meter", "chamber", "open_wire", "open_ground", "meter_to.TAPS"} <= tester.bench.has
        assert tester.bench.has.isdisjoint(["kelvin", "connect_sense", "open_probes", "meter_to.VIN"])


@pytest.mark.parametrize(
    ("kinds", "order"),
    [
        ((roles.Instrument,), OffOrder.PINS),
        ((roles.Scope,), None),
        ((roles.Scope, roles.RelayBoard), OffOrder.PINS),
        ((roles.Scope, roles.Chamber), OffOrder.CELLS),
        ((roles.Smu, roles.CellSource), OffOrder.CELLS),
    ],
)
def test_whatever_may_have_an_output_is_switched_off_and_no_cell_goes_early(kinds, order):
    driver = type("Driver", kinds, {})
    driver.__abstractmethods__ = frozenset()
    assert _off_order(driver("nowhere")) == order


class Output:
    resource = "nowhere"

    def __init__(self, name, events, works=True):
        self.name, self._events, self._works = name, events, works

    def request_off(self):
        self._events.append(f"{self.name} asked")

    def confirm_off(self, patience):
        time.sleep(0.02)
        self._events.append(f"{self.name} answered")
        if not self._works:
            raise OSError(f"{self.name} is still on")


@pytest.mark.parametrize("switch_off", [safe_state.in_turn, lambda *given: safe_state.at_once(*given, head_start=20)])
def test_each_stage_waits_for_the_one_before_and_a_fault_stops_none(switch_off):
    events = []
    stages = [[Output("a", events, works=False)], [], [Output("b", events)], [Output("c", events)]]
    assert switch_off(stages, lambda _: None) == ["a is still on"]
    assert events[:6] == [f"{name} {step}" for name in "abc" for step in ("asked", "answered")]
