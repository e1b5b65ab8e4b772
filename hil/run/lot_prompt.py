"""Asking the operator for the next unit of a sample."""

import sys

from hil.analysis.lot import Lot


def ask(lot: Lot, number: str) -> str | None:
    """The serial, or None to stop."""
    # Among scanned serials, a bare Enter is a scanner's second line end, and the last unit is still in the socket.
    numbered = all(serial == f"{place:03}" for place, serial in enumerate(sorted(lot.units, key=_order), 1))
    choices = f"its serial, Enter to call it {number}," if numbered else "its serial,"
    _forget_typing()
    while True:
        print(f"Insert unit {len(lot.units) + 1}. Type {choices} or q to stop: ", end="", file=sys.stderr, flush=True)
        line = sys.stdin.readline()
        if not (line and sys.stdin.isatty()):
            print(file=sys.stderr)
        answer = line.lstrip("\ufeff").strip()
        if not line or answer.lower() == "q":
            return None
        if answer or numbered:
            return answer or number


def _order(serial: str) -> tuple[int, str]:
    return len(serial), serial


def _forget_typing() -> None:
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
