"""What a person says about the unit that is tested."""

from dataclasses import dataclass

from hil.errors import InputError

LONGEST_NAME = 256
"""Characters in a serial, a lot's name or a person's name."""
LONGEST_REASON = 2000


@dataclass(frozen=True)
class Label:
    """Raises InputError if a text is too long."""

    serial: str | None = None
    lot: str | None = None
    operator: str | None = None
    seed: int | None = None
    """To replay the random scenarios of an earlier run."""
    resume: bool = False
    """Take over from this unit's interrupted run."""

    def __post_init__(self) -> None:
        for name, text in (("serial", self.serial), ("lot's name", self.lot), ("operator's name", self.operator)):
            check_length(f"The {name}", text)


def check_length(subject: str, text: str | None, longest: int = LONGEST_NAME) -> None:
    if text is not None and len(text) > longest:
        raise InputError(f"{subject} has {len(text):,} characters, and the limit is {longest:,}. Give a shorter one.")
