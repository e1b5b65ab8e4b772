"""A random draw under the datasheet or the production plan while its bench is disturbed, and all that must hold."""

import random
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from hil.results.record import Record
from hil.runner.setup import virtual_tester
from hil.sim.bench import VirtualBench
from hil.sim.draws import draw
from hil.sim.faults import KINDS, ON_BLOCKS, PANEL_KINDS, Fault
from hil.station.wiring import BENCHES
from tests.line import drawn, false_bounds, outcome
from tests.virtual import errors, failures, judged_slots, with_one_outside

FOR_GOOD = 1e6
LATE = ("late-reply", "late-command")
LENGTHS = {
    ("production", "HM8250A"): (60, 100),
    ("production", "HM5421"): (25, 60),
    ("datasheet", "HM8250A"): (200, 400),
    ("datasheet", "HM5421"): (65, 150),
}
"""Rough lengths of a run in seconds, on each of BENCHES. Its faults are spread over them."""
FALSE_CAUSES = ("The plan has a fault", "probe", "Look for", "Check the meter", "Check relay", "Check its lead")
"""The fixture of a disturbed run is sound, so no reason may blame it."""
UNSEEN = 0.1
"""Seconds. The tester cannot know of a reset that comes this shortly before it drives a pin."""
LONGEST_OVERSTRESS = 2.0
"""Seconds for which a pin may stay driven, if the cell simulator is reset just while it is.

The cells cannot be asked during a call to the scope, and a DS1000Z takes more than 1 s to arm.
"""


class Disturbance(NamedTuple):
    record: Record
    struck: list[Fault]
    wrong: list[str]
    """Everything that happened which must not."""
    overstress: float
    """Seconds for which a rating was exceeded."""


class Overstress:
    """Follows when the chip's inputs are beyond its ratings. The chip itself only notes that they once were."""

    def __init__(self, part, virtual):
        self.starts, self.seconds, self._since = [], 0.0, None
        self._sums, self._scheduler, self._stress = part.rated_sums(), virtual.scheduler, virtual.circuit.chip.stress
        self._chip, self._chip.stress = virtual.circuit.chip, self._note
        self._resets, cells = [], virtual.emulators["cells"]
        press_reset = cells.press_reset
        cells.press_reset = lambda: (self._resets.append(self._scheduler.time), press_reset())

    def _note(self, levels, changed):
        self._stress(levels, changed)
        beyond = self._chip.damage and any(
            (rating.low is not None and total < rating.low) or (rating.high is not None and total > rating.high)
            for _, rating, weights in self._sums
            for total in [sum(weight * levels.get(name, 0.0) for name, weight in weights.items())]
        )
        if beyond and self._since is None:
            self._since = self._scheduler.time
            self.starts.append(self._since)
        elif not beyond and self._since is not None:
            self.seconds, self._since = self.seconds + self._scheduler.time - self._since, None

    def avoidable(self):
        """The damage, unless the cells vanished under a pin that was driven, and the tester soon released that pin."""
        with_a_reset = all(any(0 <= start - reset <= UNSEEN for reset in self._resets) for start in self.starts)
        if self.starts and with_a_reset and self._since is None and self.seconds <= LONGEST_OVERSTRESS:
            return []
        return [f"{text} for {self.seconds:.2f} s" for text in self._chip.damage]


def congestion(rng, bench, begin, end, count):
    """Many delays, none of which raises an error anywhere."""
    return tuple(
        Fault(
            instrument=rng.choice(list(BENCHES[bench])),
            kind=rng.choice(LATE),
            at=rng.uniform(begin, end),
            seconds=rng.choice([rng.uniform(0.01, 0.1), rng.uniform(0.01, 0.5)]),
        )
        for _ in range(count)
    )


