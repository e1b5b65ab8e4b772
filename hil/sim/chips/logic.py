"""The protection logic: when each timer runs, what releases each latch, and which gate each one turns off."""

from collections.abc import Iterable

from hil.parts import Protection
from hil.sim.chips.cells import CellComparators, CellLatch
from hil.sim.chips.die import Die
from hil.sim.chips.latch import Latch
from hil.sim.chips.sensing import Sensing, WithLoadPin, WithOnePin


class Logic:
    def __init__(self, die: Die) -> None:
        self._die = die
        self._family = family = die.family
        overcharge, overdischarge = (CellComparators(die, protection) for protection in family.cell_protections)
        self._overcharge = [CellLatch(die, overcharge, half) for half in family.halves]
        self._overdischarge = [CellLatch(die, overdischarge, half) for half in family.halves]
        self.cell_latches = (*self._overcharge, *self._overdischarge)
        self.sensing: Sensing = WithLoadPin(die) if family.has_load_pin else WithOnePin(die)
        self._overcurrent = [self._latch(level, "overcurrent") for level in family.overcurrents]
        # Each of these two lists is empty if the family lacks the protection.
        self._charge_overcurrent: list[Latch] = []
        self._open_wire: list[Latch] = []
        if family.charge_overcurrent:
            self._charge_overcurrent.append(self._latch(family.charge_overcurrent, "charge-overcurrent"))
        if delay := family.symbols.open_wire_delay:
            self._open_wire.append(Latch(die, die.value(delay), die.value(delay) / 3, "open-wire"))
        self._latches = (*self.cell_latches, *self._overcurrent, *self._charge_overcurrent, *self._open_wire)
        if die.has("shared-release"):
            for latch in self._overcurrent:
                latch.cleared = self._clear_overcharge
        self._detects_more = die.choose()
        """Whether it also detects faults in a state for which the datasheet promises nothing."""
        self.may_start_asleep = family.release.overdischarge_needs_charger or not family.has_load_pin
        self._starts_asleep = self.may_start_asleep and die.choose()

    @property
    def overdischarged(self) -> bool:
        return _any_on(self._overdischarge)

    @property
    def locked(self) -> bool:
        """In discharge overcurrent."""
        return _any_on(self._overcurrent)

    @property
    def asleep(self) -> bool:
        return self.overdischarged or _any_on(self._open_wire)

    def gates_on(self) -> tuple[bool, bool]:
        has = self._die.has
        overcharged, locked, wire_open = _any_on(self._overcharge), self.locked, _any_on(self._open_wire)
        charge_off = overcharged or _any_on(self._charge_overcurrent) or wire_open
        discharge_off = self.overdischarged or locked or (wire_open and not has("open-wire-leaves-do-high"))
        charge_off |= locked and has("overcurrent-drops-both-pins")
        discharge_off |= overcharged and has("overcharge-drops-both-pins")
        return not charge_off, not discharge_off

    def lose_power(self) -> None:
        for latch in self._latches:
            latch.lose_power()
        for latch in self._overdischarge:
            latch.on = self._starts_asleep

    def run(self, open_wires: frozenset[int]) -> None:
        """Start and stop the timers."""
        armed = self._armed()
        self._run_cells(armed)
        self._run_overcurrent(armed)
        self._run_charge_overcurrent(armed)
        if self._die.has("no-open-wire-detection"):
            open_wires -= {self._die.bad_cell}
        for latch in self._open_wire:
            latch.run(bool(open_wires), not open_wires)

    def _armed(self) -> bool:
        """Whether the chip detects a new fault in its present state."""
        if self._family.side_by_side:
            return self._detects_more or not self.asleep
        return not _any_on(self._latches) or (self._detects_more and not self.asleep)

    def _run_cells(self, armed: bool) -> None:
        pauses, sensing = self._family.traits.current_pauses_cell_timers, self.sensing
        paused = pauses and sensing.charge_overcurrent
        for latch in self._overcharge:
            latch.watch(armed and not paused, latch.on and self._overcharge_ends(latch))
        ignores_current = self._die.has("overdischarge-ignores-vin")
        paused = pauses and sensing.discharge_overcurrent and not ignores_current
        # Side by side, one timer group still detects overdischarge while the other has put the chip to sleep.
        armed = armed or self._family.side_by_side or (ignores_current and self.locked)
        for latch in self._overdischarge:
            latch.watch(armed and not paused, latch.on and self._overdischarge_ends(latch))

    def _overcharge_ends(self, latch: CellLatch) -> bool:
        has, rules, sensing = self._die.has, self._family.release, self.sensing
        if rules.charger_holds_overcharge and sensing.strong_charger and not has("releases-under-charger"):
            return False
        if sensing.load and not has("no-load-release"):
            early = rules.load_releases_overcharge and latch.all_inside()
            return early or has("load-releases-any-cell") or latch.all_recovered()
        return latch.all_recovered()

    def _overdischarge_ends(self, latch: CellLatch) -> bool:
        has, rules, sensing = self._die.has, self._family.release, self.sensing
        if has("never-wakes"):
            return False
        if sensing.strong_charger and not has("no-charger-release"):
            if has("charger-releases-any-cell"):
                return True
            if rules.charger_releases_overdischarge:
                return latch.all_inside()
        return self._may_wake() and latch.all_recovered()

    def _may_wake(self) -> bool:
        """Whether overdischarge ends once the cells are past their release threshold."""
        rules, sensing, defective = self._family.release, self.sensing, self._die.has("wakes-without-charger")
        if rules.overdischarge_needs_charger:
            return sensing.charger or defective
        if not self._family.has_load_pin:
            return True
        # The load pin selects one of two release circuits. With a charger, only the early release is in use.
        if sensing.charger:
            return not rules.charger_releases_overdischarge
        return not sensing.load or defective

    def _run_overcurrent(self, armed: bool) -> None:
        has, sensing = self._die.has, self.sensing
        masked = has("overcharge-masks-overcurrent") and _any_on(self._overcharge)
        armed = armed and not masked and not self.locked
        # With only one pin, the chip cannot see the current apart from the load.
        still_flows = self._family.has_load_pin and sensing.discharge_overcurrent
        unloaded = not sensing.load or has("no-overcurrent-latch")
        release = unloaded and not still_flows and not has("overcurrent-never-releases")
        for level, latch in zip(sensing.levels, self._overcurrent, strict=True):
            latch.run(level.above and armed, release)

    def _run_charge_overcurrent(self, armed: bool) -> None:
        sensing = self.sensing
        still_flows = self._family.has_load_pin and sensing.charge_overcurrent
        unplugged = not sensing.strong_charger or self._die.has("no-charge-overcurrent-latch")
        for latch in self._charge_overcurrent:
            latch.run(sensing.charge_overcurrent and armed, unplugged and not still_flows)

    def _latch(self, protection: Protection, name: str) -> Latch:
        return Latch(self._die, self._die.value(protection.delay), self._die.value(protection.release_delay), name)

    def _clear_overcharge(self) -> None:
        for latch in self._overcharge:
            latch.on = False


def _any_on(latches: Iterable[Latch]) -> bool:
    return any(latch.on for latch in latches)
