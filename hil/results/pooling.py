"""Which runs were tested on the same terms, and so may share a yield, a lot, a history or a resumed run."""

import re
from collections.abc import Iterable
from typing import NamedTuple, Self

from hil.results.record import Record

_FILE = re.compile(r"[^;]*\(SHA-256 (\w+)\)")


class Kind(NamedTuple):
    """The fields of a record that say what its unit was tested against."""

    simulated: bool
    part: str
    board: str | None
    plan: str
    limits_origin: str
    board_origin: str | None
    plan_origin: str | None
    limits_digest: str | None
    board_digest: str | None

    @classmethod
    def of(cls, record: Record) -> Self:
        return cls._make(getattr(record, name) for name in cls._fields)


class Terms(NamedTuple):
    """Runs may be pooled if their terms are equal. The texts serve only to be compared."""

    part: str
    board: str
    plan: str
    plan_content: str
    limits: str


class Pooling:
    """Limits and boards are compared by the digest of their values, so a comment or a new file name changes nothing.

    An older record has no digest, only the SHA-256 of each file. It takes the digest of the newer runs that used the
    same files, provided that those agree. A record that does not give its plan's content is treated in the same way.
    """

    def __init__(self, runs: Iterable[Record | Kind] = ()) -> None:
        self._digests: dict[tuple[str, ...], set[str]] = {}
        for run in runs:
            self.learn(run)

    def learn(self, run: Record | Kind) -> None:
        """Call it for every run before asking for the terms of any."""
        for source, digest in _sources(run):
            if digest is not None:
                self._digests.setdefault(source, set()).add(digest)

    def terms(self, run: Record | Kind) -> Terms:
        board, content, limits = (self._resolve(source, digest) for source, digest in _sources(run))
        return Terms(run.part, f"{run.board or ''} {board}", run.plan, content, limits)

    def _resolve(self, source: tuple[str, ...], digest: str | None) -> str:
        if digest is not None:
            return digest
        known = self._digests.get(source, set())
        return next(iter(known)) if len(known) == 1 else f"no digest: {source[-1]}"


def own_plan_content(plan_origin: str | None) -> str | None:
    """The digests of the user's own plans, or None if not recorded. A built-in plan may change with an upgrade."""
    return None if plan_origin is None else " ".join(_FILE.findall(plan_origin))


def _sources(run: Record | Kind) -> list[tuple[tuple[str, ...], str | None]]:
    """For the board, the plan and the limits: what every record says of it, and the digest that a newer one adds."""
    return [
        (("board", run.part, _without_file_names(run.board_origin)), run.board_digest),
        (("plan", run.plan), own_plan_content(run.plan_origin)),
        (("limits", run.part, _without_file_names(run.limits_origin)), run.limits_digest),
    ]


def _without_file_names(origin: str | None) -> str:
    return _FILE.sub(r"\1", origin or "")
