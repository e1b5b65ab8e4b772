"""Real `hil run --station` processes, on a served bench with a cable to each instrument."""

import json
import os
import signal
import socket
import sqlite3
import subprocess
import sys
import time
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import psutil
import serial

from hil.station.station_file import load_station
from tests.safety.cable import Cable

PLAN = Path(__file__).with_name("plan.py")
WINDOWS = sys.platform == "win32"
QUESTIONS = {
    "ngi-n83624": ["OUTP1:ONOFF?", "OUTP2:ONOFF?"],
    "leacesy-66100": [":OUTP1?", ":OUTP2?"],
    "keysight-b2900": [":OUTP1?", ":OUTP2?"],
    "keithley-2450": [":OUTP?"],
}


def until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.01)


def gone(process):
    try:
        return not process.is_running() or (not WINDOWS and process.status() == psutil.STATUS_ZOMBIE)
    except psutil.NoSuchProcess:
        return True


def watchdogs_of(tester):
    """On Windows a watchdog is not a child of its tester, but its command names the tester's process."""
    found = []
    for process in psutil.process_iter() if WINDOWS else tester.children():
        with suppress(psutil.Error, OSError):
            if process.cmdline()[-3:] == ["-m", "hil.station.watchdog_process", str(tester.pid)] and not gone(process):
                found.append(process)
    return found


class Rig:
    def __init__(self, part, served_station, folder):
        self.part, self.folder, self.out = part, folder, folder / "reports"
        self.entries = load_station(served_station).instruments
        self.cables = {name: Cable(entry.resource) for name, entry in self.entries.items()}
        text = served_station.read_text(encoding="utf-8")
        for name, entry in self.entries.items():
            text = text.replace(f'"{entry.resource}"', f'"<{name}>"')
        for name, cable in self.cables.items():
            text = text.replace(f'"<{name}>"', f'"{cable.resource}"')
        self.station = folder / "station.toml"
        self.station.write_text(text, encoding="utf-8")
        self.run = self.tester = self.watchdog = None

    def start(self, then, command=None, **settings):
        """Returns once the unit is powered."""
        for name in ("powered", "go", "teardown", "signal"):
            (self.folder / name).unlink(missing_ok=True)
        self.launch(command or ["hil", "run", self.part, "--plan", PLAN, "--json"], then, **settings)
        until(lambda: (self.folder / "powered").exists() or self.run.poll() is not None, 240)
        assert self.run.poll() is None, self.text("err") + self.text("out")
        self.find_processes()

    def launch(self, command, then="", **settings):
        """`settings` are for Popen."""
        with (self.folder / "out").open("wb") as out, (self.folder / "err").open("wb") as err:
            self.run = subprocess.Popen(
                [sys.executable, "-m", *command, "--station", self.station],
                cwd=self.folder,
                env=os.environ | {"THEN": then, "PYTHONIOENCODING": "utf-8"},
                start_new_session=True,
                **{"stdin": subprocess.PIPE, "stdout": out, "stderr": err} | settings,
            )

    def find_processes(self):
        # On Windows, the python.exe of a virtual environment only starts the real one.
        started = psutil.Process(self.run.pid)
        family = [started, *started.children(recursive=True)]
        ((self.tester, self.watchdog),) = [(each, found) for each in family for found in watchdogs_of(each)]

    def take_one_connection(self):
        for cable in self.cables.values():
            cable.one_connection = True

    def signal(self, name):
        if WINDOWS:
            (self.folder / "signal.tmp").write_text(name, encoding="utf-8")
            (self.folder / "signal.tmp").replace(self.folder / "signal")
        else:
            os.killpg(self.run.pid, getattr(signal, name))

    @contextmanager
    def database_held(self):
        with closing(sqlite3.connect(self.out / "results.sqlite", isolation_level=None)) as other_program:
            other_program.execute("BEGIN IMMEDIATE")
            yield

    def go(self):
        (self.folder / "go").touch()

    def end(self):
        """The exit code, once the watchdog has gone too."""
        self.run.communicate(timeout=60)
        until(lambda: not self.watchdog or gone(self.watchdog))
        return self.run.returncode

    def text(self, stream):
        return (self.folder / stream).read_text(encoding="utf-8", errors="replace")

    @property
    def record(self):
        return json.loads(self.text("out"))

    def ask(self, name, question):
        """An instrument on the LAN, past its cable."""
        port = int(self.entries[name].resource.split("::")[2])
        with socket.create_connection(("127.0.0.1", port), 20) as link, link.makefile("rb") as replies:
            link.sendall(f"{question}\n".encode())
            return replies.readline()

    def on(self):
        """The instruments on the LAN that say that an output is on."""
        questions = [(name, each) for name, entry in self.entries.items() for each in QUESTIONS.get(entry.driver, [])]
        return {name for name, question in questions if float(self.ask(name, question))}

    def energised(self):
        """The relays' mask. Only while no run has the port."""
        with serial.serial_for_url(self.cables["relays"].resource, timeout=20) as port:
            port.write(b"relay readall\r")
            return int(port.read_until(b">").split()[2], 16)

    def close(self):
        if self.run and self.run.poll() is None:
            with suppress(ValueError, psutil.Error):
                self.find_processes()
            self.run.kill()
            self.end()
        for cable in self.cables.values():
            cable.cut("closed")
        # The message box of a watchdog of ours, which names a file in our folder.
        for process in psutil.process_iter() if WINDOWS else []:
            with suppress(psutil.Error, OSError):
                if "tell" in process.cmdline() and str(self.out) in process.cmdline()[-1]:
                    process.kill()
