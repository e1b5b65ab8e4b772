from dataclasses import replace

from benchmarks.common import in_parallel, table
from hil.parts import load_part
from hil.sim.defects import defects_of
from hil.sim.unit import random_unit, typical_unit
from tests.virtual import PARTS, failures, run_unit

PLANS = ["datasheet", "behaviour"]
GOOD_UNITS = 200


def caught_by(name, defect):
    part = load_part(name)
    unit = replace(typical_unit(part, seed=1), defects=frozenset([defect]))
    # The random scenarios are left out, so that no catch is a matter of luck.
    records = {plan: run_unit(part, unit, plan, select="not random") for plan in PLANS}
    if errors := [record.reason for record in records.values() if record.verdict == "error"]:
        return f"**error**: {errors[0]}"
    return (
        ", ".join(f"{plan} ({failures(each)[0][0]})" for plan, each in records.items() if failures(each))
        or "**missed**"
    )


def good_unit(name, plan, seed):
    part = load_part(name)
    record = run_unit(part, random_unit(part, 1000 + seed), plan, seed=seed)
    void = sum(each.verdict == "not-tested" and each.steps is not None for each in record.measurements)
    if record.verdict != "pass":
        print(name, plan, seed, record.reason, [each.note for each in record.measurements if each.verdict == "fail"])
    return record.verdict == "pass", void, record.bench_seconds


def defect_table():
    jobs = [(name, defect) for name in PARTS for defect in defects_of(load_part(name))]
    found = dict(zip(jobs, in_parallel(caught_by, jobs), strict=True))
    names = dict.fromkeys(defect for _, defect in jobs)
    rows = [[f"`{defect}`", *(found.get((name, defect), "") for name in PARTS)] for defect in names]
    caught = sum(not text.startswith("**") for text in found.values())
    return f"{len(names)} defects make {len(jobs)} faulty units, of which {caught} are caught.", rows


def run():
    summary, rows = defect_table()
    good = []
    for name in PARTS:
        for plan in PLANS:
            jobs = [(name, plan, seed) for seed in range(GOOD_UNITS)]
            passed, void, seconds = zip(*in_parallel(good_unit, jobs), strict=True)
            good.append([name, plan, f"{sum(passed)} of {GOOD_UNITS}", sum(void), f"{sum(seconds) / GOOD_UNITS:.0f} s"])
    return f"""
## Defects against plans

{summary} Each is a typical unit with one defect, on the `keysight` bench, without the random
scenarios. An entry names the plans that fail it, each with its first failure.

{table(["Defect", *PARTS], rows)}

Good units with random hidden values, each with random scenarios of its own:

{table(["Part", "Plan", "Passed", "Scenarios not tested", "Mean bench time"], good)}
"""
