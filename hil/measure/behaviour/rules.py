"""The datasheets' rules of behaviour: what must hold a protection, and what must release it."""

from dataclasses import replace
from itertools import count

from hil.dut import PATIENCE, Dut
from hil.errors import NoResponse
from hil.files.units import quantity
from hil.measure.needs import INSTRUMENTS, input_of_symbol, needs, unmet
from hil.measure.repeats import longest_near_threshold
from hil.measure.result import Result, filed_under, known, measuring, require_symbol, undisturbed
from hil.measure.stimulus import Transition, trip_now
from hil.station.sources import Levels

CLEARANCE = 0.04
"""Volts between a cell and the threshold that it must be clear of. A chip may release 25 mV short of its threshold."""


class Fault:
    """A tripped protection. Each step sets its inputs in the order given, on top of the steps before it."""

    def __init__(self, dut: Dut, transition: Transition, also: Levels) -> None:
        self._dut = dut
        self._transition = transition
        self._also = also
        self._steps: list[Levels] = []
        self._held = False
        self._unmet = unmet([INSTRUMENTS, input_of_symbol], dut, symbol=transition.protection.threshold)
        delays, family = [transition.delay], dut.family
        if family.side_by_side and not family.has_load_pin:
            # A load or a charger also trips overcurrent, and the release of that must not hide this one.
            delays += [each.release_delay for each in family.sense_protections if each.pin == transition.pin]
        cell = transition.cell
        self._release = max(max(known(dut, each, cell)[1], dut.part.limit(each, cell).span[1]) for each in delays)

    def holds(self, symbol: str, levels: Levels) -> Result:
        """The pin stays low, without a glitch, for longer than any release takes."""
        return self._judge(symbol, (levels, False))

    def releases(self, symbol: str, levels: Levels) -> Result:
        return self._judge(symbol, (levels, True))

    def releases_early(self, symbol: str, levels: Levels) -> Result:
        """As `releases`, for a load or a charger that releases the cell short of its release threshold."""
        dut, transition = self._dut, self._transition
        result = self.releases(symbol, {**self._short_of_detection(without=levels), **levels})
        threshold = transition.threshold(dut)
        level = dut.sources.levels[transition.input] or 0.0
        if self._unmet or all(transition.sign * (end - level) > 0 for end in known(dut, threshold, transition.cell)):
            return result
        why = f"The detection threshold may lie so near {threshold} that the cell is released without this rule."
        return replace(result, untested=why)

    def _short_of_detection(self, without: Levels) -> Levels:
        """With little hysteresis, a cell that an earlier step kept from recovering may be beyond its detection too."""
        dut, protection = self._dut, self._transition.protection
        earlier = {name: volts for levels in self._steps for name, volts in levels.items()}
        moved = {}
        for cell, name in zip(dut.family.cells, dut.family.cell_inputs, strict=True):
            volts, inside = earlier.get(name), just_inside(dut, protection.threshold, cell)
            if name not in without and volts is not None and (volts > inside if protection.rising else volts < inside):
                moved[name] = inside
        return moved

    def latches(self, symbol: str, held_by: Levels, freed_by: Levels) -> Result:
        result = self._judge(symbol, (held_by, False), (freed_by, True))
        if not (result.failure or self._unmet):
            self._dut.rest(seen_released=True)
        return result

    def _judge(self, symbol: str, *steps: tuple[Levels, bool]) -> Result:
        dut, pin = self._dut, self._transition.pin
        attempts = count()

        def take() -> str | None:
            # Whatever disturbed an attempt may also have released the protection.
            if next(attempts) or not self._held:
                self._trip()
                dut.tripped = None
            for levels, releases in steps:
                self._held = False
                self._apply(levels)
                described = ", ".join(f"{name} {_describe(volts)}" for name, volts in levels.items()) or "no change"
                if releases and not dut.pins.wait_seen(PATIENCE * self._release):
                    return f"{pin} never went high in {quantity(PATIENCE * self._release, 's')}, with {described}."
                if not releases and dut.pins.wait_seen(longest_near_threshold(self._release, scanned=False)):
                    return f"{pin} went high with {described}."
                self._held = not releases
            return None

        try:
            failure = None if self._unmet else undisturbed(dut, symbol, take)
        except NoResponse as silence:
            failure = str(silence)
        self._steps += [levels for levels, _ in steps]
        return Result(symbol, filed_under(dut, symbol, self._transition.cell), failure=failure, untested=self._unmet)

    def _trip(self) -> None:
        """Trip, then go straight to where the earlier steps led, so that one failure does not hide the next."""
        dut, transition = self._dut, self._transition
        trip_now(dut, transition.protection, transition.cell, **self._also)
        dut.pins.watch(transition.pin, rising=True)
        reached = {name: volts for levels in self._steps for name, volts in levels.items()}
        # The input that holds the fault moves last.
        self._apply(dict(sorted(reached.items(), key=lambda item: item[0] == transition.input)))

    def _apply(self, levels: Levels) -> None:
        for name, volts in levels.items():
            self._dut.apply({name: volts})
            if name in self._dut.family.cell_inputs:
                self._dut.sources.verify([name])


def trip(dut: Dut, symbol: str, cell: int | None = None, **also: float) -> Fault:
    """The protection of this threshold, tripped by the datasheet's step. `also` is applied before it."""
    return Fault(dut, Transition(dut.family.protection(symbol), Transition.of(dut, symbol, cell).cell, True), also)


def just_inside(dut: Dut, symbol: str, cell: int) -> float:
    """A level of this cell that is safely short of this detection threshold, and no more."""
    low, high = known(dut, symbol, cell)
    return round(low - CLEARANCE if dut.family.protection(symbol).rising else high + CLEARANCE, 3)


def not_recovered(dut: Dut, symbol: str, cell: int) -> float:
    """A level of this cell that is safely short of this release threshold, and no more."""
    low, high = known(dut, symbol, cell)
    return round(high + CLEARANCE if dut.family.protection(symbol).rising else low - CLEARANCE, 3)


@needs(INSTRUMENTS)
def power_up(dut: Dut, symbol: str) -> Result:
    require_symbol(dut, symbol, "POWER_UP")

    def method() -> Result:
        dut.rest()
        return Result(symbol)

    return measuring(dut, symbol, None, method)


def _describe(volts: float | None) -> str:
    return "floating" if volts is None else f"at {volts:g} V"
