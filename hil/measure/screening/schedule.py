"""A schedule is data: these levels at these times, what each pin must do meanwhile, and the limit that this shows."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from enum import Enum

from hil.measure.screening.points import Point
from hil.measure.stimulus import Transition


class Must(Enum):
    """What a pin must do during a step."""

    STAY_HIGH = (True, False)
    STAY_LOW = (False, False)
    FALL = (True, True)
    RISE = (False, True)

    def __init__(self, starts_high: bool, moves: bool) -> None:
        self.starts_high, self.moves = starts_high, moves


@dataclass(frozen=True)
class Claim:
    """What a step shows, if the pins do what they must: one limit of a threshold, or with no `point`, a rule."""

    symbol: str
    cell: int | None = None
    point: Point | None = None


@dataclass(frozen=True)
class Step:
    levels: Mapping[str, float]
    arrival: float = 0.0
    """Seconds from the confirmed command until the levels have reached the chip."""
    window: float = 0.0
    """Seconds after that, in which the pins are judged."""
    must: Mapping[str, Must] = field(default_factory=dict)
    """By pin. The claims are about the first one."""
    claims: tuple[Claim, ...] = ()
    fall: float = 0.0
    """Seconds that the step lasts beyond its window, for a slow gate to show that it was turned off."""
    soonest: float = 0.0
    """An edge that comes sooner after the command was started by the step before."""
    transition: Transition | None = None
    """The trip or release that it waits for."""
    timed: bool = False
    """It is the datasheet's step, so the edge gives that transition's delay."""

    @property
    def seconds(self) -> float:
        return self.arrival + self.window + self.fall


Trial = tuple[Step, ...]
"""Steps that start from the normal state and return to it, so that they can also be played alone."""

Schedule = list[tuple[float, Trial]]
"""Trials with their start times in seconds. They may overlap. The time that commands take is not counted."""


def in_turn(trials: Iterable[Trial]) -> Schedule:
    schedule, start = [], 0.0
    for trial in trials:
        schedule.append((start, trial))
        start += sum(step.seconds for step in trial)
    return schedule


def length(schedule: Schedule) -> float:
    return max(start + sum(step.seconds for step in trial) for start, trial in schedule)
