"""What a check has found so far."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

Status = Literal["ok", "note", "fault", "skipped"]


@dataclass(frozen=True)
class Finding:
    subject: str
    """A key of the station file, such as instruments.smu or wiring.scope.stack."""
    status: Status
    text: str


class Findings:
    def __init__(self, on_finding: Callable[[Finding], None]) -> None:
        self.all: list[Finding] = []
        self._on_finding = on_finding

    def add(self, subject: str, status: Status, text: str) -> bool:
        """Returns whether the subject is fit to use."""
        self.all.append(Finding(subject, status, text))
        self._on_finding(self.all[-1])
        return status in ("ok", "note")

    def sound(self, table: str = "") -> bool:
        """Whether all is well with the subjects that start with this."""
        return all(each.status in ("ok", "note") for each in self.all if each.subject.startswith(table))
