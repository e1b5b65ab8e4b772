from statistics import mean

from benchmarks.common import in_parallel, shared, table
from hil.parts import load_part
from hil.sim.defects import defects_of
from hil.sim.draws import draw
from tests.defects import DANGEROUS, OF_ONE_CELL, defective
from tests.virtual import PARTS, failures, run_unit

NAMES = ["HM8250A", "HM5421-B"]
PLANS = ["production", "production-thorough", "datasheet", "behaviour"]
GOOD_UNITS = shared(30)


def first_failure(name, defect, plan, cell, seed):
    """The random scenarios are left out, so that no catch is a matter of luck."""
    part, unit = defective(name, defect, cell, first_seed=seed)
    record = run_unit(part, unit, plan, select="not random" if plan == "behaviour" else None)
    if record.verdict == "error":
        print(name, defect, plan, cell, seed, record.reason, flush=True)
        return "**no verdict**"
    return failures(record)[0][0] if failures(record) else ""


def entry(found):
    """Of one part and plan, from the first failure of each faulty unit."""
    if not any(found):
        return "passes"
    return " or ".join(sorted(set(found))) if all(found) else f"**only {sum(map(bool, found))} of {len(found)}**"


def defect_rows():
    known = {name: defects_of(load_part(name)) for name in NAMES}
    for seed, defect in enumerate(dict.fromkeys(each for name in NAMES for each in known[name])):
        jobs = [
            (name, defect, plan, cell, 10 * seed)
            for name in NAMES
            for plan in PLANS
            for cell in (load_part(name).family.cells if defect in OF_ONE_CELL and plan == PLANS[0] else [None])
            if defect in known[name]
        ]
        results = list(zip(jobs, in_parallel(first_failure, jobs), strict=True))
        columns = [
            [entry(found) for name in NAMES if (found := [text for job, text in results if job[:3:2] == (name, plan)])]
            for plan in PLANS
        ]
        label = f"**`{defect}`**" if defect in DANGEROUS else f"`{defect}`"
        yield [label, *("; ".join(dict.fromkeys(column)) for column in columns)]


def good_unit(name, seed):
    record = run_unit(*draw(name, 1000 + seed), "behaviour", seed=seed)
    void = sum(each.verdict == "not-tested" and each.steps is not None for each in record.measurements)
    if record.verdict != "pass":
        print(name, seed, record.reason, [each.note for each in record.measurements if each.verdict == "fail"])
    return record.verdict == "pass", void, record.bench_seconds


def good_rows():
    for name in PARTS:
        passed, void, seconds = zip(*in_parallel(good_unit, [(name, seed) for seed in range(GOOD_UNITS)]), strict=True)
        yield [name, f"{sum(passed)} of {GOOD_UNITS}", sum(void), f"{mean(seconds):.0f} s"]


def run():
    return f"""
## Defects against plans

Each faulty unit is a [random draw](virtual-bench.md#the-random-draw) with one defect, on the `keysight` bench. Under
`production`, a defect of one cell is tried on every cell. An entry is the plan's first failure: on an HM8250A and then,
if it differs, on an HM5421-B. The defects in bold leave a cell or a current unprotected, or a gate not properly driven.

{table(["Defect", *(f"`{plan}`" for plan in PLANS)], defect_rows())}

Random good units and benches under the `behaviour` plan, each with random scenarios of its own:

{table(["Part", "Passed", "Scenarios not tested", "Mean bench time"], good_rows())}
"""
