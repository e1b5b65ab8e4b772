"""The operating sections of the two datasheets: what trips each protection, and what releases it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from hil.model.inputs import Inputs
from hil.model.stimulus import Window
from hil.model.times import Condition, Times
from hil.parts.family import Protection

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

    Each half of a chip has its own cell protections, and these rules share a name.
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
    charging_from_zero: Times = field(default_factory=Times)
    """The charge pin must be high all the same."""


def hm8250a(x: Inputs) -> Rules:
    conditions, family, halves = x.part.conditions, x.part.family, x.part.family.halves
    window = conditions["vm_window"]
    volts = f"{window * 1e3:g} mV"
    load, charger = x.above("VM", window), x.below("VM", -window)
    discharging, charging = x.above("VIN", "V_OC1"), x.below("VIN", "V_OVCC")
    asleep = ("Overdischarge", "Open wire")

    def release(protection: Protection, half: Sequence[int], plain: Condition, early: Condition) -> Condition:
        """A half may wait for its own five cells, or for all ten."""
        own, every = (
            (plain & x.recovered(protection, cells)) | (early & x.inside(protection, cells))
            for cells in (half, family.cells)
        )
        return Condition(every.sure, own.maybe)

    def overcharge(half: Sequence[int]) -> Rule:
        cells = f"cells {half[0]}-{half[-1]}"
        return Rule(
            "Overcharge",
            ("CO",),
            [_cell_trip(x, family.overcharge, half, f"one of {cells} is above V_DET1 for T_OV", ~charging)],
            release(family.overcharge, half, ALWAYS, load),
            x.delay("T_REL1", cell=half[0]),
            f"{cells}, or on some chips all ten, are below V_REL1 or, with a load (VM above {volts}), below V_DET1, "
            "for T_REL1",
            asleep,
            x.open_wire.maybe,
        )

    def overdischarge(half: Sequence[int]) -> Rule:
        cells = f"cells {half[0]}-{half[-1]}"
        return Rule(
            "Overdischarge",
            ("DO",),
            [_cell_trip(x, family.overdischarge, half, f"one of {cells} is below V_DET2 for T_OVD", ~discharging)],
            release(family.overdischarge, half, ~load & ~charger, charger),
            x.delay("T_REL2", cell=half[0]),
            f"{cells}, or on some chips all ten, are above V_REL2 with VM within {volts} of GND or, with a charger, "
            "above V_DET2, for T_REL2",
            ("Open wire",),
            x.open_wire.maybe,
        )

    protections = [
        *map(overcharge, halves),
        *map(overdischarge, halves),
        Rule(
            "Overcurrent",
            ("DO",),
            _levels(x, "VIN", {"V_OC1": "T_OC1", "V_OC2": "T_OC2", "V_SHORT": "T_SHORT"}),
            ~discharging & ~load,
            x.delay("T_ROC1", "T_ROC2", "T_RSHORT"),
            f"VIN is below V_OC1 and the load is removed (VM below {volts}), for T_ROC1 or T_ROC2",
            asleep,
        ),
        Rule(
            "Charge overcurrent",
            ("CO",),
            [Trip(charging, x.delay("T_OVCC"), "VIN is below V_OVCC for T_OVCC")],
            ~charging & ~charger,
            x.delay("T_ROVCC"),
            f"VIN is above V_OVCC and the charger is removed (VM above -{volts}), for T_ROVCC",
            asleep,
        ),
        Rule(
            "Open wire",
            ("CO", "DO"),
            [Trip(x.open_wire, x.delay("T_OPEN"), "a cell's wire is open for T_OPEN")],
            ~x.open_wire,
            x.delay("T_OPEN"),
            "every wire is connected for T_OPEN",
            ("Overdischarge",),
        ),
    ]
    return Rules(protections, Times.union(x.supply_below(half, conditions["min_supply"]).maybe for half in halves))


def hm5421(x: Inputs) -> Rules:
    conditions, cells = x.part.conditions, x.part.family.cells
    overcharge, overdischarge = x.part.family.cell_protections
    load, charging = x.above("CS", "V_DIP"), x.below("CS", "V_CIP")
    headroom = {"cell1": 1, "cell2": 1, "CS": -1}
    # Asleep, CS near VDD is no charger, and at or below 0 V it is one. Between them a unit may say either.
    sure_charger = (~x.above("CS", conditions["charger_level"])).sure
    charger = Condition(sure_charger, sure_charger | x.sum_above(headroom, conditions["no_charger_margin"]).maybe)
    states = ("Overcharge", "Overdischarge", "Overcurrent", "Charge overcurrent")

    def rule(name: str, pin: str, trips: list[Trip], release: Condition, delay: Window, text: str) -> Rule:
        # Detection is described only from the normal state.
        return Rule(name, (pin,), trips, release, delay, text, tuple(state for state in states if state != name))

    recovered, inside = x.recovered(overdischarge, cells), x.inside(overdischarge, cells)
    protections = [
        rule(
            "Overcharge",
            "OC",
            [_cell_trip(x, overcharge, cells, "a cell is above V_CU for T_OC")],
            ~charging & (x.recovered(overcharge, cells) | (load & x.inside(overcharge, cells))),
            x.delay("T_CR"),
            "the charger is removed (CS above V_CIP) and both cells are below V_CR or, with a load, below V_CU",
        ),
        rule(
            "Overdischarge",
            "OD",
            [_cell_trip(x, overdischarge, cells, "a cell is below V_DL for T_OD")],
            # The last term adds nothing for one unit. It covers CS near V_CIP, where units differ in which way they go.
            (charging & inside) | (charger & ~charging & recovered) | (charger & inside & recovered),
            x.delay("T_DR"),
            "a charger is attached and both cells are above V_DR or, with CS below V_CIP, above V_DL",
        ),
        rule(
            "Overcurrent",
            "OD",
            _levels(x, "CS", {"V_DIP": "T_DIP", "V_SIP": "T_SIP"}),
            ~load,
            x.delay("T_RDIP", "T_RSIP"),
            "CS is below V_DIP",
        ),
        rule(
            "Charge overcurrent",
            "OC",
            [Trip(charging, x.delay("T_CIP"), "CS is below V_CIP for T_CIP")],
            ~charging,
            x.delay("T_RCIP"),
            "CS is above V_CIP",
        ),
    ]
    unpowered = x.supply_below(cells, conditions["min_supply"]).maybe
    if not unpowered:
        return Rules(protections, unpowered)
    starts = ~x.sum_above({name: -weight for name, weight in headroom.items()}, -x.window("V_0CH")[1])
    return Rules(protections, unpowered, (starts & ~x.cell_above(EMPTY_CELL)).sure.held(x.delay("T_CR")[1]))


def _cell_trip(x: Inputs, protection: Protection, cells: Sequence[int], text: str, armed: Condition = ALWAYS) -> Trip:
    delay, slow = (x.cell_delay(protection, cells[0], near_threshold) for near_threshold in (False, True))
    return Trip(x.in_fault(protection, cells) & armed, delay, text, x.fully_in_fault(protection, cells), slow[1])


def _levels(x: Inputs, pin: str, delays: dict[str, str]) -> list[Trip]:
    return [
        Trip(x.above(pin, level), x.delay(delay), f"{pin} is above {level} for {delay}")
        for level, delay in delays.items()
    ]


RULES = {"HM8250A": hm8250a, "HM5421": hm5421}
