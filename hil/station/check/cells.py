"""The stack: one cell at a time for its leads, and only then all together for their order."""

from hil.station.check.probes import judge_probe, responding
from hil.station.check.rig import LEVEL, Rig


def check_cells(rig: Rig, with_meter: bool) -> None:
    # With an open or a reversed lead, the sum of several cells could land on one input, reversed.
    if _check_leads(rig, with_meter) and with_meter:
        rig.check_order()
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
    for cell in reversed(rig.tap_jobs()):
        rig.raise_alone(cell)
        if abs(rig.voltage(*rig.tap_relays(cell))) > LEVEL / 2:
            break
    else:
        cell = 0
    if cell == rig.family.stack[-1]:
        return judge_probe(rig, "stack", "the top of the stack", rig.look())
    above = rig.family.stack[rig.family.stack.index(cell) + 1 if cell else 0]
    text = f"An open lead: the stack is broken at channel {rig.channel(above)} (cell {above})."
    also = f" Or B+ does not reach {probe}.{rig.contacts('B+')}" if above not in rig.tap_jobs() else ""
    return rig.say("cells", "fault", f"{text} Check both of its leads.{also}")
