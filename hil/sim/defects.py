"""Faults of real, damaged and counterfeit chips that a virtual one can be given."""

from functools import cache

from hil.parts import Family, Part, load_part, part_names

OF_CHIPS = {
    "dead-cell-input": "One cell's input is dead: the chip sees a healthy cell there, whatever it holds.",
    "dead-overcharge-comparator": "One cell never signals overcharge.",
    "dead-overdischarge-comparator": "One cell never signals overdischarge.",
    "cell-never-trips-overcharge": "One cell never starts an overcharge trip, but it still blocks the release.",
    "cell-never-trips-overdischarge": "One cell never starts an overdischarge trip, but it still blocks the release.",
    "charge-pin-stuck-high": "The charge gate is never turned off.",
    "charge-pin-stuck-low": "The charge gate is never turned on.",
    "discharge-pin-stuck-high": "The discharge gate is never turned off.",
    "discharge-pin-stuck-low": "The discharge gate is never turned on.",
    "weak-charge-pin": "The charge pin's pull-up has a hundred times its resistance.",
    "weak-discharge-pin": "The discharge pin's pull-up has a hundred times its resistance.",
    "weak-pull-down": "The discharge pin stays 1.2 V above ground when it is low.",
    "pins-swapped": "A relabelled die with the two gate pins exchanged.",
    "overcharge-timer-accumulates": "The timer is not reset, so short pulses add up to a trip.",
    "overdischarge-timer-accumulates": "The timer is not reset, so short dips add up to a trip.",
    "overcurrent-timer-accumulates": "The timer is not reset, so short surges add up to a trip.",
    "charge-overcurrent-timer-accumulates": "The timer is not reset, so short surges add up to a trip.",
    "timer-restarts-on-takeover": "A cell timer starts again whenever another cell joins or leaves the fault.",
    "no-overcharge-hysteresis": "Overcharge is released at the detection threshold, without a load.",
    "no-overdischarge-hysteresis": "Overdischarge is released 50 mV below the lowest release threshold allowed.",
    "release-ignores-other-cells": "Only the cell that tripped has to recover.",
    "no-load-release": "A load does not release overcharge early.",
    "no-charger-release": "A charger does not release overdischarge early.",
    "load-releases-any-cell": "A load releases overcharge, however high the cell.",
    "charger-releases-any-cell": "A charger releases overdischarge, however low the cell.",
    "wakes-without-charger": "Overdischarge is released with the load still attached and no charger.",
    "never-wakes": "Overdischarge is never released.",
    "no-sleep": "The chip draws its full supply current in overdischarge.",
    "leaky-supply": "A damaged input draws 40 µA more.",
    "no-short-protection": "The short-circuit comparator is missing, so a short takes the next slower delay.",
    "no-overcurrent": "Discharge overcurrent is never detected.",
    "no-charge-overcurrent": "Charge overcurrent is never detected.",
    "no-overcurrent-latch": "Overcurrent is released while the load is still attached.",
    "no-charge-overcurrent-latch": "Charge overcurrent is released while the charger is still attached.",
    "overcurrent-never-releases": "Overcurrent stays locked until the power is removed.",
    "overcharge-drops-both-pins": "Overcharge also turns the discharge gate off.",
    "overcurrent-drops-both-pins": "Overcurrent also turns the charge gate off.",
    "overcharge-times-out": "One timer group releases overcharge after 1.5 detection delays, then trips again.",
    "overdischarge-times-out": "One timer group releases overdischarge by itself in the same way.",
    "no-open-wire-detection": "One sense wire can open unnoticed.",
    "open-wire-leaves-do-high": "An open wire turns only the charge gate off.",
    "no-vm-pull-down": "The load pin's pull-down is missing, so a removed load would never be noticed.",
    "release-timer-accumulates": "Short gaps in the load add up to a release of overcurrent.",
    "overcharge-masks-overcurrent": "Overcurrent is not detected during overcharge.",
    "shared-release": "The release of overcurrent clears overcharge as well.",
    "overdischarge-ignores-vin": "Overdischarge is timed during overcurrent too.",
    "wrong-variant": "The die is another variant of the family, with other cell thresholds.",
    "no-zero-volt-charging": "The variant that forbids charging a cell at 0 V.",
    "releases-under-charger": "Overcharge is released with the charger still attached.",
    "oc-low-to-vss": "The charge pin is pulled to ground instead of the sense pin, so it cannot cut off a charger.",
}
OF_BOARDS = {
    "swapped-sense-wires": "The wires to two neighbouring cell inputs have changed places.",
    "open-sense-wire": "The wire to one cell input is open.",
    "shorted-charge-mosfet": "The charge MOSFET conducts whatever its gate does.",
    "shorted-discharge-mosfet": "The discharge MOSFET conducts whatever its gate does.",
    "open-charge-mosfet": "The charge MOSFET never turns on. Its body diode still conducts.",
    "open-discharge-mosfet": "The discharge MOSFET never turns on. Its body diode still conducts.",
    "unsoldered-mosfet": "One MOSFET is missing from the path, body diode and all.",
    "wrong-capacitor": "One overcharge or overdischarge capacitor has 0.1, 4.7 or 10 times its value.",
    "wrong-overcurrent-capacitor": "So has an overcurrent capacitor. Only a test point on the sense pin can show it.",
    "wrong-shunt": "The sense resistor has 0.1, 2 or 10 times its value.",
    "missing-pull-down": "Nothing pulls the charge MOSFET's gate down when the charge pin is off.",
}


