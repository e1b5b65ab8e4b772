"""One concrete board: its parts' hidden values, and what went wrong when it was assembled."""

import math
import random
from dataclasses import dataclass
from typing import Literal

from hil.parts import Part
from hil.parts.board import GATE_VOLTS
from hil.parts.board_limits import LEAKAGE
from hil.sim.defects import delays_with_capacitors
from hil.sim.unit import Unit

SHORT_OHMS = 0.5e-3
WRONG_CAPACITOR = (0.1, 4.7, 10.0)
WRONG_SHUNT = (0.1, 2.0, 10.0)


@dataclass(frozen=True)
class Mosfet:
    on_ohms: float
    leakage_amps: float
    state: Literal["good", "shorted", "open", "unsoldered"]


@dataclass(frozen=True)
class Assembly:
    unit: Unit
    """With the delays that the fitted capacitors give."""
    mosfets: list[Mosfet]
    shunt_ohms: float
    pull_down_ohms: float
    swapped_tap: int | None
    """Counted from the bottom. Its wire and the next have changed places."""
    open_tap: int | None


def assemble(part: Part, unit: Unit) -> Assembly:
    """The unit's seed chooses where a defect sits, and how wrong a wrong value is."""
    rng, defects, values = random.Random(f"assembly {unit.seed}"), unit.defects, unit.values
    family = part.family
    tap = rng.randrange(1, len(family.cells)) if len(family.cells) > 1 else None
    for defect, symbols in delays_with_capacitors(part).items():
        if defect in defects:
            symbol, cell = rng.choice([slot for slot in values if slot[0] in symbols])
            unit = unit.with_value(symbol, values[symbol, cell] * rng.choice(WRONG_CAPACITOR), cell)
    shunt = values.get(("R_SENSE", None), 0.0) * (rng.choice(WRONG_SHUNT) if "wrong-shunt" in defects else 1)
    each = (values.get(("R_FETS", None)) or values["R_PATH", None]) / 2
    unsoldered = rng.choice(LEAKAGE) if "unsoldered-mosfet" in defects else None
    mosfets = []
    for gate, symbol in zip(("charge", "discharge"), LEAKAGE, strict=True):
        leakage = values[symbol, None]
        if f"shorted-{gate}-mosfet" in defects:
            mosfets.append(Mosfet(SHORT_OHMS, leakage, "shorted"))
        elif f"open-{gate}-mosfet" in defects:
            mosfets.append(Mosfet(each, leakage, "open"))
        else:
            mosfets.append(Mosfet(each, leakage, "unsoldered" if symbol == unsoldered else "good"))
    amps = 0.0 if "missing-pull-down" in defects else values.get(("I_PULL", None), 0.0)
    pull_down_ohms = math.inf
    if amps:
        # The current also passes the output resistance of the charge pin.
        pull_down_ohms = GATE_VOLTS[1] / amps - values[family.output_resistances[family.pins[0], True], None]
    return Assembly(
        unit,
        mosfets,
        shunt,
        pull_down_ohms,
        tap if "swapped-sense-wires" in defects else None,
        tap if "open-sense-wire" in defects else None,
    )
