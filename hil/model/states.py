"""From the rules to the moments at which each protection may be in force, and those at which it must be."""

from dataclasses import dataclass

from hil.model.rules import Rule, Rules, Trip
from hil.model.times import Times

Reason = tuple[Times, str]


@dataclass(frozen=True)
class PinState:
    """Where the first reason of a list does not hold, the next is tried."""

    must_be_low: Times
    may_be_low: Times
    why_low: list[Reason]
    why_either: list[Reason]
    why_high: list[Reason]


class States:
    """The quickest and most stubborn unit gives "may"; the slowest and most forgiving one gives "must"."""

    def __init__(self, rules: Rules) -> None:
        self._rules = rules
        self._may_trip = {
            trip: self._may(rule, trip.when.maybe.held(trip.delay[0]))
            for rule in rules.protections
            for trip in rule.trips
        }
        # Nothing says in which state a chip starts. Only an open wire needs more than its supply to set it.
        self._may_be_due = {
            rule: Times.union(self._may_trip[trip] for trip in rule.trips)
            | self._may(rule, rules.unpowered if len(rule.pins) == 1 else Times())
            for rule in rules.protections
        }
        self._may_hold = {rule: self._may_be_due[rule] | self._may(rule, rule.misled) for rule in rules.protections}

    def of(self, pin: str, is_charge_pin: bool) -> PinState:
        rules = [rule for rule in self._rules.protections if pin in rule.pins]
        low: list[Reason] = [
            (
                self._must(rule, trip, self._suspended(rule)).until(self._may_release(rule)),
                f"{rule.name}: {trip.text}. It holds until {rule.release_text}.",
            )
            for rule in rules
            for trip in rule.trips
        ]
        low.append((self._one_of(rules), "Two faults of this pin overlap, and one or the other has tripped."))
        must_be_low = Times.union(times for times, _ in low)
        may_be_low = Times.union(self._may_hold[rule] for rule in rules)
        from_zero = self._rules.charging_from_zero if is_charge_pin else Times()
        either = self._why_either(rules, must_be_low.until(~may_be_low))
        high = [(from_zero, "With every cell at 0 V, a charger turns the charge pin on.")]
        return PinState(must_be_low, may_be_low - from_zero, low, either, high + self._why_high(rules, may_be_low))

    def _why_either(self, rules: list[Rule], was_low: Times) -> list[Reason]:
        reasons = [(self._rules.unpowered, "The supply is below its minimum, where nothing is promised.")]
        for rule in rules:
            releasing = was_low & self._may_hold[rule] & rule.release.maybe
            reasons.append((releasing, f"{rule.name} may have been released, which is when {rule.release_text}."))
        for rule in rules:
            for trip in rule.trips:
                unstated = trip.due(Times()) & self._suspended(rule)
                reasons.append((unstated, f"{rule.name} during another protection: the datasheet does not say."))
                possible = self._may_trip[trip]
                reasons.append((possible, f"{rule.name} may have tripped, which is when {trip.text}."))
        for rule in rules:
            text = f"{rule.name} may have been left on by a power-up or an open wire, until {rule.release_text}."
            reasons.append((self._may_hold[rule], text))
        return reasons

    def _why_high(self, rules: list[Rule], may_be_low: Times) -> list[Reason]:
        reasons = [
            (trip.when.maybe, f"Too soon for {rule.name.lower()}, which trips when {trip.text}.")
            for rule in rules
            for trip in rule.trips
        ]
        for rule in rules:
            since = self._may_hold[rule].until(may_be_low - self._may_hold[rule])
            reasons.append((since, f"The normal state: {rule.name.lower()} ends when {rule.release_text}."))
        return reasons

    @staticmethod
    def _may(rule: Rule, tripping: Times) -> Times:
        if not tripping:
            return tripping
        return tripping.until((rule.release.sure - tripping).held(rule.release_delay[1]))

    def _must(self, rule: Rule, trip: Trip, unless: Times) -> Times:
        return trip.due(unless | rule.release.maybe | self._rules.unpowered)

    def _may_release(self, rule: Rule) -> Times:
        released = (rule.release.maybe & self._may_hold[rule]).held(rule.release_delay[0])
        return released | self._rules.unpowered | rule.misled

    def _suspended(self, rule: Rule, apart_from: tuple[str, ...] = ()) -> Times:
        # What an open wire itself provokes does not excuse the chip from noticing that wire.
        states = self._may_hold if len(rule.pins) == 1 else self._may_be_due
        names = set(rule.suspended_by) - set(apart_from)
        return Times.union(times for other, times in states.items() if other.name in names)

    def _one_of(self, rules: list[Rule]) -> Times:
        """A fault that lasts either trips its own protection, or finds the pin low already."""
        names = tuple(rule.name for rule in rules)
        releasing = Times.union(map(self._may_release, rules))
        tripping = Times.union(
            self._must(rule, trip, self._suspended(rule, names) | releasing) for rule in rules for trip in rule.trips
        )
        return tripping.until(releasing)
