from collections import Counter

from benchmarks.common import in_parallel, table
from tests.link_faults import disturbed_run

RUNS = {
    ("HM8250A", "keysight"): 60,
    ("HM8250A", "keithley"): 60,
    ("HM5421-B", "keysight"): 110,
    ("HM5421-B", "keithley"): 110,
    ("HM5421-C", "keysight"): 110,
    ("HM5421-C", "keithley"): 110,
}


def one_run(name, bench, seed):
    record, struck, wrong = disturbed_run(name, bench, seed)
    if wrong:
        print(name, bench, seed, wrong, flush=True)
    return "wrong" if wrong else "error" if record.verdict == "error" else "right", len(struck), len(record.retries)


def run():
    rows, first = [], 0
    for (name, bench), count in RUNS.items():
        jobs = [(name, bench, seed) for seed in range(first, first + count)]
        first += count
        outcomes, struck, retries = zip(*in_parallel(one_run, jobs), strict=True)
        ends = Counter(outcomes)
        rows.append([name, bench, count, sum(struck), sum(retries), ends["right"], ends["error"], ends["wrong"]])
    return f"""
## Runs with link faults

{first} seeded runs of the datasheet plan, half of them on a unit with one value outside its limits. Each meets 1 to 8
[faults](virtual-bench.md#link-faults) of any kind, some of which last for good, or 40 delays that stay within the
timeout. A run is wrong if a value is less accurate than promised, the verdict is wrong, a chip's rating is exceeded,
an output is on that the record says is off, or it takes more than three times as long as usual plus a minute.

{table(["Part", "Bench", "Runs", "Faults", "Retries", "Right verdict", "Exit 3", "Wrong"], rows)}
"""
