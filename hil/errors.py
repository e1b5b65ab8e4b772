"""The ways a run ends without judging the unit, and the exit codes."""

import traceback
from enum import IntEnum
from pathlib import Path


class ExitCode(IntEnum):
    PASS = 0
    FAIL = 1
    BAD_INPUT = 2
    NO_VERDICT = 3


class InputError(Exception):
    """A wrong call or a bad file. The message says where, what and how to correct it."""


class BenchError(Exception):
    """The bench is at fault, so nothing can be said about the unit."""


class RatingError(BenchError):
    """A step was refused, because it would take the part past an absolute maximum."""


class StoreError(Exception):
    """Results could not be written or read."""


class NoResponse(Exception):
    """The unit did not do what a method waited for. The method turns this into a failed measurement."""


class Misassembled(Exception):
    """A board must not be given full power. It fails, with its cell, what was seen, and the likely cause."""

    def __init__(self, cell: int, seen: str, cause: str) -> None:
        super().__init__(seen)
        self.cell, self.cause = cell, cause


class Disturbed(BenchError):
    """The host or a link was too slow for a timing to be trusted, so it must be taken again."""


def fault_text(error: BaseException, file: str = "") -> str:
    """An exception on one line, with the place where it was raised or, if `file` is given, its last place there."""
    places = [(Path(frame.filename).name, frame.lineno) for frame in traceback.extract_tb(error.__traceback__)]
    places = [place for place in places if place[0] == file] if file else places
    where = " ({}, line {})".format(*places[-1]) if places else ""
    return f"{type(error).__name__}: {' '.join(str(error).split())}{where}"
