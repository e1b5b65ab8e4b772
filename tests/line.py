"""Units spread across their limits, tested one after another on one bench, as on a line."""

import random
import tempfile
from contextlib import contextmanager
from pathlib import Path

from hil.run.plan import screened
from hil.run.run import Label
from hil.run.setup import virtual_tester
from hil.sim.bench import VirtualBench
from hil.sim.unit import random_unit, spread, typical_unit
from tests.virtual import tolerance


def covered(part):
    return [slot for slot in screened(part) if part.parameter(slot[0]).unit]


def unit_across_the_limits(part, seed):
    """Every value anywhere in its window, and up to three of them near a limit, on either side of it."""
    rng, unit = random.Random(f"line {seed}"), random_unit(part, seed, margin=0.02)
    symbols = rng.sample(sorted({symbol for symbol, _ in covered(part)}), rng.choice([0, 1, 1, 1, 2, 3]))
    for symbol in symbols:
        cell = rng.choice(part.cells_of(symbol))
        limit = part.limit(symbol, cell)
        end = rng.choice([end for end in (limit.low, limit.high) if end is not None])
        reach = rng.choice([0.1, 0.5, 1.5]) * tolerance(part, symbol, end)
        if rng.random() < 0.1:
            reach = 0.3 * abs(spread(part, symbol, cell)[1] - spread(part, symbol, cell)[0])
        unit = unit.with_value(
            symbol, max(end + rng.uniform(-reach, reach), 1e-6) if end > 0 else end + rng.uniform(-reach, reach), cell
        )
    return unit


def outcome(part, unit, record):
    """Such as "good passed". The wrong ones begin with "wrong"."""
    outside = [slot for slot in covered(part) if not part.limit(*slot).holds(unit.values[slot])]
    if record.verdict == "pass":
        return f"wrong: passed with {outside} outside" if outside else "good passed"
    if record.verdict != "fail":
        return f"wrong: {record.reason}"
    failed = next(m for m in record.measurements if m.verdict == "fail")
    slot = (failed.symbol, failed.cell)
    if slot in outside:
        return "bad failed"
    if slot in unit.values and failed.uncertainty:
        truth = unit.values[slot]
        if min(abs(truth - end) for end in (failed.low, failed.high) if end is not None) < 2 * failed.uncertainty:
            return "bad failed" if outside else "guard band"
    return (
        f"misnamed: {slot} for {outside}" if outside else f"wrong: failed {slot} {unit.values.get(slot)}: {failed.note}"
    )


def false_bounds(unit, record):
    """What the record says was proved, and is not true."""
    claims = [(m, unit.values[m.symbol, m.cell]) for m in record.measurements if (m.symbol, m.cell) in unit.values]
    return [
        (m.symbol, m.cell)
        for m, truth in claims
        if (m.above is not None and truth < m.above) or (m.below is not None and truth > m.below)
    ]


@contextmanager
def line(part, bench="keysight", seed=0):
    """Gives a function that puts a unit into the socket and tests it. The instruments stay connected."""
    virtual = VirtualBench(part, typical_unit(part, seed), bench)
    with tempfile.TemporaryDirectory() as out, virtual_tester(part, virtual, Path(out)) as tester:

        def test(unit, plan="production"):
            virtual.scheduler.sleep(2.0)
            virtual.circuit.insert(unit)
            record = tester.test(plan, Label(serial=f"U{unit.seed}")).record
            assert not virtual.circuit.chip.damage
            assert not virtual.outputs_on
            return record

        yield test
