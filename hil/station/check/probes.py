"""Finding mistakes in the probes, and in the routes to the probed nets, from what the scope saw of a known level."""

from hil.station.check.rig import LEVEL, Rig, Seen

TOLERANCE = 0.3
LEAKAGE = 5e-9
"""Amperes. A 10 MΩ probe draws four times as much."""


def responding(rig: Rig, seen: Seen, expected: str | None = None) -> str | None:
    """The probe that saw the level: the expected one if it did, since a chip can pass a level on to another pin."""
    # A 10x probe where a 1x belongs shows a tenth. On a channel set to 10x, that little would be noise.
    keys = [key for key, share in seen.items() if abs(share) > (0.05 if rig.probes[key].probe < 5 else TOLERANCE)]
    return expected if expected in keys else max(keys, key=lambda key: abs(seen[key]), default=None)


def judge_probe(rig: Rig, key: str, place: str, seen: Seen) -> bool:
    """LEVEL is known to have been at `place`."""
    probe, found = rig.probes[key], responding(rig, seen, key)
    name, share = f"The probe on scope channel {probe.channel}", abs(seen[key])
    shows = f"{LEVEL:g} V at {place} shows as {share * LEVEL:.2f} V"
    contacts = rig.contacts({"sense": "B-", "stack": "B+"}.get(key, place))
    if found is None:
        problem = f"{name} sees nothing of {place}: its lead is open. Check its tip, its ground clip and its plug."
        problem += contacts
    elif found != key:
        other = rig.probes[found].channel
        problem = (
            f"Swapped probes: {place} shows on scope channel {other}, not {probe.channel}. "
            f"Plug that probe into channel {probe.channel}, or write channel = {other} in the file."
        )
    elif share > 1.4 and probe.probe > 1:
        problem = f"{name} is set to 1x: {shows} or more. Set its switch to {probe.probe:g}x."
    elif share < 0.2:
        problem = f"{name} is set to {10 * probe.probe:g}x: {shows}. Set its switch to {probe.probe:g}x."
    elif abs(share - 1) > TOLERANCE:
        problem = f"{name} reads wrongly: {shows}. Check that it is a {probe.probe:g}x probe, and look for a short."
        problem += contacts
    else:
        return rig.say(f"scope.{key}", "ok", f"Channel {probe.channel} sees {place} at {probe.probe:g}x.")
    return rig.say(f"scope.{key}", "fault", problem)


def check_probed_nets(rig: Rig) -> None:
    """With the meter as the source, and the cells at 0 V."""
    for net, key in rig.probed.items():
        _check_probed(rig, net, key)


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
        rig.dead(job, f"the scope sees nothing of {pin}", f", and the probe on scope channel {channel}", pin)


def _reaches(rig: Rig, pin: str) -> bool:
    """Whether the pin's relay is seen to lead to it, so that a trace on another channel is the probes' mistake."""
    route = rig.relays[f"meter_to.{pin}"]
    response, lift = rig.through(route), rig.relays.get(f"open_probes ({pin})")
    if (key := responding(rig, response.seen)) is None:
        return False
    if lift is not None:
        return responding(rig, rig.through(route, lift).seen, key) != key
    return rig.current_suits(pin, response.amps)
