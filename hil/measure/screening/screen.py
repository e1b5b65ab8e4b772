"""The production screens: first the delays at the datasheet's step, and then each limit of each threshold.

A trial that does not go as it must is repeated alone, with more time. Only that repeat can fail a unit.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import count

from hil.dut import Dut
from hil.errors import Disturbed, NoResponse
from hil.measure.behaviour.rules import power_up
from hil.measure.needs import INSTRUMENTS, ammeter, input_of_symbol, needs, sense_pin
from hil.measure.parametric import higher_levels
from hil.measure.parametric.mean_delays import hidden_fall_note, production_delay
from hil.measure.parametric.supply import sleep_current, supply_current
from hil.measure.result import Result, known, safely_inside, undisturbed
from hil.measure.screening import trials
from hil.measure.screening.judge import Finding, play_and_judge
from hil.measure.screening.player import in_batches
from hil.measure.screening.points import Point, between, beyond
from hil.measure.screening.schedule import Trial
from hil.measure.stimulus import Transition
from hil.parts.family import CELL, DURING_OVERCHARGE, Protection

SPARE_WHEN_ALONE = 2.5

Slot = tuple[str, int | None]


@needs(INSTRUMENTS, input_of_symbol, lambda dut, supply=None, **_: ammeter(dut) if supply else [])
def screen_cells(dut: Dut, symbol: str, supply: str | None = None) -> Iterator[Result]:
    """The delays and thresholds of this threshold's protection. `supply` is a current to measure as well."""
    protection = dut.family.protection(symbol)
    if supply and protection.rising:
        yield supply_current(dut, supply)
    yield from _Screen(dut, together=True).run([protection], dut.family.cells)
    if supply and not protection.rising:
        yield sleep_current(dut, supply)


@needs(INSTRUMENTS, sense_pin)
def screen_sense(dut: Dut, powered: str) -> Iterator[Result]:
    """Every overcurrent level with its delays and its latch. `powered` is the symbol for both pins starting high."""
    yield (result := power_up(dut, powered))
    if not result.failure:
        yield from _Screen(dut, together=True).run(dut.family.sense_protections, ())


@needs(INSTRUMENTS, input_of_symbol)
def screen_singly(dut: Dut, symbol: str, first: Iterable[int] = ()) -> Iterator[Result]:
    """The same trials for one protection, each in a capture of its own, with the cells in `first` ahead."""
    cells = list(dict.fromkeys((*first, *dut.family.cells)))
    yield from _Screen(dut, together=False).run([dut.family.protection(symbol)], cells)


