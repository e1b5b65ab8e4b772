"""The ways a run ends without judging the unit, and the exit codes."""

from enum import IntEnum


class ExitCode(IntEnum):
    PASS = 0
    FAIL = 1
    BAD_INPUT = 2
    NO_VERDICT = 3


class InputError(Exception):
    """A wrong call or a bad file. The message says where, what and how to mend it."""


class BenchError(Exception):
    """The bench is at fault, so nothing can be said about the unit."""


class RatingError(BenchError):
    """A step was refused, because it would take the part past an absolute maximum."""


class StoreError(Exception):
    """Results could not be written or read."""
