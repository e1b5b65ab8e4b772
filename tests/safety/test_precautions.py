"""Calibration, the traffic log, the locks' names, a full disk and a dead instrument, on the virtual clock."""

import errno
import json
import subprocess
import sys
import uuid
from datetime import date
from pathlib import Path

import pytest

from hil.errors import InputError, StoreError
from hil.parts import load_part
from hil.results.store import Store
from hil.runner.run import RunOptions
from hil.runner.setup import virtual_tester
from hil.sim.bench import VirtualBench
from hil.sim.unit import typical_unit
from hil.station import traffic
from hil.station.calibration import check_calibration
from hil.station.locks import address

PART = "HM5421-B"
ONE_RULE = "from hil.measure import Result\ndef test_it(dut, check):\n    check(Result('RULE'))\n"


@pytest.fixture
def own(write):
    """A plan of the user's. Python imports a name only once, so each has another."""
    return lambda text: write(f"test_{uuid.uuid4().hex}.py", text)


def bench(name=PART, kind="keysight"):
    part = load_part(name)
    return part, VirtualBench(part, typical_unit(part), kind)


def expire(tester, day=date(2020, 2, 29)):
    entries = tester.bench.station.instruments
    entries["smu"] = entries["smu"].model_copy(update={"calibration_due": day})


def test_calibration_is_checked_at_each_unit(tmp_path, own):
    plan = str(own(ONE_RULE))
    with virtual_tester(*bench(), tmp_path) as tester:
        assert tester.test(plan).record.verdict == "pass"
        expire(tester)
        before = tester.bench.clock.now()
        with pytest.raises(InputError, match=r"smu \(keysight-b2900\) was due on 2020-02-29"):
            tester.test(plan)
        assert tester.bench.clock.now() == before
        assert check_calibration(tester.bench.station, date(2020, 2, 29), "not needed") is None
        with pytest.raises(InputError, match="needs a reason"):
            check_calibration(tester.bench.station, date(2020, 3, 1), " ")


def test_an_override_is_on_record(tmp_path, own):
    with virtual_tester(*bench(), tmp_path, RunOptions(allow_expired_calibration="<b>booked</b>")) as tester:
        expire(tester)
        run = tester.test(str(own(ONE_RULE)))
    assert (run.record.verdict, run.record.calibration_override) == ("pass", "<b>booked</b>")
    assert "&lt;b&gt;booked" in Path(run.files()[0].removeprefix("Report: ")).read_text(encoding="utf-8")


def test_an_expired_station_file_is_exit_2(hil, served, write):
    text = served(PART).station.read_text(encoding="utf-8")
    path = write(
        "old.toml", text.replace('driver = "ngi-n83624"', 'driver = "ngi-n83624"\ncalibration_due = 2020-02-29')
    )
    done = hil("run", PART, "--station", path)
    assert done.code == 2 and "cells (ngi-n83624) was due on 2020-02-29" in done.err
    assert hil("runs", "--json").json == []


def test_traffic_is_kept_on_request_and_after_an_error(hil, own, monkeypatch):
    def log(*arguments):
        name = hil("run", PART, "--sim", "--json", "--plan", *arguments).json["traffic_log"]
        return name and (Path("reports") / name).read_text()

    good = own(ONE_RULE)
    assert log(good) is None
    whole = log(good, "--log-traffic")
    assert "cells   > *IDN?\\n\n" in whole and "cells   < NGI" in whole
    assert "relays  > relay writeall 0000\\r" in log(own(ONE_RULE + "    1 / 0"))
    monkeypatch.setattr(traffic, "MOST_IN_MEMORY", 2000)
    assert log(good, "--log-traffic") == whole


def test_each_unit_starts_a_new_log(tmp_path, own):
    plan = str(own(ONE_RULE))
    with virtual_tester(*bench(), tmp_path, RunOptions(log_traffic=True)) as tester:
        logs = [(tmp_path / tester.test(plan).record.traffic_log).read_bytes() for _ in range(2)]
    assert b"cells   > *IDN?" in logs[0] and b"cells   > *IDN?" not in logs[1]


@pytest.mark.parametrize(
    "spellings",
    [
        ["TCPIP0::127.0.0.1::5025::SOCKET", "tcpip::LocalHost::5025::socket", "socket://127.0.0.1:5025"],
        ["TCPIP::smu::INSTR", "TCPIP0::SMU::inst0::INSTR"],
        ["ASRL3::INSTR", "com3", r"\\.\COM3"],
        ["USB0::0x0957::0x17::MY1::INSTR", "USB::2391::23::my1"],
    ],
)
def test_spellings_of_one_address(spellings):
    others = {address(each) for each in ("TCPIP0::127.0.0.1::5026::SOCKET", "COM4", "TCPIP::scope::INSTR")}
    (one,) = set(map(address, spellings))
    assert one not in others


@pytest.mark.parametrize("kind", ["keysight", "keithley"])
@pytest.mark.parametrize("dead", ["relays", "meter", "scope"])
def test_a_silent_instrument_does_not_hold_up_the_cells(tmp_path, own, kind, dead):
    part, virtual = bench("HM8250A", kind)
    dead = dead if dead in virtual.emulators else "smu"
    a_second_later = []

    def fall_silent(_):
        virtual.emulators[dead].meddle = lambda *_: iter(())
        virtual.scheduler.after(1.0, lambda: a_second_later.append(bool(virtual.circuit.stack.on)))

    plan = ONE_RULE.replace("    check(", "    dut.apply(VM=1.5)\n    check(") + "    1 / 0"
    with virtual_tester(part, virtual, tmp_path) as tester:
        record = tester.test(str(own(plan)), on_measurement=fall_silent).record
    virtual.scheduler.sleep(1.0)
    assert (a_second_later, list(virtual.circuit.chip.damage)) == ([False], [])
    assert (record.verdict, record.outputs_off) == ("error", dead == "scope")


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
@pytest.mark.parametrize(
    ("before", "during", "code"),
    [("full()", "pass", 2), ("pass", "full(); check(Result('B'))", 3), ("pass", "full()", 3)],
    ids=["start", "middle", "end"],
)
def test_a_full_disk_is_never_a_pass(hil, tmp_path, own, before, during, code):
    full = "import resource\ndef full(): resource.setrlimit(resource.RLIMIT_FSIZE, (1, 1))\n"
    plan = own(f"{full}{ONE_RULE}    {during}")
    script = f"{full}from hil.cli import main\n{before}\nmain()"
    command = [sys.executable, "-B", "-c", script, "run", PART, "--sim", "--plan", plan, "--json"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert done.returncode == code and "Traceback" not in done.stderr, done.stderr
    if code == 3:
        record = json.loads(done.stdout)
        assert (record["verdict"], record["outputs_off"]) == ("error", True)
        (stored,) = hil("runs", "--json").json
        assert (stored["verdict"], stored["measurements"][0]["symbol"]) == ("aborted", "RULE")


def test_no_file_still_says_pass_when_the_disk_fills_up_last(hil, own, monkeypatch):
    finish = Store.finish

    def no_room(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    def fill_up(store, record):
        if not record.finished:
            return finish(store, record)
        monkeypatch.setattr("os.fsync", no_room)
        raise StoreError("database or disk is full")

    monkeypatch.setattr(Store, "finish", fill_up)
    assert hil("run", PART, "--sim", "--plan", own(ONE_RULE)).code == 3
    assert list(Path("reports").glob("*/*")) == []
