"""One ordinary difference from an ideal chip or bench at a time. Each can mislead a simpler tester."""

from dataclasses import replace

import pytest

from hil.parts import load_part
from hil.sim.bench import VirtualBench
from hil.sim.traits import BenchTraits, ChipTraits
from hil.sim.unit import typical_unit
from hil.station.wiring import bench_wiring
from tests.defects import defective
from tests.virtual import errors, failures, miswired, run_unit

HM8250A, HM5421 = load_part("HM8250A"), load_part("HM5421-B")


def unit_with(part, symbol, cell, value, chip=None, bench=None):
    unit = typical_unit(part).with_value(symbol, value, cell)
    return replace(unit, chip=ChipTraits(**chip or {}), bench=BenchTraits(**bench or {}))


@pytest.mark.parametrize(
    ("part", "chip", "symbol", "cell", "value"),
    [
        (HM8250A, {"separate_halves": True}, "V_DET1", 8, 4.16),
        (HM8250A, {"separate_halves": True}, "V_DET2", 8, 2.98),
        (HM8250A, {"separate_halves": False}, "V_DET1", 8, 4.16),
        (HM8250A, {"release_offset": 0.02}, "V_DET1", 3, 4.29),
        (HM8250A, {"lower_half_from_vc5": True}, "V_DET1", 6, 4.2752),
        (HM8250A, {"lower_half_from_vc5": True}, "V_DET1", 5, 4.2248),
        (HM5421, {"hysteresis": 0.005}, "V_DL", 1, 2.217),
        (HM5421, {"hysteresis": 0.005}, "V_DL", 2, 2.217),
        (HM5421, {"overdrive_slowdown": 0.2, "scan_period": 0.03}, "V_CU", 2, 4.3245),
    ],
    ids=lambda value: getattr(value, "name", str(value)),
)
def test_production_fails_the_threshold_that_is_outside(part, chip, symbol, cell, value):
    assert failures(run_unit(part, unit_with(part, symbol, cell, value, chip), "production")) == [(symbol, cell)]


@pytest.mark.parametrize(
    ("traits", "symbol", "cell", "value", "select"),
    [
        ({"chip": {"overdrive_slowdown": 0.1}}, "V_DET1", 3, 4.219, "overcharge_thresholds and cell3"),
        ({"chip": {"lower_half_from_vc5": True}}, "V_DET1", 6, 4.285, "overcharge_thresholds and cell6"),
        ({"chip": {"scan_period": 0.03, "jitter": 0.02}}, "V_DET2", 2, 2.716, "overdischarge_thresholds and cell2"),
        ({"bench": {"trigger_lag": 0.045}}, "V_OC1", None, 0.083, "overcurrent_1"),
        ({"bench": {"trigger_lag": 0.045}}, "V_DET1", 3, 4.224, "overcharge_thresholds and cell3"),
    ],
    ids=str,
)
def test_the_datasheet_plan_measures_the_threshold_that_is_outside(traits, symbol, cell, value, select):
    unit = unit_with(HM8250A, symbol, cell, value, **traits)
    record = run_unit(HM8250A, unit, select=select)
    assert failures(record) == [(symbol, cell)]
    assert [(m.symbol, error) for m, error, _ in errors(HM8250A, unit, record) if abs(error) > m.uncertainty] == []


@pytest.mark.parametrize(
    "bench",
    [
        {"cell_settling": 0.15},
        {"cell_lag": 0.06},
        {"trigger_lag": 0.1},
        {"trigger_hysteresis": 0.6},
        {"relay_seconds": 0.03},
        {"sleep_tick": 0.0156},
    ],
    ids=str,
)
@pytest.mark.parametrize("plan", ["production", "datasheet"])
def test_a_good_chip_passes_on_a_slow_bench(bench, plan):
    record = run_unit(HM5421, replace(typical_unit(HM5421), bench=BenchTraits(**bench)), plan)
    assert record.verdict == "pass", record.reason


@pytest.mark.parametrize("cell", range(1, 11))
@pytest.mark.parametrize(("protection", "symbol"), [("overcharge", "V_DET1"), ("overdischarge", "V_DET2")])
def test_a_cell_that_never_starts_a_trip_is_named(protection, symbol, cell):
    part, unit = defective("HM8250A", f"cell-never-trips-{protection}", cell)
    assert failures(run_unit(part, unit, "production", select=protection)) == [(symbol, cell)]


def test_a_gate_that_stays_at_1_8_volts_fails():
    assert failures(run_unit(HM5421, unit_with(HM5421, "V_ODL", None, 1.8), "production")) == [("V_ODL", None)]


def on_socket(unit, **components):
    """A virtual bench whose socket, and station file, have these components."""
    changes = {f"components.{key}": value for key, value in components.items()}
    virtual = VirtualBench(HM8250A, unit, built=(wiring := miswired(bench_wiring(HM8250A.family), changes)))
    virtual.wiring = wiring
    return virtual


@pytest.mark.parametrize(("farads", "limit", "verdict"), [(0.1e-6, 2.0, "fail"), (1e-6, 10.0, "pass")])
def test_the_time_allowed_for_an_open_wire_follows_the_filter_capacitor(farads, limit, verdict):
    unit = unit_with(HM8250A, "T_OPEN", None, 7.0)
    record = run_unit(HM8250A, unit, select="open_wire and cell3", virtual=on_socket(unit, cell_farads=farads))
    rule, *timed = record.measurements
    assert rule.verdict == verdict
    if verdict == "pass":
        assert [(m.symbol, m.high, abs(m.value - 7.0) < m.uncertainty + 0.1) for m in timed] == [
            ("T_OPEN", limit, True)
        ]
    else:
        assert f"within {limit:g} s" in rule.note


@pytest.mark.parametrize("plan", ["production", "datasheet"])
def test_a_socket_with_1_kilohm_in_vc5_is_refused_for_a_chip_that_draws_current_there(plan):
    unit = unit_with(HM8250A, "V_DET1", 6, 4.285, {"lower_half_from_vc5": True})
    record = run_unit(HM8250A, unit, plan, select="overcharge", virtual=on_socket(unit, vc5_ohms=None))
    assert (record.verdict, "set wiring.components.vc5_ohms" in record.reason) == ("error", True)


@pytest.mark.parametrize(("volts", "verdict"), [(4.25, "pass"), (4.285, "fail"), (4.152, "fail")])
def test_that_socket_serves_any_other_chip(volts, verdict):
    unit = unit_with(HM8250A, "V_DET1", 6, volts, {"lower_half_from_vc5": False})
    assert run_unit(HM8250A, unit, "production", virtual=on_socket(unit, vc5_ohms=None)).verdict == verdict


@pytest.mark.parametrize("plan", ["production", "datasheet"])
@pytest.mark.parametrize("volts", [0.03, 0.1, 0.45])
def test_a_charge_pin_that_stays_at_ground_fails_however_well_it_conducts(plan, volts):
    """At the step of charge overcurrent, such a pin is less than the limit of V_CL above the sense pin."""
    part = load_part("HM5421-B")
    for defects, failed in (([], []), (["oc-low-to-vss"], [("V_CL", None)])):
        unit = typical_unit(part, 1, frozenset(defects)).with_value("V_CL", volts)
        assert failures(run_unit(part, unit, plan)) == failed
