from collections import defaultdict
from statistics import mean

from benchmarks.common import in_parallel, table
from hil.parts import load_part
from hil.run.setup import SIM_BENCHES
from hil.sim.unit import random_unit
from tests.virtual import PARTS, errors, failures, kind_of, run_unit, with_one_outside

UNITS = 40


def one_unit(name, bench, seed):
    part = load_part(name)
    unit, outside = random_unit(part, seed), []
    if seed % 2:
        unit, slot = with_one_outside(part, unit, seed)
        outside = [slot]
    record = run_unit(part, unit, bench=bench)
    right = failures(record) == outside and record.verdict == ("fail" if outside else "pass")
    found = [
        (kind_of(part, m), abs(error) / allowed, abs(error) <= m.uncertainty)
        for m, error, allowed in errors(part, unit, record)
    ]
    return right, record.bench_seconds, found


def run():
    kinds, units = defaultdict(dict), []
    for bench in SIM_BENCHES:
        values = defaultdict(list)
        for name in PARTS:
            right, seconds, found = zip(
                *in_parallel(one_unit, [(name, bench, seed) for seed in range(UNITS)]), strict=True
            )
            units.append([name, bench, f"{sum(right)} of {UNITS}", f"{mean(seconds):.1f} s", f"{max(seconds):.1f} s"])
            for kind, share, covered in (row for rows in found for row in rows):
                values[kind].append((share, covered))
        for kind, rows in values.items():
            kinds[kind][bench] = f"{max(share for share, _ in rows):.0%}; {mean(covered for _, covered in rows):.1%}"
    by_kind = [[kind, *found.values()] for kind, found in sorted(kinds.items())]
    return f"""
## Accuracy of the datasheet plan

{UNITS} units of each part with random hidden values, every other one with a single value just outside its limits. Each
entry is the largest error, as a share of what is allowed, and then how often the stated uncertainty covered the error.

{table(["Values, and the error allowed", *SIM_BENCHES], by_kind)}

A verdict is right if exactly the value that is outside fails. A unit whose thresholds lie late in their windows, or
whose delays are long, takes longer than a typical one.

{table(["Part", "Bench", "Right verdicts", "Mean bench time", "Longest"], units)}
"""
