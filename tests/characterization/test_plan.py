"""The characterization plan against units whose drift it cannot see."""

import pytest

from hil import load_part, load_results
from hil.report.html.run import run_report
from hil.runner.label import Label
from hil.sim.unit import typical_unit
from tests.sweeping import ALLOWED, NO_CURVES, drift_errors, drifting_unit, sweeping
from tests.virtual import failures

PLAN = "characterization"
BRIEF = {"temperatures": [25, 50], "cells": [1], "soak": 60, **NO_CURVES}


def at(record, symbol, temperature):
    return [m for m in record.measurements if (m.symbol, m.temperature) == (symbol, temperature)]


@pytest.fixture(scope="module")
def swept():
    """Cell 8's drift and K_U2 are just past their limits."""
    part = load_part("HM8250A")
    unit = drifting_unit(part, 1).with_value("K_U1", 0.64e-3, 8).with_value("K_U2", -0.115e-3)
    said = []
    with sweeping(part, unit, cells=[3, 8], overdrives=[0.01, 0.3], cell_volts=[2.0, 3.5]) as (tester, virtual):
        return unit, tester.test(PLAN, on_progress=said.append).record, said, virtual


def test_the_hidden_coefficients_are_recovered_and_those_outside_fail(swept):
    unit, record, *_ = swept
    found = drift_errors(unit, record)
    assert [(m.symbol, m.cell, m.unit) for m, _ in found] == [
        ("K_U1", 3, "V/degC"),
        ("K_U1", 8, "V/degC"),
        ("K_U2", None, "V/degC"),
    ]
    assert all(abs(error) <= min(ALLOWED[m.symbol], m.uncertainty) for m, error in found)
    assert (record.verdict, failures(record)) == ("fail", [("K_U1", 8), ("K_U2", None)])


def test_the_limits_judge_only_25_degrees(swept):
    _, record, *_ = swept
    assert {m.verdict for m in at(record, "V_DET1", 25)} == {"pass"}
    away = at(record, "V_DET1", -40) + at(record, "V_DET1", 85)
    assert {(m.verdict, m.low, m.high) for m in away} == {("not-tested", None, None)}
    assert any(not 4.225 <= m.value <= 4.275 for m in away)


def test_the_curves(swept):
    unit, record, *_ = swept
    trips = {m.conditions["VIN"]: m.value for m in at(record, "T_TRIP", 25)}
    assert trips[min(trips)] == pytest.approx(unit.values["T_OC1", None], rel=0.03)
    assert trips[max(trips)] < 1e-3
    for m in at(record, "T_OV_OVERDRIVE", 25):
        assert m.value == pytest.approx(unit.values["T_OV", 10], abs=m.uncertainty)
    asleep, awake = at(record, "I_SUPPLY", 25)
    assert (asleep.conditions, awake.conditions) == ({"cell": 2.0}, {"cell": 3.5})
    assert asleep.value == pytest.approx(unit.values["I_STB", None], rel=0.03)
    assert awake.value == pytest.approx(unit.values["I_VCC", None], rel=0.03)
    page = run_report(record)
    assert all(f'aria-label="{title}' in page for title in ("Discharge trip time", "Overcharge threshold"))


def test_the_time_left_is_told_and_the_chamber_comes_back(swept):
    _, record, said, virtual = swept
    minutes = int(said[0].split("About ")[1].split()[0]) * 60 + int(said[0].split()[-3])
    assert minutes == pytest.approx(record.bench_seconds / 60, rel=0.1)
    assert said[-1].startswith("Returning to 25 °C") and said[-1].endswith("About 1 min left.")
    assert virtual.climate.air == pytest.approx(25, abs=5.5)


def test_repeats_on_the_other_bench_of_a_part_without_drift_limits():
    part = load_part("HM5421-B")
    with sweeping(part, typical_unit(part), "keithley", **BRIEF, repeats=2) as (tester, _):
        record = tester.test(PLAN).record
    assert record.verdict == "pass", record.reason
    assert len(at(record, "V_CU", 25)) == len(at(record, "V_CU", 50)) == 2
    (drift,) = at(record, "K_U1", None)
    assert drift.verdict == "not-tested" and drift.value is not None


