"""The routes to the probed nets, VM and CS, with the meter as the source and the cells at 0 V."""

from hil.station.check.pack import ROUTE, check_pack
from hil.station.check.probes import judge_probe, responding
from hil.station.check.rig import LEVEL, Rig

LEAKAGE = 5e-9
"""Amperes. A 10 MΩ probe draws four times as much."""


def check_pins(rig: Rig) -> None:
    if rig.board:
        # First, since the relay to P- also moves the charge pin and could be taken for that one's.
        check_pack(rig, rig.board)
    if _gate_probes_swapped(rig):
        judge_probe(rig, "charge", rig.family.pins[0], rig.through(rig.relays[ROUTE]).seen)
        return
    for net, key in rig.probed.items():
        _check_probed(rig, net, key)
    if "meter_to.VM" in rig.relays:
        _check_vm(rig)
    if f"meter_to.{rig.family.sense}" in rig.relays:
        _check_sense_relays(rig)


def _gate_probes_swapped(rig: Rig) -> bool:
    """A board's pull-down passes P- on to the charge pin, which marks it."""
    marked = rig.board and rig.board.pull_down and rig.family.pins[0] in rig.probed and ROUTE in rig.proved.values()
    return bool(marked) and responding(rig, rig.through(rig.relays[ROUTE]).seen) == "discharge"


def _check_probed(rig: Rig, pin: str, key: str) -> None:
    job, lift = f"meter_to.{pin}", f"open_probes ({pin})"
    listed = rig.through(rig.relays[job])

    def shows(*relays: int) -> bool:
        return responding(rig, rig.through(*relays).seen, key) == key

    if not shows(rig.relays[job]) and _reaches(rig, pin):
        judge_probe(rig, key, pin, listed.seen)
    elif rig.find(job, shows):
        route = rig.relays[job]
        judge_probe(rig, key, pin, rig.through(route).seen)
        ground = rig.relays["meter_to.GND"]
        if lift in rig.relays and not rig.find(lift, lambda relay: relay != ground and not shows(route, relay)):
            rig.dead(lift, f"the probe stays on {pin}")
    elif responding(rig, listed.seen) or listed.amps > LEAKAGE:
        judge_probe(rig, key, pin, listed.seen)
    else:
        channel = rig.probes[key].channel
        contacts = f", both contacts on {pin}" if rig.board else ""
        also = f"{contacts}, and the probe on scope channel {channel}"
        rig.dead(job, f"the scope sees nothing of {pin}", also)


def _reaches(rig: Rig, pin: str) -> bool:
    """Whether the pin's relay is seen to lead to it, so that a trace on another channel is the probes' mistake."""
    route = rig.relays[f"meter_to.{pin}"]
    response, lift = rig.through(route), rig.relays.get(f"open_probes ({pin})")
    if (key := responding(rig, response.seen)) is None:
        return False
    if lift is not None:
        return responding(rig, rig.through(route, lift).seen, key) != key
    if rig.board:
        return False
    # The pull-down marks the charge pin. The discharge pin draws far less, or with a chip far more.
    ohms = rig.wiring.components.pull_down_ohms
    return ohms is None or (0.7 < response.amps * ohms / LEVEL < 3) == (pin == rig.family.pins[0])


def _check_vm(rig: Rig) -> None:
    if (ohms := rig.wiring.components.vm_bleed_ohms) is None:
        rig.say("relays.meter_to.VM", "note", "Nothing shows that the meter reaches VM. Fit its bleed resistor.")
        return

    def reaches(relay: int) -> bool:
        found = rig.through(relay)
        return found.amps > 0.7 * LEVEL / ohms and not found.shorted and not responding(rig, found.seen)

    if not rig.find("meter_to.VM", reaches):
        rig.dead("meter_to.VM", "no current flows in VM's bleed resistor", ", and that resistor")


def _check_sense_relays(rig: Rig) -> None:
    """The two are in series, so a fault of one looks like a fault of the other."""
    route = f"meter_to.{rig.family.sense}"
    with rig.driving("sense"):
        # The sense lead's own faults have been named already.
        if responding(rig, rig.look(), "sense") != "sense":
            rig.say("relays.connect_sense", "skipped", "Fix the sense lead or its probe first.")
            return

        def passes(*relays: int) -> bool:
            return abs(abs(rig.voltage(*relays)) - LEVEL) < LEVEL / 10

        def reaches_chip(relay: int) -> bool:
            """A chip can pass CS on to its charge pin, which tells the two relays apart."""
            rig.hold(relay)
            return responding(rig, rig.look(), "charge") == "charge"

        connect, meter = rig.relays["connect_sense"], rig.relays[route]
        if passes(meter):
            rig.stuck("connect_sense")
        elif passes(connect, meter) and reaches_chip(meter):
            text = f"Swapped relays: K{meter} connects the sense source. Exchange its wires with those of K{connect}."
            rig.say("relays.connect_sense", "fault", text)
        elif rig.find("connect_sense", lambda relay: passes(relay, rig.relays[route])):
            rig.find(route, lambda relay: passes(relay, rig.relays["connect_sense"]))
        elif not rig.find(route, lambda relay: passes(relay, rig.relays["connect_sense"])):
            also = f", and those of K{rig.relays[route]} ({route})"
            rig.dead("connect_sense", f"the sense source does not reach the meter by {rig.family.sense}", also)
