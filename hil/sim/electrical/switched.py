"""A network whose diodes, MOSFETs and SMU limits switch. Between two switchings it is linear, and solved exactly."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from hil.sim.electrical.network import GROUND, Branch, Current, Forced
from hil.sim.electrical.signal import Array
from hil.sim.electrical.terminals import Drive, Flow
from hil.sim.electrical.transient import AGES, Capacitor, History, RcNetwork, Response, Settling, amps_of
from hil.sim.scheduler import Event, Scheduler

DIODE_OHMS = 0.1
TURN_VOLTS = 2e-3
"""A watched voltage that comes back by more than this has passed a peak."""
MOST_SWITCHINGS = 30
"""At one moment. After as many in a row with no change from outside, each next one is made to wait longer."""


class Threshold(NamedTuple):
    """`switch` is called when the row `high` exceeds the row `low` by `level`. Less than `slack` beyond is rounding."""

    high: str
    low: str
    level: float
    switch: Callable[[], None]
    slack: float = 1e-8


class Course(NamedTuple):
    """The way of a watched voltage until the next switching, simplified to one exponential."""

    target: float
    tau: float


@dataclass
class Layout:
    """The linear network as it stands, and the thresholds at which it would change."""

    branches: list[Branch]
    currents: list[Current]
    forced: list[Forced]
    settling: list[Settling]
    thresholds: list[Threshold] = field(default_factory=list)


class Diode:
    def __init__(self, anode: str, cathode: str, volts: float) -> None:
        self.volts = volts
        self._ends = anode, cathode
        self._conducts = False

    def add_to(self, layout: Layout) -> None:
        anode, cathode = self._ends
        if self._conducts:
            layout.branches.append(Branch(anode, cathode, DIODE_OHMS, self.volts))
            layout.thresholds.append(Threshold(cathode, anode, -self.volts, self._switch))
        else:
            layout.thresholds.append(Threshold(anode, cathode, self.volts, self._switch, 1e-6))

    def _switch(self) -> None:
        self._conducts = not self._conducts


class Output:
    """An SMU's output, which holds its level or else sits at its limit."""

    def __init__(self, high: str, low: str, drive: Drive, now: float, before: Flow) -> None:
        self.high, self.low, self.drive = high, low, drive
        self.limited = 0
        """The sign of the limit that it sits at, or 0."""
        self._start, self._step = now, before.volts - drive.level
        if before.limited and drive.function == "volts" and before.amps * self._step < 0:
            self._limit(1 if before.amps > 0 else -1)

    @property
    def holds_volts(self) -> bool:
        return (self.drive.function == "volts") != bool(self.limited)

    @property
    def value(self) -> float:
        """Of the quantity that it holds."""
        return self.limited * self.drive.limit if self.limited else self.drive.level

    def add_to(self, layout: Layout, now: float) -> None:
        drive = self.drive
        if self.holds_volts:
            layout.forced.append(Forced(self.high, self.low, self.value))
            free, slack = (amps_of(self.high), GROUND), 1e-9
            left = self._step * math.exp((self._start - now) / drive.tau) if drive.tau else 0.0
            if drive.function == "volts" and abs(left) > 1e-9:
                layout.settling.append(Settling(self.high, left, drive.tau))
        else:
            layout.currents.append(Current(self.low, self.high, self.value))
            free, slack = (self.high, self.low), 1e-7
        for sign in [self.limited] if self.limited else [1, -1]:
            level = sign * drive.level if self.limited else drive.limit
            switch = partial(self._limit, 0 if self.limited else sign)
            layout.thresholds.append(Threshold(free[sign < 0], free[sign > 0], level, switch, slack))

    def _limit(self, sign: int) -> None:
        self.limited, self._step = sign, 0.0


