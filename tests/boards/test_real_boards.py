"""Boards with the capacitors and resistors that real ones have, one at a time, on benches that are not ideal."""

from dataclasses import replace

import pytest

from hil.sim.bench import VirtualBench
from hil.sim.traits import BenchTraits
from hil.sim.unit import typical_unit
from tests.assembled import board_part, by_symbol, is_named
from tests.sim.circuits import Rig
from tests.virtual import failures, run_unit

ALL = ("CO", "DO", "VIN")
PULLS_VM_DOWN = 0
"""The seed of a chip that pulls VM down in overdischarge."""


def run(name, points, keys, values=(), select=None, bench="keysight", **changes):
    """`keys` change the board file, `values` the hidden values, and `changes` the rest of the unit."""
    part = board_part(name, points, **keys)
    unit = replace(typical_unit(part), **changes)
    for symbol, value in dict(values).items():
        unit = unit.with_value(symbol, value)
    return run_unit(part, unit, "production", bench, select)


def assert_right(measurement, truth):
    assert measurement.verdict == "pass", measurement
    assert abs(measurement.value - truth) <= measurement.uncertainty, measurement


@pytest.mark.parametrize("farads", [33e-6, 47e-6, 100e-6])
def test_the_sleep_current_is_read_once_the_vcc_capacitor_has_settled(farads):
    assert_right(by_symbol(run("HM8250A", ALL, {"vcc_farads": farads}, select="sleep"))["I_STB"], 5e-6)


@pytest.mark.parametrize("symbol", ["I_VCC", "I_STB"])
def test_the_vcc_capacitor_does_not_hide_a_board_that_draws_100_microamperes(symbol):
    record = run("HM8250A", ALL, {"vcc_farads": 47e-6}, {symbol: 100e-6}, select="overcharge or sleep")
    assert (record.verdict, failures(record)) == ("fail", [(symbol, None)])
    assert by_symbol(record)[symbol].value == pytest.approx(100e-6, rel=0.03)


def test_a_vcc_capacitor_that_is_larger_than_its_file_says_is_waited_for():
    fitted = board_part("HM8250A", ALL, vcc_farads=22e-6)
    unit = typical_unit(fitted)
    record = run_unit(
        board_part("HM8250A", ALL), unit, "production", select="sleep", virtual=VirtualBench(fitted, unit)
    )
    assert_right(by_symbol(record)["I_STB"], 5e-6)


@pytest.mark.parametrize("ohms", [0.1e6, 3.3e6, 15e6])
def test_no_pull_down_spoils_a_current_or_lets_the_probe_lift_the_gate(ohms):
    record = run("HM8250A", ALL, {"pull_down": ohms}, {"I_VCC": 21e-6, "I_STB": 8e-6})
    assert record.verdict == "pass", record.reason
    for symbol, truth in {"I_VCC": 21e-6, "I_STB": 8e-6, "I_PULL": 12 / ohms, "I_LEAK_C": 0.5e-6}.items():
        assert_right(by_symbol(record)[symbol], truth)


def test_a_slow_gate_is_followed_back_to_its_start():
    assert_right(by_symbol(run("HM8250A", ALL, {"gate_farads": 15e-9}, select="overcurrent"))["T_OVCC"], 0.02)
    assert failures(run("HM8250A", ALL, {"gate_farads": 15e-9}, {"T_OVCC": 0.0095}, "overcurrent")) == [
        ("T_OVCC", None)
    ]


def test_a_delay_behind_a_slow_gate_without_a_test_point_is_listed_as_not_tested():
    record = run("HM8250A", ["VIN"], {"gate_farads": 15e-9})
    found = by_symbol(record)
    assert (record.verdict, found["T_OVCC"].verdict) == ("pass", "not-tested"), record.reason
    assert "has no test point" in found["T_OVCC"].note
    assert_right(found["T_OV"], 1.0)
    assert_right(found["T_SHORT"], 300e-6)


def test_a_slow_gate_does_not_hide_a_threshold_that_is_too_low():
    """The gate is still on when the chip's own delay is over."""
    keys = {"gate_farads": 20e-9, "pull_down": 15e6}
    assert failures(run("HM8250A", (), keys, {"V_DET1": 4.22}, "overcharge"))[0] == ("V_DET1", 1)


@pytest.mark.parametrize("points", [(), ("OC", "OD", "CS")], ids=str)
def test_the_capacitors_on_the_pack_terminals_do_not_spoil_the_sleep_current(points):
    keys = {"parallel_farads": 0.33e-6, "pack_farads": 1e-6}
    assert_right(by_symbol(run("HM5421-B", points, keys, {"I_LEAK_D": 0.0}, "sleep"))["I_PD"], 30e-9)
    assert failures(run("HM5421-B", points, keys, {"I_PD": 0.5e-6, "I_LEAK_D": 0.9e-6}, "sleep")) == [("I_PD", None)]


