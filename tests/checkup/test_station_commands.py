import json
import re
import signal
import socket
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

from hil.station.bench import Bench
from hil.station.locks import holding
from hil.station.station_file import load_station
from hil.station.wiring import BENCHES


@pytest.fixture
def closed_port():
    """Ours, and not listening."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield held.getsockname()[1]


def with_dead(station, name, port):
    text = station.read_text().replace(load_station(station).instruments[name].resource, "{dead}")
    return text.replace("{dead}", f"TCPIP0::127.0.0.1::{port}::SOCKET")


def switch_on(station):
    with closing(Bench(load_station(station))) as bench:
        bench.connect()
        bench.cells.configure([1, 2], 0.1)
        bench.cells.set_output([1, 2], True)
        bench.relays.set_energised([5])


@pytest.mark.parametrize("bench", BENCHES)
@pytest.mark.parametrize("part", ["HM8250A", "hm5421b"])
def test_a_new_file_leads_nowhere_until_it_is_filled_in(hil, write, part, bench):
    assert hil("station", "init", "--part", part, "--bench", bench).code == 0
    for command in (["station", "check"], ["station", "off"], ["run", part, "--station"]):
        done = hil(*command, "station.toml")
        assert done.code == 2 and "fill in the address of cells" in done.err
    text = re.sub("FILL-IN", lambda found: f"host-{found.start()}", Path("station.toml").read_text())
    station = load_station(write("filled.toml", re.sub(r"(?m)^# (\w+ = |\[)", r"\1", text)))
    drivers = {name: entry.driver for name, entry in station.instruments.items()}
    assert drivers == {**BENCHES[bench], "chamber": "watlow-f4t"}
    assert station.instruments["relays"].options == {"relays": 16}


def test_init_replaces_a_file_only_on_purpose(hil, write):
    path = write("工位 1.toml", "mine")
    assert hil("station", "init", path).code == 2 and path.read_text() == "mine"
    assert hil("station", "init", path, "--force").code == 0 and "[wiring]" in path.read_text()


@pytest.mark.parametrize("call", ["check", "off", "check a.toml --sim HM8250A", "off no.toml", "init --bench acme"])
def test_a_wrong_call_is_exit_2(hil, call):
    done = hil("station", *call.split())
    assert done.code == 2 and done.err.startswith("Error: ")


def test_the_report_lists_each_command_once(hil):
    done = hil("station", "check", "--sim", "HM5421-C", "--json", "--out", "out")
    report = done.json
    assert done.code == 0 and report["simulated"]
    assert json.loads(Path(report.pop("report")).read_text()) == report
    commands = {each["command"]: each for info in report["instruments"] for each in info["commands"]}
    assert commands["relay writeall #"]["count"] > 10 and commands[":SOUR1:VOLT #"]["reply"] is None
    assert commands[":WAV:DATA?"]["reply"].startswith("#") and commands[":MEAS? (@#)"]["mean_seconds"] > 0


def test_one_dead_instrument_hides_no_other(hil, served, write, closed_port):
    bench = served("HM5421-B")
    text = with_dead(bench.station, "smu", closed_port)
    text = text.replace("[instruments.scope]", "[instruments.scope]\ncalibration_due = 2020-01-31")
    dead = write("dead.toml", "# 一号工位\r\n" + text.replace("\n", "\r\n"), "gbk")
    done = hil("station", "check", "--station", dead, "--json")
    found = {each["subject"].removeprefix("instruments."): each["status"] for each in done.json["findings"]}
    assert done.code == 3 and "expired on 2020-01-31" in done.err
    assert [found[name] for name in ("cells", "smu", "scope", "relays")] == ["ok", "fault", "ok", "ok"]
    assert done.json["simulated"] and "_SIM_" in done.json["report"]
    assert found["wiring"] == "skipped" and not done.json["outputs_off"]

    switch_on(bench.station)
    done = hil("station", "off", dead)
    assert done.code == 3 and "OUTPUTS MAY BE ON" in done.err
    assert "smu (" in done.err and "cells (" not in done.err
    assert sys.platform == "win32" or "Outputs: off" in bench.stop()


def test_off_works_on_a_held_station_however_its_file_is_saved(hil, served, write):
    bench = served("HM5421-B")
    text = "# 一号工位\r\n" + bench.station.read_text().replace("\n", "\r\n")
    for encoding in ("utf-8-sig", "utf-16", "gbk"):
        done = hil("station", "off", write("saved.toml", text, encoding))
        assert (done.code, done.err) == (0, "")
    switch_on(bench.station)
    with holding(load_station(bench.station)):
        refused = hil("station", "check", write("saved.toml", text, "utf-16"))
        done = hil("station", "off", "--station", bench.station)
    assert refused.code == 3 and "in use by" in refused.err
    assert done.code == 0 and "in use by" in done.err
    assert sys.platform == "win32" or "Outputs: off" in bench.stop()


@pytest.mark.skipif(sys.platform == "win32", reason="SIGTERM cannot be caught there")
def test_a_stopped_check_leaves_the_outputs_off_and_a_report(served, tmp_path):
    bench = served("HM5421-B")
    command = [sys.executable, "-m", "hil", "station", "check", bench.station, "--out", tmp_path]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as check:
        assert any("wiring.scope.sense" in line for line in check.stdout)
        check.send_signal(signal.SIGTERM)
        assert "Every output is confirmed off" in check.stdout.read()
    assert check.returncode == 3
    assert json.loads(next(tmp_path.glob("checks/*.json")).read_text())["verdict"] == "aborted"
    assert "Outputs: off. Ratings exceeded: none" in bench.stop()
