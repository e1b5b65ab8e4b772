"""Random draws of a chip, a board and a bench under the production plan, and whether each verdict was right."""

import random
import re
import tempfile
from contextlib import contextmanager
from pathlib import Path

from hil.parts import load_part
from hil.runner.label import Label
from hil.runner.plans.plan import screened
from hil.runner.setup import virtual_tester
from hil.sim.bench import VirtualBench
from hil.sim.draws import draw
from hil.sim.unit import cell_delay, typical_unit
from tests.virtual import just_beyond, run_unit

RIGHT = ("good passed", "guard band", "bad failed", "listed as not tested", "refused")
TRUE_CAUSES = ("This bench is too slow",)
"""How the reason of a run without a verdict must begin."""


def covered(part, unit=None):
    """The slots of the values that production judges. With a unit, only those that are its hidden values."""
    slots = [slot for slot in screened(part) if part.parameter(slot[0]).unit]
    return [slot for slot in slots if slot in (unit or typical_unit(part)).values]


def drawn(name, seed, **options):
    """A part and a unit. An odd seed puts one value just outside a limit, and every fourth seed one just inside."""
    part, unit = draw(name, seed, margin=0.02, **options)
    if seed % 4 == 0:
        return part, unit
    rng, slots = random.Random(f"line {seed}"), covered(part, unit)
    symbol = rng.choice(sorted({symbol for symbol, _ in slots}))
    slot = rng.choice([slot for slot in slots if slot[0] == symbol])
    limit = part.limit(*slot)
    side = rng.choice([side for side, end in enumerate((limit.low, limit.high)) if end is not None])
    times = rng.choice([0.01, 0.1, 0.5, 1.0]) if seed % 2 else -rng.choice([1.0, 1.5, 2.0, 3.0])
    if part.board and symbol == "I_PD":
        # On a board this current, and its limit, include the leakage of the discharge MOSFET.
        unit = unit.with_value("I_LEAK_D", 0.0)
        if times < 0:
            # A good chip is inside its own limit too.
            return part, unit.with_value(symbol, just_beyond(load_part(name), slot, side, times))
    return part, unit.with_value(symbol, just_beyond(part, slot, side, times), slot[1])


def screen_a_draw(name, seed, bench="keysight", plan="production", **options):
    """The outcome and the record. `options` are those of the draw."""
    part, unit = drawn(name, seed, **options)
    record = run_unit(part, unit, plan, bench)
    return outcome(part, unit, record), record


def outcome(part, unit, record):
    """One of RIGHT, or a text that begins with "misnamed" or "wrong"."""
    outside = [slot for slot in covered(part, unit) if not part.limit(*slot).holds(unit.values[slot])]
    if false := false_bounds(unit, record):
        return f"wrong: the bounds of {false} are not true"
    if record.verdict == "pass":
        untested = {m.symbol for m in record.measurements if m.verdict == "not-tested"}
        if any(symbol not in untested for symbol, _ in outside):
            return f"wrong: passed with {outside} outside"
        return "listed as not tested" if outside else "good passed"
    if record.verdict != "fail":
        return "refused" if record.reason.startswith(TRUE_CAUSES) else f"wrong: {record.reason}"
    failed = [m for m in record.measurements if m.verdict == "fail"]
    if any((m.symbol, m.cell) in outside for m in failed):
        return "bad failed"
    if any(_in_its_guard_band(part, unit, m) for m in failed):
        return "bad failed" if outside else "guard band"
    first = failed[0]
    found = f"{first.symbol} {first.cell}, truly {unit.values.get((first.symbol, first.cell))}: {first.note}"
    return f"misnamed: {outside} failed as {found}" if outside else f"wrong: a good unit failed {found}"


def _in_its_guard_band(part, unit, measurement):
    symbol, cell = measurement.symbol, measurement.cell
    # A threshold without a cell stands for any of them.
    truths = [value for slot, value in unit.values.items() if slot[0] == symbol and cell in (None, slot[1])]
    if timed := re.search(r"Timed on cell (\d+)", measurement.note):
        detects, cell = part.family.protection(symbol).delay == symbol, int(timed[1])
        truths = [cell_delay(part, unit, symbol, cell) if detects else unit.values[part.slot(symbol, cell)]]
    ends = [end for end in (measurement.low, measurement.high) if end is not None]
    return any(abs(truth - end) < 2 * (measurement.uncertainty or 0.0) for truth in truths for end in ends)


def false_bounds(unit, record):
    """What the record says was proved, and is not true."""
    claims = [(m, unit.values[m.symbol, m.cell]) for m in record.measurements if (m.symbol, m.cell) in unit.values]
    return [
        (m.symbol, m.cell)
        for m, truth in claims
        if (m.above is not None and truth < m.above) or (m.below is not None and truth > m.below)
    ]


@contextmanager
def line(part, bench="keysight", seed=0, first=None):
    """Gives a function that puts a unit into the socket and tests it. The bench has the traits of the unit `first`."""
    virtual = VirtualBench(part, first or typical_unit(part, seed), bench)
    with tempfile.TemporaryDirectory() as out, virtual_tester(part, virtual, Path(out)) as tester:

        def test(unit, plan="production"):
            virtual.scheduler.sleep(2.0)
            virtual.circuit.insert(unit)
            record = tester.test(plan, Label(serial=f"U{unit.seed}")).record
            assert not virtual.circuit.chip.damage
            assert not virtual.outputs_on
            return record

        yield test
