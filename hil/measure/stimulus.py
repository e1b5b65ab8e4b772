"""Bringing the chip to where a transition starts: at rest before a trip, tripped before a release."""

from dataclasses import dataclass

from hil.dut import PATIENCE, Dut
from hil.errors import NoResponse
from hil.measure.result import known
from hil.parts import CELL, Protection, cell_input


@dataclass(frozen=True)
class Transition:
    """One protection tripping or releasing, on one input."""

    protection: Protection
    cell: int | None
    releases: bool

    @classmethod
    def of(cls, dut: Dut, symbol: str, cell: int | None) -> "Transition":
        protection = dut.family.protection(symbol)
        if protection.input != CELL:
            cell = None
        elif cell is None and dut.part.parameter(symbol).per == "part":
            cell = dut.family.stack[-1]
        elif cell not in dut.family.cells:
            raise ValueError(f"{symbol} needs a cell from 1 to {len(dut.family.cells)}, not {cell}")
        return cls(protection, cell, symbol in (protection.release_delay, protection.release_threshold))

    @property
    def input(self) -> str:
        return self.protection.input if self.cell is None else cell_input(self.cell)

    @property
    def pin(self) -> str:
        return self.protection.pin

    @property
    def sign(self) -> int:
        """The way that the input moves."""
        return 1 if self.protection.rising != self.releases else -1

    @property
    def delay(self) -> str:
        return self.protection.release_delay if self.releases else self.protection.delay

    @property
    def stuck(self) -> str:
        return f"{self.pin} never went {'high' if self.releases else 'low'}"

    @property
    def scanned(self) -> bool:
        """It is the detection of a cell's fault. A chip may look at its cells only now and then."""
        return self.cell is not None and not self.releases

    @property
    def wakes(self) -> bool:
        """It is the release of overdischarge, so the chip starts asleep."""
        return self.cell is not None and self.releases and not self.protection.rising

    def fall_seconds(self, dut: Dut) -> float:
        """The longest time from the chip's action until the pin shows it."""
        return 0.0 if self.releases else dut.pins.fall_seconds(self.pin)

    def hidden_fall(self, dut: Dut) -> tuple[float, float]:
        """The least and the most time from the chip's action until the pin's trace begins to move."""
        return (0.0, 0.0) if self.releases else dut.pins.hidden_fall(self.pin)

    def threshold(self, dut: Dut) -> str:
        """Overcurrent of any level is released at the lowest threshold."""
        protection = self.protection
        while self.releases and protection.slower:
            protection = dut.family.protection(protection.slower)
        return (self.releases and protection.release_threshold) or protection.threshold


def step_level(dut: Dut, protection: Protection, cell: int | None) -> float:
    """The datasheet's step. Only if this unit's threshold is known to lie past it does the step go further."""
    step = dut.part.level(protection.delay, "step")
    sign = 1 if protection.rising else -1
    threshold = known(dut, protection.threshold, cell)[protection.rising]
    return step if sign * (step - threshold) > 0 else round(threshold + sign * 0.02, 3)


def trip_now(dut: Dut, protection: Protection, cell: int | None, **also: float | None) -> None:
    """Leave the protection tripped, with the datasheet's step on its input. `also` is applied before the step."""
    transition = Transition(protection, cell, releases=False)
    level = step_level(dut, protection, cell)
    if dut.tripped == (protection, cell):
        dut.apply({**also, transition.input: level})
    else:
        dut.rest()
        dut.pins.watch(protection.pin, rising=False)
        dut.apply({**also, transition.input: level})
        timeout = PATIENCE * known(dut, protection.delay, cell)[1] + transition.fall_seconds(dut) + 0.05
        if not dut.pins.wait_seen(timeout):
            raise NoResponse(f"{transition.stuck} in {timeout:.2g} s, with {transition.input} at {level:g} V.")
    dut.tripped = protection, cell


def prepare(dut: Dut, transition: Transition, from_step: bool = True) -> None:
    """Without `from_step`, a release may start from wherever the last trip left the input."""
    if not transition.releases:
        dut.rest()
        return
    protection = transition.protection
    if from_step or dut.tripped != (protection, transition.cell):
        trip_now(dut, protection, transition.cell)
    if signal := waking_signal(dut, transition):
        dut.apply(signal)
        dut.tripped = protection, transition.cell


def after_edge(dut: Dut, transition: Transition, pin_stays: bool) -> None:
    """Return to rest after a release. After a trip that lasts, note that its release can follow at once."""
    if transition.releases:
        dut.rest(seen_released=pin_stays)
    elif pin_stays:
        dut.tripped = transition.protection, transition.cell


def waking_signal(dut: Dut, transition: Transition) -> dict[str, float]:
    """The charger that a chip needs for this release, if it needs one. Where it can be, it is too weak to act early."""
    family = dut.family
    if not (transition.wakes and family.release.overdischarge_needs_charger):
        return {}
    return {family.load_pin: dut.part.conditions["charger" if family.has_load_pin else "weak_charger"]}


def stays(dut: Dut, transition: Transition) -> bool:
    """Whether the pin stays where this transition left it. Some units release at a level at which they also trip."""
    protection = transition.protection
    if not protection.release_threshold:
        return True
    reverse = protection.threshold if transition.releases else protection.release_threshold
    level = dut.sources.levels[transition.input] or 0.0
    return all(transition.sign * (level - end) > 0 for end in known(dut, reverse, transition.cell))
