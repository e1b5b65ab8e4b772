"""A part on a board: the board file's checks, and the parameters and limits that it adds."""

from collections.abc import Iterator
from dataclasses import replace

from hil.files.userfile import unknown
from hil.parts.board import GATE_VOLTS, Board
from hil.parts.family import Protection
from hil.parts.part import Part
from hil.parts.part_tables import MISSING, Override, Parameter, Problem

PLAN = "board"
LEAKAGE = ("I_LEAK_C", "I_LEAK_D")
"""In the order of a family's pins, as is CONDUCTS."""
CONDUCTS = ("FET_C_ON", "FET_D_ON")
LEAST_LEAKAGE = 1.2e-6
"""The lowest limit with regulated gates, for which the fixture has no relays to lift its probes."""


def trip_symbol(protection: Protection) -> str:
    return "I" + protection.threshold.removeprefix("V")


def sensing_resistance(board: Board) -> str:
    """The symbol of the resistance across which the chip senses current."""
    return "R_SENSE" if board.shunt else "R_PATH"


def allowed_leakage(part: Part, symbol: str) -> float:
    """What a board adds to this limit. Asleep, a chip with no load pin pulls P- up, and feeds a MOSFET's leakage."""
    feeds_leakage = symbol == part.family.symbols.sleep_current and not part.family.has_load_pin
    return part.board.mosfets.leakage_amps if part.board and feeds_leakage else 0.0


def mounted(part: Part, board: Board) -> Part:
    """With the parameters and the limits that follow from the board's components."""
    parameters = part.data.parameters | _assembly(board, part.family.pins[0])
    data = part.data.model_copy(update={"capacitors": board.capacitors, "parameters": parameters})
    part, overrides = replace(part, data=data, board=board), {}
    for symbol in parameters:
        if added := allowed_leakage(part, symbol):
            overrides[symbol] = Override(high=float(f"{part.limit(symbol).span[1] + added:.9g}"))
    return with_trip_currents(replace(part, overrides=overrides))


def with_trip_currents(part: Part) -> Part:
    """Their limits follow those of the thresholds and the resistance, as they stand now."""
    assert part.board
    ohms, added = part.limit(sensing_resistance(part.board)).span, {}
    for protection in part.family.sense_protections:
        amps = [volts / max(each, 1e-6) for volts in part.limit(protection.threshold).span for each in ohms]
        title = part.parameter(protection.threshold).title.replace("threshold", "trip current")
        added[trip_symbol(protection)] = Parameter(title=title, unit="A", low=min(amps), high=max(amps), plan=PLAN)
    return replace(part, data=part.data.model_copy(update={"parameters": part.data.parameters | added}))


def _assembly(board: Board, charge_pin: str) -> dict[str, Parameter]:
    def rule(title: str) -> Parameter:
        return Parameter(title=title, plan=PLAN)

    def ohms(title: str, low: float, high: float, typical: float | None = None) -> Parameter:
        return Parameter(title=title, unit="ohm", low=round(low, 9), typical=typical, high=round(high, 9), plan=PLAN)

    fets, added = board.mosfets, {"SENSE_WIRES": rule("Sense wires, swapped or open")}
    for gate, conducts, leaks in zip(("charge", "discharge"), CONDUCTS, LEAKAGE, strict=True):
        added[conducts] = rule(f"The {gate} MOSFET conducts")
        most = fets.leakage_amps
        title = f"Leakage of the {gate} MOSFET, when off"
        added[leaks] = Parameter(title=title, unit="A", typical=most / 20, high=most, plan=PLAN)
    low, high = 2 * fets.on_ohms_low, 2 * fets.on_ohms_high
    if shunt := board.shunt:
        least, most = shunt.ohms * (1 - shunt.tolerance), shunt.ohms * (1 + shunt.tolerance)
        added["R_SENSE"] = ohms("Sense resistor", least, most, shunt.ohms)
        added["R_FETS"] = ohms("Both MOSFETs in series", low, high, (low + high) / 2)
        added["R_PATH"] = ohms("Path from B- to P-", low + least, high + most)
    else:
        added["R_PATH"] = ohms("Path from B- to P-", low, high, (low + high) / 2)
    if pull := board.pull_down:
        added["I_PULL"] = Parameter(
            title=f"Current in {charge_pin}'s pull-down",
            unit="A",
            low=round(GATE_VOLTS[0] / (pull.ohms * (1 + pull.tolerance)), 10),
            typical=GATE_VOLTS[1] / pull.ohms,
            high=round(1.02 * GATE_VOLTS[1] / (pull.ohms * (1 - pull.tolerance)), 10),
            plan=PLAN,
        )
    return added


def board_problems(part: Part, board: Board) -> Iterator[Problem]:
    family, fets, timed = part.family, board.mosfets, bool(part.data.capacitors)
    nets = (*family.pins, family.sense)
    for net in board.test_points:
        if net not in nets:
            yield "test_points", f"{unknown('net', net, nets)} The taps, B- and P- need no mention."
    if len(set(family.pins) & set(board.test_points)) == 1:
        yield "test_points", f"list both {' and '.join(family.pins)}, or neither."
    if extra := sorted(board.capacitors.keys() - part.data.capacitors.keys()):
        yield f"capacitors.{extra[0]}", unknown("capacitor", extra[0], part.data.capacitors)
    if missing := sorted(part.data.capacitors.keys() - board.capacitors.keys()):
        yield f"capacitors.{missing[0]}", "this key is missing. Add it, in farads."
    wanted = {"capacitor_tolerance": timed, "shunt": family.has_load_pin, "pull_down": family.has_regulated_gates}
    for key, needed in wanted.items():
        if needed != (getattr(board, key) is not None):
            yield key, MISSING if needed else f"a board with the {family.name} has none. Remove it."
    if fets.on_ohms_low >= fets.on_ohms_high:
        yield "mosfets.on_ohms_low", "it is not below on_ohms_high. Give both, in ohms."
    full = len(family.cells) * part.limit(family.overcharge.threshold).span[1]
    if fets.rated_volts < full:
        problem = f"{fets.rated_volts:g} V is less than the {full:.3g} V of a full pack. Check it, and the design."
        yield "mosfets.rated_volts", problem
    cells, empty = len(family.cells), part.level(family.overdischarge.delay, "step")
    stack = min((cells - 1) * part.conditions["cell"] + empty, cells * part.conditions["supply_cell"])
    if board.pull_down and stack < GATE_VOLTS[1]:
        problem = f"its limits hold for a gate at {GATE_VOLTS[1]:g} V, but the stack is at {stack:.3g} V in its test."
        yield "pull_down", f"{problem} The fixture cannot test such a board."
    if board.pull_down and fets.leakage_amps < LEAST_LEAKAGE:
        problem = f"beside the current of a probe, the bench cannot prove so little. Give {LEAST_LEAKAGE:g} or more."
        yield "mosfets.leakage_amps", problem
