"""An instrument is reset or stopped from its front panel, or falls silent, while a unit is tested."""

import itertools

import numpy as np
import pytest

from hil.parts import load_part
from hil.sim.bench import VirtualBench
from hil.sim.faults import PANEL_KINDS, Fault
from hil.sim.unit import typical_unit
from hil.station.wiring import BENCHES
from tests.link_faults import FOR_GOOD, disturb
from tests.virtual import failures, run_unit

PART = load_part("HM5421-B")
GOOD = typical_unit(PART)
BAD = GOOD.with_value("V_DIP", PART.limit("V_DIP").low - 0.002)
"""Only an edge shows this fault, so a scope that has stopped watching would hide it."""
PLANS = itertools.count()


def at_many_times(unit, bench, instrument, kind, count):
    """Production runs, each with the fault at another time."""
    length = run_unit(PART, unit, "production", bench).bench_seconds
    times = np.linspace(0, length, count + 2)[1:-1] + 0.1 * len(kind)
    faults = [Fault(instrument=instrument, kind=kind, at=at, seconds=10) for at in times]
    runs = [disturb(PART, unit, bench, [fault], "production") for fault in faults]
    assert [run.wrong for run in runs] == [[]] * count
    return [run.record for run in runs]


@pytest.mark.parametrize("bench", BENCHES)
@pytest.mark.parametrize("kind", PANEL_KINDS)
def test_a_key_on_the_scope_never_fails_a_good_unit(bench, kind):
    records = at_many_times(GOOD, bench, "scope", kind, 7)
    assert {record.verdict for record in records} == {"pass"}
    assert any(record.retries for record in records)


@pytest.mark.parametrize("bench", BENCHES)
@pytest.mark.parametrize("kind", PANEL_KINDS)
def test_nor_does_it_pass_a_bad_one(bench, kind):
    records = at_many_times(BAD, bench, "scope", kind, 7)
    assert all(failures(record) == [("V_DIP", None)] for record in records)
    assert any(record.retries for record in records)


def test_a_relay_board_that_restarts_does_not_fail_a_good_unit():
    records = at_many_times(GOOD, "keysight", "relays", "reset", 6)
    assert {record.verdict for record in records} == {"pass"}
    assert any("did it restart?" in retry.cause for record in records for retry in record.retries)


def test_nor_does_one_that_is_unplugged_for_a_moment(write):
    plan = plan_with(write, "from hil.measure import delay", "dut.wait(30)", "check(delay(dut, 'T_OD'))")
    run = disturb(PART, GOOD, "keysight", [Fault(instrument="relays", kind="refused", at=25, seconds=0.5)], plan)
    assert (run.record.verdict, run.wrong) == ("pass", [])
    assert run.record.retries


@pytest.mark.parametrize(
    ("bench", "instrument"), [("keysight", "cells"), ("keysight", "smu"), ("keithley", "cells"), ("keithley", "sense")]
)
def test_a_source_that_is_reset_is_named_and_leaves_no_false_failure(bench, instrument):
    for record in at_many_times(GOOD, bench, instrument, "reset", 5):
        assert (record.verdict, failures(record)) == ("error", [])
        assert f"{instrument} (" in record.reason


def plan_with(write, *lines):
    """Each plan needs a name of its own, since Python keeps the modules that it has loaded."""
    text = "def test_it(dut, check):\n    dut.rest()\n" + "".join(f"    {line}\n" for line in lines)
    return str(write(f"test_driven_pin_{next(PLANS)}.py", text))


@pytest.mark.parametrize("bench", BENCHES)
@pytest.mark.parametrize("seconds", [0.01, 10], ids=["answers", "silent"])
def test_no_pin_is_driven_after_the_cells_were_reset(write, bench, seconds):
    plan = plan_with(write, "dut.wait(30)", "dut.apply(CS=1.5)", "dut.wait(5)")
    run = disturb(PART, GOOD, bench, [Fault(instrument="cells", kind="reset", at=25, seconds=seconds)], plan)
    assert (run.record.verdict, run.overstress, run.wrong) == ("error", 0.0, [])
    assert "cells (" in run.record.reason


@pytest.mark.parametrize("bench", BENCHES)
@pytest.mark.parametrize(
    "waiting", ["dut.wait(60)", "dut.pins.watch('OC', rising=False); dut.pins.wait_seen(60)"], ids=["asleep", "polling"]
)
def test_a_pin_that_is_driven_as_the_cells_are_reset_is_released_at_once(write, bench, waiting):
    plan = plan_with(write, "dut.apply(CS=1.5)", waiting)
    run = disturb(PART, GOOD, bench, [Fault(instrument="cells", kind="reset", at=25, seconds=10)], plan)
    assert (run.record.verdict, run.wrong) == ("error", [])
    assert 0 < run.overstress < 0.6


@pytest.mark.parametrize("bench", BENCHES)
def test_the_pins_are_released_as_soon_as_the_cells_stop_answering(write, bench):
    plan = plan_with(write, "dut.apply(CS=1.5)", "dut.wait(60)")
    virtual, driven = VirtualBench(PART, GOOD, bench), []
    cells = virtual.emulators["cells"]
    virtual.scheduler.at(25, lambda: setattr(cells, "meddle", lambda *_: iter(())))
    for time in (25, 25.6):
        virtual.scheduler.at(time, lambda: driven.append(bool(virtual.circuit.drives)))
    virtual.scheduler.at(30, lambda: setattr(cells, "meddle", None))
    record = run_unit(PART, GOOD, plan, virtual=virtual)
    assert (driven, record.verdict) == ([True, False], "error")


def test_cells_that_never_answer_again_are_named_as_not_off():
    fault = Fault(instrument="cells", kind="silent", at=5, seconds=FOR_GOOD)
    run = disturb(PART, GOOD, "keysight", [fault], "production")
    assert (run.record.verdict, run.record.outputs_off, run.wrong) == ("error", False, [])
    assert "cells (" in run.record.reason