def draw_faults(rng, bench, length):
    if rng.random() < 0.3:
        return congestion(rng, bench, 0, length, 40)
    faults = []
    for _ in range(rng.choice([1, 2, 4, 8])):
        kind = rng.choice(KINDS + PANEL_KINDS)
        instrument = "scope" if kind in (*ON_BLOCKS, "stopped") else rng.choice(list(BENCHES[bench]))
        seconds = rng.choice([rng.uniform(0.01, 0.2), rng.uniform(0.2, 1.9), rng.uniform(2, 5)])
        if kind in ("silent", "refused") and rng.random() < 0.15:
            seconds = FOR_GOOD
        if kind == "reset":
            # The N83624's guide gives about 10 s.
            seconds = rng.uniform(2, 12)
        faults.append(Fault(instrument=instrument, kind=kind, at=rng.uniform(0, length), seconds=seconds))
    return tuple(faults)


def disturbed_run(name, bench, seed, faults=None, plan="datasheet"):
    """An odd seed puts one value just outside a limit."""
    part, unit = drawn(name, seed) if plan == "production" else draw(name, seed)
    if plan != "production" and seed % 2:
        unit, _ = with_one_outside(part, unit, seed, 1.5)
    length = LENGTHS[plan, part.family.name][list(BENCHES).index(bench)]
    faults = draw_faults(random.Random(f"faults {seed}"), bench, length) if faults is None else faults
    run = disturb(part, unit, bench, faults, plan)
    if run.record.bench_seconds > 4 * length + 60:
        run.wrong.append(f"it took {run.record.bench_seconds} s")
    return run


def disturb(part, unit, bench, faults, plan, select=None):
    virtual = VirtualBench(part, replace(unit, faults=tuple(faults)), bench)
    overstress = Overstress(part, virtual)
    with tempfile.TemporaryDirectory() as out, virtual_tester(part, virtual, Path(out)) as tester:
        record = tester.test(plan, select=select).record
    struck = [fault for saboteur in virtual.saboteurs for fault in saboteur.struck]
    # Commands that are still on their way may arrive, but no key is pressed after the run.
    for emulator in virtual.emulators.values():
        emulator.press_reset = lambda: None
    virtual.scheduler.sleep(10)
    # One trip of a timer is a random draw, which its stated uncertainty covers only most of the time.
    wrong = [
        f"{m.symbol} {m.cell} is off by {error:g}, with an uncertainty of {m.uncertainty:g}"
        for m, error, promised in errors(part, unit, record)
        if abs(error) > max(promised, m.uncertainty + (4 * unit.chip.jitter * m.value if m.unit == "s" else 0.0))
    ]
    wrong += [f"the bounds of {slot} are not true" for slot in false_bounds(unit, record)]
    wrong += overstress.avoidable()
    if record.verdict == "error" and any(words in record.reason for words in FALSE_CAUSES):
        wrong.append(record.reason)
    # A run that gives no verdict must not leave a false failure in its record either.
    judged = record.model_copy(update={"verdict": "fail"}) if failures(record) else record
    if plan != "production":
        wrong += _misjudged(part, unit, judged)
    elif judged.verdict != "error" and (text := outcome(part, unit, judged)).startswith("wrong"):
        wrong.append(text)
    # An instrument that no longer answers cannot be switched off, and the record must say so.
    if virtual.outputs_on and (record.outputs_off or all(fault.seconds < 2 for fault in struck)):
        wrong.append(f"outputs are on, and the record has outputs_off = {record.outputs_off}")
    return Disturbance(record, struck, wrong, overstress.seconds)


def _misjudged(part, unit, record):
    """Within its uncertainty of a limit, a value may go either way."""
    judged, wrong = judged_slots(part, unit), []
    for m in record.measurements:
        truth = unit.values.get((m.symbol, m.cell))
        if m.verdict == "not-tested" or (m.symbol == "CAPTURES" and record.verdict == "fail" and _bad(part, unit)):
            continue
        inside = (m.symbol, m.cell) not in judged or part.limit(m.symbol, m.cell).holds(truth)
        ends = [end for end in (m.low, m.high) if end is not None and truth is not None]
        if inside != (m.verdict == "pass") and not any(abs(truth - end) <= (m.uncertainty or 0) for end in ends):
            wrong.append(f"{m.symbol} {m.cell}, truly {truth}, got {m.verdict}: {m.note}")
    return wrong


def _bad(part, unit):
    return any(not part.limit(*slot).holds(unit.values[slot]) for slot in judged_slots(part, unit))
