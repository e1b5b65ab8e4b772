from collections import Counter
from itertools import product

from benchmarks.common import in_parallel, table
from hil.sim.faults import Fault
from hil.station.wiring import BENCHES
from tests.link_faults import LENGTHS, LONGEST_OVERSTRESS, disturbed_run

RUNS = {
    ("datasheet", "HM8250A"): 40,
    ("datasheet", "HM5421-B"): 80,
    ("datasheet", "HM5421-C"): 40,
    ("production", "HM8250A"): 120,
    ("production", "HM5421-B"): 240,
}
"""On each bench."""
RESETS = 100


def one_run(name, bench, seed, plan):
    record, struck, wrong, _ = disturbed_run(name, bench, seed, plan=plan)
    if wrong:
        print(plan, name, bench, seed, wrong, flush=True)
    end = "wrong" if wrong else "error" if record.verdict == "error" else "right"
    return end, len(struck), len(record.retries)


def one_reset(bench, seed):
    """In the first half of a run, which has the overcurrent tests."""
    length = LENGTHS["production", "HM5421"][list(BENCHES).index(bench)]
    fault = Fault(instrument="cells", kind="reset", at=length / 2 * seed / RESETS, seconds=10)
    _, _, wrong, overstress = disturbed_run("HM5421-B", bench, 4 * seed, [fault], "production")
    if wrong:
        print("reset", bench, seed, wrong, flush=True)
    return bool(wrong), overstress


def reset_row(bench):
    wrong, seconds = zip(*in_parallel(one_reset, [(bench, seed) for seed in range(RESETS)]), strict=True)
    return [bench, RESETS, sum(map(bool, seconds)), f"{max(seconds):.2f} s", sum(wrong)]


def run():
    rows, first = [], 0
    for ((plan, name), count), bench in product(RUNS.items(), BENCHES):
        jobs = [(name, bench, seed, plan) for seed in range(first, first + count)]
        first += count
        outcomes, struck, retries = zip(*in_parallel(one_run, jobs), strict=True)
        ends = Counter(outcomes)
        rows.append([plan, name, bench, count, sum(struck), sum(retries), ends["right"], ends["error"], ends["wrong"]])
    header = ["Bench", "Resets", "While a pin was driven", "Longest time beyond its rating", "Wrong"]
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

If the cell simulator is reset just [while a pin is driven](safety.md#when-the-cell-simulator-is-reset), that pin is
beyond its rating until the tester notices. Such a run counts as wrong only if this lasts more than
{LONGEST_OVERSTRESS:g} s. In these production runs of an HM5421-B, the resets are spread over the overcurrent tests.

{table(header, map(reset_row, BENCHES))}
"""
