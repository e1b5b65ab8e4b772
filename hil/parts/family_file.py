"""Finding a family's file, reading it, and refusing a family that the fixture or the methods could not test."""

import re
from collections import Counter
from collections.abc import Iterator
from functools import cache
from itertools import chain
from operator import attrgetter
from pathlib import Path

from hil.files.units import counted
from hil.files.userfile import fingerprint, load, refuse, same_name, unknown
from hil.parts.board_limits import CONDUCTS, LEAKAGE, trip_symbol
from hil.parts.family import Family
from hil.parts.family_tables import FamilyFile
from hil.parts.implied import rules_of
from hil.parts.part_tables import Problem

FAMILIES = Path(__file__).with_name("families")
MAX_RELAYS = 32
MOST_CELLS_ON_RAILS = 4
"""With more, a gate that swings up to the supply would exceed the 20 V for which a MOSFET's gate is rated."""
SYMBOL_TABLES = ("overcharge", "overdischarge", "overcurrents", "charge_overcurrent", "gates", "symbols")
RESERVED_NETS = r"GND|TAPS|SHUNT|B\d+"
RESERVED_SYMBOLS = (*CONDUCTS, *LEAKAGE, "SENSE_WIRES", "R_PATH", "R_SENSE", "R_FETS", "I_PULL", "I_SUPPLY", "T_TRIP")
"""Of a board's measurements, and of the characterization's curves."""


def family_names() -> list[str]:
    return sorted(path.stem for path in FAMILIES.glob("*.toml"))


@cache
def built_in_family(name: str) -> Family:
    return Family(load(FamilyFile, FAMILIES / f"{name}.toml"))


def load_family(path: Path) -> Family:
    family = Family(load(FamilyFile, path), fingerprint(path))
    refuse(path, family_problems(family))
    return family


def family_problems(family: Family) -> Iterator[Problem]:
    for check in (_circuit_problems, _cell_problems, _name_problems, _symbol_problems, _relay_problems):
        yield from check(family)


def _cell_problems(family: Family) -> Iterator[Problem]:
    count, groups = len(family.stack), family.file.timer_groups
    if family.cells != tuple(range(1, count + 1)):
        yield "stack", f"list each of the cells 1 to {count} once, from the bottom of the stack up."
    if family.has_supply_pin and (count < 3 or family.stack != family.cells):
        yield "stack", "with a supply filter, list at least 3 cells, and number them from the bottom of the stack up."
    if not family.has_regulated_gates and count > MOST_CELLS_ON_RAILS:
        yield "stack", f'with gate_drive = "rails", the limit is {MOST_CELLS_ON_RAILS} cells.'
    if groups and tuple(chain(*family.halves)) != family.cells:
        yield "timer_groups", "list each cell once, and the lower group first."
    if len(groups) > 1 and (not family.has_supply_pin or min(map(len, groups)) < 2):
        yield "timer_groups", "two groups need traits.supply_filter, and at least 2 cells in each."
    if len(family.file.pins.taps) != (taps := 0 if family.has_regulated_gates else count - 1):
        yield "pins.taps", f"this fixture reaches {counted(taps, 'pin')} between the cells. List that many."


def _circuit_problems(family: Family) -> Iterator[Problem]:
    """The fixture exists for two circuits, and `gate_drive` says which one this is."""
    regulated, file = family.has_regulated_gates, family.file
    drive = f'with gate_drive = "{file.traits.gate_drive}"'
    if family.has_supply_pin != regulated:
        yield "traits.supply_filter", f"{drive}, there is a fixture only for {str(regulated).lower()}."
    if regulated and file.release.overdischarge_needs_charger and file.release.charger_releases_overdischarge:
        yield (
            "release.charger_releases_overdischarge",
            f"{drive}, every charger is a strong one, so nothing would ever wait for "
            f"{family.overdischarge.release_threshold}. Set this key or overdischarge_needs_charger to false.",
        )
    needed_if_regulated = [
        "pins.load",
        "symbols.load_pull_down",
        "gates.charge.high_resistance",
        "gates.discharge.high_resistance",
        "gates.discharge.low_resistance",
    ]
    needed = needed_if_regulated if regulated else []
    untestable = ["symbols.zero_volt_charging"] if regulated else [*needed_if_regulated, "symbols.open_wire_delay"]
    for key in needed:
        if attrgetter(key)(file) is None:
            yield key, f"this key is missing, and is needed {drive}. Add it."
    for key in (*untestable, "gates.charge.low_resistance"):
        if attrgetter(key)(file) is not None:
            yield key, f"{drive}, the fixture cannot test this. Remove it, and list it under [untested] in the part."


