"""Asking the operator for the next unit of a sample."""

import io
import sys

from hil.analysis.lot import Lot, numbered
from hil.report.text.terminal import clean
from hil.results.serials import unit_key
from hil.runner.label import LONGEST_NAME


def ask(lot: Lot, free: str) -> str | None:
    """The serial, or None to stop."""
    # Among scanned serials, a bare Enter is a scanner's second line end, and the last unit is still in the socket.
    known = {unit_key(serial) for serial in (*lot.units, *lot.to_retest)}
    complete = bool(lot.to_retest) and not lot.missing
    no_serials = not complete and known == {unit_key(numbered(lot.name, place + 1)) for place in range(len(known))}
    choices = f"its serial, Enter to call it {free}," if no_serials else "its serial,"
    if complete:
        wanted = f"Insert {' or '.join(lot.to_retest)} again, for a full retest."
    elif lot.to_retest:
        wanted = f"Insert {' or '.join(lot.to_retest)} again, for a full retest, or else unit {len(known) + 1}."
    else:
        wanted = f"Insert unit {len(lot.units) + 1}."
    question = f"{wanted} Type {choices} or q to stop:"
    _discard_typed_keys()
    while True:
        print(clean(question, sys.stderr.encoding), end=" ", file=sys.stderr, flush=True)
        line = _read_line()
        if not (line and sys.stdin.isatty()):
            print(file=sys.stderr)
        answer = line.lstrip("\ufeff").strip()
        if not line or unit_key(answer) == unit_key("q"):
            return None
        if not answer.isprintable():
            print("That serial has a character that cannot be printed. Type it again.", file=sys.stderr)
        elif len(answer) > LONGEST_NAME:
            print(f"A serial has at most {LONGEST_NAME} characters. Type it again.", file=sys.stderr)
        elif serial := _known_serial(lot, answer):
            return serial
        elif answer and complete:
            print("The sample is complete, so no other unit can join it.", file=sys.stderr)
        elif answer or no_serials:
            return answer or free


def _read_line() -> str:
    """Bytes that are no text must not end the session."""
    if isinstance(sys.stdin, io.TextIOWrapper) and sys.stdin.errors == "strict":
        sys.stdin.reconfigure(errors="surrogateescape")
    return sys.stdin.readline()


def _known_serial(lot: Lot, answer: str) -> str | None:
    """A numbered unit may be retested by its number alone. As a new serial, that would count it twice."""
    name = numbered(lot.name, int(answer)) if answer.isdecimal() and len(answer) < 10 else answer
    return lot.spelling(name) or lot.spelling(answer)


def _discard_typed_keys() -> None:
    """A key pressed during a test must not start the next, on the same unit."""
    if not sys.stdin.isatty():
        return
    if sys.platform == "win32":
        import msvcrt

        while msvcrt.kbhit():
            msvcrt.getwch()
    else:
        import termios

        termios.tcflush(sys.stdin, termios.TCIFLUSH)
