"""The tester's side of the watchdog, a process that switches the outputs off if this one is killed or frozen.

The heartbeat comes from a thread of its own, so it shows that this process still runs Python and can respond to
Ctrl-C. It does not show that the plan makes progress, since a plan may wait for a chamber or a person for hours.
"""

import os
import pickle
import signal
import subprocess
import sys
import threading
import time
import weakref
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO, Any, Generic, TypeVar

from hil.errors import BenchError, ExitCode
from hil.results.record import RunVerdict
from hil.safety.printing import print_now, start_background

if sys.platform == "win32":
    from hil.safety import win32

BEAT_SECONDS = 0.25
FROZEN_SECONDS = 3.0
"""Without a heartbeat. It leaves 2 s to switch off, and is far more than a busy PC holds up a thread."""
UNANSWERED_SECONDS = 10.0
START_SECONDS = 60.0
DEBUGGER_VARIABLE = "HIL_DEBUGGER"

# To the watchdog: a Briefing, and then a run's id when one starts, BEAT while it lasts, and None when it is safe again.
BEAT = True
# From the watchdog, as lines: any WARNING, then READY, and then an ANSWER to each beat.
WARNING, READY, ANSWER = b"warning: ", b"ready", b"."

LOST = (
    "The watchdog process has died or no longer answers, and without it a kill would leave the outputs on. "
    "Run the unit again."
)
DEBUGGING = f"{DEBUGGER_VARIABLE} is set, so the watchdog does not switch off if the tester is frozen."

OnStop = Callable[[RunVerdict, str], None]
StationT = TypeVar("StationT")


@dataclass(frozen=True)
class Briefing(Generic[StationT]):
    station: StationT
    out: Path
    debugging: bool
    console: list[int]
    """On Windows, if standard error is a console: the processes through which that console can be reached."""


class Watchdog:
    """It learns of our death from the end of its standard input, which the system closes however we die."""

    def __init__(self, module: str, station: object, out: Path) -> None:
        """Starts `module`, which can switch this station off. Does not wait, so that it loads while the plan does."""
        self._module = module
        console: list[int] = []
        if sys.platform == "win32":
            if win32.is_console(2):
                console = win32.console_processes()
        self._briefing = Briefing(station, out.absolute(), os.environ.get(DEBUGGER_VARIABLE) == "1", console)
        self._stderr = subprocess.STDOUT
        if not console:
            # The real one: later, descriptor 2 may be a pipe that ends with this process.
            with suppress(OSError):
                self._stderr = os.dup(2)
        self._on_stop: OnStop | None = None
        self._disarmed = threading.Event()
        self._last_beat = 0.0
        self._process = _Process(self._module, self._stderr, self._lose)
        _living.add(self)

    def arm(self, run_id: str, on_stop: OnStop) -> list[str]:
        """Returns once it is watching, with warnings about what it cannot cover.

        Until `disarm` returns, `on_stop` is called, from any thread, if the run must end without a verdict.
        """
        if self._process.ended.is_set():
            self._process.close()
            self._process = _Process(self._module, self._stderr, self._lose)
        process = self._process
        ready = process.brief(self._briefing)
        self._disarmed, self._last_beat = threading.Event(), seconds_with_sleep()
        self._on_stop = on_stop
        if not (ready and process.send(run_id)):
            self._on_stop = None
            process.close()
            raise BenchError("The watchdog process did not start, so nothing was powered. Its error, if any, is above.")
        start_background(partial(self._beat, process, self._disarmed), "heartbeat")
        return [*process.warnings, DEBUGGING] if self._briefing.debugging else list(process.warnings)

    def disarm(self) -> None:
        if self._on_stop:
            self._notice_standstill()
            self._on_stop = None
            self._disarmed.set()
            self._process.send(None)

    def close(self) -> None:
        """If it is still armed, it switches off first."""
        armed, self._on_stop = self._on_stop is not None, None
        self._disarmed.set()
        self._process.close(kill=not armed)
        if self._stderr != subprocess.STDOUT:
            os.close(self._stderr)
            self._stderr = subprocess.STDOUT

    def _beat(self, process: "_Process", disarmed: threading.Event) -> None:
        while not disarmed.wait(BEAT_SECONDS):
            process.unanswered += 1
            process.send(BEAT)
            self._notice_standstill()
            if process.unanswered * BEAT_SECONDS > UNANSWERED_SECONDS:
                process.kill()

    def _notice_standstill(self) -> None:
        """The watchdog does not end a tester if it has stood still itself, as when the PC has slept."""
        now = seconds_with_sleep()
        seconds = now - self._last_beat
        if seconds > FROZEN_SECONDS and not self._briefing.debugging and (on_stop := self._on_stop):
            on_stop("aborted", f"The tester stood still for {seconds:.0f} s with the unit powered. Did the PC sleep?")
        self._last_beat = now

    def _lose(self, process: "_Process") -> None:
        if process is self._process and (on_stop := self._on_stop):
            on_stop("error", LOST)


