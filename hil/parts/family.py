"""What the variants of a chip have in common: its pins, and which stimulus moves which pin."""

from dataclasses import dataclass, field
from typing import Literal

FamilyName = Literal["HM8250A", "HM5421"]
CELL = "cell"
DURING_OVERCHARGE = "OV_AND_OVERCURRENT"


def cell_input(cell: int) -> str:
    return f"cell{cell}"


@dataclass(frozen=True)
class Protection:
    """One protection, by the symbols of its parameters."""

    input: str
    """CELL, or the sense pin."""
    rising: bool
    """It trips when the input goes up."""
    pin: str
    threshold: str
    delay: str
    release_delay: str
    release_threshold: str | None = None
    slower: str | None = None
    """The threshold of a lower level on the same pin. Only the delay tells the two apart."""
    latch: str = field(kw_only=True)
    """The rule that the gate stays off for as long as the fault lasts."""

    @property
    def symbols(self) -> tuple[str, ...]:
        return tuple(filter(None, (self.threshold, self.delay, self.release_delay, self.release_threshold)))


@dataclass(frozen=True)
class Family:
    name: FamilyName
    stack: tuple[int, ...]
    """The datasheet's cell numbers, from the bottom of the stack up."""
    halves: tuple[tuple[int, ...], ...]
    """Cells that share their timers."""
    pins: tuple[str, str]
    """The charge gate, then the discharge gate."""
    sense: str
    """The pin that senses current."""
    load_pin: str
    """The pin that tells a load from a charger."""
    overcharge: Protection
    overdischarge: Protection
    overcurrents: tuple[Protection, ...]
    """Of discharge, from the lowest level up to the short circuit."""
    charge_overcurrent: Protection
    supply_currents: tuple[str, str]
    """Awake, and asleep."""
    gate_levels: tuple[tuple[str, str], tuple[str, str]]
    """The symbols of each gate's high and low level, in the order of `pins`."""
    side_by_side: bool = False
    """Its datasheet has the protections work independently of each other."""
    has_supply_pin: bool = False
    """The supply has a pin and a filter of its own, beside the top cell's input."""

    @property
    def cell_protections(self) -> tuple[Protection, ...]:
        return self.overcharge, self.overdischarge

    @property
    def sense_protections(self) -> tuple[Protection, ...]:
        return *self.overcurrents, self.charge_overcurrent

    @property
    def protections(self) -> tuple[Protection, ...]:
        return *self.cell_protections, *self.sense_protections

    @property
    def screened_symbols(self) -> tuple[str, ...]:
        """The gate levels and the rules that production judges, beside the thresholds, delays and currents."""
        levels = [symbol for pair in self.gate_levels for symbol in pair]
        latches = [protection.latch for protection in self.protections]
        return *levels, *latches, *([DURING_OVERCHARGE] if self.side_by_side else [])

    @property
    def cells(self) -> tuple[int, ...]:
        return tuple(sorted(self.stack))

    @property
    def cell_inputs(self) -> tuple[str, ...]:
        return tuple(map(cell_input, self.cells))

    @property
    def inputs(self) -> tuple[str, ...]:
        return (*self.cell_inputs, *dict.fromkeys((self.sense, self.load_pin)))

    def half_of(self, cell: int) -> int:
        return next(index for index, half in enumerate(self.halves) if cell in half)

    def protection(self, symbol: str) -> Protection:
        for protection in self.protections:
            if symbol in protection.symbols:
                return protection
        raise ValueError(f"{symbol} is not a threshold or a delay of the {self.name}")


HM8250A = Family(
    name="HM8250A",
    stack=tuple(range(1, 11)),
    halves=((1, 2, 3, 4, 5), (6, 7, 8, 9, 10)),
    pins=("CO", "DO"),
    sense="VIN",
    load_pin="VM",
    overcharge=Protection(CELL, True, "CO", "V_DET1", "T_OV", "T_REL1", "V_REL1", latch="OV_LATCH"),
    overdischarge=Protection(CELL, False, "DO", "V_DET2", "T_OVD", "T_REL2", "V_REL2", latch="UV_LATCH"),
    overcurrents=(
        Protection("VIN", True, "DO", "V_OC1", "T_OC1", "T_ROC1", latch="OC1_LATCH"),
        Protection("VIN", True, "DO", "V_OC2", "T_OC2", "T_ROC2", slower="V_OC1", latch="OC2_LATCH"),
        Protection("VIN", True, "DO", "V_SHORT", "T_SHORT", "T_RSHORT", slower="V_OC2", latch="SHORT_LATCH"),
    ),
    charge_overcurrent=Protection("VIN", False, "CO", "V_OVCC", "T_OVCC", "T_ROVCC", latch="OVCC_LATCH"),
    supply_currents=("I_VCC", "I_STB"),
    gate_levels=(("V_COH", "V_COL"), ("V_DOH", "V_DOL")),
    side_by_side=True,
    has_supply_pin=True,
)

HM5421 = Family(
    name="HM5421",
    stack=(2, 1),
    halves=((1, 2),),
    pins=("OC", "OD"),
    sense="CS",
    load_pin="CS",
    overcharge=Protection(CELL, True, "OC", "V_CU", "T_OC", "T_CR", "V_CR", latch="OV_LATCH"),
    overdischarge=Protection(CELL, False, "OD", "V_DL", "T_OD", "T_DR", "V_DR", latch="UV_LATCH"),
    overcurrents=(
        Protection("CS", True, "OD", "V_DIP", "T_DIP", "T_RDIP", latch="DIP_LATCH"),
        Protection("CS", True, "OD", "V_SIP", "T_SIP", "T_RSIP", slower="V_DIP", latch="SIP_LATCH"),
    ),
    charge_overcurrent=Protection("CS", False, "OC", "V_CIP", "T_CIP", "T_RCIP", latch="CIP_LATCH"),
    supply_currents=("I_DD", "I_PD"),
    gate_levels=(("V_CH", "V_CL"), ("V_DH", "V_ODL")),
)

FAMILIES = {family.name: family for family in (HM8250A, HM5421)}
