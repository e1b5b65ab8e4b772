"""The roles that instruments have on a station. Each is declared once, in ROLES, and other code loops over that.

The virtual bench reads this file too, and it may share no code with the tester. So nothing here imports a driver or a
self-test: a role gives their names.
"""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Annotated, Any, NamedTuple, Self

from hil.files.userfile import Table
from hil.parts import Family
from hil.parts.family_tables import Components, Relays
from hil.parts.part_tables import within


class Model(NamedTuple):
    """The instrument that has a role in a standard bench. The driver's name also finds its emulator."""

    instrument: str
    driver: str
    channel: int = 1


class RoleWiring(Table):
    """A role's table under [wiring]."""

    instrument: str

    @classmethod
    @abstractmethod
    def standard(cls, family: Family, model: Model) -> Self:
        """As the manual draws a chip's fixture."""

    @abstractmethod
    def channels_used(self) -> list[int]: ...

    def options(self) -> dict[str, Any]:
        """What the standard driver and its emulator must be told, to have these channels."""
        return {}


class CellWiring(RoleWiring):
    channels: list[int]
    current_limit: Annotated[float, within(0.001, 1.0, "amperes")] = 0.1

    @classmethod
    def standard(cls, family: Family, model: Model) -> Self:
        """Channel 1 is always the bottom of the stack."""
        return cls(instrument=model.instrument, channels=[family.stack.index(cell) + 1 for cell in family.cells])

    def channels_used(self) -> list[int]:
        return self.channels


class SmuWiring(RoleWiring):
    channel: int = 1

    @classmethod
    def standard(cls, family: Family, model: Model) -> Self:
        return cls(instrument=model.instrument, channel=model.channel)

    def channels_used(self) -> list[int]:
        return [self.channel]


class Probe(Table):
    channel: int
    probe: Annotated[float, within(0.01, 1000.0, "the attenuation, such as 1 or 10")]

    @property
    def ohms(self) -> float:
        """Its load on the circuit: the scope's 1 MΩ, times the attenuation."""
        return 1e6 * self.probe


class ScopeWiring(RoleWiring):
    stack: Probe
    sense: Probe
    charge: Probe
    discharge: Probe

    @classmethod
    def standard(cls, family: Family, model: Model) -> Self:
        """A 1x probe shows the stack in the most detail. An InfiniiVision's offset then suits at most 15 cells."""
        too_tall = model.driver == "keysight-infiniivision" and len(family.cells) > 15
        return cls(
            instrument=model.instrument,
            stack=Probe(channel=1, probe=10 if too_tall else 1),
            sense=Probe(channel=2, probe=1),
            charge=Probe(channel=3, probe=10),
            discharge=Probe(channel=4, probe=10),
        )

    @property
    def probes(self) -> dict[str, Probe]:
        return {key: value for key, value in self if isinstance(value, Probe)}

    def channels_used(self) -> list[int]:
        return [probe.channel for probe in self.probes.values()]


class RelayWiring(Relays, RoleWiring):
    kelvin: int | None = None

    @classmethod
    def standard(cls, family: Family, model: Model) -> Self:
        return cls(instrument=model.instrument, **dict(family.file.wiring.relays))

    @property
    def routes(self) -> dict[str, list[int]]:
        """The relays of each route that this fixture has: "open_ground", "open_wire", "meter_to.GND" and so on."""
        keys = self.model_dump(exclude={"instrument", "meter_to"}, exclude_defaults=True)
        keys |= {f"meter_to.{net}": relay for net, relay in self.meter_to.items()}
        return {key: relays if isinstance(relays, list) else [relays] for key, relays in keys.items()}

    def channels_used(self) -> list[int]:
        return [relay for relays in self.routes.values() for relay in relays]

    def options(self) -> dict[str, Any]:
        return {"relays": 32} if max(self.channels_used()) >= 16 else {}


class Wiring(Table):
    """The fixture: which channel and relay reaches which pin. A station file holds it as its [wiring] table."""

    fixture: str
    """The name of the chip's family."""
    test_points: list[str] | None = None
    """The chip's pins that a board's fixture reaches. A chip's fixture has None."""
    cells: CellWiring
    sense: SmuWiring
    meter: SmuWiring
    scope: ScopeWiring
    relays: RelayWiring
    components: Components = Components(cell_ohms=0.0, cell_farads=0.0)
    """On a board's fixture, these come from the board's file."""

    @property
    def tables(self) -> dict[str, RoleWiring]:
        """The table of each role, by the role's name."""
        return {name: table for name, table in self if isinstance(table, RoleWiring)}

    def options(self, instrument: str) -> dict[str, Any]:
        tables = [table for table in self.tables.values() if table.instrument == instrument]
        return {key: value for table in tables for key, value in table.options().items()}


