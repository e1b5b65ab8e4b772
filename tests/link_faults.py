"""A run of the datasheet or the production plan while its links misbehave, and all that must hold however it ends."""

import random
import tempfile
from dataclasses import replace
from pathlib import Path

from hil.parts import load_part
from hil.parts.fixture import BENCHES
from hil.run.setup import virtual_tester
from hil.sim.bench import VirtualBench
from hil.sim.faults import KINDS, ON_BLOCKS, Fault
from hil.sim.unit import random_unit
from tests.line import covered, false_bounds, outcome
from tests.virtual import errors, failures, with_one_outside

FOR_GOOD = 1e6
# Rough lengths of a run in seconds, over which its faults are spread.
LENGTHS = {
    ("HM8250A", "keysight"): 100,
    ("HM8250A", "keithley"): 260,
    ("HM5421", "keysight"): 25,
    ("HM5421", "keithley"): 80,
}


def draw_faults(rng, bench, length):
    faults = []
    if rng.random() < 0.2:
        # A congested network: many delays, none of which raises an error anywhere.
        kinds, names = ("late-reply", "late-command"), list(BENCHES[bench])
        return tuple(
            Fault(
                instrument=rng.choice(names),
                kind=rng.choice(kinds),
                at=rng.uniform(0, length),
                seconds=rng.uniform(0.01, 0.5),
            )
            for _ in range(40)
        )
    for _ in range(rng.choice([1, 2, 4, 8])):
        kind = rng.choice(KINDS)
        instrument = "scope" if kind in ON_BLOCKS else rng.choice(list(BENCHES[bench]))
        seconds = rng.choice([rng.uniform(0.01, 0.2), rng.uniform(0.2, 1.9), rng.uniform(2, 5)])
        if kind in ("silent", "refused") and rng.random() < 0.15:
            seconds = FOR_GOOD
        faults.append(Fault(instrument=instrument, kind=kind, at=rng.uniform(0, length), seconds=seconds))
    return tuple(faults)


def disturbed_run(name, bench, seed, faults=None, plan="datasheet"):
    """The record, the faults that struck, and everything that went wrong which must not."""
    part, rng = load_part(name), random.Random(f"faults {seed}")
    unit, outside, screens = random_unit(part, seed), [], plan == "production"
    if rng.random() < 0.5:
        # A screen must catch what is barely outside, since it has a guard band.
        times, among = (0.05, covered(part)) if screens else (1.5, None)
        unit, slot = with_one_outside(part, unit, seed, times, among)
        outside = [slot]
    length = LENGTHS[part.family.name, bench]
    unit = replace(unit, faults=faults or draw_faults(rng, bench, length / (5 if screens else 1)))
    virtual = VirtualBench(part, unit, bench)
    with tempfile.TemporaryDirectory() as out, virtual_tester(part, virtual, Path(out)) as tester:
        record = tester.test(plan).record
    struck = [fault for saboteur in virtual.saboteurs for fault in saboteur.struck]
    virtual.scheduler.sleep(10)
    # A screen's values are rough, and say so in their uncertainty.
    wrong = [
        f"{m.symbol} {m.cell} is off by {error:g}"
        for m, error, most in errors(part, unit, record)
        if abs(error) > max(most, m.uncertainty * screens)
    ]
    wrong += [f"the bounds of {slot} are not true" for slot in false_bounds(unit, record)]
    wrong += virtual.circuit.chip.damage
    if screens:
        right = not outcome(part, unit, record).startswith("wrong")
    else:
        right = (record.verdict, failures(record)) == ("fail" if outside else "pass", outside)
    if record.verdict != "error" and not right:
        wrong.append(f"{record.verdict} for {outside}: {record.reason}")
    if record.verdict == "error" and "The plan has a fault" in record.reason:
        wrong.append(record.reason)
    if virtual.outputs_on and record.outputs_off:
        wrong.append("outputs are on, and the record says off")
    if record.bench_seconds > 3 * length + 60:
        wrong.append(f"it took {record.bench_seconds} s")
    return record, struck, wrong
