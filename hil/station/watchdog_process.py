"""The watchdog itself. Its one argument is the tester's process id, and watchdog.py describes what they exchange.

It opens no instrument while the tester lives, since many take only one connection. That is one reason why it ends a
frozen tester. The other is that a tester which woke up would go on to drive the pins of an unpowered chip.
"""

import os
import pickle
import signal
import sys
import threading
import time
from contextlib import closing, suppress
from dataclasses import dataclass, field
from datetime import datetime
from queue import Empty, SimpleQueue
from typing import IO

import pyvisa

from hil.errors import InputError, StoreError
from hil.printable import printable
from hil.results.files import write_atomic, write_record
from hil.safety.printing import print_now, spooled
from hil.safety.signals import STOP_SIGNALS
from hil.safety.watchdog import ANSWER, BEAT, BEAT_SECONDS, FROZEN_SECONDS, READY, WARNING, Briefing, kill
from hil.station.bench import Bench
from hil.station.locks import holding_for_watchdog
from hil.station.station_file import Station

if sys.platform == "win32":
    from hil.safety import win32

HEAD_START = 1.0
"""Longer than a run gives the pins' sources, because they must be opened first."""
SECOND_TRY_AFTER = 1.0
DYING_SECONDS = 0.5
"""The longest wait for the system to close the connections of a tester that was ended."""

KILLED = "The run was killed."
FROZEN = f"The tester was frozen for {FROZEN_SECONDS:g} s with the unit powered, so it was ended."
SESSION_ENDS = "Windows was logging off or shutting down, so the tester was ended."
SLEEPS = "The PC was going to sleep with the unit powered, so the tester was ended."
IN_A_JOB = (
    "hil was started inside a Windows job that the watchdog may not leave. If that job is ended, the outputs stay on. "
    "Start hil from a console or a shortcut."
)
NO_WINDOW = "The watchdog could not make its hidden window, so a log-off or a shutdown may leave the outputs on."


@dataclass(frozen=True)
class Emergency:
    cause: str
    handled: threading.Event = field(default_factory=threading.Event)


class WatchedTester:
    def __init__(self, process: int, pipe: IO[bytes]) -> None:
        self._process, self._pipe = process, pipe
        self._messages: SimpleQueue[object] = SimpleQueue()
        self._dead = threading.Event()

    def watch(self, debugging: bool) -> tuple[str, Emergency] | None:
        """Returns once the tester is dead: with the id of its run and the cause, if it had one in progress."""
        threading.Thread(target=self._listen, daemon=True).start()
        run_id, silence = None, 0.0
        while True:
            started = time.monotonic()
            try:
                message = self._messages.get(timeout=BEAT_SECONDS if run_id and not debugging else None)
            except Empty:
                # Time in which this process did not run either, as when the PC slept, says nothing of the tester.
                silence += min(time.monotonic() - started, 2 * BEAT_SECONDS)
                if silence < FROZEN_SECONDS:
                    continue
                message = Emergency(FROZEN)
            silence = 0.0
            if message is BEAT:
                _reply(ANSWER)
            elif not isinstance(message, Emergency):
                run_id = message if isinstance(message, str) else None
                if sys.platform == "win32":
                    win32.keep_awake(run_id is not None)
            elif run_id:
                self._end()
                return run_id, message
            elif self._dead.is_set() and message.cause == KILLED:
                return None
            else:
                message.handled.set()

    def report(self, cause: str, patience: float) -> None:
        """From another thread. Returns once the bench is safe and the record is stored."""
        emergency = Emergency(cause)
        self._messages.put(emergency)
        emergency.handled.wait(patience)

    def _listen(self) -> None:
        with suppress(EOFError, OSError, pickle.UnpicklingError):
            while True:
                self._messages.put(pickle.load(self._pipe))
        self._dead.set()
        self._messages.put(Emergency(KILLED))

    def _end(self) -> None:
        # While its pipe is open it lives, so the id cannot have passed to another process.
        if not self._dead.is_set():
            with suppress(OSError):
                kill(self._process)
            self._dead.wait(DYING_SECONDS)


