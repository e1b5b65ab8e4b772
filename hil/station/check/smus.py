"""The leads of the two SMUs, the ground relays, and a capture that the sense source triggers."""

from hil.station.check.probes import judge_probe, responding
from hil.station.check.rig import LEVEL, Rig
from hil.station.levels import PATH_TEST_VOLTS
from instruments.roles import Trigger

WINDOW = 0.01
"""Seconds captured on each side of the step."""


def check_smus(rig: Rig) -> bool:
    """Returns whether the meter can be used to check the rest."""
    sense, meter = _name(rig, "sense"), _name(rig, "meter")
    with rig.driving("sense") as (smu, channel):
        shorted, seen = smu.measure(channel).limited, rig.look()
    found, idle = responding(rig, seen, "sense"), rig.through()
    if responding(rig, idle.seen, "sense") == "sense" and found != "sense":
        fix = "Exchange their leads, or exchange wiring.sense and wiring.meter in the file."
        return rig.say("sense", "fault", f"Swapped SMU channels: {meter} drives the sense lead, not {sense}. {fix}")
    if shorted:
        rig.say("sense", "fault", f"The lead of {sense} is shorted to B0. Check it, and the socket.")
    elif found is None:
        text = (
            f"An open lead: nothing from {sense} reaches scope channel {rig.probes['sense'].channel}. "
            "Check the SMU's HI and LO leads, that it uses those terminals (front or rear), and that probe."
        )
        rig.say("sense", "fault", text + rig.contacts("B-"))
    elif seen[found] < 0:
        _reversed(rig, "sense")
    elif judge_probe(rig, "sense", "the sense lead", seen):
        _check_capture(rig)
    if idle.shorted or responding(rig, idle.seen) or abs(idle.amps) > 1e-7:
        text = f"With every relay off, {meter} gives {idle.amps * 1e6:.2f} uA."
        return rig.say("meter", "fault", f"{text} A meter_to relay is stuck closed, or is wired to NC in place of NO.")
    return _check_ground(rig)


def _check_ground(rig: Rig) -> bool:
    probed = [rig.through(rig.relays[f"meter_to.{net}"]) for net in rig.probed]
    shares = [each.seen[key] for each in probed if (key := responding(rig, each.seen))]
    if shares and max(shares) < 0:
        return _reversed(rig, "meter")
    if not rig.find("meter_to.GND", lambda relay: rig.through(relay).shorted):
        if shares:
            symptom = "the meter does not reach B0 by the ground pin"
            rig.dead("meter_to.GND", symptom, ", and NC of relay open_ground", "B-")
            return True
        text = f"An open lead: {_name(rig, 'meter')} reaches nothing through any relay."
        fix = "Check its HI and LO leads, and the relay board's supply."
        return rig.say("meter", "fault", f"{text} {fix}{rig.contacts('B-')}")
    route = rig.relays["meter_to.GND"]
    if not rig.find("open_ground", lambda relay: not rig.through(route, relay, volts=PATH_TEST_VOLTS).shorted):
        rig.dead("open_ground", "the ground pin stays tied to B0", ", and look for a second path to B0")
    return True


def _check_capture(rig: Rig) -> None:
    scope, watched = rig.bench.scope, rig.probes["sense"].channel
    trigger = Trigger(watched, LEVEL / 2, True)
    with rig.driving("sense", 0.0) as (smu, channel):
        scope.arm(trigger, WINDOW, WINDOW)
        early = scope.triggered()
        smu.set_level(channel, LEVEL)
        stepped = not early and scope.wait(1.0)
        if stepped:
            wave = scope.read(watched)
            before, after = wave.volts[wave.times < -WINDOW / 2], wave.volts[wave.times > WINDOW / 2]
            stepped = bool(before.size and after.size and before.mean() < LEVEL / 2 < after.mean())
        smu.set_level(channel, 0.0)
        rig.bench.clock.sleep(smu.settle_seconds + WINDOW)
        scope.arm(trigger, WINDOW, WINDOW)
        smu.pulse(channel, LEVEL, 0.0)
        pulsed = scope.wait(1.0)
        returned = abs(smu.measure(channel).volts) < LEVEL / 10
    if not stepped:
        text = "The scope did not capture a step of the sense source at its trigger. Look for noise on that probe."
    elif not (pulsed and returned):
        text = f"A pulse of the sense source {'did not end' if pulsed else 'did not trigger the scope'}."
        text += " Send us the conformance report."
    else:
        rig.say("sense", "ok", "The scope triggers on a step and on a pulse of the sense source.")
        return
    rig.say("sense", "fault", text)


def _reversed(rig: Rig, port: str) -> bool:
    return rig.say(port, "fault", f"The leads of {_name(rig, port)} are reversed. Exchange them: LO goes to B0.")


def _name(rig: Rig, port: str) -> str:
    wiring = getattr(rig.wiring, port)
    return f"{wiring.instrument!r} channel {wiring.channel}"
