from collections import Counter
from itertools import product

from benchmarks.common import in_parallel, table
from hil.parts.fixture import BENCHES
from tests.link_faults import LONGEST_OVERSTRESS, disturbed_run

RUNS = {
    ("datasheet", "HM8250A"): 30,
    ("datasheet", "HM5421-B"): 60,
    ("datasheet", "HM5421-C"): 30,
    ("production", "HM8250A"): 100,
    ("production", "HM5421-B"): 200,
}
"""On each bench."""


def one_run(name, bench, seed, plan):
    record, struck, wrong, overstress = disturbed_run(name, bench, seed, plan=plan)
    if wrong:
        print(plan, name, bench, seed, wrong, flush=True)
    end = "wrong" if wrong else "error" if record.verdict == "error" else "right"
    return end, len(struck), len(record.retries), overstress


def run():
    rows, overstressed, first = [], [], 0
    for ((plan, name), count), bench in product(RUNS.items(), BENCHES):
        jobs = [(name, bench, seed, plan) for seed in range(first, first + count)]
        first += count
        outcomes, struck, retries, overstress = zip(*in_parallel(one_run, jobs), strict=True)
        ends = Counter(outcomes)
        overstressed += [seconds for seconds in overstress if seconds]
        rows.append([plan, name, bench, count, sum(struck), sum(retries), ends["right"], ends["error"], ends["wrong"]])
    return f"""
## Runs with link faults

{first} random draws of a chip and a bench, half of them with one value just outside its limits. Each run meets 1 to 8
[faults](virtual-bench.md#link-faults) of any kind, or 40 delays that stay within the timeout. The kinds include a reset
of any instrument and a stopped scope, and some faults last for good.

A run is wrong if its verdict, a bound or a failure in its record is false, or if a value is off by more than both its
promised accuracy and its uncertainty. A delay may also be off by the jitter of one trip. A run is wrong too if it
blames the fixture, exceeds a rating, leaves an output on without saying so, or takes more than four times as long as
usual plus a minute. A unit that is within its uncertainty of a limit (in production, twice that) may go either way.

{table(["Plan", "Part", "Bench", "Runs", "Faults", "Retries", "Right verdict", "Exit 3", "Wrong"], rows)}

In {len(overstressed)} of these runs, the cell simulator was reset
[while a pin was driven](safety.md#when-the-cell-simulator-is-reset). That pin was then beyond its rating for at most
{max(overstressed, default=0):.2f} s. Such a run counts as wrong only from {LONGEST_OVERSTRESS:g} s.
"""
