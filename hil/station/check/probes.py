"""Reading a probe's mistake from what the scope saw of a known level."""

from hil.station.check.rig import LEVEL, Rig, Seen

TOLERANCE = 0.3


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
