"""A quick share of the benchmark's disturbed runs, and each kind of fault on each instrument."""

import random

import pytest

from hil.parts import load_part
from hil.sim.draws import draw
from hil.sim.faults import KINDS, ON_BLOCKS, Fault
from hil.sim.unit import typical_unit
from hil.station.wiring import BENCHES
from tests.link_faults import FOR_GOOD, congestion, disturb, disturbed_run

PART = load_part("HM5421-B")


@pytest.mark.parametrize("bench", BENCHES)
@pytest.mark.parametrize(("plan", "seeds"), [("datasheet", range(2)), ("production", range(6))])
def test_a_disturbed_run_is_right_or_has_no_verdict(bench, seeds, plan):
    runs = [disturbed_run("HM5421-B", bench, seed, plan=plan) for seed in seeds]
    assert [run.wrong for run in runs] == [[]] * len(seeds)
    assert any(run.struck and run.record.verdict != "error" for run in runs)


@pytest.mark.parametrize(("bench", "seed"), [("keysight", 1), ("keysight", 2), ("keithley", 3), ("keithley", 4)])
def test_a_good_unit_passes_on_a_congested_network(bench, seed):
    part, unit = draw("HM5421-B", seed, margin=0.2)
    run = disturb(part, unit, bench, congestion(random.Random(seed), bench, 0, 60, 40), "production")
    assert (run.record.verdict, run.wrong) == ("pass", []), run.record.reason


@pytest.mark.parametrize("bench", BENCHES)
@pytest.mark.parametrize("kind", KINDS)
def test_a_passing_fault_is_survived_and_recorded(bench, kind):
    names = ["scope"] if kind in ON_BLOCKS else list(BENCHES[bench])
    seconds = 2.5 if kind.startswith("late") else 0.02
    # Well apart, and after the bench has been timed.
    gap = {"keysight": 4, "keithley": 12}[bench]
    faults = [Fault(instrument=name, kind=kind, at=gap * (n + 1), seconds=seconds) for n, name in enumerate(names)]
    record, struck, wrong, _ = disturb(PART, typical_unit(PART), bench, faults, "production")
    assert (record.verdict, wrong) == ("pass", []), record.reason
    assert struck
    causes = [retry.cause for retry in record.retries]
    assert {fault.instrument for fault in struck} <= {retry.source for retry in record.retries} or any(
        "taken again" in cause for cause in causes
    )


def test_an_instrument_that_stays_silent_is_named_and_the_others_go_off():
    fault = Fault(instrument="smu", kind="silent", at=5, seconds=FOR_GOOD)
    record, _, wrong, _ = disturb(PART, typical_unit(PART), "keysight", [fault], "datasheet")
    assert (record.verdict, record.outputs_off, wrong) == ("error", False, [])
    assert "smu (" in record.reason


def test_faults_on_real_sockets(hil, served, write, tmp_path):
    kinds = {"scope": "closed-mid-reply", "cells": "non-ascii", "smu": "cr-only", "relays": "no-terminator"}
    text = "".join(f'[[faults]]\ninstrument = "{name}"\nkind = "{kind}"\nat = 2.6\n' for name, kind in kinds.items())
    bench = served("HM5421-B", "--sim-dut", write("unit.toml", text))
    done = hil("run", "HM5421-B", "--station", bench.station, "-k", "overdischarge_delays or high_levels", "--json")
    record = done.json
    assert [m["verdict"] for m in record["measurements"]] == ["pass"] * 4, record["reason"]
    assert {"cells", "smu", "relays"} <= {retry["source"] for retry in record["retries"]}


def test_a_fault_on_an_unknown_instrument_is_refused(hil, write):
    done = hil(
        "run", "HM5421-B", "--sim", "--sim-dut", write("u.toml", '[[faults]]\ninstrument = "scop"\nkind = "silent"')
    )
    assert (done.code, "Did you mean 'scope'" in done.err) == (2, True)
