"""Faults of real, damaged and counterfeit chips that a virtual one can be given."""

from hil.parts import Part

EVERY_PART = {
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
    "no-charge-overcurrent": "Charge overcurrent is never detected.",
    "no-overcurrent-latch": "Overcurrent is released while the load is still attached.",
    "no-charge-overcurrent-latch": "Charge overcurrent is released while the charger is still attached.",
    "overcurrent-never-releases": "Overcurrent stays locked until the power is removed.",
    "overcharge-drops-both-pins": "Overcharge also turns the discharge gate off.",
    "overcurrent-drops-both-pins": "Overcurrent also turns the charge gate off.",
    "overcharge-times-out": "One half releases overcharge by itself after 1.5 detection delays, then trips again.",
    "overdischarge-times-out": "One half releases overdischarge by itself in the same way.",
}

BY_FAMILY = {
    "HM8250A": {
        "no-open-wire-detection": "One sense wire can open unnoticed.",
        "open-wire-leaves-do-high": "An open wire turns only the charge gate off.",
        "no-vm-pull-down": "R_VMS is missing, so a removed load would never be noticed.",
        "release-timer-accumulates": "Short gaps in the load add up to a release of overcurrent.",
        "overcharge-masks-overcurrent": "Overcurrent is not detected during overcharge.",
        "shared-release": "The release of overcurrent clears overcharge as well.",
        "overdischarge-ignores-vin": "Overdischarge is timed during overcurrent too.",
    },
    "HM5421": {
        "wrong-variant": "A B die marked as C, or a C die marked as B.",
        "no-zero-volt-charging": "The variant that forbids charging a cell at 0 V.",
        "releases-under-charger": "Overcharge is released with the charger still attached.",
        "oc-low-to-vss": "OC is pulled to VSS instead of CS, so it cannot cut off a charger.",
    },
}

EVERY_BOARD = {
    "swapped-sense-wires": "The wires to two neighbouring cell inputs have changed places.",
    "open-sense-wire": "The wire to one cell input is open.",
    "shorted-charge-mosfet": "The charge MOSFET conducts whatever its gate does.",
    "shorted-discharge-mosfet": "The discharge MOSFET conducts whatever its gate does.",
    "open-charge-mosfet": "The charge MOSFET never turns on. Its body diode still conducts.",
    "open-discharge-mosfet": "The discharge MOSFET never turns on. Its body diode still conducts.",
    "unsoldered-mosfet": "One MOSFET is missing from the path, body diode and all.",
}
HM8250A_BOARD = {
    "wrong-capacitor": "One overcharge or overdischarge capacitor has 0.1, 4.7 or 10 times its value.",
    "wrong-overcurrent-capacitor": "So has C_OC1 or C_OC2. Only a test point on VIN can show it.",
    "wrong-shunt": "The sense resistor has 0.1, 2 or 10 times its value.",
    "missing-pull-down": "Nothing pulls the charge MOSFET's gate down when CO is off.",
}


def assembly_defects(part: Part) -> dict[str, str]:
    return (EVERY_BOARD | (HM8250A_BOARD if part.family.name == "HM8250A" else {})) if part.board else {}


def defects_of(part: Part) -> dict[str, str]:
    return EVERY_PART | BY_FAMILY[part.family.name] | assembly_defects(part)
