"""The tables of a family file. docs/families.md describes each key."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from hil.files.userfile import Table
from hil.parts.board import VCC_FARADS
from hil.parts.part_tables import Name, within

MAX_CELLS = 16


def _one_word(text: str) -> str:
    if not (text.isascii() and text.isidentifier() and len(text) <= 30):
        raise ValueError(f"{text[:30]!r} is no plain name. Use at most 30 letters, digits and _, with a letter first.")
    return text


Word = Annotated[str, AfterValidator(_one_word)]
"""A pin's name, or a parameter's symbol."""
Cells = Annotated[list[int], Field(min_length=1, max_length=MAX_CELLS)]
Farads = Annotated[float, within(0.0, 0.005, "farads, such as 0.1e-6 for 0.1 µF")]
SeriesOhms = Annotated[float, within(0.0, 10e6, "ohms, such as 1e6 for 1 MΩ")]
LoadOhms = Annotated[float, within(1e3, 10e9, "ohms, such as 1e6 for 1 MΩ")]


class Pins(Table):
    charge: Word
    discharge: Word
    sense: Word
    supply: Word
    load: Word | None = None
    taps: list[Word] = []


class Gate(Table):
    """The symbols of a gate pin's levels and resistances."""

    high: Word
    low: Word
    high_resistance: Word | None = None
    low_resistance: Word | None = None


class Gates(Table):
    charge: Gate
    discharge: Gate


class Symbols(Table):
    supply_current: Word
    sleep_current: Word
    load_pull_down: Word | None = None
    zero_volt_charging: Word | None = None
    open_wire_delay: Word | None = None


class SenseProtection(Table):
    threshold: Word
    delay: Word
    release_delay: Word | None = None
    latch: Word | None = None
    drift: Word | None = None


class CellProtection(SenseProtection):
    release_threshold: Word


class Release(Table):
    load_releases_overcharge: bool
    """With a load, the cells need only be below the detection threshold."""
    charger_holds_overcharge: bool
    charger_releases_overdischarge: bool
    """With a charger, the cells need only be above the detection threshold."""
    overdischarge_needs_charger: bool


class Traits(Table):
    gate_drive: Literal["regulated", "rails"]
    supply_filter: bool
    side_by_side: bool
    """The protections work independently of each other. Otherwise detection is promised only in the normal state."""
    current_pauses_cell_timers: bool = False
    """Overdischarge is not timed during overcurrent, nor overcharge during charge overcurrent."""


class Relays(Table):
    """Each relay is named for what it does when energised."""

    open_ground: int
    meter_to: dict[str, int]
    """By pin: connects the meter. The chip's ground pin is GND, and TAPS is whichever cell's wire is open."""
    open_wire: list[int] = []
    """By cell: opens the wire to its positive terminal."""
    connect_sense: int | None = None
    open_probes: list[int] = []


class Components(Table):
    """Values on the fixture that the methods correct for."""

    cell_ohms: SeriesOhms
    cell_farads: Farads
    vc5_ohms: SeriesOhms | None = None
    """In the lead of the tap between two timer groups, if it differs from `cell_ohms`."""
    vcc_ohms: SeriesOhms | None = None
    """In the lead of a supply pin that has its own filter, if it differs from `cell_ohms`."""
    vcc_farads: Farads = VCC_FARADS
    """On such a supply pin."""
    sense_ohms: SeriesOhms = 0.0
    sense_farads: Farads = 0.0
    vm_ohms: SeriesOhms = 0.0
    vm_bleed_ohms: LoadOhms | None = None
    """From the load pin's lead to the bottom of the stack."""
    pull_down_ohms: LoadOhms | None = None
    """On the charge pin."""

    @property
    def supply_ohms(self) -> float:
        """Between the top of the stack and the chip's supply pin."""
        return self.cell_ohms if self.vcc_ohms is None else self.vcc_ohms

    @property
    def middle_ohms(self) -> float:
        """In the lead of the tap between two timer groups."""
        return self.cell_ohms if self.vc5_ohms is None else self.vc5_ohms


class StandardWiring(Table):
    relays: Relays
    components: Components


class FamilyFile(Table):
    name: Name
    stack: Cells
    timer_groups: Annotated[list[Cells], Field(max_length=2)] = []
    pins: Pins
    traits: Traits
    gates: Gates
    symbols: Symbols
    overcharge: CellProtection
    overdischarge: CellProtection
    overcurrents: Annotated[list[SenseProtection], Field(min_length=1, max_length=3)]
    charge_overcurrent: SenseProtection | None = None
    release: Release
    wiring: StandardWiring
    bins: dict[Word, Literal[2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 20]] = {}
    """Of the symbols that go to another than their usual bin. A failure cannot have bin 1."""
