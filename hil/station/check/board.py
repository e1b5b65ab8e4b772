"""The checks that only a board's fixture has. Each net has two contacts, which meet only through a good board."""

import itertools

from hil.parts import PACK, Board
from hil.station.check.probes import check_probed_nets, judge_probe, responding
from hil.station.check.rig import LEVEL, Rig
from hil.station.station_file import driver_options

ROUTE = f"meter_to.{PACK}"
DROP = LEVEL / 4
"""Volts that the meter's load drops across the sense pin's filter. It tells that way to P- from a direct one."""
TAP_TOLERANCE = 0.2
"""As a share of LEVEL. An input without its contact floats half way between its neighbours."""
HIGH_CAPACITANCE_FARADS = 50e-6
"""The most that the B2900 and the 2450 are rated to drive."""


class BoardRig(Rig):
    @property
    def board(self) -> Board:
        assert self.part.board
        return self.part.board

    def tap_jobs(self) -> dict[int, list[str]]:
        """The top of the stack has only the probe."""
        return {cell: [f"meter_to.B{place}"] for place, cell in enumerate(self.family.stack[:-1], 1)}

    def contacts(self, net: str) -> str:
        return f" Check that a board is fitted, and both contacts on {net}."

    def meter_warnings(self) -> list[str]:
        """The board's filter capacitors return to B-, so they load the meter while it reads the supply current."""
        filters, family = self.board.filters, self.family
        farads = len(family.cells) * filters.cell_farads + (filters.vcc_farads if family.has_supply_pin else 0.0)
        unknown = family.has_supply_pin and "vcc_farads" not in filters.model_fields_set
        holds = "may hold, since its file has no filters.vcc_farads," if unknown else "hold"
        if "high_capacitance" not in driver_options(type(self.bench.meter)):
            problem = "this driver has no high-capacitance mode"
        elif farads > HIGH_CAPACITANCE_FARADS:
            problem = f"high-capacitance mode is rated for {HIGH_CAPACITANCE_FARADS * 1e6:g} uF"
        else:
            return []
        return [
            f"The board's filters {holds} {farads * 1e6:.3g} uF, and {problem}, so the meter may oscillate. "
            "Compare a good board's supply currents with another ammeter's before you rely on them."
        ]

    def check_pins(self) -> None:
        # First, since the relay to P- also moves the charge pin and could be taken for that one's.
        _check_pack(self)
        # A pull-down passes P- on to the charge pin, which marks that pin's probe.
        if self.board.pull_down and self.family.pins[0] in self.probed and ROUTE in self.confirmed.values():
            seen = self.through(self.relays[ROUTE]).seen
            if responding(self, seen) == "discharge":
                judge_probe(self, "charge", self.family.pins[0], seen)
                return
        check_probed_nets(self)

    def check_order(self) -> None:
        """One cell rises at a time, so crossed leads can reverse no more than that one."""
        stack = self.family.stack
        relays = [self.tap_relays(cell)[0] for cell in stack[:-1]]
        if any(relay in self.confirmed for relay in relays):
            self.say("cells.channels", "skipped", "The cells' order is checked once the swapped relays are fixed.")
            return
        taps: list[dict[int, float]] = [{} for _ in relays]
        for cell in stack:
            self.raise_alone(cell)
            for shares, relay in zip(taps, relays, strict=True):
                shares[cell] = self.voltage(relay) / LEVEL
        below = [_cells_below(self, place, shares) for place, shares in enumerate(taps, 1)]
        if not all(below):
            return
        order = tuple(min(upper - lower) for lower, upper in itertools.pairwise([set(), *below, set(stack)]))
        if order == stack:
            self.say("cells.channels", "ok", "Each cell is on its channel, and each tap on its contacts.")
        else:
            self.swapped_cells(order)


def _cells_below(rig: Rig, place: int, shares: dict[int, float]) -> set[int]:
    """Those that raise this tap. Empty after a fault."""
    job, cells = f"meter_to.B{place}", {cell for cell, share in shares.items() if abs(share - 1) < TAP_TOLERANCE}
    if not cells or not all(abs(shares[cell]) <= TAP_TOLERANCE for cell in shares.keys() - cells):
        rig.dead(job, f"B{place} does not follow the cells below it", net=f"B{place}")
    elif len(cells) != place:
        lead = "B+" if len(cells) == len(shares) else f"B{len(cells)}"
        text = f"Crossed leads: K{rig.relays[job]} reaches the lead of {lead}, not of B{place}."
        rig.say(f"relays.{job}", "fault", f"{text} Check the order of the taps' leads, and of their relays.")
    else:
        return cells
    return set()


def _check_pack(rig: BoardRig) -> None:
    """The two contacts on P-, and the test point of the sense pin."""
    load = DROP / rig.board.filters.sense_ohms
    # Before the sense source is on: a trace behind this relay is then the meter's.
    reaches_meter = responding(rig, rig.through(rig.relays["kelvin"]).seen)
    with rig.driving("sense") as (smu, channel):
        if responding(rig, seen := rig.look(), "sense") != "sense" or seen["sense"] < 0:
            rig.say("relays.kelvin", "skipped", "Fix the sense lead or its probe first.")
            return

        def way(*relays: int) -> str | None:
            """The job of the relay by which the sense source's current leaves, if it does."""
            with rig.loading(load, *relays) as volts:
                if smu.measure(channel).amps < load / 2:
                    return None
                return "kelvin" if abs(volts - LEVEL) < DROP / 3 else "connect_sense"

        pack, kelvin = rig.relays[ROUTE], rig.relays["kelvin"]
        unasked = way(pack)
        if unasked == "connect_sense" and rig.board.shunt:
            # The shunt returns that current, so a stuck relay shows with none energised.
            unasked = way()
        if unasked in rig.relays:
            rig.stuck(unasked)
            return
        if reaches_meter and way(pack, kelvin) == "kelvin":
            rig.find(ROUTE, lambda relay: relay == kelvin)
            rig.find("kelvin", lambda relay: relay == pack)
        elif rig.find("kelvin", lambda relay: way(pack, relay) == "kelvin"):
            rig.find(ROUTE, lambda relay: relay == pack)
        elif not rig.find(ROUTE, lambda relay: way(relay, kelvin) == "kelvin"):
            also = f", those of K{pack} ({ROUTE}), and both contacts on {PACK}"
            rig.dead("kelvin", f"the sense source does not reach the meter by {PACK}", also)
            return
        if "connect_sense" in rig.relays and not rig.find(
            "connect_sense", lambda relay: way(rig.relays[ROUTE], relay) == "connect_sense"
        ):
            pin = rig.family.sense
            rig.dead("connect_sense", f"no current flows into the test point {pin}", f", and the contact on {pin}")
