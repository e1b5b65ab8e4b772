"""What a run measures of its bench, the station keys that replace those figures, and a bench that is too slow."""

import re
from dataclasses import replace

import numpy as np
import pytest

from hil.parts import load_part
from hil.runner import setup
from hil.sim.bench import VirtualBench
from hil.sim.emulators.analog import Deviation
from hil.sim.faults import Fault
from hil.sim.traits import BenchTraits
from hil.sim.unit import typical_unit
from tests.virtual import failures, run_unit

PART = load_part("HM5421-B")
SLOW = BenchTraits(cell_settling=0.08, cell_lag=0.04, trigger_lag=0.045, relay_seconds=0.02)


@pytest.fixture
def options(monkeypatch):
    """`options(cells={...})` puts these options into the virtual bench's station."""
    plain = setup.virtual_station

    def give(**by_instrument):
        def station(*arguments):
            data = plain(*arguments).model_dump()
            for name, given in by_instrument.items():
                data["instruments"][name]["options"] = given
            return setup.Station.model_validate(data)

        monkeypatch.setattr(setup, "virtual_station", station)

    return give


@pytest.fixture(scope="module")
def timed(tmp_path_factory):
    """The record of a plan that does little more than power the unit."""
    text = "from hil.measure import power_up\ndef test_it(dut, check):\n    check(power_up(dut, 'POWER_UP'))\n"
    plan = tmp_path_factory.mktemp("plan") / "test_only_power_up.py"
    plan.write_text(text)
    return lambda traits, faults=(): run_unit(PART, replace(typical_unit(PART), bench=traits, faults=faults), str(plan))


def test_the_record_of_a_simulated_run_has_the_measured_timing(hil, write):
    unit = write("unit.toml", "[bench]\n" + "".join(f"{key} = {value}\n" for key, value in SLOW if value))
    nominal, slow = (
        hil("run", "HM5421-B", "--sim", "--plan", "production", "--json", *more).json["bench_timing"]
        for more in ((), ("--sim-dut", unit))
    )
    for key, truth in {"cell_settling": 0.08, "trigger_lag": 0.045, "contact_seconds": 0.02}.items():
        assert nominal[key] < slow[key] and truth <= slow[key] < 1.3 * truth + 0.015
    assert nominal["cell_lag"] < 0.005 and 0.03 < slow["cell_lag"] < 0.06


@pytest.mark.parametrize("instrument", ["cells", "smu", "scope", "relays"])
@pytest.mark.parametrize("kind", ["late-reply", "late-command"])
def test_a_late_exchange_does_not_falsify_the_timing(timed, instrument, kind):
    usual = timed(SLOW)
    for at in np.linspace(0.8, usual.bench_seconds - 0.8, 6):
        record = timed(SLOW, (Fault(instrument=instrument, kind=kind, at=at, seconds=0.7),))
        assert record.verdict == "pass", record.reason
        for key in ("cell_settling", "cell_lag", "trigger_lag", "contact_wait"):
            assert getattr(record.bench_timing, key) == pytest.approx(getattr(usual.bench_timing, key), abs=0.015)


def test_station_keys_replace_the_measured_figures(options, timed):
    measured = timed(SLOW)
    options(cells={"settle_seconds": 0.3}, relays={"contact_seconds": 0.1})
    stated = timed(SLOW)
    assert (stated.verdict, stated.bench_timing.cell_settling, stated.bench_timing.contact_seconds) == (
        "pass",
        0.3,
        0.1,
    )
    assert stated.bench_seconds > measured.bench_seconds + 0.5


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"cells": {"settle_seconds": 0.02}}, r"settle_seconds = 0.02, but a cell takes 0\.0[789]"),
        ({"relays": {"contact_seconds": 0.005}}, r"contact_seconds = 0.005, but a contact takes up to 0\.0[23]"),
    ],
)
def test_a_key_that_is_quicker_than_the_bench_is_refused(options, timed, given, words):
    options(**given)
    record = timed(SLOW)
    assert record.verdict == "error" and re.search(words, record.reason), record.reason


def on_a_source_that_is_off(unit, volts):
    """The source's own meter is off by as much, so it reads its set point."""
    virtual = VirtualBench(PART, unit)
    for cell in virtual.emulators["cells"].channels.values():
        cell._set_error, cell._read_error = Deviation(0.0, volts), Deviation(0.0, -volts)
    return run_unit(PART, unit, "production", virtual=virtual)


@pytest.mark.parametrize(("symbol", "sign"), [("V_CU", 1), ("V_CU", -1), ("V_DL", 1), ("V_DL", -1)])
def test_the_accuracy_key_widens_the_guard_band(options, symbol, sign):
    good = typical_unit(PART)
    outside = good.with_value(symbol, PART.limit(symbol, 2).span[sign > 0] + sign * 1.5e-3, 2)
    assert on_a_source_that_is_off(outside, sign * 3e-3).verdict == "pass"
    options(cells={"accuracy": 3e-3})
    assert failures(on_a_source_that_is_off(outside, sign * 3e-3)) == [(symbol, 2)]
    assert on_a_source_that_is_off(good, sign * 3e-3).verdict == "pass"


@pytest.mark.parametrize("plan", ["production", "datasheet"])
@pytest.mark.parametrize(
    ("name", "traits", "figure", "remedy"),
    [
        ("HM5421-B", BenchTraits(trigger_lag=0.7), r"0\.7\d s late", "quicker connection"),
        ("HM5421-B", BenchTraits(relay_seconds=0.8), r"takes 0\.8\d s", "contact_seconds"),
        ("HM5421-B", BenchTraits(cell_settling=6.0), r"reads 0\.\d+ V, 2 s after", "bleed resistor"),
        ("HM5421-B", BenchTraits(cell_lag=3.0), r"reads -?0\.\d+ V, 2 s after", "bleed resistor"),
        ("HM8250A", BenchTraits(cell_settling=1.0), r"takes 1\.\d+ s to settle", "quicker source"),
    ],
)
def test_a_bench_that_is_too_slow_is_refused_with_its_figure(plan, name, traits, figure, remedy):
    part = load_part(name)
    record = run_unit(part, replace(typical_unit(part), bench=traits), plan)
    assert (record.verdict, failures(record)) == ("error", [])
    assert record.reason.startswith("This bench is too slow") and "probe" not in record.reason
    assert re.search(figure, record.reason) and remedy in record.reason, record.reason
