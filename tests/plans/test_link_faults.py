"""A quick share of the benchmark's disturbed runs, and each kind of fault on each instrument."""

from dataclasses import replace

import pytest

from hil.parts import load_part
from hil.parts.fixture import BENCHES
from hil.sim.bench import VirtualBench
from hil.sim.faults import KINDS, ON_BLOCKS, Fault
from hil.sim.unit import typical_unit
from tests.link_faults import FOR_GOOD, disturbed_run
from tests.virtual import errors, run_unit

PART = load_part("HM5421-B")


@pytest.mark.parametrize("bench", BENCHES)
@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("plan", ["datasheet", "production"])
def test_a_disturbed_run_is_right_or_has_no_verdict(bench, seed, plan):
    _, struck, wrong = disturbed_run("HM5421-B", bench, seed, plan=plan)
    assert struck
    assert wrong == []


@pytest.mark.parametrize("bench", BENCHES)
@pytest.mark.parametrize("kind", KINDS)
def test_a_passing_fault_is_survived_and_recorded(bench, kind):
    names = ["scope"] if kind in ON_BLOCKS else list(BENCHES[bench])
    seconds = 2.5 if kind.startswith("late") else 0.02
    # Well apart, and after the bench has been proved.
    faults = [Fault(instrument=name, kind=kind, at=9 * n + 9, seconds=seconds) for n, name in enumerate(names)]
    unit = replace(typical_unit(PART), faults=tuple(faults))
    virtual = VirtualBench(PART, unit, bench)
    record = run_unit(PART, unit, virtual=virtual)
    assert record.verdict == "pass", record.reason
    assert all(abs(error) <= allowed for _, error, allowed in errors(PART, unit, record))
    struck = {fault.instrument for saboteur in virtual.saboteurs for fault in saboteur.struck}
    assert struck
    assert struck <= {retry.source for retry in record.retries} or any("taken again" in r.cause for r in record.retries)


@pytest.mark.parametrize(("instrument", "kind"), [("scope", "late-reply"), ("cells", "late-command")])
def test_a_slow_exchange_as_the_threshold_is_crossed_is_taken_again(write, instrument, kind):
    own = "from hil.measure import threshold\ndef test_it(dut, check):\n    check(threshold(dut, 'V_DL', 2))\n"
    plan, retaken = str(write(f"test_ramp_on_{instrument}.py", own)), 0
    end = run_unit(PART, typical_unit(PART), plan).bench_seconds
    for step in range(12):
        fault = Fault(instrument=instrument, kind=kind, at=end - 0.15 - 0.022 * step, seconds=0.1)
        unit = replace(typical_unit(PART), faults=(fault,))
        record = run_unit(PART, unit, plan)
        assert [abs(error) <= m.uncertainty for m, error, _ in errors(PART, unit, record)] == [True]
        retaken += any("held up" in retry.cause for retry in record.retries)
    assert retaken


def test_an_instrument_that_stays_silent_is_named_and_the_others_go_off():
    record, _, wrong = disturbed_run(
        "HM5421-B", "keysight", 1, (Fault(instrument="smu", kind="silent", at=5, seconds=FOR_GOOD),)
    )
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
