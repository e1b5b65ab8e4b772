"""The stored runs that a user asks for."""

from collections.abc import Iterator
from dataclasses import dataclass

import sqlalchemy as sa

from hil.parts.loading import same_name
from hil.results.record import Measurement, Record
from hil.results.schema import column_value, runs
from hil.results.store import Store

ROOM = 25.0


@dataclass(frozen=True)
class Selection:
    """None matches all. The case and hyphens of a part's name do not matter."""

    store: Store
    lot: str | None = None
    serial: str | None = None
    part: str | None = None
    plan: str | None = None

    def records(self, simulated: bool | None) -> Iterator[Record]:
        return self.store.records(**self._wanted(), simulated=simulated)  # type: ignore[arg-type]

    def count_simulated(self) -> int:
        matches = [runs.c[name] == column_value(value) for name, value in self._wanted().items()]
        with self.store.transaction("read") as connection:
            return connection.scalar(sa.select(sa.func.count()).where(runs.c.simulated, *matches)) or 0

    def __str__(self) -> str:
        """Such as "in reports/results.sqlite with lot '2641'"."""
        terms = " and ".join(f"{name} {value!r}" for name, value in self._given().items())
        return f"in {self.store.name}{' with ' * bool(terms)}{terms}"

    def _given(self) -> dict[str, str]:
        given = {"lot": self.lot, "serial": self.serial, "part": self.part, "plan": self.plan}
        return {name: str(value) for name, value in given.items() if value is not None}

    def _wanted(self) -> dict[str, str]:
        wanted = self._given()
        if (part := self.part) is not None:
            with self.store.transaction("read") as connection:
                stored = connection.scalars(sa.select(runs.c.part).distinct()).all()
            if part not in stored:
                wanted["part"] = next((name for name in stored if same_name(name, part)), part)
        return wanted


def is_whole(record: Record) -> bool:
    """The run judged its unit, and left out no test on purpose. It may have stopped at a failure."""
    return not record.partial and (record.verdict == "fail" or (record.verdict == "pass" and record.complete))


def is_standard(measurement: Measurement) -> bool:
    """Taken under the datasheet's conditions: at room temperature, and not as a point of a sweep."""
    return (
        measurement.temperature in (None, ROOM) and not measurement.conditions and measurement.verdict != "not-tested"
    )
