import tempfile
from pathlib import Path

from benchmarks.common import cost, in_parallel, table
from hil.parts import load_part
from hil.sim.unit import typical_unit
from tests.virtual import PARTS, failures, run_unit

SLOW_METHODS = str(Path(__file__).with_name("slow_methods.py"))


def seconds(name, plan, select):
    part = load_part(name)
    record = run_unit(part, typical_unit(part), plan, select=select)
    assert record.measurements and not failures(record) and record.verdict != "error", record.reason
    return record.bench_seconds


def run():
    rows = []
    for name in PARTS:
        jobs = [(name, "datasheet", None)] + [
            (name, SLOW_METHODS, method) for method in ("staircase", "bisection", "ramp")
        ]
        whole, *thresholds = in_parallel(seconds, jobs)
        with tempfile.TemporaryDirectory() as out:
            wall, memory = min(cost("run", name, "--sim", "--out", out) for _ in range(3))
        rows.append(
            [name, f"**{whole:.1f} s**", *(f"{each:.0f} s" for each in thresholds), f"{wall:.1f} s", f"{memory:.0f} MB"]
        )
    helping = min(cost("--help")[0] for _ in range(3))
    header = ["Part", "Whole plan", "Staircase", "Bisection", "Ramp", "Wall time", "Memory"]
    return f"""
## Bench time of the datasheet plan

A typical unit with 0.1 µF delay capacitors, on the `keysight` bench. The three middle columns measure only the cell
thresholds: by the datasheet's staircase (1 mV a step from the nearer limit, each held for the longest delay), by
bisection to 1 mV, and by the plan's ramp, with the delays that it needs. Wall time and memory are those of
`hil run PART --sim`, the best of three. `hil --help` takes {helping:.2f} s.

{table(header, rows)}
"""
