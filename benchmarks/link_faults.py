from collections import Counter
from itertools import product

from benchmarks.common import in_parallel, table
from hil.parts.fixture import BENCHES
from tests.link_faults import disturbed_run

RUNS = {
    ("datasheet", "HM8250A"): 60,
    ("datasheet", "HM5421-B"): 110,
    ("datasheet", "HM5421-C"): 110,
    ("production", "HM8250A"): 50,
    ("production", "HM5421-B"): 100,
}
"""On each bench."""


def one_run(name, bench, seed, plan):
    record, struck, wrong, _ = disturbed_run(name, bench, seed, plan=plan)
    if wrong:
        print(plan, name, bench, seed, wrong, flush=True)
    return "wrong" if wrong else "error" if record.verdict == "error" else "right", len(struck), len(record.retries)


def run():
    rows, first = [], 0
    for ((plan, name), count), bench in product(RUNS.items(), BENCHES):
        jobs = [(name, bench, seed, plan) for seed in range(first, first + count)]
        first += count
        outcomes, struck, retries = zip(*in_parallel(one_run, jobs), strict=True)
        ends = Counter(outcomes)
        rows.append([plan, name, bench, count, sum(struck), sum(retries), ends["right"], ends["error"], ends["wrong"]])
    return f"""
## Runs with link faults

{first} seeded runs, half of them on a unit with one value outside its limits. Each meets 1 to 8
[faults](virtual-bench.md#link-faults) of any kind, some of which last for good, or 40 delays that stay within the
timeout. A run is wrong if a value is less accurate than promised, the verdict is wrong, a chip's rating is exceeded,
an output is on that the record says is off, or it takes more than three times as long as usual plus a minute. In
production, a value may be off by its uncertainty, and a unit within twice that of a limit may fail.

{table(["Plan", "Part", "Bench", "Runs", "Faults", "Retries", "Right verdict", "Exit 3", "Wrong"], rows)}
"""
