import tempfile
from statistics import median

from benchmarks.common import cost, in_parallel, shared, table
from hil.sim.draws import draw
from tests.virtual import PARTS, run_unit

UNITS = shared(25)


def seconds(name, seed):
    record = run_unit(*draw(name, seed, nominal_bench=True))
    assert record.complete, record.reason
    return record.bench_seconds


def run():
    rows = []
    for name in PARTS:
        found = in_parallel(seconds, [(name, seed) for seed in range(UNITS)])
        with tempfile.TemporaryDirectory() as out:
            wall, memory = min(cost("run", name, "--sim", "--out", out) for _ in range(3))
        spread = f"{min(found):.0f} to {max(found):.0f} s"
        rows.append([name, f"**{median(found):.1f} s**", spread, f"{wall:.1f} s", f"{memory:.0f} MB"])
    helping = min(cost("--help")[0] for _ in range(3))
    return f"""
## Bench time of the datasheet plan

{UNITS} random good chips of each part, with 0.1 µF delay capacitors, on the `keysight` bench with nominal instruments.
Wall time and memory are those of `hil run PART --sim`, the best of three. `hil --help` takes {helping:.2f} s.

{table(["Part", "Median", "Range", "Wall time", "Memory"], rows)}
"""