@pytest.mark.parametrize(("leakage", "verdict"), [(9e-6, "pass"), (10.5e-6, "fail")])
def test_the_current_into_vm_is_not_taken_for_leakage(leakage, verdict):
    values = {"R_VMS": 100e3, "I_LEAK_D": leakage}
    record = run("HM8250A", ALL, {"vm_ohms": 1e3}, values, "overdischarge or sleep", seed=PULLS_VM_DOWN)
    found = by_symbol(record)["I_LEAK_D"]
    assert found.verdict == verdict
    assert abs(found.value - leakage) <= found.uncertainty


def test_the_chip_of_that_test_does_pull_vm_down():
    rig = Rig(board_part("HM8250A", ALL), PULLS_VM_DOWN).ramp_up(2.0)
    assert any(branch.a == "VM" for branch in rig.chip.branches(20.0))


def test_a_load_reaches_vm_through_the_largest_resistor():
    found = by_symbol(run("HM8250A", ["VIN"], {"vm_ohms": 500e3}, {"R_VMS": 100e3}, "overcurrent"))
    assert {found[symbol].verdict for symbol in ("OC1_LATCH", "OC2_LATCH", "SHORT_LATCH", "OVCC_LATCH")} == {"pass"}


def test_the_power_down_keeps_vm_within_its_rating_even_without_the_zener_diode():
    part = board_part("HM8250A", ALL, pack_farads=1e-6, parallel_farads=0)
    virtual = VirtualBench(part, typical_unit(part, defects=frozenset(["charge-pin-stuck-low"])))
    virtual.circuit._pack_clamp.volts = 100.0
    # `run_unit` asserts that the chip is undamaged.
    assert run_unit(part, None, "production", virtual=virtual).verdict == "fail"


@pytest.mark.parametrize(("name", "volts", "farads"), [("HM8250A", 4.4, 1e-6), ("HM5421-B", 2.0, 0)])
@pytest.mark.parametrize("clamped", [True, False])
def test_the_fixtures_diode_protects_the_chip_if_the_cells_switch_off_with_a_gate_low(name, volts, farads, clamped):
    rig = Rig(board_part(name, (), pack_farads=farads))
    (rig if clamped else rig.without_clamp()).ramp_up().set_cells(volts, 1)
    rig.sleep(3)
    rig.set_cells(None)
    rig.sleep(0.1)
    assert bool(rig.chip.damage) != clamped


SLOW_AND_NOISY = BenchTraits(cell_lag=0.06, cell_settling=0.15, cell_current_noise=10e-6)
SWAPPED = frozenset(["swapped-sense-wires"])


@pytest.mark.parametrize(
    ("name", "traits", "bench"),
    [
        ("HM5421-B", BenchTraits(cell_lag=0.048), "keysight"),
        ("HM8250A", BenchTraits(cell_lag=0.048), "keysight"),
        ("HM5421-B", BenchTraits(cell_lag=0.5), "keysight"),
        ("HM8250A", SLOW_AND_NOISY, "keysight"),
        ("HM8250A", SLOW_AND_NOISY, "keithley"),
    ],
)
def test_a_board_with_swapped_wires_never_gets_full_voltage(name, traits, bench):
    part = board_part(name, ())
    unit = replace(typical_unit(part, defects=SWAPPED), bench=traits)
    virtual, levels = VirtualBench(part, unit, bench), []
    stack, drive = virtual.circuit.stack, virtual.circuit.stack.drive
    stack.drive = lambda channel, wanted: (levels.append(wanted.level if wanted else 0.0), drive(channel, wanted))
    assert is_named("swapped-sense-wires", run_unit(part, unit, "production", virtual=virtual))
    assert 0.7 < max(levels) < 4e-3 * 220


def test_swapped_wires_at_full_voltage_would_damage_the_chip():
    rig = Rig(board_part("HM5421-B", ()), defects=SWAPPED)
    rig.set_cells(3.5)
    rig.sleep(0.1)
    assert rig.chip.damage


@pytest.mark.parametrize("seed", range(8))
def test_noise_in_the_cells_currents_is_not_taken_for_swapped_wires(seed):
    part = board_part("HM8250A", ())
    record = run_unit(part, replace(typical_unit(part, seed), bench=SLOW_AND_NOISY), "production", select="starts")
    assert (failures(record), by_symbol(record)["POWER_UP"].verdict) == ([], "pass")


def test_a_board_is_not_powered_if_the_noise_would_hide_swapped_wires():
    part = board_part("HM8250A", ())
    record = run_unit(part, replace(typical_unit(part), bench=BenchTraits(cell_current_noise=100e-6)), "production")
    assert (record.verdict, "µA rms of noise" in record.reason) == ("error", True)


@pytest.mark.parametrize(("name", "symbol", "truth"), [("HM8250A", "T_REL2", 0.02), ("HM5421-B", "T_DR", 0.015)])
def test_a_quick_cell_behind_the_pack_capacitor_does_not_push_p_minus_through_zero(name, symbol, truth):
    record = run(name, (), {"pack_farads": 1e-6}, select="overdischarge", bench="keithley")
    assert failures(record) == []
    assert_right(by_symbol(record)[symbol], truth)
