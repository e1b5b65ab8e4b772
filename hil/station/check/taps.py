"""The cells' order on a board's fixture. One cell rises at a time, so crossed leads can reverse no more than that."""

import itertools

from hil.station.check.rig import LEVEL, Rig

TOLERANCE = 0.2
"""As a share of LEVEL. An input without its contact floats half way between its neighbours."""


def check_taps(rig: Rig) -> None:
    stack = rig.family.stack
    relays = [rig.relays[f"meter_to.B{place}"] for place in range(1, len(stack))]
    if any(relay in rig.proved for relay in relays):
        rig.say("cells.channels", "skipped", "The order of the cells is checked once the swapped relays are fixed.")
        return
    taps: list[dict[int, float]] = [{} for _ in relays]
    for cell in stack:
        rig.raise_alone(cell)
        for shares, relay in zip(taps, relays, strict=True):
            shares[cell] = rig.voltage(relay) / LEVEL
    below = [_cells_below(rig, place, shares) for place, shares in enumerate(taps, 1)]
    if not all(below):
        return
    order = tuple(min(upper - lower) for lower, upper in itertools.pairwise([set(), *below, set(stack)]))
    if order == stack:
        rig.say("cells.channels", "ok", "Each cell is on its channel, and each tap on its contacts.")
    else:
        rig.swapped_cells(order)


def _cells_below(rig: Rig, place: int, shares: dict[int, float]) -> set[int]:
    """Those that raise this tap. Empty after a fault."""
    job, cells = f"meter_to.B{place}", {cell for cell, share in shares.items() if abs(share - 1) < TOLERANCE}
    if not cells or not all(abs(shares[cell]) <= TOLERANCE for cell in shares.keys() - cells):
        rig.dead(job, f"B{place} does not follow the cells below it", f", and both contacts on B{place}")
    elif len(cells) != place:
        lead = "B+" if len(cells) == len(shares) else f"B{len(cells)}"
        text = f"Crossed leads: K{rig.relays[job]} reaches the lead of {lead}, not of B{place}."
        rig.say(f"relays.{job}", "fault", f"{text} Check the order of the taps' leads, and of their relays.")
    else:
        return cells
    return set()
