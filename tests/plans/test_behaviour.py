from dataclasses import replace

import pytest

from hil.parts import load_part
from hil.sim.bench import VirtualBench
from hil.sim.draws import BENCH_RANGES, CHIP_RANGES, draw
from hil.sim.traits import BenchTraits, ChipTraits
from hil.sim.unit import random_unit, typical_unit
from hil.station.wiring import bench_wiring
from tests.virtual import PARTS, failures, miswired, run_unit

SLOWEST_BENCH = BenchTraits(**{key: ends[1] for key, ends in BENCH_RANGES.items()})


def faulty(part, defect):
    return replace(typical_unit(part, seed=1), defects=frozenset([defect]))


@pytest.mark.parametrize("name", PARTS)
def test_a_good_unit_passes_every_scenario(name):
    part = load_part(name)
    record = run_unit(part, random_unit(part, 7, margin=0.03), "behaviour", seed=7)
    assert record.verdict == "pass", record.reason
    assert {m.verdict for m in record.measurements} == {"pass"}


def not_tested(record):
    return {m.symbol: m.note for m in record.measurements if m.verdict == "not-tested" and m.steps}


@pytest.mark.parametrize(
    ("name", "bench", "too_quick"),
    [
        ("HM8250A", "keysight", set()),
        ("HM8250A", "keithley", {"DISCHARGE_LOCK"}),
        ("HM5421-B", "keysight", {"UV_PULSES", "UV_TAKEOVER"}),
        ("HM5421-C", "keithley", {"UV_PULSES", "UV_TAKEOVER"}),
    ],
)
def test_the_least_ideal_chip_passes_on_the_slowest_bench(name, bench, too_quick):
    part, unit = draw(name, 3, margin=0.03)
    chip = ChipTraits(lower_half_from_vc5=True, **{key: ends[1] for key, ends in CHIP_RANGES.items()})
    record = run_unit(part, replace(unit, chip=chip, bench=SLOWEST_BENCH), "behaviour", bench)
    assert record.verdict == "pass", record.reason
    assert not_tested(record).keys() == too_quick
    assert all("This bench is too slow" in note and "to settle" in note for note in not_tested(record).values())


@pytest.mark.parametrize(("seed", "name"), list(enumerate(PARTS)))
def test_a_random_draw_passes(name, seed):
    record = run_unit(*draw(name, seed), "behaviour", seed=seed)
    assert record.verdict == "pass", record.reason
    assert not_tested(record).keys() <= ({"UV_PULSES", "UV_TAKEOVER"} if name != "HM8250A" else set())


@pytest.mark.parametrize("bench", ["keysight", "keithley"])
@pytest.mark.parametrize("name", ["HM8250A", "HM5421-B"])
def test_the_captures_of_a_random_draw_show_only_a_wrong_pin(name, bench):
    part, unit = draw(name, 7)

    def captures(*defects):
        record = run_unit(part, replace(unit, defects=frozenset(defects)), bench=bench, select="delay or captures")
        return [m.verdict for m in record.measurements if m.symbol == "CAPTURES"]

    assert (captures(), captures("overcharge-drops-both-pins")) == (["pass"], ["fail"])


@pytest.mark.parametrize("bench", [BenchTraits(), SLOWEST_BENCH], ids=["nominal", "slowest"])
@pytest.mark.parametrize(
    ("name", "defect", "select", "symbol", "words"),
    [
        ("HM5421-B", "overdischarge-timer-accumulates", "pulses", "UV_PULSES", "must be high. Too soon"),
        ("HM5421-B", "timer-restarts-on-takeover", "takes_over and not under", "OV_TAKEOVER", "must be low"),
        ("HM5421-B", "charge-overcurrent-timer-accumulates", "surges", "CHARGE_PULSES", "OC was at"),
        ("HM5421-B", "overcharge-times-out", "lasts", "OV_LASTS", "must be low. Overcharge: a cell is above V_CU"),
        ("HM8250A", "shared-release", "during_overcharge", "OV_AND_OVERCURRENT", "CO was at"),
        ("HM8250A", "release-timer-accumulates", "lock", "DISCHARGE_LOCK", "there is no load"),
    ],
)
def test_wrong_logic_fails_with_its_rule(name, defect, select, symbol, words, bench):
    part = load_part(name)
    record = run_unit(part, replace(faulty(part, defect), bench=bench), "behaviour", select=select)
    if bench == SLOWEST_BENCH and symbol == "UV_PULSES":
        # This bench cannot make such short dips. It may still catch the defect, and must never pass the rule.
        assert [m.verdict for m in record.measurements if m.symbol == symbol] in (["fail"], ["not-tested"])
        return
    (failed,) = [m for m in record.measurements if m.verdict == "fail"]
    assert (record.verdict, failed.symbol) == ("fail", symbol)
    assert words in failed.note


def test_a_scenario_that_cannot_be_proved_still_fails_wrong_logic():
    part = load_part("HM8250A")
    record = run_unit(part, faulty(part, "release-timer-accumulates"), "behaviour", "keithley", "overcurrent_lock")
    assert failures(record) == [("DISCHARGE_LOCK", None)]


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


def run_own(write, name, body, bench=None):
    part = load_part("HM5421-B")
    text = f"from dataclasses import replace\nfrom hil.measure import *\ndef test_own(dut, check):\n    {body}\n"
    return run_unit(
        part, replace(typical_unit(part), bench=bench or BenchTraits()), str(write(f"test_{name}.py", text))
    )


def test_pulses_that_do_not_add_up_to_the_delay_prove_nothing(write):
    record = run_own(
        write, "few", "check(play(dut, 'FEW', Scenario(dut).pulses('cell1', 4.6, 3.5, 'T_OC').steps[-7:]))"
    )
    assert "and not to 1.3 s" in not_tested(record)["FEW"]


def test_a_cell_that_is_slower_than_was_measured_gives_no_verdict(write):
    forget = "dut.bench.timing = replace(dut.bench.timing, cell_lag=0.0, cell_settling=0.01)"
    record = run_own(write, "late", f"{forget}; check(play(dut, 'LATE', Scenario(dut, 1).trip('V_DL')))", SLOWEST_BENCH)
    assert (record.verdict, "slower than was measured" in record.reason) == ("error", True)


def test_a_dead_wire_relay_is_not_blamed_on_the_unit():
    part = load_part("HM8250A")
    built = miswired(bench_wiring(part.family), {"relays.open_wire": [0, 1, 2, 3, 20, 5, 6, 7, 8, 9]})
    virtual = VirtualBench(part, typical_unit(part), built=built)
    record = run_unit(part, typical_unit(part), "behaviour", select="wire", virtual=virtual)
    assert (record.verdict, "cell 5" in record.reason) == ("error", True)


def test_a_sample_on_the_markers_edge_is_not_taken_for_the_next_step():
    """This scenario returns to a fault at once, and the scope happens to sample the marker half way back."""
    part = load_part("HM5421-B")
    record = run_unit(part, random_unit(part, 1143), "behaviour", seed=143)
    assert record.verdict == "pass", record.reason