def test_an_interrupted_run_leaves_the_chamber_safe_and_is_resumed():
    def interrupt(measurement):
        if (measurement.symbol, measurement.temperature) == ("V_DIP", 50):
            raise KeyboardInterrupt

    part = load_part("HM5421-B")
    with sweeping(part, typical_unit(part), **BRIEF | {"overdrives": [0.1]}) as (tester, virtual):
        first = tester.test(PLAN, Label("A1"), on_measurement=interrupt).record
        assert (first.verdict, first.outputs_off) == ("aborted", True)
        assert virtual.emulators["chamber"].set_point == pytest.approx(25)
        assert "chamber is on its way to 25 °C" in first.reason
        taken = []
        second = tester.test(PLAN, Label("A1", resume=True), on_measurement=taken.append).record
        assert list(tester.store.records()) == [first, second]
        frame = load_results(tester.out, include_simulated=True)
    assert set(frame.run_id) == {second.id}
    assert list(frame[frame.symbol == "T_OC_OVERDRIVE"].point) == [0.1, 0.1]
    assert (second.verdict, second.resumed_from) == ("pass", first.id)
    # The test that was cut short is taken again whole, and nothing before it.
    assert (taken[0].symbol, taken[0].temperature) == ("V_DIP", 50)
    assert [len(at(second, symbol, celsius)) for symbol in ("V_DIP", "V_CU") for celsius in (25, 50)] == [1] * 4


@pytest.mark.parametrize(
    ("fault", "words"),
    [("stuck", "did not settle at 50 °C"), ("opened", "strayed to"), ("sensor", "fault of its temperature sensor")],
)
def test_a_fault_of_the_chamber_gives_no_verdict(fault, words):
    part = load_part("HM5421-B")
    with sweeping(part, typical_unit(part), **BRIEF | {"temperatures": [50, 25]}) as (tester, virtual):
        if fault == "stuck":
            virtual.climate.aim = lambda _: None
        virtual.emulators["chamber"].sensor_broken = fault == "sensor"
        record = tester.test(PLAN, on_measurement=lambda _: setattr(virtual.climate, "air", 40.0)).record
    assert record.verdict == "error" and words in record.reason
    assert virtual.emulators["chamber"].set_point == pytest.approx(25)


def test_another_plan_takes_no_sweep(hil):
    done = hil("run", "HM5421-B", "--sim", "--plan", "datasheet", "--temperatures", "25")
    assert done.code == 2 and "takes no sweep" in done.err


def test_another_plan_leaves_the_chamber_alone(hil):
    done = hil("run", "HM5421-B", "--sim", "--plan", "production", "--json")
    assert done.code == 0 and "chamber" not in [each["name"] for each in done.json["instruments"]]


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("temperature = [25]", [], "temperatures"),
        ("temperatures = [25, 125]", [], "125 is outside"),
        ("temperatures = [25, 25]", [], "listed twice"),
        ("cells = [3]", [], "1 to 2"),
        ("cell_volts = [5.5]", [], "cell_volts"),
        ("sense_volts = [0]", [], "sense_volts"),
        ("", ["--temperatures", "hot"], "as in 25,-40,85"),
        ("", ["--repeats", "0"], "repeats"),
        ("", ["--resume"], "--serial"),
        ("", ["--resume", "--serial", "A1"], "no interrupted"),
    ],
)
def test_a_bad_sweep_powers_nothing(hil, write, text, options, words):
    done = hil(
        "run", "HM5421-B", "--sim", "--plan", PLAN, "--sweep", write("sweep.toml", text or "soak = 60"), *options
    )
    assert done.code == 2 and words in done.err
    assert hil("runs", "--json").out.strip() in ("", "[]")


def test_a_longer_sweep_keeps_no_more_captures():
    part, kept = load_part("HM5421-B"), []
    for repeats in (1, 2):
        with sweeping(part, typical_unit(part), **BRIEF | {"temperatures": [25], "repeats": repeats}) as (tester, _):
            kept.append(len(tester.test(PLAN, select="cell_delays").dut.captures))
    assert 0 < kept[1] <= kept[0]
