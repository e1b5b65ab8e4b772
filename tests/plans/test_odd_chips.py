"""Chips on which one stimulus can be mistaken for another, or one cell or half for another."""

from dataclasses import replace

import pytest

from hil.parts import load_part
from hil.sim.chips import cells
from hil.sim.traits import BenchTraits, ChipTraits
from hil.sim.unit import typical_unit
from tests.defects import defective
from tests.line import false_bounds
from tests.virtual import errors, failures, run_unit

HM8250A, HM5421, HM5421_C = map(load_part, ("HM8250A", "HM5421-B", "HM5421-C"))


def unit_of(part, **values):
    unit = typical_unit(part)
    for symbol, value in values.items():
        unit = unit.with_value(symbol, value)
    return unit


@pytest.fixture
def one_cell_takes(monkeypatch):
    def give(symbol, cell, seconds):
        usual = cells.cell_delay
        monkeypatch.setattr(
            cells, "cell_delay", lambda *given: seconds if given[2:] == (symbol, cell) else usual(*given)
        )

    return give


def test_a_release_counts_even_if_the_chip_trips_again_on_a_slow_bench():
    unit = replace(
        unit_of(HM5421_C, V_DL=2.95, V_DR=2.85, T_DR=0.05), bench=BenchTraits(cell_settling=0.15, cell_lag=0.06)
    )
    assert failures(run_unit(HM5421_C, unit, "production")) == [("V_DR", 1)]


@pytest.mark.parametrize(("bench", "seconds"), [("keysight", 2.05), ("keithley", 2.3)])
def test_an_open_wire_that_is_detected_a_little_late_fails(bench, seconds):
    record = run_unit(HM8250A, unit_of(HM8250A, T_OPEN=seconds), bench=bench, select="open_wire and cell3")
    assert record.verdict == "fail"


@pytest.mark.parametrize("plan", ["production", "datasheet"])
@pytest.mark.parametrize(
    ("capacitors", "values"),
    [
        ("C_OC1 = 22e-9", {"T_OC1": 0.04, "T_OC2": 0.024, "V_OC2": 0.2}),
        ("C_OC1 = 10e-9", {}),
        ("C_OC1 = 10e-9\nC_OC2 = 1e-6", {}),
        ("C_OC1 = 1e-9\nC_OC2 = 1e-9", {}),
    ],
)
def test_overcurrent_levels_with_like_delays_get_no_verdict(write, plan, capacitors, values):
    part = load_part("HM8250A", write("limits.toml", f"[capacitors]\n{capacitors}"))
    record = run_unit(part, unit_of(part, **values), plan, select="test_overcurrent or short_circuit")
    assert (record.verdict, "cannot be told from" in record.reason, "C_OC" in record.reason) == ("error", True, True)


def test_small_overcurrent_capacitors_serve_while_the_delays_differ(write):
    part = load_part("HM8250A", write("limits.toml", "[capacitors]\nC_OC1 = 10e-9\nC_OC2 = 10e-9"))
    for bench, seconds in (("keysight", 1.3e-3), ("keithley", 2.6e-3)):
        record = run_unit(part, unit_of(part, T_OC2=seconds), "production", bench, select="test_overcurrent")
        assert (failures(record), record.verdict) == ([], "aborted"), record.reason


@pytest.mark.parametrize(
    ("part", "symbol", "cell", "seconds"),
    [(HM8250A, "T_OV", 3, 0.3), (HM8250A, "T_OV", 3, 1.6), (HM5421, "T_OC", 2, 0.02), (HM5421, "T_OC", 2, 1.38)],
    ids=lambda value: getattr(value, "name", str(value)),
)
def test_production_fails_a_cell_whose_own_delay_is_outside(one_cell_takes, part, symbol, cell, seconds):
    one_cell_takes(symbol, cell, seconds)
    record = run_unit(part, typical_unit(part), "production", select="overcharge")
    assert [found for found, _ in failures(record)] == [symbol]
    assert f"Timed on cell {cell}." in record.measurements[-1].note


@pytest.mark.parametrize("seconds", [0.6, 1.45, 1.8])
@pytest.mark.parametrize("slowdown", [0.0, 0.2])
def test_a_cell_with_a_delay_of_its_own_still_gets_its_true_threshold(one_cell_takes, seconds, slowdown):
    one_cell_takes("T_OV", 3, seconds)
    unit = replace(typical_unit(HM8250A).with_value("V_DET1", 4.2, 3), chip=ChipTraits(overdrive_slowdown=slowdown))
    record = run_unit(HM8250A, unit, select="overcharge_thresholds and cell3")
    assert failures(record) == [("V_DET1", 3)]
    assert [abs(error) <= allowed for _, error, allowed in errors(HM8250A, unit, record)] == [True, True]


@pytest.mark.parametrize("cell", [2, 9])
@pytest.mark.parametrize("protection", ["overcharge", "overdischarge"])
def test_each_half_must_keep_its_gate_off(protection, cell):
    part, unit = defective("HM8250A", f"{protection}-times-out", cell)
    assert run_unit(part, unit, "production", select=protection).verdict == "fail"


@pytest.mark.parametrize("cell", [4, 10])
def test_a_slow_bench_is_not_blamed_for_a_release_threshold_that_cannot_be_found(cell):
    part, unit = defective("HM8250A", "overdischarge-times-out", cell, first_seed=370)
    assert run_unit(part, unit, "production", select="overdischarge").verdict == "fail"


@pytest.mark.parametrize("plan", ["production-thorough", "datasheet"])
def test_an_early_release_is_not_shown_by_the_ordinary_one(plan):
    unit = replace(unit_of(HM5421_C, V_DL=2.90, V_DR=2.93), defects=frozenset({"no-charger-release"}))
    (rule,) = [m for m in run_unit(HM5421_C, unit, plan).measurements if m.symbol == "UV_CHARGER_RELEASE"]
    assert (rule.verdict, "V_DR" in rule.note) == ("not-tested", True)


@pytest.mark.parametrize(("symbol", "seconds"), [("T_OV", 20.0), ("T_REL1", 0.5), ("T_OC1", 5.0), ("T_SHORT", 0.2)])
def test_a_delay_that_is_far_too_long_gives_no_false_bound_to_its_threshold(symbol, seconds):
    unit = unit_of(HM8250A, **{symbol: seconds})
    record = run_unit(HM8250A, unit, "production")
    assert (record.verdict, false_bounds(unit, record)) == ("fail", [])
    assert symbol in record.measurements[-1].note