def defects_of(part: Part) -> dict[str, str]:
    """Those that this part can have, each with its description."""
    return _possible(OF_CHIPS, part) | assembly_defects(part)


def assembly_defects(part: Part) -> dict[str, str]:
    return _possible(OF_BOARDS, part) if part.board else {}


def delays_with_capacitors(part: Part) -> dict[str, list[str]]:
    """The symbols that a wrong capacitor can change, by the name of the defect."""
    family = part.family
    groups = {"wrong-capacitor": family.cell_protections, "wrong-overcurrent-capacitor": family.sense_protections}
    return {
        defect: [each.delay for each in protections if part.parameter(each.delay).capacitors]
        for defect, protections in groups.items()
    }


def other_variant(part: Part) -> dict[str, float]:
    """The cell thresholds in which another built-in variant differs from this part. Empty if there is none."""
    protections = part.family.cell_protections
    symbols = [symbol for each in protections for symbol in (each.threshold, each.release_threshold) if symbol]
    variants = _built_in_variants(part.family)
    for other in variants if len(variants) > 1 else ():
        if differing := [symbol for symbol in symbols if other.limit(symbol) != part.datasheet_limit(symbol)]:
            return {symbol: other.limit(symbol).middle for symbol in differing}
    return {}


@cache
def _built_in_variants(family: Family) -> tuple[Part, ...]:
    return tuple(part for part in map(load_part, part_names()) if part.family == family)


def _possible(defects: dict[str, str], part: Part) -> dict[str, str]:
    needs = _needs(part)
    return {name: text for name, text in defects.items() if needs.get(name, True)}


def _needs(part: Part) -> dict[str, object]:
    """What a part must have for each defect. Every part can have a defect that is not listed here."""
    family, release = part.family, part.family.release
    several_cells = len(family.cells) > 1
    return {
        "cell-never-trips-overcharge": several_cells,
        "cell-never-trips-overdischarge": several_cells,
        "timer-restarts-on-takeover": several_cells,
        "release-ignores-other-cells": several_cells,
        "no-load-release": release.load_releases_overcharge,
        "releases-under-charger": release.charger_holds_overcharge,
        "no-charger-release": release.charger_releases_overdischarge,
        "wakes-without-charger": release.overdischarge_needs_charger or family.has_load_pin,
        "no-short-protection": len(family.overcurrents) > 1,
        "no-overcurrent": len(family.overcurrents) == 1,
        "no-charge-overcurrent": family.charge_overcurrent,
        "no-charge-overcurrent-latch": family.charge_overcurrent,
        "charge-overcurrent-timer-accumulates": family.charge_overcurrent,
        # An early release is a fault only if the release delay has a minimum.
        "release-timer-accumulates": part.datasheet_limit(family.overcurrents[0].release_delay).low,
        "overcharge-masks-overcurrent": family.side_by_side,
        "shared-release": family.side_by_side,
        "overdischarge-ignores-vin": family.traits.current_pauses_cell_timers,
        "no-open-wire-detection": family.symbols.open_wire_delay,
        "open-wire-leaves-do-high": family.symbols.open_wire_delay,
        "no-zero-volt-charging": family.symbols.zero_volt_charging,
        "no-vm-pull-down": family.has_load_pin,
        "oc-low-to-vss": not family.has_regulated_gates,
        "wrong-variant": other_variant(part),
        "swapped-sense-wires": several_cells,
        "open-sense-wire": several_cells,
        "wrong-shunt": family.has_load_pin,
        "missing-pull-down": family.has_regulated_gates,
        **delays_with_capacitors(part),
    }
