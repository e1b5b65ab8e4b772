"""The datasheet plan against units whose values it cannot see."""

import random
from dataclasses import replace

import pytest

from hil.parts import load_part
from hil.sim.draws import draw
from hil.sim.unit import typical_unit
from hil.station.wiring import BENCHES
from tests.virtual import PARTS, errors, failures, judged_slots, just_beyond, run_unit, with_one_outside, wrong_verdicts

# As users script against them; not taken from the parts' data, which could lose one.
HM8250A = "I_VCC I_STB V_OC1 T_OC1 T_ROC1 R_VMS V_OC2 T_OC2 T_ROC2 V_SHORT T_SHORT V_OVCC T_OVCC R_CO R_DOH R_DOL"
HM5421 = "I_DD I_PD T_OC T_OD V_DIP T_DIP V_SIP T_SIP V_CIP T_CIP V_DH V_ODL V_CH V_CL V_0CH"
SYMBOLS = {
    "HM8250A": {(symbol, None) for symbol in HM8250A.split()}
    | {(symbol, cell) for symbol in ["V_DET1", "V_REL1", "V_DET2", "V_REL2", "OPEN_WIRE"] for cell in range(1, 11)}
    | {(symbol, cell) for symbol in ["T_OV", "T_REL1", "T_OVD", "T_REL2"] for cell in (5, 10)},
    "HM5421": {(symbol, None) for symbol in HM5421.split()}
    | {(symbol, cell) for symbol in ["V_CU", "V_CR", "V_DL", "V_DR"] for cell in (1, 2)},
}


@pytest.mark.parametrize("bench", BENCHES)
@pytest.mark.parametrize("name", PARTS)
def test_the_record_agrees_with_the_truth_on_random_draws(name, bench):
    covered = []
    for seed in range(2 if name == "HM8250A" or bench == "keithley" else 4):
        (part, unit), outside = draw(name, seed, margin=0.15), []
        if seed % 2:
            unit, slot = with_one_outside(part, unit, seed, times=3)
            outside = [slot]
        record = run_unit(part, unit, bench=bench)
        assert (failures(record), wrong_verdicts(unit, record)) == (outside, [])
        assert SYMBOLS[part.family.name] <= {
            (m.symbol, m.cell) for m in record.measurements if m.verdict != "not-tested"
        }
        found = list(errors(part, unit, record))
        assert {(m.symbol, m.cell) for m, _, _ in found} >= set(judged_slots(part, unit))
        too_far = [(m.symbol, m.cell, error) for m, error, allowed in found if abs(error) > allowed and m.unit != "s"]
        assert too_far == []
        covered += [abs(error) <= m.uncertainty for m, error, _ in found]
    assert sum(covered) >= 0.95 * len(covered)


@pytest.mark.parametrize("side", [0, 1, None], ids=["low", "high", "mixed"])
@pytest.mark.parametrize("name", PARTS)
def test_a_unit_near_every_limit_passes(name, side):
    part, rng = load_part(name), random.Random(1)
    unit = typical_unit(part, seed=5)
    for slot in judged_slots(part, unit):
        unit = unit.with_value(
            slot[0], just_beyond(part, slot, rng.randrange(2) if side is None else side, -0.6), slot[1]
        )
    record = run_unit(part, unit)
    assert record.verdict == "pass", record.reason


def one_outside_cases():
    for name in ("HM8250A", "HM5421-C"):
        part = load_part(name)
        symbols = dict(judged_slots(part, typical_unit(part)))
        # Every symbol of the quick part, and the slow part's kinds of method.
        wanted = symbols if name != "HM8250A" else ["V_DET1", "V_REL2", "T_OV", "V_OC1", "V_OC2", "T_ROC1", "R_DOL"]
        for index, symbol in enumerate(wanted):
            limit = part.limit(symbol, symbols[symbol])
            side = index % 2 if None not in (limit.low, limit.high) else int(limit.low is None)
            yield pytest.param(name, (symbol, symbols[symbol]), side, id=f"{name}-{symbol}")


@pytest.mark.parametrize(("name", "slot", "side"), list(one_outside_cases()))
def test_one_value_just_outside_fails_alone(name, slot, side):
    part = load_part(name)
    unit = typical_unit(part, seed=3).with_value(slot[0], just_beyond(part, slot, side, 0.7), slot[1])
    record = run_unit(part, unit)
    assert (record.verdict, failures(record)) == ("fail", [slot])


@pytest.mark.parametrize(
    ("name", "symbol", "cell", "value", "select"),
    [
        ("HM8250A", "V_DET1", 7, 4.38, "overcharge_thresholds and cell7"),
        ("HM8250A", "V_DET1", 7, 4.6, "overcharge_thresholds and cell7"),
        ("HM8250A", "V_REL1", 2, 3.8, "overcharge_thresholds and cell2"),
        ("HM8250A", "V_DET2", 3, 2.3, "overdischarge_thresholds and cell3"),
        ("HM8250A", "T_OV", 10, 4.0, "overcharge_delays"),
        ("HM8250A", "T_OV", 5, 0.01, "overcharge_delays"),
        ("HM8250A", "V_OC1", None, 0.16, "overcurrent_1"),
        ("HM8250A", "V_OC2", None, 0.55, "overcurrent_2"),
        ("HM8250A", "T_SHORT", None, 0.008, "short_circuit"),
        ("HM8250A", "I_VCC", None, 400e-6, "supply"),
        ("HM5421-B", "V_SIP", None, 1.7, "short_circuit"),
        ("HM5421-B", "V_DR", 1, 2.6, "overdischarge_thresholds"),
        ("HM5421-B", "I_PD", None, 4e-6, "sleep"),
    ],
)
def test_a_value_far_outside_is_still_measured(name, symbol, cell, value, select):
    part = load_part(name)
    unit = typical_unit(part).with_value(symbol, value, cell)
    record = run_unit(part, unit, select=select)
    assert failures(record) == [(symbol, cell)]
    assert [abs(error) <= allowed for m, error, allowed in errors(part, unit, record) if m.verdict == "fail"] == [True]


def test_variant_c_may_have_no_hysteresis():
    part = load_part("HM5421-C")
    unit = typical_unit(part).with_value("V_DL", 2.97).with_value("V_DR", 2.91)
    record = run_unit(part, unit)
    assert record.verdict == "pass", record.reason
    assert all(abs(error) <= allowed for _, error, allowed in errors(part, unit, record))


def test_a_value_within_its_uncertainty_of_a_limit_is_marginal():
    part = load_part("HM5421-B")
    record = run_unit(part, typical_unit(part).with_value("V_CU", 4.375, 2), select="overcharge_thresholds")
    assert [(m.symbol, m.cell) for m in record.measurements if m.marginal] == [("V_CU", 2)]


def test_a_pin_that_never_moves_is_a_failure_that_says_so():
    part = load_part("HM5421-B")
    record = run_unit(part, replace(typical_unit(part), defects=frozenset({"charge-pin-stuck-high"})))
    assert record.verdict == "fail"
    (found,) = [m for m in record.measurements if (m.symbol, m.cell) == ("V_CU", 1)]
    assert (found.verdict, found.value) == ("fail", None)
    assert "OC never went low" in found.note
