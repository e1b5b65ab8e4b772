"""On a board's fixture: the two contacts on P-, and the test point of the sense pin."""

from hil.parts.board import PACK, Board
from hil.station.check.probes import responding
from hil.station.check.rig import LEVEL, Rig

ROUTE = f"meter_to.{PACK}"
DROP = LEVEL / 4
"""Volts that the meter's load drops across the sense pin's filter. It tells that way to P- from a direct one."""


def check_pack(rig: Rig, board: Board) -> None:
    load = DROP / board.filters.sense_ohms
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
        if unasked == "connect_sense" and board.shunt:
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
