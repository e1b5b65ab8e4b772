"""Where a unit goes after its test. The numbers are fixed, since handlers and spreadsheets sort by them."""

from collections.abc import Iterable
from functools import cache
from itertools import chain

from hil.parts.family import Family
from hil.parts.family_file import built_in_family, family_names

BINS = {
    1: "Pass",
    2: "Power-up",
    3: "Supply current",
    4: "Overcharge threshold",
    5: "Overcharge delay",
    6: "Overdischarge threshold",
    7: "Overdischarge delay",
    8: "Overcurrent threshold",
    9: "Overcurrent delay",
    10: "Charge overcurrent",
    11: "Gate output",
    12: "Sense wire",
    13: "MOSFET",
    14: "Path resistance",
    15: "Pull-down",
    20: "Other",
}
PASS, OTHER = 1, 20


def bin_of(symbol: str, family: Family | None = None) -> int:
    """Of a unit whose first failure this is. Without a family, the symbol is looked up in the built-in ones."""
    families = [family] if family else map(built_in_family, family_names())
    return next((bins[symbol] for bins in map(_bins, families) if symbol in bins), OTHER)


@cache
def _bins(family: Family) -> dict[str, int]:
    over, under = family.cell_protections
    levels, charge = family.overcurrents, family.charge_overcurrent
    symbols: dict[int, Iterable[str | None]] = {
        2: ["POWER_UP"],
        3: family.supply_currents,
        4: [over.threshold, over.release_threshold, over.drift, over.latch],
        5: [over.delay, over.release_delay],
        6: [under.threshold, under.release_threshold, under.drift, under.latch],
        7: [under.delay, under.release_delay],
        8: [symbol for level in levels for symbol in (level.threshold, level.drift)],
        9: [symbol for level in levels for symbol in (level.delay, level.release_delay)],
        10: [*charge.symbols, charge.drift] if charge else [],
        11: chain(family.output_resistances.values(), *family.gate_levels),
        12: ["OPEN_WIRE", "SENSE_WIRES", family.symbols.open_wire_delay],
        13: ["FET_C_ON", "FET_D_ON", "I_LEAK_C", "I_LEAK_D", "R_FETS"],
        14: ["R_PATH", "R_SENSE"],
        15: ["I_PULL"],
    }
    return {symbol: number for number, group in symbols.items() for symbol in group if symbol} | family.file.bins
