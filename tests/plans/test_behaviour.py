from dataclasses import replace

import pytest

from hil.parts import load_part
from hil.parts.fixture import standard_wiring
from hil.sim.bench import VirtualBench
from hil.sim.unit import random_unit, typical_unit
from tests.virtual import PARTS, failures, miswired, run_unit


def faulty(part, defect):
    return replace(typical_unit(part, seed=1), defects=frozenset([defect]))


@pytest.mark.parametrize("name", PARTS)
def test_a_good_unit_passes_every_scenario(name):
    part = load_part(name)
    record = run_unit(part, random_unit(part, 7, margin=0.03), "behaviour", seed=7)
    assert record.verdict == "pass", record.reason
    assert {m.verdict for m in record.measurements} == {"pass"}


@pytest.mark.parametrize(
    ("name", "defect", "select", "symbol", "words"),
    [
        ("HM5421-B", "overdischarge-timer-accumulates", "pulses", "UV_PULSES", "must be high. Too soon"),
        ("HM5421-B", "charge-overcurrent-timer-accumulates", "surges", "CHARGE_PULSES", "OC was at"),
        ("HM5421-B", "overcharge-times-out", "lasts", "OV_LASTS", "must be low. Overcharge: a cell is above V_CU"),
        ("HM8250A", "shared-release", "during_overcharge", "OV_AND_OVERCURRENT", "CO was at"),
        ("HM8250A", "release-timer-accumulates", "lock", "DISCHARGE_LOCK", "the load is removed"),
    ],
)
def test_wrong_logic_fails_with_its_rule(name, defect, select, symbol, words):
    part = load_part(name)
    record = run_unit(part, faulty(part, defect), "behaviour", select=select)
    (failed,) = [m for m in record.measurements if m.verdict == "fail"]
    assert (record.verdict, failed.symbol) == ("fail", symbol)
    assert words in failed.note


def test_the_datasheet_plan_sees_the_other_pin_move():
    part = load_part("HM5421-B")
    record = run_unit(part, faulty(part, "overcharge-drops-both-pins"), select="overcharge_delays or captures")
    assert failures(record) == [("CAPTURES", None)]


def test_the_record_replays_a_random_scenario(write):
    part = load_part("HM5421-B")

    def steps(plan="behaviour", select="random and 1", seed=None):
        record = run_unit(part, typical_unit(part), plan, select=select, seed=seed)
        assert [m.verdict for m in record.measurements] == ["pass"]
        return record.seed, record.measurements[0].steps

    seed, first = steps()
    assert steps(seed=seed) == (seed, first)
    assert steps(seed=seed + 1)[1] != first
    own = f"from hil.measure import play\ndef test_again(dut, check):\n    check(play(dut, 'AGAIN', {first}))\n"
    assert steps(str(write("test_again.py", own)), None) == (None, first)


def test_a_scenario_that_the_bench_is_too_slow_for_is_not_tested(write):
    part = load_part("HM8250A", write("limits.toml", "[capacitors]\nC_OVL = 1e-9"))
    record = run_unit(part, typical_unit(part), "behaviour", select="pulses and over")
    assert [(m.cell, m.verdict) for m in record.measurements] == [(5, "not-tested"), (10, "pass")]


def test_a_dead_wire_relay_is_not_blamed_on_the_unit():
    part = load_part("HM8250A")
    built = miswired(standard_wiring(part.family), {"relays.open_wire": [0, 1, 2, 3, 20, 5, 6, 7, 8, 9]})
    virtual = VirtualBench(part, typical_unit(part), built=built)
    record = run_unit(part, typical_unit(part), "behaviour", select="wire", virtual=virtual)
    assert (record.verdict, "cell 5" in record.reason) == ("error", True)


def test_a_sample_on_the_markers_edge_is_not_taken_for_the_next_step():
    """This scenario returns to a fault at once, and the scope happens to sample the marker half way back."""
    part = load_part("HM5421-B")
    record = run_unit(part, random_unit(part, 1143), "behaviour", seed=143)
    assert record.verdict == "pass", record.reason
