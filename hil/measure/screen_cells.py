"""All four limits of every cell's two thresholds, with a trip for each half and one more.

Once tripped, the chip lets go as soon as all cells are back: behind the release threshold or, with a load or a charger
signalled, behind the detection threshold. So one cell at a time is left to hold the pin low, which takes only a
release delay to ask. A release proves the other limit for all cells together.
"""

import math
from collections.abc import Iterator, Sequence
from functools import partial

from hil.bench.dut import Dut
from hil.bench.proof import prove_stack
from hil.errors import Disturbed, NoResponse
from hil.measure.delays import capture_step, delay, timing_of
from hil.measure.result import REPEATABILITY, Result, known, undisturbed
from hil.measure.screen_levels import (
    JITTER,
    Doubt,
    Point,
    arrival,
    between,
    expected_release,
    go_to,
    point,
    safely_inside,
    wait_until,
)
from hil.measure.screen_singly import at_the_edge, screen_singly
from hil.measure.stimulus import Transition
from hil.measure.supply import floating, ground_current, sleep_current, supply_current
from hil.parts.family import cell_input

ARMING = 0.25
"""A delay longer than this leaves time to arm the scope after the step."""
METERING = 0.45
"""And one longer than this, to read a supply current meanwhile."""


def screen_cells(dut: Dut, symbol: str, supply: str | None = None) -> Iterator[Result]:
    """The delays and thresholds of this threshold's protection. `supply` is a current to take on the way."""
    screen = _Screen(dut, symbol, supply)
    try:
        results = screen.run()
    except NoResponse as doubt:
        dut.unsettle()
        yield from screen_singly(dut, symbol, doubt.suspects if isinstance(doubt, Doubt) else ())
        yield from at_the_edge(dut, symbol)
        yield Result(
            "RELEASE_RULES", title="Release follows the datasheet", failure=f"{doubt} Yet each cell passes alone."
        )
    else:
        yield from results


def start_early(dut: Dut) -> None:
    """From rest, begin the first overcharge trip, so that its delay can run during other work."""
    protection, cell = dut.family.overcharge, max(dut.family.halves[0], key=dut.family.stack.index)
    if dut.part.limit(protection.delay, cell).span[0] > METERING:
        dut.apply({cell_input(cell): point(dut, protection.threshold, cell, True).level}, settle=False)
        dut.head_start = dut.sources.moves[-1]


