"""Whether the test conditions suit the part's thresholds. If one does not, the tests would fail good units."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from hil.parts.part import Part

MARGIN = 0.005
"""Volts between a condition and a threshold, for the error of a source."""
CLEARANCE = 0.1
"""Volts by which a suggested level stays clear of a threshold, if there is room."""

Window = Callable[[str], tuple[float, float]]


@dataclass(frozen=True)
class Requirement:
    """A level must lie between two others, each of which has a name and its volts."""

    key: str
    volts: float
    above: tuple[str, float] = ("", -math.inf)
    below: tuple[str, float] = ("", math.inf)
    margin: float = MARGIN

    @property
    def met(self) -> bool:
        return self.above[1] + self.margin - 1e-9 <= self.volts <= self.below[1] - self.margin + 1e-9

    def __str__(self) -> str:
        sides = [(word, *side) for word, side in (("above", self.above), ("below", self.below)) if side[0]]
        needed = " and ".join(f"{word} {name} ({volts:g} V)" for word, name, volts in sides)
        low, high = self.above[1] + self.margin, self.below[1] - self.margin
        advice = "No level does, so correct those values."
        if low <= high:
            room = min(CLEARANCE, (high - low) / 2)
            advice = f"Set it to {round(min(max(self.volts, low + room), high - room), 3):g} V, for example."
        return f"{self.key} is {self.volts:g} V, but it must lie {needed}. {advice}"


def crossings(part: Part) -> list[str]:
    """The conditions under which units would fail that both the part file and the limits call good."""

    def good(symbol: str) -> tuple[float, float]:
        own, judged = part.datasheet_limit(symbol).span, part.limit(symbol).span
        low, high = max(own[0], judged[0]), min(own[1], judged[1])
        return (low, high) if low < high else judged

    return [*(str(each) for each in _requirements(part, good) if not each.met), *_reversed_releases(part)]


def condition_warnings(part: Part) -> list[str]:
    """They stand beside the verdict. The run goes ahead, since its plan may never apply the condition."""
    if found := crossings(part):
        return [f"Good units can fail because of the part's data: {each}" for each in found]
    unmet = (each for each in _requirements(part, lambda symbol: part.limit(symbol).span) if not each.met)
    return [f"A unit near a widened limit can fail because of a test condition: {each}" for each in unmet]


def _requirements(part: Part, window: Window) -> Iterator[Requirement]:
    family, conditions = part.family, part.conditions

    def low(symbol: str) -> tuple[str, float]:
        return f"the low limit of {symbol}", window(symbol)[0]

    def high(symbol: str) -> tuple[str, float]:
        return f"the high limit of {symbol}", window(symbol)[1]

    def condition(
        name: str, above: tuple[str, float] = Requirement.above, below: tuple[str, float] = Requirement.below
    ) -> Requirement:
        return Requirement(f"conditions.{name}", conditions[name], above, below)

    over, under = family.overcharge, family.overdischarge
    least_supply = ("each cell's share of min_supply", conditions["min_supply"] / min(map(len, family.halves)))
    yield condition("supply_cell", high(under.threshold), low(over.threshold))
    yield condition("sleep_cell", least_supply, low(under.threshold))
    # A gate that is high must read as high, also while every cell is in overdischarge.
    lowest_cell = min(conditions["sleep_cell"], part.level(under.delay, "step"))
    high_gates = [("the supply in overdischarge", lowest_cell * len(family.cells))]
    if family.has_regulated_gates:
        high_gates += [(f"the low limit of {each}", part.limit(each).low or 0.0) for each, _ in family.gate_levels]
    yield condition("pin_threshold", below=min(high_gates, key=lambda each: each[1]))
    if not family.has_load_pin:
        first, *higher_levels = (level.threshold for level in family.overcurrents)
        yield condition("load", high(first), *map(low, higher_levels[:1]))
        strong = ("conditions.charger", conditions["charger"])
        if charge := family.charge_overcurrent:
            yield condition("charger", below=low(charge.threshold))
            strong = high(charge.threshold)
        weak = condition("weak_charger", strong, ("charger_level", conditions["charger_level"]))
        # At charger_level itself, the chip sees a charger.
        if weak.volts != weak.below[1] or weak.volts < weak.above[1] + MARGIN:
            yield weak
    else:
        yield condition("load", above=("vm_window", conditions["vm_window"]))
        yield condition("charger", below=("minus vm_window", -conditions["vm_window"]))
    # A step that reaches the next level would show that level's delay.
    for lower, higher in zip(family.overcurrents, family.overcurrents[1:], strict=False):
        step = part.level(lower.delay, "step")
        if step > window(higher.threshold)[0] - MARGIN:
            yield Requirement(f"{lower.delay}.step", step, high(lower.threshold), low(higher.threshold))


def _reversed_releases(part: Part) -> Iterator[str]:
    """The windows may overlap, as the HM5421-C's do. But no chip is made to release further out than it detects."""
    for protection in part.family.cell_protections:
        assert protection.release_threshold
        detect, release = (part.datasheet_limit(s).middle for s in (protection.threshold, protection.release_threshold))
        if (release - detect if protection.rising else detect - release) > MARGIN:
            yield (
                f"The middle of {protection.release_threshold} is {release:g} V, which is beyond that of "
                f"{protection.threshold}, {detect:g} V. Correct one of them."
            )