def _name_problems(family: Family) -> Iterator[Problem]:
    if any(same_name(family.name, name) for name in family_names()):
        yield "name", f"{family.name!r} is a built-in family. Give this one a name of its own."
    pins = set()
    for key, pin in _texts(family.file.pins.model_dump(), "pins"):
        if pin in pins or not pin.isupper() or re.fullmatch(RESERVED_NETS, pin):
            fix = "Give each pin its own name in capitals, and not that of a fixture's net."
            yield key, f"{pin!r} cannot be used. {fix}"
        pins.add(pin)


def _symbol_problems(family: Family) -> Iterator[Problem]:
    values = family.file.model_dump()
    given = [each for table in SYMBOL_TABLES for each in _texts(values[table], table)]
    uses = Counter([*RESERVED_SYMBOLS, *rules_of(family), *map(trip_symbol, family.sense_protections)])
    uses.update(symbol for key, symbol in given if not key.endswith(("latch", "release_delay")))
    uses.update(symbol for each in family.protections for symbol in (each.latch, each.release_delay))
    for key, symbol in reversed(given):
        if uses[symbol] > 1:
            yield key, f"{symbol} stands for something else too. Give this a symbol of its own."
    for symbol in family.file.bins:
        if symbol not in uses:
            yield f"bins.{symbol}", unknown("symbol", symbol, uses)


def _texts(value: object, key: str) -> Iterator[tuple[str, str]]:
    """Each text in a table, with its dotted key."""
    if isinstance(value, str):
        yield key, value
    elif isinstance(value, dict | list):
        for name, each in value.items() if isinstance(value, dict) else enumerate(value, 1):
            yield from _texts(each, f"{key}.{name}")


def _relay_problems(family: Family) -> Iterator[Problem]:
    relays, regulated = family.file.wiring.relays, family.has_regulated_gates
    others = ["TAPS"] if regulated else [family.supply_pin, *family.file.pins.taps]
    if set(relays.meter_to) != set(nets := ["GND", family.load_pin, *family.pins, *others]):
        yield "wiring.relays.meter_to", f"give a relay for each of {', '.join(nets)}, and for no other."
    connect_sense = [] if relays.connect_sense is None else [relays.connect_sense]
    counts = {
        "open_wire": (relays.open_wire, len(family.cells) if regulated else 0),
        "connect_sense": (connect_sense, 0 if regulated else 1),
        "open_probes": (relays.open_probes, 0 if regulated else 2),
    }
    for key, (given, needed) in counts.items():
        if len(given) != needed:
            yield f"wiring.relays.{key}", f"this fixture has {counted(needed, 'such relay')}. List that many."
    numbers = [relays.open_ground, *relays.meter_to.values(), *relays.open_wire, *relays.open_probes, *connect_sense]
    if len(set(numbers)) < len(numbers) or not all(0 <= number < MAX_RELAYS for number in numbers):
        yield "wiring.relays", f"give each relay a number of its own, from 0 to {MAX_RELAYS - 1}."
    if regulated and not family.file.wiring.components.pull_down_ohms:
        yield "wiring.components.pull_down_ohms", "this key is missing. The charge pin cannot fall without it."