class _Screen:
    def __init__(self, dut: Dut, symbol: str, supply: str | None) -> None:
        self.dut = dut
        self.protection = protection = dut.family.protection(symbol)
        assert protection.release_threshold
        self.detect, self.release = protection.threshold, protection.release_threshold
        self.rest = dut.part.conditions["cell"]
        self.step = dut.part.level(protection.delay, "step")
        self.signal = dut.part.conditions["load" if protection.rising else "charger"]
        self.last = dut.family.stack[0]
        """The cell of the last trip."""
        behind = self._limit(self.detect, False) - self._limit(self.release, True)
        self.overlap = (behind if protection.rising else -behind) < 0.005
        """A unit may release where it also trips, so a release does not tell which of its thresholds was passed."""
        self.supply = supply
        self.current: Result | None = None
        self.points: dict[tuple[str, int, bool], Point] = {}
        """Those that have been proved, by threshold, cell, and whether on the side of the fault."""

    def run(self) -> list[Result]:
        """It ends early at a delay or a current that fails."""
        dut, cells, results = self.dut, self.dut.family.cells, []
        if self.overlap:
            # Before the trip, where both share one arming.
            undisturbed(dut, self.detect, self._no_trip)
        for half in dut.family.halves:
            for rough in undisturbed(dut, self.detect, partial(self._half, half)):
                results.append(rough if safely_inside(dut, rough) else delay(dut, rough.symbol, rough.cell))
                if not safely_inside(dut, results[-1]):
                    return results
        if self.supply:
            measure = supply_current if self.protection.rising else sleep_current
            results.append(
                self.current if self.current and safely_inside(dut, self.current) else measure(dut, self.supply)
            )
        # With one half and a timed release, the cell that stepped has not been asked yet.
        if any((self.release, cell, False) not in self.points for cell in cells):
            undisturbed(dut, self.detect, partial(self._half, cells[::-1], cells[0]))
        undisturbed(dut, self.detect, self._release_early)
        sides = [(symbol, cell) for cell in cells for symbol in (self.detect, self.release)]
        return results + [between(*slot, self.points[*slot, False], self.points[*slot, True]) for slot in sides]

    def _half(self, half: Sequence[int], holder: int | None = None, hold: float | None = None) -> list[Result]:
        dut, protection = self.dut, self.protection
        holder = holder or max(half, key=dut.family.stack.index)
        order = [holder, *(cell for cell in half if cell != holder)]
        longest = dut.part.limit(protection.release_delay, holder).span[1]
        hold = hold or expected_release(dut, protection.release_delay, holder) + 0.01 * (longest > 0.05)
        tripped, at_limit = self._trip(holder)
        if dut.while_tripped:
            dut.while_tripped()
        asked = [cell for cell in order if cell == holder or cell != self.last]
        if at_limit and len(asked) > 1:
            # The first cell need not hold the pin alone, so the second can settle while the scope arms.
            go_to(dut, {cell_input(asked[1]): point(dut, self.detect, asked[1], True, not protection.rising).level})
        dut.pins.watch(protection.pin, rising=True)
        if len(asked) > at_limit:
            self._hand_over(self.detect, asked, self.signal, hold, at_limit)
        idle = 0.0 if protection.rising else dut.part.conditions.get("weak_charger", 0.0)
        order = [asked[-1], *(cell for cell in order[::-1] if cell != asked[-1])]
        self._hand_over(self.release, order, idle, hold)
        released, slowest = self._let_go(holder, order[-1])
        if slowest > hold and hold < longest:
            return self._half(half, holder, longest)
        return [tripped, released]

    def _trip(self, cell: int) -> tuple[Result, bool]:
        """By the host's clock, with all of its doubt. A delay that this leaves in doubt goes to the scope.

        A long delay is timed at the threshold's far limit, which proves that too. Also returns whether it was.
        """
        dut, pins, clock, name = self.dut, self.dut.pins, self.dut.clock, cell_input(cell)
        symbol, pin = self.protection.delay, self.protection.pin
        shortest, longest = dut.part.limit(symbol, cell).span
        far = point(dut, self.detect, cell, True)
        crossing = arrival(dut, name, far.level - self.rest)
        if at_limit := self.overlap or crossing < shortest / 15:
            level = far.level
        else:
            level, crossing = self.step, arrival(dut, name, self.step - self.rest, abs(self.step - far.level) / 2)
        first = cell in dut.family.halves[0]
        # The first wait has other work, if the scope is to see the stack.
        metering = self.supply and not self.current and cell in dut.family.halves[-1]
        levels = {name: level}
        if metering and self.protection.rising and shortest > METERING:
            # The others make up the datasheet's supply voltage. The running timer can only add to the current.
            others = [each for each in dut.family.cell_inputs if each != name]
            total = dut.part.conditions["supply_cell"] * len(dut.family.cells)
            lowest = dut.part.limit(dut.family.overdischarge.threshold).span[1] + 0.1
            levels = dict.fromkeys(others, round(max((total - level) / len(others), lowest), 3)) | levels
        early, dut.head_start = dut.head_start, None
        if not (early and dut.sources.moves == [early] and (early.name, early.level) == (name, level)):
            early = None
            dut.rest()
        if shortest < ARMING:
            pins.watch(pin, rising=False)
        dut.apply(levels, settle=False)
        move = early or dut.sources.moves[-1]
        unseen = move.sent
        if (
            first
            and shortest > METERING
            and dut.part.limit(self.protection.release_delay, cell).low
            and not pins.knows_stack
        ):
            wait_until(dut, move.confirmed + crossing)
            prove_stack(dut)
        if shortest >= ARMING:
            self._watch_by(move.sent + shortest)
        if len(levels) > 1 and self.supply:
            self.current = ground_current(dut, self.supply, "Taken while the overcharge timer ran.")
            dut.apply(dict.fromkeys(levels, self.rest) | {name: level}, settle=False)
        while True:
            asked = clock.now()
            if pins.seen():
                break
            if asked > move.confirmed + JITTER * longest + 0.05:
                raise Doubt(f"{pin} did not go low in time with {name} at {level:g} V.", cell)
            unseen = asked - pins.latency
            dut.wait(shortest / 200)
        least, most = max(unseen - move.confirmed - crossing, 0.0), clock.now() - move.sent
        value, uncertainty = (least + most) / 2, (most - least) / 2 + REPEATABILITY * most
        dut.measured[dut.part.slot(symbol, cell)] = value, uncertainty
        if metering and not self.protection.rising:
            self._take_sleep_current(cell)
        if at_limit:
            self.points[self.detect, cell, True] = far
        return Result(*dut.part.slot(symbol, cell), value, uncertainty), at_limit

    def _take_sleep_current(self, cell: int) -> None:
        """If the other half is still awake, the reading is too high, and `run` takes it again the long way."""
        dut, name = self.dut, cell_input(cell)
        others = [half for half in dut.family.halves if cell not in half]
        allowed = min((dut.part.limit(self.protection.delay, half[0]).span[0] for half in others), default=math.inf)
        if allowed < METERING or not self.supply:
            return
        if dut.part.board and others:
            # A board's reading takes longer than the limit allows for, but the other half has been timed by now.
            allowed = min(known(dut, self.protection.delay, half[0])[0] for half in others) / JITTER
        started = dut.clock.now()
        dut.apply(dut.all_cells(dut.part.conditions["sleep_cell"]), settle=False)
        with floating(dut):
            self.current = ground_current(dut, self.supply)
        dut.apply({each: self.rest for each in dut.family.cell_inputs if each != name}, settle=False)
        if dut.clock.now() - started > allowed:
            raise Disturbed("the sleep current took so long that the other half may have tripped")

    def _hand_over(
        self, symbol: str, cells: Sequence[int], signal: float, hold: float, first_proved: bool = False
    ) -> None:
        """The first cell is in the fault already. Each in turn is alone at the limit for a whole release delay."""
        dut, asleep = self.dut, not self.protection.rising
        dut.apply({dut.family.load_pin: signal})
        shortest = dut.part.limit(self.protection.release_delay, cells[0]).span[0]
        for previous, cell in zip([None, *cells], cells, strict=False):
            if first_proved and not previous:
                continue
            tried = point(dut, symbol, cell, True, asleep)
            alone = go_to(dut, {cell_input(cell): tried.level})
            if previous:
                # A gap shorter than the shortest release does no harm.
                wait_until(dut, alone - 0.9 * shortest)
                dut.apply({cell_input(previous): self.rest}, settle=False)
                behind = abs(self._limit(symbol, False) - self.rest)
                alone = dut.clock.now() + arrival(dut, cell_input(previous), tried.level - self.rest, behind / 2)
            self._must_hold(cell, previous or cell)
            wait_until(dut, alone + JITTER * hold)
            self.points[symbol, cell, True] = tried

    def _let_go(self, holder: int, holding: int) -> tuple[Result, float]:
        """The release delay, and the longest that it can be. The cell `holding` keeps the pin low until now."""
        dut, name, symbol = self.dut, cell_input(holder), self.protection.release_delay
        tried = {cell: point(dut, self.release, cell, False, not self.protection.rising) for cell in dut.family.cells}
        shortest, longest = dut.part.limit(symbol, holder).span
        # Deep into the fault, so that no release that has already begun makes this one look quick.
        dut.apply({name: self.step}, settle=False)
        arrived = go_to(dut, {cell_input(cell): each.level for cell, each in tried.items() if cell != holder})
        wait_until(dut, max(arrived, dut.clock.now() + dut.pins.latency))
        self._must_hold(holding)
        slow = Doubt(f"{self.protection.pin} did not go high in time with every cell just past {self.release}.")
        if shortest:
            # A minimum needs the scope, and a step that goes well past the threshold.
            del tried[holder]
            transition = Transition(self.protection, holder, releases=True)
            dut.tripped = self.protection, holder
            step = capture_step(dut, transition, self.rest, 1.05 * longest + 2 * dut.sources.settle_seconds(name))
            if step.edge is None:
                raise slow
            result = timing_of(dut, transition, step)
            result = Result(*dut.part.slot(symbol, holder), result.value, result.uncertainty)
            slowest = 0.0
        else:
            sent = dut.clock.now()
            deadline = go_to(dut, {name: tried[holder].level}) + JITTER * longest + dut.pins.latency
            if not dut.pins.wait_seen(deadline - dut.clock.now()):
                raise slow
            slowest = (dut.clock.now() - sent) * (1 + REPEATABILITY)
            result = Result(*dut.part.slot(symbol, holder), below=slowest)
        self.points |= {(self.release, cell, False): each for cell, each in tried.items()}
        dut.rest(seen_released=True, settle=False)
        return result, slowest

    def _release_early(self) -> None:
        """With the load or the charger, and every cell just short of the detection threshold.

        This also proves what the holds rest on. A chip that ignored the signal would have held without detecting.
        """
        dut, pin, name, asleep = self.dut, self.protection.pin, cell_input(self.last), not self.protection.rising
        far = point(dut, self.detect, self.last, True)
        dut.rest()
        tripped = go_to(dut, {name: far.level}) + JITTER * known(dut, self.protection.delay, self.last)[1]
        # An HM5421 may take the load for an overcurrent, which a board's P- does not tell from overcharge.
        masked = self.protection.rising and not (dut.pins.tells_apart or dut.family.side_by_side)
        if masked:
            wait_until(dut, tripped)
            if dut.pins.high([pin])[pin]:
                raise Doubt(f"{pin} did not go low in time with {name} at {far.level:g} V.", self.last)
        # The pin's return will show that it fell.
        dut.pins.watch(pin, rising=True)
        wait_until(dut, tripped)
        dut.apply({dut.family.load_pin: self.signal}, settle=False)
        tried = {cell: point(dut, self.detect, cell, False, asleep) for cell in dut.family.cells}
        wait_until(dut, go_to(dut, {cell_input(cell): each.level for cell, each in tried.items() if cell != self.last}))
        longest = dut.part.limit(self.protection.release_delay, self.last).span[1]
        if masked:
            # Only once the load is gone does P- show whether the pin has held.
            dut.wait(JITTER * longest)
            dut.apply({dut.family.load_pin: 0.0})
            dut.apply({dut.family.load_pin: self.signal}, settle=False)
        self._must_hold(self.last)
        deadline = go_to(dut, {name: tried[self.last].level}) + JITTER * longest + dut.pins.latency
        if masked and not dut.pins.wait_seen(deadline - dut.clock.now()):
            # The cells are above their release threshold, so only a pin that the load has released can show now.
            dut.apply({dut.family.load_pin: 0.0})
            deadline = dut.clock.now() + dut.pins.latency
        if not dut.pins.wait_seen(deadline - dut.clock.now()):
            text = (
                f"{pin} did not fall and return, as cell {self.last} went past {self.detect} and all came just short."
            )
            raise Doubt(text, self.last)
        self.points = {(self.detect, cell, False): each for cell, each in tried.items()} | self.points
        self.points[self.detect, self.last, True] = far
        # On an HM5421 the signal is an overcurrent too, once the chip is released.
        dut.rest(seen_released=True, settle=False)
        if not dut.family.side_by_side:
            slowest = max(known(dut, each.release_delay, None)[1] for each in dut.family.sense_protections)
            dut.wait(JITTER * slowest)

    def _no_trip(self) -> None:
        dut, pin = self.dut, self.protection.pin
        longest = max(known(dut, self.protection.delay, half[0])[1] for half in dut.family.halves)
        tried = {cell: point(dut, self.detect, cell, False) for cell in dut.family.cells}
        dut.rest()
        dut.pins.watch(pin, rising=False)
        arrived = go_to(dut, {cell_input(cell): each.level for cell, each in tried.items()})
        wait_until(dut, arrived)
        # Here no news is good news, so a channel that has dropped out must be ruled out.
        dut.sources.verify(dut.family.cell_inputs)
        wait_until(dut, arrived + (1 + REPEATABILITY) * longest + dut.pins.latency)
        if dut.pins.seen():
            raise Doubt(f"{pin} went low with every cell just short of {self.detect}.")
        dut.rest(seen_released=True, settle=False)
        self.points |= {(self.detect, cell, False): each for cell, each in tried.items()}

    def _watch_by(self, deadline: float) -> None:
        self.dut.pins.watch(self.protection.pin, rising=False)
        if self.dut.clock.now() > deadline:
            raise Disturbed("the scope was armed too late")

    def _must_hold(self, *cells: int) -> None:
        if self.dut.pins.seen():
            raise Doubt(
                f"{self.protection.pin} went high while cell {cells[-1]} alone should have held it.", *cells[::-1]
            )

    def _limit(self, symbol: str, fault_side: bool) -> float:
        return self.dut.part.limit(symbol, 1).span[self.protection.rising == fault_side]
