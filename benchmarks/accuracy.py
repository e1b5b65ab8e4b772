from collections import defaultdict
from statistics import mean

from benchmarks.common import in_parallel, shared, table
from hil.sim.draws import draw
from tests.virtual import PARTS, errors, kind_of, run_unit, with_one_outside, wrong_verdicts

DRAWS = {"keysight": shared(100), "keithley": shared(10)}


def one_unit(name, bench, seed):
    part, unit = draw(name, seed)
    if seed % 2:
        unit, _ = with_one_outside(part, unit, seed)
    record = run_unit(part, unit, bench=bench)
    if wrong := wrong_verdicts(unit, record):
        print(name, bench, seed, wrong, flush=True)
    found = [
        (kind_of(part, m), abs(error), abs(error / (m.value - error)), abs(error) <= m.uncertainty)
        for m, error, _ in errors(part, unit, record)
    ]
    return not wrong, found


def summary(kind, rows):
    _, absolute, relative, covered = zip(*rows, strict=True)
    in_volts = "threshold" in kind or "level" in kind
    largest = f"{max(absolute) * 1e3:.2f} mV" if in_volts else f"{max(relative):.1%}"
    return [len(rows), largest, f"{mean(covered):.1%}"]


def run():
    by_kind, verdicts = [], []
    for bench, count in DRAWS.items():
        values = defaultdict(list)
        for name in PARTS:
            right, found = zip(*in_parallel(one_unit, [(name, bench, seed) for seed in range(count)]), strict=True)
            verdicts.append([name, bench, f"{sum(right)} of {count}"])
            for row in (row for rows in found for row in rows):
                values[row[0]].append(row)
        by_kind += [[kind, bench, *summary(kind, rows)] for kind, rows in sorted(values.items())]
    return f"""
## Accuracy of the datasheet plan

[Random draws](virtual-bench.md#the-random-draw) of each part and of the bench. In every other draw, one value is just
outside its limits. The last column says how often the stated uncertainty covered the error.

{table(["Kind of value", "Bench", "Values", "Largest error", "Covered"], by_kind)}

A run is right if it has a verdict, no rule fails, and every value that is further than its uncertainty from a limit is
judged correctly.

{table(["Part", "Bench", "Right runs"], verdicts)}
"""
