import tempfile
from collections import Counter, defaultdict
from itertools import pairwise
from pathlib import Path
from statistics import median

from benchmarks.common import in_parallel, table
from hil.parts import load_part
from hil.parts.fixture import BENCHES
from hil.run.setup import virtual_tester
from hil.sim.bench import VirtualBench
from hil.sim.unit import typical_unit
from tests.line import false_bounds, line, outcome, unit_across_the_limits
from tests.virtual import PARTS, run_unit

UNITS = 1000
BATCH = 20
"""Units on one bench, whose instruments then get new errors."""
STAGES = ["Connect and power up", "Overcurrent", "Overcharge, supply current", "Overdischarge, sleep current", "Off"]


def stages(part):
    """The bench time of each stage of a first unit, and the total of a second one."""
    virtual, marks = VirtualBench(part, typical_unit(part)), defaultdict(float)
    overcharge, overdischarge = (each.delay for each in part.family.cell_protections)

    def mark(measurement):
        marks[measurement.symbol] = virtual.scheduler.time

    with tempfile.TemporaryDirectory() as out, virtual_tester(part, virtual, Path(out)) as tester:
        # The chip's outputs first change as its supply arrives.
        settle = virtual.circuit.chip.outputs_changed
        virtual.circuit.chip.outputs_changed = lambda: (marks.setdefault("up", virtual.scheduler.time), settle())
        first = tester.test("production", on_measurement=mark).record
        second = tester.test("production").record
    assert first.verdict == second.verdict == "pass"
    ends = [0.0, marks["up"], marks["POWER_UP"], marks[overcharge], marks[overdischarge], first.bench_seconds]
    return [end - start for start, end in pairwise(ends)], first.bench_seconds, second.bench_seconds


def seconds(part, plan="production", bench="keysight"):
    record = run_unit(part, typical_unit(part), plan, bench)
    assert record.verdict == "pass", record.reason
    return f"{record.bench_seconds:.1f} s"


def guard_band(part, bench):
    """Near a limit, either plan takes this delay the long way."""
    record = run_unit(part, typical_unit(part), "production-thorough", bench)
    (delay,) = (m for m in record.measurements if m.symbol == part.family.overcurrents[-1].delay)
    return f"{delay.uncertainty * 1e6:.0f} µs"


def with_small_capacitors(part):
    if not part.data.capacitors:
        return "none to fit"
    with tempfile.TemporaryDirectory() as folder:
        limits = Path(folder, "limits.toml")
        limits.write_text("[capacitors]\n" + "".join(f"C_OV{each} = 1e-8\n" for each in ("L", "H", "DL", "DH")))
        return seconds(load_part(part.name, limits))


def batch(name, first):
    part, found = load_part(name), []
    with line(part, seed=first) as test:
        for seed in range(first, first + BATCH):
            unit = unit_across_the_limits(part, seed)
            record = test(unit)
            result = "wrong: a false bound" if false_bounds(unit, record) else outcome(part, unit, record)
            if ":" in result:
                print(name, seed, result, flush=True)
            found.append((result.split(":")[0], record.bench_seconds))
    return found


def run():
    parts = [load_part(name) for name in PARTS]
    timed = [stages(part) for part in parts]
    rows = [[stage, *(f"{each[0][index]:.2f} s" for each in timed)] for index, stage in enumerate(STAGES)]
    rows.append(["**First unit**", *(f"**{each[1]:.1f} s**" for each in timed)])
    rows.append(["Each later unit", *(f"{each[2]:.1f} s" for each in timed)])
    rows.append(["With 10 nF on the cell timers", *map(with_small_capacitors, parts)])
    rows.append(["On the `keithley` bench", *(seconds(part, bench="keithley") for part in parts)])
    rows.append(["`production-thorough`", *(seconds(part, "production-thorough") for part in parts)])
    for bench in BENCHES:
        rows.append([f"Guard band of the short circuit's delay, `{bench}`", *(guard_band(p, bench) for p in parts)])
    verdicts = []
    for name in PARTS:
        found = [
            unit for units in in_parallel(batch, [(name, first) for first in range(0, UNITS, BATCH)]) for unit in units
        ]
        counts = Counter(result for result, _ in found)
        passing = median(seconds for result, seconds in found if result == "good passed")
        bad = f"{counts['bad failed'] + counts['misnamed']} ({counts['misnamed']})"
        verdicts.append([name, counts["good passed"], counts["guard band"], bad, counts["wrong"], f"{passing:.1f} s"])
    header = [
        "Part",
        "Good, passed",
        "In the guard band, failed",
        "Bad, failed (by another symbol)",
        "Wrong",
        "Median of a pass",
    ]
    return f"""
## The production plan

Bench time of a typical unit, with 0.1 µF delay capacitors on the `keysight` bench unless a row says otherwise. A
commercial tester's listing gives about 20 s for ten cells and 2.2 s for two.

{table(["", *PARTS], rows)}

{UNITS} units of each part, with every value anywhere in its window and up to three near a limit, on either side.
Wrong is a pass with a value outside, a failure of a value that is inside by twice its uncertainty, or a bound in the
record that is not true. These units take longer than typical ones: values near a limit are measured again the long way,
and the HM5421's release delays range up to their maximum.

{table(header, verdicts)}
"""
