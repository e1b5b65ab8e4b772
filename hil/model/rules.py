"""What trips each protection of a family, and what releases it."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace

from hil.model.inputs import Inputs
from hil.model.stimulus import Window
from hil.model.times import Condition, Times
from hil.parts import Protection

EMPTY_CELL = 0.1
"""Volts up to which a cell counts as being at 0 V."""
ALWAYS = Condition(~Times(), ~Times())


@dataclass(frozen=True, eq=False)
class Trip:
    when: Condition
    delay: Window
    text: str
    """Completes "... trips when"."""
    overdriven: Times = field(default_factory=lambda: ~Times())
    """When the input is so far past its threshold that `delay` holds."""
    slowest: float = math.inf
    """The longest delay at other times."""

    def due(self, unless: Times) -> Times:
        """When every good unit has seen the fault for long enough, not counting the moments in `unless`."""
        fault = self.when.sure - unless
        return (fault & self.overdriven).held(self.delay[1]) | fault.held(self.slowest)


@dataclass(frozen=True, eq=False)
class Rule:
    """A protection is a latch: set once one of its trips has lasted, and cleared once its release has.

    Each timer group of a chip has its own cell protections, and these rules share a name.
    """

    name: str
    pins: tuple[str, ...]
    trips: Sequence[Trip]
    release: Condition
    release_delay: Window
    release_text: str
    suspended_by: tuple[str, ...] = ()
    """The states in which the datasheet does not say whether it still trips."""
    misled: Times = field(default_factory=Times)
    """When it may trip or release whatever the stimulus: behind an open wire, a chip can see any voltage."""


@dataclass(frozen=True)
class Rules:
    protections: list[Rule]
    unpowered: Times
    """The supply may be below its minimum."""
    charging_from_zero: Times
    """The charge pin must be high all the same."""


@dataclass(frozen=True)
class Attached:
    """What a chip takes to be connected to the pack."""

    load: Condition
    charger: Condition
    strong_charger: Condition
    """A charger that can hold overcharge, and release overdischarge early."""
    load_text: str
    strong_charger_text: str


def rules_for(x: Inputs) -> Rules:
    family = x.part.family
    attached = _seen_on_load_pin(x) if family.has_load_pin else _seen_on_sense_pin(x)
    rules = [
        *(_overcharge(x, attached, half) for half in family.halves),
        *(_overdischarge(x, attached, half) for half in family.halves),
        *_current_rules(x, attached),
    ]
    if symbol := family.symbols.open_wire_delay:
        trip = Trip(x.open_wire, x.delay(symbol), f"a cell's wire is open for {symbol}")
        rules.append(
            Rule("Open wire", family.pins, [trip], ~x.open_wire, trip.delay, f"every wire is connected for {symbol}")
        )
    # Detection is described only while the chip is awake or, for some families, only from the normal state.
    suspending = {"Overdischarge", "Open wire"} if family.side_by_side else {rule.name for rule in rules}
    rules = [replace(rule, suspended_by=tuple(suspending - {rule.name})) for rule in rules]
    unpowered = Times.union(x.supply_below(half, x.part.conditions["min_supply"]).maybe for half in family.halves)
    return Rules(rules, unpowered, _charging_from_zero(x) if unpowered else Times())


def _seen_on_load_pin(x: Inputs) -> Attached:
    pin, window = x.part.family.load_pin, x.part.conditions["vm_window"]
    charger, volts = x.below(pin, -window), f"{window * 1e3:g} mV"
    return Attached(x.above(pin, window), charger, charger, f"{pin} above {volts}", f"{pin} below -{volts}")


def _seen_on_sense_pin(x: Inputs) -> Attached:
    family, conditions = x.part.family, x.part.conditions
    pin, first_level = family.sense, family.overcurrents[0].threshold
    # Asleep, a sense pin near the supply is no charger, and one at or below 0 V is. Between them a unit may say either.
    sure = (~x.above(pin, conditions["charger_level"])).sure
    headroom = dict.fromkeys(family.cell_inputs, 1) | {pin: -1}
    charger = Condition(sure, sure | x.sum_above(headroom, conditions["no_charger_margin"]).maybe)
    if family.charge_overcurrent:
        strong, text = _charge_overcurrent(x), f"{pin} below {family.charge_overcurrent.threshold}"
    else:
        strong = Condition((~x.above(pin, conditions["charger"])).sure, x.below(pin, conditions["weak_charger"]).maybe)
        text = f"{pin} at {conditions['charger']:g} V or below"
    return Attached(_overcurrent(x), charger, strong, f"{pin} above {first_level}", text)


def _overcurrent(x: Inputs) -> Condition:
    return x.above(x.part.family.sense, x.part.family.overcurrents[0].threshold)


def _charge_overcurrent(x: Inputs) -> Condition:
    protection = x.part.family.charge_overcurrent
    return x.below(protection.input, protection.threshold) if protection else ~ALWAYS


def _overcharge(x: Inputs, attached: Attached, half: Sequence[int]) -> Rule:
    protection, flags = x.part.family.overcharge, x.part.family.release

    def release(cells: Sequence[int]) -> Condition:
        released = x.recovered(protection, cells)
        if flags.load_releases_overcharge:
            released |= attached.load & x.inside(protection, cells)
        return released & ~attached.strong_charger if flags.charger_holds_overcharge else released

    text = f"below {protection.release_threshold}"
    if flags.load_releases_overcharge:
        text += f" or, with a load ({attached.load_text}), below {protection.threshold}"
    if flags.charger_holds_overcharge:
        text += f", and there is no charger ({attached.strong_charger_text})"
    return _cell_rule(x, "Overcharge", protection, half, release, text)


def _overdischarge(x: Inputs, attached: Attached, half: Sequence[int]) -> Rule:
    family, strong = x.part.family, attached.strong_charger
    protection, allowed, text = family.overdischarge, ALWAYS, f"above {family.overdischarge.release_threshold}"
    if family.release.overdischarge_needs_charger:
        allowed, text = attached.charger, f"{text} with a charger"
    elif family.has_load_pin:
        allowed, text = ~attached.load, f"{text} with no load ({attached.load_text})"

    def release(cells: Sequence[int]) -> Condition:
        ordinary, inside = allowed & x.recovered(protection, cells), x.inside(protection, cells)
        if not family.release.charger_releases_overdischarge:
            return ordinary
        released = (strong & inside) | (~strong & ordinary)
        # On a sense pin, units differ in which charger is strong. Where both ways release, every unit does.
        return released if family.has_load_pin else released | (inside & ordinary)

    if family.release.charger_releases_overdischarge:
        text += f" or, with {attached.strong_charger_text}, above {protection.threshold}"
    return _cell_rule(x, "Overdischarge", protection, half, release, text)


def _cell_rule(
    x: Inputs,
    name: str,
    protection: Protection,
    half: Sequence[int],
    release: Callable[[Sequence[int]], Condition],
    release_text: str,
) -> Rule:
    family, fault = x.part.family, x.in_fault(protection, half)
    if family.traits.current_pauses_cell_timers:
        fault &= ~(_charge_overcurrent(x) if protection.rising else _overcurrent(x))
    one, every, released = "a cell", "all cells", release(half)
    if len(family.halves) > 1:
        # A timer group may wait for its own cells, or for all of the chip's.
        released = Condition(release(family.cells).sure, released.maybe)
        one, every = f"one of cells {half[0]}-{half[-1]}", f"cells {half[0]}-{half[-1]}, or on some chips all cells,"
    delay, slow = (x.cell_delay(protection, half[0], near_threshold) for near_threshold in (False, True))
    text = f"{one} is {'above' if protection.rising else 'below'} {protection.threshold} for {protection.delay}"
    return Rule(
        name,
        (protection.pin,),
        [Trip(fault, delay, text, x.fully_in_fault(protection, half), slow[1])],
        released,
        x.delay(protection.release_delay, cell=half[0]),
        f"{every} are {release_text}, for {protection.release_delay}",
        misled=x.open_wire.maybe,
    )


def _current_rules(x: Inputs, attached: Attached) -> Iterator[Rule]:
    def rule(name: str, levels: Sequence[Protection], release: Condition, removed: str) -> Rule:
        first, pin, delays = levels[0], family.sense, [level.release_delay for level in levels]
        past, side, back = (x.above, "above", "below") if first.rising else (x.below, "below", "above")
        trips = [
            Trip(past(pin, each.threshold), x.delay(each.delay), f"{pin} is {side} {each.threshold} for {each.delay}")
            for each in levels
        ]
        text = f"{pin} is {back} {first.threshold}"
        if family.has_load_pin:
            text += f" and there is no {removed}"
        return Rule(name, (first.pin,), trips, release, x.delay(*delays), f"{text}, for {' or '.join(delays)}")

    family = x.part.family
    yield rule("Overcurrent", family.overcurrents, ~_overcurrent(x) & ~attached.load, f"load ({attached.load_text})")
    if charge := family.charge_overcurrent:
        release = ~_charge_overcurrent(x) & ~attached.strong_charger
        yield rule("Charge overcurrent", [charge], release, f"charger ({attached.strong_charger_text})")


def _charging_from_zero(x: Inputs) -> Times:
    family = x.part.family
    if not (symbol := family.symbols.zero_volt_charging):
        return Times()
    charger = ~x.sum_above(dict.fromkeys(family.cell_inputs, -1) | {family.sense: 1}, -x.window(symbol)[1])
    return (charger & ~x.cell_above(EMPTY_CELL)).sure.held(x.delay(family.overcharge.release_delay)[1])