def main() -> None:
    # A service manager or a shutdown signals every process, and this one must outlast the run.
    for number in STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)
    # Not sys.stdin, which Python cannot close at its exit while a thread reads it.
    pipe = open(0, "rb", closefd=False)  # noqa: SIM115
    try:
        briefing: Briefing[Station] = pickle.load(pipe)
    except EOFError:
        return
    tester = WatchedTester(int(sys.argv[1]), pipe)
    with spooled():
        with holding_for_watchdog(briefing.station), closing(Bench(briefing.station)) as bench:
            _prepare_for_windows(tester)
            _reply(READY)
            # Loading VISA opens no instrument, and is too slow to leave until the outputs must go off.
            with suppress(Exception):
                _loaded = pyvisa.ResourceManager(briefing.station.visa)
            if not (found := tester.watch(briefing.debugging)):
                return
            problems = _switch_off(bench)
        run_id, emergency = found
        reason = _announce(briefing, run_id, emergency.cause, problems)
        try:
            _amend(briefing, run_id, reason, not problems, bench.simulated)
        except (InputError, StoreError) as error:
            print_now(f"hil: the record of that run could not be completed. {error}")
        emergency.handled.set()


def _prepare_for_windows(tester: WatchedTester) -> None:
    if sys.platform == "win32":
        if win32.in_a_job():
            _reply(WARNING + IN_A_JOB.encode())
        if not win32.watch_session(
            f"hil watchdog {os.getpid()}",
            lambda: tester.report(SESSION_ENDS, win32.ALLOWED_SECONDS),
            lambda: tester.report(SLEEPS, win32.ALLOWED_SECONDS),
        ):
            _reply(WARNING + NO_WINDOW.encode())


def _reply(line: bytes) -> None:
    with suppress(OSError):
        os.write(1, b"\n" + line + b"\n")


def _switch_off(bench: Bench) -> list[str]:
    if problems := bench.switch_off(HEAD_START):
        # An instrument that takes one connection may not yet have released the dead one.
        print_now(f"hil: WARNING: {' '.join(problems)} Trying once more.")
        bench.close()
        time.sleep(SECOND_TRY_AFTER)
        problems = bench.switch_off(HEAD_START)
    return problems


def _announce(briefing: Briefing[Station], run_id: str, cause: str, problems: list[str]) -> str:
    """Returns the reason for the record."""
    if not problems:
        reason = f"{cause} Its watchdog switched every output off and confirmed it."
        _tell(briefing, f"hil: {reason}")
        return reason
    reason = f"{cause} Outputs could not be confirmed off: switch them off by hand. {' '.join(problems)}"
    text = f"OUTPUTS NOT CONFIRMED OFF on station {briefing.station.name}. {reason}"
    now = datetime.now().astimezone()
    path = briefing.out / f"OUTPUTS-NOT-OFF_{now:%Y-%m-%d_%H%M%S}_{run_id[:8]}.txt"
    _tell(briefing, f"hil: {text}")
    if sys.platform == "win32":
        win32.tell(f"{text}\n\n{path}")
    with suppress(StoreError):
        write_atomic(path, f"{now.isoformat(' ', 'seconds')}, run {run_id}\n{text}\n")
    return reason


def _tell(briefing: Briefing[Station], text: str) -> None:
    if sys.platform == "win32" and briefing.console:
        win32.tell(printable(text), briefing.console)
    else:
        print_now(text)


def _amend(briefing: Briefing[Station], run_id: str, reason: str, outputs_off: bool, simulated: bool) -> None:
    # Slow to import, and not needed on the way to the safe state.
    from hil.results.store import Store

    with Store.open(briefing.out, create=False, check_whole=False) as store:
        for record in store.records(id=run_id):
            record.verdict, record.bin, record.bin_name = "aborted", None, None
            record.reason, record.outputs_off = reason, outputs_off
            record.simulated |= simulated
            # The file first, since another program may hold the database.
            try:
                write_record(briefing.out, record)
            finally:
                store.finish(record)


if __name__ == "__main__":
    main()