class _Process:
    """One watchdog process, outside our process group, console and job, so that what kills us spares it."""

    def __init__(self, module: str, stderr: int, on_lost: Callable[["_Process"], None]) -> None:
        self.warnings: list[str] = []
        self.unanswered = 0
        self.ended = threading.Event()
        self._briefed = self._ready = False
        self._settled = threading.Event()
        """It is ready, or it has died."""
        self._on_lost = on_lost
        arguments = ["-P", "-m", module, str(os.getpid())]
        # It must find the same drivers.
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"}
        settings: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": stderr}
        settings |= {"bufsize": 0, "env": environment}
        try:
            if sys.platform == "win32":
                self._started, self._id = win32.start_python_apart(arguments, **settings)
            else:
                self._started = subprocess.Popen([sys.executable, *arguments], start_new_session=True, **settings)
                self._id = self._started.pid
        except OSError as error:
            raise BenchError(f"The watchdog process cannot be started: {error}") from error
        assert self._started.stdin
        self.input: IO[bytes] = self._started.stdin
        start_background(self._listen, "watchdog's answers")

    def brief(self, briefing: Briefing[object]) -> bool:
        """Whether it is ready."""
        if not self._briefed:
            self._briefed = True
            self.send(briefing)
        _wait(self._settled, START_SECONDS)
        return self._ready

    def send(self, message: object) -> bool:
        try:
            self.input.write(pickle.dumps(message))
        except (OSError, ValueError):
            return False
        return True

    def kill(self) -> None:
        if not self.ended.is_set():
            with suppress(OSError):
                kill(self._id)

    def close(self, kill: bool = True) -> None:
        if kill:
            self.kill()
        with suppress(OSError):
            self.input.close()
        _wait(self.ended, START_SECONDS)
        self._started.wait()

    def _listen(self) -> None:
        assert self._started.stdout
        with self._started.stdout as lines:
            for line in map(bytes.rstrip, lines):
                if line == ANSWER:
                    self.unanswered = 0
                elif line == READY:
                    self._ready = True
                    self._settled.set()
                elif line.startswith(WARNING):
                    self.warnings.append(line.removeprefix(WARNING).decode())
                    print_now(f"WARNING: {self.warnings[-1]}")
                elif line:
                    print_now(line.decode(errors="replace"))
        self.ended.set()
        self._settled.set()
        if self._ready:
            self._on_lost(self)


def kill(process: int) -> None:
    """At once, even if it is stopped. On Windows the number becomes its exit code, and 1 would mean a failed unit."""
    if sys.platform == "win32":
        os.kill(process, ExitCode.NO_VERDICT)
    else:
        os.kill(process, signal.SIGKILL)


def seconds_with_sleep() -> float:
    """A clock that cannot be set, and that goes on while the PC sleeps."""
    if sys.platform == "win32":
        return time.monotonic()
    return time.clock_gettime(getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC))


def _wait(event: threading.Event, seconds: float) -> None:
    # In slices: on Windows no signal interrupts a wait.
    for _ in range(round(seconds * 10)):
        if event.wait(0.1):
            return


def _after_fork() -> None:
    """A child that a plan forks would hold the pipe open, and so hide our death."""
    for watchdog in _living:
        with suppress(OSError):
            watchdog._process.input.close()


_living: "weakref.WeakSet[Watchdog]" = weakref.WeakSet()
if sys.platform != "win32":
    os.register_at_fork(after_in_child=_after_fork)