class OffOrder(IntEnum):
    """The lowest switches off first."""

    PINS = 1
    """The SMUs and also the relays, since either may be dead. Without the cells, a driven pin is above the supply."""
    CELLS = 2


@dataclass(frozen=True, kw_only=True)
class Role:
    name: str
    noun: str
    """For messages."""
    driver_class: str
    """The class in instruments.roles from which its drivers derive."""
    table: type[RoleWiring] | None
    """Without a table, the role goes to the station's only instrument of that class."""
    comments: Mapping[str, str] = field(default_factory=dict)
    """For a new station file, by key of the table. A word in braces is one of the family's pins."""
    optional_for: str | None = None
    """What needs it, if a station may lack it."""
    off_order: OffOrder | None
    """None if it has no output."""
    self_test: str
    """The function in hil.station.check.self_tests that `hil station check` runs for it."""
    models: Mapping[str, Model]
    """The instrument for this role on each standard bench."""
    visa: bool = True
    """Its resource must be a VISA address."""
    calibrated: bool = True


ROLES = (
    Role(
        name="cells",
        noun="a cell simulator",
        driver_class="CellSource",
        table=CellWiring,
        comments={"channels": "for cell 1, cell 2, ... as the datasheet numbers them", "current_limit": "amperes"},
        off_order=OffOrder.CELLS,
        self_test="try_cells",
        models={"keysight": Model("cells", "ngi-n83624"), "keithley": Model("cells", "leacesy-66100")},
    ),
    Role(
        name="sense",
        noun="an SMU",
        driver_class="Smu",
        table=SmuWiring,
        comments={"channel": "drives {sense}"},
        off_order=OffOrder.PINS,
        self_test="try_smu",
        models={"keysight": Model("smu", "keysight-b2900"), "keithley": Model("sense", "keithley-2450")},
    ),
    Role(
        name="meter",
        noun="an SMU",
        driver_class="Smu",
        table=SmuWiring,
        comments={"channel": "relays connect it to one pin at a time"},
        off_order=OffOrder.PINS,
        self_test="try_smu",
        models={"keysight": Model("smu", "keysight-b2900", channel=2), "keithley": Model("meter", "keithley-2400")},
    ),
    Role(
        name="scope",
        noun="a scope",
        driver_class="Scope",
        table=ScopeWiring,
        comments={
            "stack": "top of the stack; keep this attenuation, which suits the scope's offset range",
            "sense": "at the sense SMU's terminal",
            "charge": "{charge}",
            "discharge": "{discharge}; on a board without that test point, P-",
        },
        off_order=None,
        self_test="try_scope",
        models={"keysight": Model("scope", "keysight-infiniivision"), "keithley": Model("scope", "rigol-ds1000z")},
    ),
    Role(
        name="relays",
        noun="a relay board",
        driver_class="RelayBoard",
        table=RelayWiring,
        comments={
            "open_ground": "opens the chip's ground, leaving the meter in its place",
            "meter_to": "connects the meter to that pin",
            "open_wire": "opens the wire to the top of cell 1, cell 2, ...",
            "connect_sense": "connects the sense SMU to {sense}",
            "kelvin": "connects the sense SMU to the second contact on P-",
            "open_probes": "disconnects the probe from {charge}, {discharge}",
        },
        off_order=OffOrder.PINS,
        self_test="try_relays",
        models={"keysight": Model("relays", "numato-relay"), "keithley": Model("relays", "numato-relay")},
        visa=False,
        calibrated=False,
    ),
    Role(
        name="chamber",
        noun="a chamber",
        driver_class="Chamber",
        table=None,
        optional_for="the characterization plan",
        off_order=OffOrder.CELLS,  # so that nothing waits for it
        self_test="try_chamber",
        models={"keysight": Model("chamber", "watlow-f4t"), "keithley": Model("chamber", "watlow-f4t")},
        visa=False,
    ),
)
