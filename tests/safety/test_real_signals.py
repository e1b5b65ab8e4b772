"""Real signals to a real process. These show what happens; benchmarks/safety.py shows how soon."""

import signal
from threading import Timer

import psutil
import pytest

from hil.runner.setup import Setup, open_tester
from hil.station.locks import holding
from hil.station.station_file import load_station
from tests.safety.rig import PLAN, WINDOWS, gone, until, watchdogs_of

PART = "HM5421-B"


def symbols(record):
    return [each["symbol"] for each in record["measurements"]]


def test_a_second_run_is_refused_and_sigterm_ends_a_long_wait(rig, hil, write):
    rig.start("wait")
    assert (rig.on(), bool(rig.cables["relays"].sent)) == ({"cells", "smu"}, True)
    before = [len(cable.sent) for cable in rig.cables.values()]
    respelt = write(
        "other.toml", rig.station.read_text(encoding="utf-8").replace("TCPIP0::127.0.0.1", "TCPIP::localhost")
    )
    second = hil("run", PART, "--station", respelt, "--out", "elsewhere")
    assert second.code == 3
    assert f"process {rig.tester.pid}, since 20" in second.err and "in use by hil run (" in second.err
    assert [len(cable.sent) for cable in rig.cables.values()] == before

    rig.signal("SIGTERM")
    assert (rig.end(), rig.on(), rig.energised()) == (3, set(), 0)
    (stored,) = hil("runs", "--json").json
    assert stored == rig.record
    assert (stored["verdict"], stored["outputs_off"], symbols(stored)) == ("aborted", True, ["FIRST"])
    assert "killed" not in rig.text("err")


def test_ctrl_c_in_a_query_to_a_silent_instrument(rig):
    rig.start("query")
    rig.cables["smu"].cut("silent")
    rig.signal("SIGINT")
    until(lambda: "cells" not in rig.on())
    rig.signal("SIGINT")  # An impatient second one changes nothing.
    assert (rig.end(), rig.on(), rig.energised()) == (3, {"smu"}, 0)
    record = rig.record
    assert (record["verdict"], record["outputs_off"]) == ("aborted", False)
    assert "by hand. smu (" in record["reason"] and "OUTPUTS NOT CONFIRMED OFF" in rig.text("err")
    assert "smu     > :OUTP1 0\\n" in (rig.out / record["traffic_log"]).read_text()


def test_an_exception_waits_for_no_teardown(rig):
    (rig.folder / "hold").touch()
    rig.start("raise", ["pytest", PLAN, "--part", PART, "-p", "no:cacheprovider"])
    rig.go()
    until((rig.folder / "teardown").exists)
    assert rig.on() == set()
    (rig.folder / "hold").unlink()
    assert rig.end() == 3
    assert "a slip in the plan" in rig.text("out") and "Traffic log: " in rig.text("out")


def test_the_watchdog_switches_off_after_a_kill_and_the_next_run_waits_for_it(rig, hil):
    rig.start("query")
    rig.watchdog.suspend()
    rig.run.kill() if WINDOWS else rig.signal("SIGKILL")
    rig.run.wait()
    assert rig.on() == {"cells", "smu"}
    Timer(0.3, rig.watchdog.resume).start()
    with holding(load_station(rig.station)):
        assert (rig.on(), rig.energised()) == (set(), 0)
    rig.end()
    (stored,) = hil("runs", "--json").json
    assert (stored["verdict"], stored["outputs_off"], symbols(stored)) == ("aborted", True, ["FIRST"])
    assert "watchdog switched every output off" in rig.text("err")


@pytest.mark.parametrize("number", ["SIGTERM", "SIGKILL"])
def test_the_chamber_is_left_safe_in_the_midst_of_a_sweep(rig, number):
    if WINDOWS and number == "SIGTERM":
        pytest.skip("Windows cannot send a signal to another process")

    def aims_at():
        return float(rig.ask("chamber", ":SOURCE:CLOOP1:SPOINT?"))

    (rig.folder / "sweep.toml").write_text("temperatures = [85, 25]")
    rig.launch(["hil", "run", PART, "--plan", "characterization", "--sweep", "sweep.toml"])
    until(lambda: "Going to 85 °C" in rig.text("err"), 240)
    rig.find_processes()
    assert aims_at() == 85
    rig.run.kill() if number == "SIGKILL" else rig.run.send_signal(signal.SIGTERM)
    rig.end()
    assert (aims_at(), rig.on()) == (25, set())


def test_a_watchdog_that_cannot_confirm_says_so(rig, hil):
    rig.start("wait")
    rig.cables["cells"].cut("closed")
    rig.run.kill()
    rig.end()
    assert (rig.on(), rig.energised()) == ({"cells"}, 0)
    (warning,) = rig.out.glob("OUTPUTS-NOT-OFF_*.txt")
    assert "cells (" in warning.read_text() and "OUTPUTS NOT CONFIRMED OFF" in rig.text("err")
    assert "OUTPUTS NOT CONFIRMED OFF" in hil("runs").out


def test_a_run_stops_without_its_watchdog(rig):
    rig.start("wait")
    rig.watchdog.kill()
    assert (rig.end(), rig.on()) == (3, set())
    assert (rig.record["verdict"], rig.record["outputs_off"]) == ("error", True)
    assert "watchdog process has died" in rig.record["reason"]


def test_one_watchdog_serves_many_units_and_a_dead_one_is_replaced(rig, write):
    def watchdogs():
        return watchdogs_of(psutil.Process())

    plan = write("test_many_units.py", "from hil.measure import Result\ndef test_it(check): check(Result('RULE'))")
    with open_tester(Setup(PART, station=rig.station, out=rig.out)) as tester:
        until(watchdogs)
        (first,) = watchdogs()
        assert [tester.test(str(plan)).record.verdict for _ in range(2)] == ["pass", "pass"]
        assert watchdogs() == [first]
        first.kill()
        until(lambda: gone(first))
        assert tester.test(str(plan)).record.verdict == "pass"
        assert len(watchdogs()) == 1
    assert watchdogs() == []


def test_no_instrument_at_all(rig, hil):
    for cable in rig.cables.values():
        cable.cut("closed")
    done = hil("run", PART, "--station", rig.station, "--json")
    reason = done.json["reason"]
    assert (done.code, done.json["outputs_off"]) == (3, None)
    assert reason.startswith("No instrument of station") and "by hand" not in reason and "scope" not in reason
