"""A tester that stands still, and waits that only look like it. benchmarks/safety.py has the times."""

import subprocess
import time
from contextlib import suppress

import psutil
import pytest

from hil.runner.setup import Setup, open_tester
from hil.safety import watchdog
from tests.panel import rig as panels
from tests.safety.rig import PLAN, gone, until

PART = "HM5421-B"
LONGER_THAN_A_FREEZE = 4.5


@pytest.mark.parametrize("how", ["suspend", "hold the interpreter"])
def test_a_frozen_tester_is_switched_off_and_never_passes(rig, hil, how):
    rig.take_one_connection()
    rig.start(how)
    if how == "suspend":
        rig.tester.suspend()
    rig.go()  # If it ever woke up, it would end with a pass.
    until(lambda: not rig.on(), 20)
    with suppress(psutil.NoSuchProcess):
        rig.tester.resume()
    assert rig.end() not in (0, 1)
    assert (rig.on(), rig.energised()) == (set(), 0)
    (stored,) = hil("runs", "--json").json
    assert (stored["verdict"], stored["outputs_off"], len(stored["measurements"])) == ("aborted", True, 1)
    assert "was frozen" in stored["reason"] and "was frozen" in rig.text("err")


def test_a_frozen_panel_is_ended_and_its_terminal_says_why(rig):
    panel = panels.Panel(rig.folder, ["--station", rig.station, "--plan", panels.PLAN], subprocess.PIPE)
    rig.run = panel.process
    panel.wait().post("/scan", {"serial": "WAIT1"})
    until((rig.folder / "powered").exists, 240)
    rig.find_processes()
    rig.tester.suspend()
    assert "was frozen" in panel.process.communicate(timeout=60)[1]
    until(lambda: gone(rig.watchdog))
    assert rig.on() == set()
    assert [(each.serial, each.verdict, each.outputs_off) for each in panel.records()] == [("WAIT1", "aborted", True)]


def test_an_operator_may_take_long_to_answer(rig):
    rig.start("ask", ["hil", "run", PART, "--plan", PLAN], stderr=subprocess.PIPE)
    rig.go()
    shown = b""
    while not shown.endswith(b"Your name? "):
        more = rig.run.stderr.read1()
        assert more, shown
        shown += more
    time.sleep(LONGER_THAN_A_FREEZE)
    assert rig.on() == {"cells", "smu"}
    assert b"Thank you, Li." in rig.run.communicate(b"Li\n", 60)[1]
    assert rig.run.returncode == 0


def test_a_tester_may_be_frozen_between_units(rig, write):
    write("idle.py", IDLE)
    rig.launch(["idle", PART, PLAN])
    rig.go()
    until((rig.folder / "idle").exists, 240)
    rig.find_processes()
    rig.tester.suspend()
    time.sleep(LONGER_THAN_A_FREEZE)
    rig.tester.resume()
    assert (rig.end(), rig.text("out").split()) == (0, ["pass", "pass"])


IDLE = """
import sys
from pathlib import Path
from hil.runner.setup import Setup, open_tester
with open_tester(Setup(sys.argv[1], station=Path(sys.argv[-1]))) as tester:
    print(tester.test(sys.argv[2]).record.verdict)
    Path("idle").touch()
    sys.stdin.read()
    print(tester.test(sys.argv[2]).record.verdict)
"""


def test_a_declared_debugger_may_stop_the_whole_process(rig, monkeypatch):
    monkeypatch.setenv("HIL_DEBUGGER", "1")
    rig.start("")
    rig.tester.suspend()
    time.sleep(LONGER_THAN_A_FREEZE)
    rig.tester.resume()
    rig.go()
    assert rig.end() == 0
    assert "HIL_DEBUGGER" in rig.record["warnings"][0]


def test_a_run_ends_when_the_whole_pc_has_stood_still(rig):
    """As after a sleep, neither process has run. The tester is not ended, so that a panel can go on."""
    rig.start("wait")
    for process in (rig.watchdog, rig.tester):
        process.suspend()
    time.sleep(LONGER_THAN_A_FREEZE)
    for process in (rig.watchdog, rig.tester):
        process.resume()
    until(lambda: not rig.on(), 20)
    assert rig.end() == 3
    assert (rig.record["verdict"], rig.record["outputs_off"]) == ("aborted", True)
    assert "stood still" in rig.record["reason"]


def test_a_sleep_of_the_pc_at_the_last_moment_is_no_pass(rig, write, monkeypatch):
    plan = write("test_last_moment.py", "from hil.measure import Result\ndef test_it(check): check(Result('RULE'))")
    clock = watchdog.seconds_with_sleep
    with open_tester(Setup(PART, station=rig.station, out=rig.out)) as tester:
        disarm = tester.options.watchdog.disarm

        def wake_up_and_disarm():
            monkeypatch.setattr(watchdog, "seconds_with_sleep", lambda: clock() + 600)
            disarm()

        monkeypatch.setattr(tester.options.watchdog, "disarm", wake_up_and_disarm)
        record = tester.test(str(plan)).record
    assert (record.verdict, "stood still for 600 s" in record.reason) == ("aborted", True)


def test_a_run_stops_when_its_watchdog_is_frozen(rig):
    rig.start("wait")
    rig.watchdog.suspend()
    try:
        until(lambda: not rig.on(), 30)
    finally:
        with suppress(psutil.NoSuchProcess):
            rig.watchdog.resume()
    assert (rig.end(), rig.record["verdict"]) == (3, "error")
