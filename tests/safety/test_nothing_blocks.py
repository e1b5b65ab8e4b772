"""Neither a terminal nor the database may keep a unit powered."""

import os
import re
import subprocess
import sys
import threading
from contextlib import contextmanager, suppress

import pytest

from hil.safety import printing
from tests.panel import rig as panels
from tests.safety.plan import LINES
from tests.safety.rig import PLAN, WINDOWS, until

PART = "HM5421-B"
PYTEST = ["pytest", PLAN, "--part", PART, "-p", "no:cacheprovider", "-v"]
COMMANDS = {"hil run": ["hil", "run", PART, "--plan", PLAN], "pytest": PYTEST, "pytest -s": [*PYTEST, "-s"]}
needs_terminal = pytest.mark.skipif(WINDOWS, reason="needs a pseudo-terminal")


class Screen:
    """A pseudo-terminal that can be stopped, as with Ctrl-S."""

    def __init__(self):
        self._ours, self._theirs = os.openpty()
        self.streams = {"stdout": self._theirs, "stderr": self._theirs}
        self.shown = b""
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def _read(self):
        with suppress(OSError):
            while data := os.read(self._ours, 65536):
                self.shown += data

    def type(self, keys):
        os.write(self._ours, keys)

    @contextmanager
    def stopped(self):
        import termios

        termios.tcflow(self._theirs, termios.TCOOFF)
        try:
            yield
        finally:
            termios.tcflow(self._theirs, termios.TCOON)

    def close(self):
        """All that it has shown."""
        os.close(self._theirs)
        self._reader.join(20)
        os.close(self._ours)
        return self.shown.decode()


def assert_nothing_lost(text):
    assert re.findall(r"line (\d+) \.{90}", text) == [f"{number:04}" for number in range(LINES)]
    assert all(words in text for words in ("to stderr", "past Python", "from a program"))


@needs_terminal
@pytest.mark.parametrize("command", COMMANDS)
def test_a_stopped_terminal_does_not_stop_the_run(rig, command):
    screen = Screen()
    rig.start("print", COMMANDS[command], **screen.streams)
    with screen.stopped():
        rig.go()
        until(lambda: list(rig.out.glob("*/*.json")), 20)
        assert rig.on() == set()
    assert rig.end() == 0
    shown = screen.close()
    assert "PASS" in shown
    if command != "pytest":
        assert_nothing_lost(shown)


def test_a_pipe_that_nobody_reads_does_not_stop_the_run(rig):
    rig.start("print", stderr=subprocess.PIPE)
    rig.go()
    until(lambda: list(rig.out.glob("*/*.json")), 20)
    assert rig.on() == set()
    assert_nothing_lost(rig.run.communicate(timeout=60)[1].decode())
    assert rig.record["verdict"] == "pass"


@needs_terminal
def test_a_stopped_terminal_does_not_stop_the_watchdog(rig, hil):
    screen = Screen()
    rig.start("wait", **screen.streams)
    with screen.stopped():
        rig.cables["cells"].cut("closed")
        rig.run.kill()
        until(lambda: list(rig.out.glob("*/*.json")), 30)
    rig.end()
    assert "OUTPUTS NOT CONFIRMED OFF" in screen.close()


@needs_terminal
def test_a_stopped_terminal_does_not_stop_the_panel(tmp_path):
    screen = Screen()
    panel = panels.Panel(tmp_path, ["--sim", "--plan", panels.PLAN], screen.streams["stderr"])
    try:
        panel.wait()
        with screen.stopped():
            assert [panel.test(serial)["phase"] for serial in ("ERROR1", "A1")] == ["error", "pass"]
    finally:
        panel.close()
    assert "No verdict on ERROR1" in screen.close()


@needs_terminal
@pytest.mark.parametrize("command", [["hil", "run", PART, "--plan"], ["pytest", "--part", PART]], ids=["hil", "pytest"])
def test_a_debugger_has_the_terminal_itself(tmp_path, write, command):
    plan = "from hil.measure import Result\ndef test_it(check):\n    breakpoint()\n    check(Result('RULE'))\n"
    screen, arguments = Screen(), [sys.executable, "-m", *command, write("test_debugged.py", plan), "--sim"]
    with subprocess.Popen(arguments, cwd=tmp_path, stdin=screen.streams["stdout"], **screen.streams) as run:
        try:
            until(lambda: b"(Pdb)" in screen.shown)
            screen.type(b"p f'terminal: {__import__(\"os\").isatty(2)}'\nc\n")
            assert run.wait(60) == 0
        finally:
            run.kill()
    assert "terminal: True" in screen.close()


def test_output_that_waits_is_limited_and_the_newest_is_kept(monkeypatch):
    monkeypatch.setattr(printing, "MOST_IN_MEMORY", 100_000)
    (outlet, inlet), original, received = os.pipe(), os.dup(2), []
    with os.fdopen(outlet, "rb") as pipe:
        reader = threading.Thread(target=lambda: received.append(pipe.read()), daemon=True)
        os.dup2(inlet, 2)
        try:
            with printing.spooled():
                for _ in range(1000):
                    os.write(2, b"x" * 2000)
                os.write(2, b"the end")
                reader.start()
        finally:
            os.dup2(original, 2)
            os.close(original)
            os.close(inlet)
        reader.join(20)
    (text,) = received
    left_out = sum(map(int, re.findall(rb"hil: (\d+) bytes are left out", text)))
    assert len(text) < 400_000 and text.endswith(b"the end")
    assert text.count(b"x") + left_out == 2_000_000


def test_ctrl_c_while_another_program_holds_the_database(rig):
    rig.start("measure and wait")
    with rig.database_held():
        rig.go()
        until((rig.folder / "measuring").exists)
        rig.signal("SIGINT")
        until(lambda: not rig.on(), 15)
    assert (rig.end(), rig.record["verdict"], rig.record["outputs_off"]) == (3, "aborted", True)


def test_a_unit_is_not_kept_powered_while_a_write_waits(rig, hil):
    rig.start("measure", ["hil", "run", PART, "--plan", PLAN])
    with rig.database_held():
        rig.go()
        until(lambda: not rig.on(), 15)
        until(lambda: "Waiting for the database" in rig.text("err"), 15)
    assert rig.end() == 0
    (stored,) = hil("runs", "--json").json
    assert [each["symbol"] for each in stored["measurements"]] == ["FIRST", "SECOND", "THIRD"]
    assert stored["verdict"] == "pass"
