"""The stack: one cell at a time for its leads, and only then all together for their order."""

import itertools

import numpy as np

from hil.parts.family import cell_input
from hil.station.check.probes import judge_probe, responding
from hil.station.check.rig import LEVEL, Rig
from hil.station.check.taps import check_taps

LOWEST, HIGHEST = 0.06, 0.24
"""The distinct levels run between these, which leaves either chip far below its minimum supply."""


def check_cells(rig: Rig, with_meter: bool) -> None:
    # With an open or a reversed lead, the sum of several cells could land on one input, reversed.
    if _check_leads(rig, with_meter) and with_meter:
        (check_taps if rig.board else _check_order)(rig)
    else:
        rig.say("cells.channels", "skipped", "The order of the cells is checked once the faults above are fixed.")
    rig.set_cells({})


def _check_leads(rig: Rig, with_meter: bool) -> bool:
    seen = {}
    for cell in rig.family.stack:
        rig.raise_alone(cell)
        seen[cell] = rig.look()
    shown = {cell: key for cell in seen if (key := responding(rig, seen[cell], "stack"))}
    if not shown:
        return _find_break(rig, with_meter)
    first = next(iter(shown))
    judge_probe(rig, "stack", "the top of the stack", seen[first])
    sound = True
    for cell in seen:
        name = f"Channel {rig.channel(cell)} (cell {cell})"
        if cell not in shown:
            fix = "Check its leads, and that they are on that channel's terminals."
            sound = rig.say("cells", "fault", f"{name} is not in the stack. {fix}")
        elif seen[cell][shown[cell]] < 0:
            sound = rig.say("cells", "fault", f"{name} is reversed. Exchange its + and - leads.")
    return sound and rig.say("cells", "ok", "Each channel raises the top of the stack.")


def _find_break(rig: Rig, with_meter: bool) -> bool:
    """No cell reaches the stack's probe. Below a break, each still reaches its own tap."""
    probe = f"the probe on scope channel {rig.probes['stack'].channel}"
    if not with_meter:
        return rig.say("cells", "fault", f"An open lead: no cell reaches {probe}. Check it, and the stack's leads.")
    # The top of a board's stack has the probe alone.
    for cell in reversed(rig.family.stack[:-1] if rig.board else rig.family.stack):
        rig.raise_alone(cell)
        if abs(rig.voltage(*_route(rig, cell))) > LEVEL / 2:
            break
    else:
        cell = 0
    if cell == rig.family.stack[-1]:
        return judge_probe(rig, "stack", "the top of the stack", rig.look())
    above = rig.family.stack[rig.family.stack.index(cell) + 1 if cell else 0]
    text = f"An open lead: the stack is broken at channel {rig.channel(above)} (cell {above})."
    also = f" Or B+ does not reach {probe}.{rig.contacts('B+')}" if rig.board and above == rig.family.stack[-1] else ""
    return rig.say("cells", "fault", f"{text} Check both of its leads.{also}")


def _check_order(rig: Rig) -> None:
    stack = rig.family.stack
    levels = dict(zip(stack, np.linspace(LOWEST, HIGHEST, len(stack)).round(3).tolist(), strict=True))
    rig.set_cells({cell_input(cell): volts for cell, volts in levels.items()})
    tolerance = 0.4 * min(LOWEST, (HIGHEST - LOWEST) / (len(stack) - 1))
    if "meter_to.TAPS" in rig.relays:
        wires = [_route(rig, cell)[0] for cell in stack[-3:]]
        # Two of three, since a wire's own relay may be the faulty one.
        if not rig.find("meter_to.TAPS", lambda relay: sum(rig.voltage(k, relay) > LEVEL for k in wires) >= 2):
            rig.dead("meter_to.TAPS", "no tap reaches the meter", ". The cells' order is not checked")
            return
    taps = [rig.voltage(*_route(rig, cell)) for cell in stack]
    # Whose level lies between each tap and the one below?
    steps = np.diff([0.0, *taps])
    found = [next((cell for cell in stack if abs(levels[cell] - step) < tolerance), 0) for step in steps]
    if set(found) == set(stack) and tuple(found) != stack:
        rig.swapped_cells(found)
        return
    proved = True
    for cell, volts, read in zip(stack, itertools.accumulate(levels.values()), taps, strict=True):
        proved &= _check_tap(rig, cell, volts, read, tolerance if tuple(found) != stack else np.inf)
    if proved:
        rig.say("cells.channels", "ok", "Each cell is on its channel.")


def _check_tap(rig: Rig, cell: int, volts: float, read: float, tolerance: float) -> bool:
    job, (listed, *rest) = _job(rig, cell), _route(rig, cell)
    # The errors of the cells below add up.
    tolerance += rig.family.stack.index(cell) * rig.bench.cells.accuracy(HIGHEST)

    def reaches(relay: int) -> bool:
        return abs((read if relay == listed else rig.voltage(relay, *rest)) - volts) < tolerance

    shown = "floats" if np.isnan(read) else f"reads {read:.3f} V"
    symptom = f"the top of cell {cell} {shown}, but should be at {volts:.3f} V"
    return rig.find(job, reaches) or rig.dead(job, symptom, ", and the order of the cells' channels")


def _job(rig: Rig, cell: int) -> str:
    if rig.board:
        return f"meter_to.B{rig.family.stack.index(cell) + 1}"
    if "meter_to.TAPS" in rig.relays:
        return f"open_wire (cell {cell})"
    return "meter_to.VDD" if cell == rig.family.stack[-1] else "meter_to.VC"


def _route(rig: Rig, cell: int) -> list[int]:
    """The relays that bring the top of this cell to the meter."""
    return [rig.relays[job] for job in (_job(rig, cell), "meter_to.TAPS") if job in rig.relays]