class SwitchedNetwork:
    def __init__(
        self,
        scheduler: Scheduler,
        capacitors: Sequence[Capacitor],
        lay_out: Callable[[], Layout],
        watched: Sequence[tuple[str, str]],
        changed: Callable[[list[Course], bool], None],
    ) -> None:
        """`changed` gets the course of the voltage across each `watched` pair, and whether that course is the last."""
        self.history = History()
        self._scheduler = scheduler
        self._capacitors = capacitors
        self._lay_out = lay_out
        self._watched = watched
        self._changed = changed
        self._networks: dict[object, RcNetwork] = {}
        self._network: RcNetwork | None = None
        self._next: Event | None = None
        self._in_a_row = 0
        self._read: tuple[float, list[float]] | None = None

    @property
    def response(self) -> Response:
        return self.history.responses[-1]

    def across(self, high: str, low: str = GROUND) -> float:
        """At this moment. A node that the network does not have yet is at 0 V."""
        if self._network is None:
            return 0.0
        response, now = self.response, self._scheduler.time
        if self._read is None or self._read[0] != now:
            self._read = now, response.at(now - response.start).tolist()
        return self._read[1][response.index.get(high, -1)] - self._read[1][response.index.get(low, -1)]

    def coupling(self, node: str, source: str) -> float:
        assert self._network
        return self._network.coupling(node, source)

    def update(self) -> None:
        """Something has changed from outside."""
        self._in_a_row = 0
        self._solve(self._scheduler.time - self.response.start if self._network else 0.0)

    def _solve(self, age: float) -> None:
        """`age` is that of the present response. It is more exact than a difference of two times."""
        state = self._network.state(self.response.at(age)) if self._network else np.zeros(len(self._capacitors))
        if self._next:
            self._next.cancel()
        for _ in range(MOST_SWITCHINGS):
            layout = self._lay_out()
            network = self._network_of(layout)
            steady = network.steady(layout.branches, layout.currents, layout.forced)
            response = network.respond(self._scheduler.time, state, steady, layout.settling)
            index, thresholds = response.index, layout.thresholds
            pairs = [*((each.high, each.low) for each in thresholds), *self._watched]
            rows = response.weights.take([index[pair[end]] for end in (0, 1) for pair in pairs], axis=0)
            weights = rows[: len(pairs)] - rows[len(pairs) :]
            values = weights @ response.decays(AGES)
            end, threshold = _first_crossed(response, thresholds, weights, values)
            if end or not threshold:
                break
            threshold.switch()
        self._network, self._read = network, None
        self.history.add(response)
        if self._in_a_row > MOST_SWITCHINGS or not end:
            end = max(end, 1e-7 * 1.5 ** min(self._in_a_row - MOST_SWITCHINGS, 23))
        courses, peak = _courses(response, weights[len(thresholds) :], values[len(thresholds) :], end)
        if peak < end:
            end, threshold = peak, None
        self._next = self._scheduler.after(end, partial(self._arrive, end, threshold)) if end < math.inf else None
        self._changed(courses, self._next is None)

    def _arrive(self, age: float, threshold: Threshold | None) -> None:
        self._in_a_row += 1
        if threshold:
            threshold.switch()
        self._solve(age)

    def _network_of(self, layout: Layout) -> RcNetwork:
        key = tuple([branch[:3] for branch in layout.branches]), tuple([source[:2] for source in layout.forced])
        network = self._networks.get(key)
        if network is None:
            network = self._networks[key] = RcNetwork(*key, self._capacitors)
        return network


def _first_crossed(
    response: Response, thresholds: list[Threshold], weights: Array, values: Array
) -> tuple[float, Threshold | None]:
    """With its age. Of several that are crossed from the start, the first in the list."""
    beyond = np.greater(values[: len(thresholds)].T, [each.level + each.slack for each in thresholds])
    # Just after a switching, rounding can put a row beyond the level that it is about to leave.
    beyond[0] &= beyond[1]
    step, row = divmod(int(beyond.argmax()), len(thresholds))
    if not beyond[step, row]:
        return math.inf, None
    if step == 0:
        return 0.0, thresholds[row]
    early, late = AGES[step - 1 : step + 1].tolist()
    rows = np.flatnonzero(beyond[step]).tolist()
    age, row = min((response.root(weights[row], thresholds[row].level, early, late), row) for row in rows)
    return age, thresholds[row]


def _courses(response: Response, weights: Array, values: Array, end: float) -> tuple[list[Course], float]:
    """Each row's course until `end` or, if that is sooner, until one of them peaks. Also the age of that peak."""
    ages, peak = AGES, math.inf
    if end < ages[-1]:
        count = int(np.searchsorted(ages, end))
        ages = np.append(ages[:count], end)
        values = np.column_stack([values[:, :count], weights @ np.exp(response.rates * end)])
    rows: list[list[float]] = values.tolist()
    moving = [max(row) - min(row) > TURN_VOLTS for row in rows]
    last = min([len(ages) - 1, *(_first_peak(row) for row, moves in zip(rows, moving, strict=True) if moves)])
    if last < len(ages) - 1:
        peak = float(ages[last])
    courses = []
    for row in rows:
        swing, tau = row[last] - row[0], 0.0
        if abs(swing) > 1e-5:
            level = row[last] - swing / math.e
            step = next(step for step, volts in enumerate(row) if (volts - level) * swing >= 0)
            share = (level - row[step - 1]) / (row[step] - row[step - 1])
            tau = float(ages[step - 1] + share * (ages[step] - ages[step - 1]))
        courses.append(Course(row[last], tau))
    return courses, peak


def _first_peak(row: list[float]) -> int:
    """The step at which a voltage that has moved turns back, or else the last one."""
    sign, peak = 0.0, 0
    for step, volts in enumerate(row):
        moved = volts - row[peak]
        if not sign:
            if abs(moved) > TURN_VOLTS:
                sign, peak = math.copysign(1.0, moved), step
        elif moved * sign >= 0:
            peak = step
        elif moved * sign < -TURN_VOLTS:
            return peak
    return len(row) - 1
