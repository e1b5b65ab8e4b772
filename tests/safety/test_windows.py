"""Process trees, jobs, consoles and sessions of Windows."""

import ctypes
import io
import pickle
import subprocess
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

from hil.station.watchdog_process import NO_WINDOW, WatchedTester
from tests.safety.rig import PLAN, WINDOWS, gone, until

pytestmark = pytest.mark.skipif(not WINDOWS, reason="only Windows has these")
PART = "HM5421-B"
WM_QUERYENDSESSION, WM_ENDSESSION, WM_POWERBROADCAST, PBT_APMSUSPEND = 0x11, 0x16, 0x218, 4


@pytest.fixture
def hosted(rig):
    """Starts a run by way of windows_host.py."""
    (rig.folder / "host.py").write_bytes(Path(__file__).with_name("windows_host.py").read_bytes())
    yield lambda how, then, *more, **settings: rig.start(
        then, ["host", how, "run", PART, "--plan", PLAN, *more], **settings
    )
    (rig.folder / "close").touch()


def window(rig, title):
    if NO_WINDOW in rig.text("err"):
        pytest.skip("this session can have no windows, as under Wine without a display driver")
    return ctypes.WinDLL("user32").FindWindowW(None, title)


def assert_made_safe(rig, hil, words):
    until(lambda: gone(rig.watchdog))
    assert (rig.on(), rig.energised()) == (set(), 0)
    (stored,) = hil("runs", "--json").json
    assert (stored["verdict"], stored["outputs_off"]) == ("aborted", True)
    assert words in stored["reason"]


def test_the_watchdog_survives_the_end_of_the_process_tree(rig, hil):
    """As `taskkill /F /T` does it. Wine's own taskkill has no /T."""
    rig.start("wait")
    top = psutil.Process(rig.run.pid)
    for process in reversed([top, *top.children(recursive=True)]):
        with suppress(psutil.NoSuchProcess):
            process.kill()
    assert_made_safe(rig, hil, "was killed")


def test_the_watchdog_survives_the_end_of_the_job(rig, hil, hosted):
    hosted("job", "wait")
    rig.tester.kill()
    assert_made_safe(rig, hil, "was killed")
    assert "Windows job" not in rig.text("err")


def test_a_job_that_cannot_be_left_is_reported(rig, hosted):
    hosted("closed job", "", "--json")
    until(lambda: "Windows job that the watchdog may not leave" in rig.text("err"), 10)
    rig.go()
    assert rig.end() == 0
    assert any("Windows job" in warning for warning in rig.record["warnings"])


def test_closing_the_console_ends_the_run_in_good_order(rig, hil, hosted):
    hosted("console", "wait")
    (rig.folder / "close").touch()
    assert_made_safe(rig, hil, "Stopped by SIGBREAK")


@pytest.mark.parametrize(
    ("message", "parameter", "words"),
    [(WM_ENDSESSION, True, "logging off"), (WM_POWERBROADCAST, PBT_APMSUSPEND, "going to sleep")],
    ids=["log-off", "sleep"],
)
def test_the_outputs_are_off_before_windows_goes_on(rig, hil, message, parameter, words):
    rig.start("wait")
    hidden, send = window(rig, f"hil watchdog {rig.watchdog.pid}"), ctypes.WinDLL("user32").SendMessageW
    assert send(hidden, WM_QUERYENDSESSION, 0, 0)
    send(hidden, WM_ENDSESSION, False, 0)  # Another program has cancelled the log-off.
    assert rig.on() == {"cells", "smu"}
    send(hidden, message, parameter, 0)
    assert rig.on() == set()
    assert rig.end() == 3
    assert_made_safe(rig, hil, words)


def test_outputs_that_stay_on_bring_up_a_message_box(rig):
    rig.start("wait")
    assert not window(rig, "hil")
    rig.cables["cells"].cut("closed")
    rig.run.kill()
    until(lambda: window(rig, "hil"), 30)


def test_the_console_shows_the_run_and_then_the_watchdog(rig, hosted):
    def shown(words):
        screen = rig.folder / "screen"
        return screen.exists() and words.replace(" ", "") in rig.text("screen").replace(" ", "")

    hosted("shell", "greet", creationflags=subprocess.CREATE_NO_WINDOW)
    until(lambda: shown("FIRST") and shown("Привет, 5 µA"), 20)
    rig.tester.kill()
    until(lambda: shown("Its watchdog switched every output off"), 30)


def test_the_pc_is_kept_awake_only_during_a_run():
    def allow_sleep():
        """Returns whether sleep was forbidden until now."""
        return bool(ctypes.WinDLL("kernel32").SetThreadExecutionState(ctypes.c_ulong(0x80000000)) & 1)

    def kept_awake_after(*messages):
        allow_sleep()  # Under Wine, a process starts with sleep forbidden.
        tester = WatchedTester(0, io.BytesIO(b"".join(map(pickle.dumps, messages))))
        tester.watch(debugging=False)
        return allow_sleep()

    assert (kept_awake_after("a run"), kept_awake_after("a run", None)) == (True, False)