class _Screen:
    def __init__(self, dut: Dut, together: bool) -> None:
        self._dut, self._together = dut, together
        self._missing: Counter[Slot] = Counter()
        """How many of its steps each result still waits for."""
        self._points: dict[Slot, list[Point]] = defaultdict(list)
        self._waited: dict[Transition, tuple[float, float]] = {}

    def run(self, protections: Sequence[Protection], cells: Sequence[int]) -> Iterator[Result]:
        try:
            yield from self._delays(protections)
            if protections[0].input == CELL:
                yield from self._cell_limits(protections[0], cells)
            else:
                yield from self._sense_limits(protections)
        except NoResponse as silence:
            yield Result("RESPONSE", title="The unit responds", failure=str(silence))

    def _delays(self, protections: Sequence[Protection]) -> Iterator[Result]:
        dut = self._dut
        timed = [Transition.of(dut, each.delay, cell) for each in protections for cell in dut.part.cells_of(each.delay)]
        findings = self._play([trials.timing_trial(dut, each.protection, each.cell) for each in timed])
        for trip, found in zip(timed, findings, strict=True):
            timings = {each.step.transition.delay: each.timing for each in found if each.step.transition}
            for symbol in (trip.protection.delay, trip.protection.release_delay):
                slot, timing = dut.part.slot(symbol, trip.cell), timings.get(symbol)
                if timing and safely_inside(dut, result := Result(*slot, timing.seconds, timing.uncertainty)):
                    dut.measured[slot] = timing.seconds, timing.uncertainty
                    result = replace(result, note=hidden_fall_note(dut, symbol))
                else:
                    result = production_delay(dut, symbol, trip.cell)
                    if trip.protection.slower and not result.failure:
                        # Raises if the lower level may have caused the edge that was timed.
                        higher_levels.cutoff(dut, trip.protection)
                    yield from self._threshold_behind(result, trip)
                yield result

    def _threshold_behind(self, delay: Result, trip: Transition) -> Iterator[Result]:
        """A threshold that the datasheet's step does not reach makes the delay look wrong, so it is named first."""
        dut, protection = self._dut, trip.protection
        slower = known(dut, dut.family.protection(protection.slower).delay)[0] if protection.slower else None
        if delay.failure or (slower and (delay.value or 0.0) > slower and delay.symbol == protection.delay):
            with suppress(NoResponse):
                if trip.cell:
                    trial = trials.own_trip(dut, protection, trip.cell, latch=False, wait_long=True)
                else:
                    trial = trials.sense_trip(dut, protection, wait_long=True)
                if (last := self._alone(trial)[-1]).outcome == "beyond":
                    claim = last.step.claims[0]
                    failure = f"{last.text} It is outside its limits, or {delay.symbol} is far too long."
                    yield Result(claim.symbol, claim.cell, failure=failure)

    def _cell_limits(self, protection: Protection, cells: Sequence[int]) -> Iterator[Result]:
        dut = self._dut
        latched = [next(cell for cell in cells if cell in half) for half in dut.family.halves]
        builders = [partial(trials.own_trip, dut, protection, cell, cell in latched) for cell in cells]
        at_once = trials.no_trip(dut, protection, cells)
        *own, quiet = self._first_pass([*(build(False) for build in builders), at_once])
        for build, found in zip(builders, own, strict=True):
            yield from self._results(found if _shown(found) else self._alone(build(True)))
        if protection.rising and dut.family.side_by_side and not trials.can_trip_during_overcharge(dut):
            yield Result(DURING_OVERCHARGE, untested="It needs test points on the sense pin and both gates.")
        yield from self._odd_cells()
        # No trip shows nothing about a cell that takes longer to trip than it was held.
        slowest = max((least for each, (least, _) in self._waited.items() if each.scanned), default=0.0)
        if not _shown(quiet) or slowest * trials.HOLD_OVER_SEEN > at_once[0].window:
            quiet = self._alone(trials.no_trip(dut, protection, cells, slowest))
        if quiet[-1].outcome == "beyond":
            for cell in cells:
                if (last := self._alone(trials.no_trip(dut, protection, [cell], slowest))[-1]).outcome != "shown":
                    yield _failure(last)
                    return
        yield from self._results(quiet)

    def _sense_limits(self, protections: Sequence[Protection]) -> Iterator[Result]:
        dut = self._dut
        trips = [trials.sense_trip(dut, each, wait_long=False) for each in protections]
        no_trips = [trials.sense_no_trip(dut, each) for each in protections]
        findings = self._first_pass(trips + no_trips)
        for protection, found in zip(protections, findings[: len(trips)], strict=True):
            yield from self._results(found if _shown(found) else self._alone(trials.sense_trip(dut, protection, True)))
        for trial, found in zip(no_trips, findings[len(trips) :], strict=True):
            yield from self._results(found if _shown(found) else self._alone(trial))

    def _odd_cells(self) -> Iterator[Result]:
        """Only one cell of each half was timed at the datasheet's step.

        The slowest and the quickest cell are timed too, if their own trips were outside the limits of the delay.
        """
        dut = self._dut
        by_timer: dict[Slot, list[Transition]] = defaultdict(list)
        for transition in self._waited:
            by_timer[dut.part.slot(transition.delay, transition.cell)].append(transition)
        for slot, transitions in by_timer.items():
            shortest, longest = dut.part.limit(*slot).span
            slowest = max(transitions, key=lambda each: self._waited[each][0])
            quickest = min(transitions, key=lambda each: self._waited[each][1])
            for odd in dict.fromkeys((slowest, quickest)):
                least, most = self._waited[odd]
                if (least > longest or most < shortest) and odd.cell != Transition.of(dut, *slot).cell:
                    usual = dut.measured.get(slot)
                    result = production_delay(dut, slot[0], odd.cell)
                    dut.measured |= {slot: usual} if usual else {}
                    if not safely_inside(dut, result):
                        yield replace(result, note=f"Timed on cell {odd.cell}. {result.note}".strip())

    def _first_pass(self, planned: list[Trial]) -> list[list[Finding]]:
        self._missing = Counter((c.symbol, c.cell) for trial in planned for step in trial for c in step.claims)
        return self._play(planned)

    def _play(self, planned: list[Trial]) -> list[list[Finding]]:
        """A trial with no findings is played alone afterwards."""
        dut = self._dut
        if not self._together:
            return [[] for _ in planned]
        takes = [partial(play_and_judge, dut, batch) for batch in in_batches(dut, planned)]
        return [found for take in takes for found in undisturbed(dut, "The screen", take)]

    def _alone(self, trial: Trial) -> list[Finding]:
        attempts = count()

        def take() -> list[Finding]:
            # On a congested network, each attempt leaves twice as much time for its commands.
            (found,) = play_and_judge(self._dut, [trial], SPARE_WHEN_ALONE * 2 ** next(attempts))
            if found[-1].outcome == "unclear":
                raise Disturbed(found[-1].text)
            return found

        return undisturbed(self._dut, trial[0].claims[0].symbol, take)

    def _results(self, found: list[Finding]) -> Iterator[Result]:
        """A result passes once every step that claims it has been shown."""
        for finding in found:
            if finding.outcome != "shown":
                yield _failure(finding)
                return
            if finding.step.transition:
                self._waited[finding.step.transition] = finding.waited
            for claim in finding.step.claims:
                slot = claim.symbol, claim.cell
                self._points[slot] += [claim.point] if claim.point else []
                self._missing[slot] -= 1
                if not self._missing[slot]:
                    yield between(*slot, *self._points[slot]) if claim.point else Result(*slot)


def _shown(found: list[Finding]) -> bool:
    return bool(found) and found[-1].outcome == "shown"


def _failure(finding: Finding) -> Result:
    claim, *more = finding.step.claims
    if claim.point and finding.outcome == "beyond":
        if not more:
            return beyond(claim.symbol, claim.cell, claim.point, finding.text)
        uncertainty = max(each.point.uncertainty for each in finding.step.claims if each.point)
        failure = f"{finding.text} No cell did so alone, so one is probably too near that limit to tell."
        return Result(claim.symbol, uncertainty=uncertainty, failure=failure)
    return Result(claim.symbol, None if more else claim.cell, failure=finding.text)
