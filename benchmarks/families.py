"""The measures of `accuracy`, `defects` and `production`, for the two families that only a data file describes."""

from dataclasses import replace
from pathlib import Path
from statistics import median

from benchmarks.common import in_parallel, shared, table
from hil.parts import load_part
from hil.sim.defects import defects_of
from hil.sim.draws import draw
from hil.sim.traits import ChipTraits
from tests.defects import DANGEROUS, defective
from tests.line import RIGHT, screen_a_draw
from tests.virtual import errors, run_unit, with_one_outside, wrong_verdicts

PARTS = ["BM3451", str(Path(__file__).parents[1] / "examples" / "own_family" / "part.toml")]
GOOD_UNITS = {"datasheet": shared(12), "behaviour": shared(8), "production": shared(30)}
IDEAL_UNITS = shared(5)
OUTSIDE_UNITS = {"datasheet": shared(12), "production": shared(50)}
PLANS = ["production", "production-thorough", "behaviour", "datasheet"]
"""A defect meets them in this order, until one catches it."""


def good_unit(name, plan, seed):
    record = run_unit(*draw(name, seed, margin=0.2 if plan == "production" else 0.05), plan, seed=seed)
    if record.verdict != "pass":
        print(name, plan, seed, record.reason, flush=True)
    return record.verdict == "pass", record.bench_seconds


def largest_error(name, seed):
    """As a share of the promised tolerance, with its symbol. The promise is for an ideal chip on a nominal bench."""
    part, unit = draw(name, seed, nominal_bench=True)
    unit = replace(unit, chip=ChipTraits())
    return max((abs(error) / allowed, m.symbol) for m, error, allowed in errors(part, unit, run_unit(part, unit)))


def judged_wrongly(name, plan, seed):
    """One value of the unit is just outside a limit."""
    if plan == "production":
        result, _ = screen_a_draw(name, 2 * seed + 1)
        wrong = None if result in RIGHT or result.startswith("misnamed") else result
    else:
        part, unit = draw(name, 1000 + seed)
        unit, _ = with_one_outside(part, unit, seed)
        wrong = wrong_verdicts(unit, run_unit(part, unit))
    if wrong:
        print(name, plan, seed, wrong, flush=True)
    return bool(wrong)


def caught_by(name, defect, seed):
    """The first plan that fails the unit. The random scenarios are left out, so that no catch is a matter of luck."""
    part, unit = defective(name, defect, first_seed=seed)
    for plan in PLANS:
        if run_unit(part, unit, plan, select="not random" if plan == "behaviour" else None).verdict == "fail":
            return plan
    print(name, defect, seed, "no plan failed it", flush=True)
    return None


def figures(name):
    """Each row's title, with this part's entry."""
    times = {}
    for plan, count in GOOD_UNITS.items():
        passed, seconds = zip(*in_parallel(good_unit, [(name, plan, seed) for seed in range(count)]), strict=True)
        yield f"Good units that pass `{plan}`", f"{sum(passed)} of {count}"
        times[f"Median bench time of `{plan}`"] = f"{median(seconds):.1f} s"
    share, symbol = max(in_parallel(largest_error, [(name, seed) for seed in range(IDEAL_UNITS)]))
    yield "Largest error, as a share of the promised tolerance", f"{share:.0%} ({symbol})"
    for plan, count in OUTSIDE_UNITS.items():
        wrong = in_parallel(judged_wrongly, [(name, plan, seed) for seed in range(count)])
        yield f"Wrong verdicts of `{plan}`, with a value just outside", f"{sum(wrong)} of {count}"
    offered = list(defects_of(load_part(name)))
    tried = offered[: shared(len(offered))]
    plans = in_parallel(caught_by, [(name, defect, 10 * seed) for seed, defect in enumerate(tried)])
    dangerous = [plan for defect, plan in zip(tried, plans, strict=True) if defect in DANGEROUS]
    yield "Defects that some plan catches", f"{sum(map(bool, plans))} of {len(tried)}"
    yield "Dangerous defects that `production` catches", f"{dangerous.count('production')} of {len(dangerous)}"
    yield from times.items()


def run():
    columns = [dict(figures(name)) for name in PARTS]
    rows = [[title, *(column[title] for column in columns)] for title in columns[0]]
    return f"""
## Families that are only data

The BM3451 and the [one-cell example](../examples/own_family/part.toml) have no Python of their own. Each unit is a
[random draw](virtual-bench.md#the-random-draw) of the chip and of the `keysight` bench. Good units under `production`
have every value in the middle 60 % of its limits, clear of the guard band.

The largest error is that of `datasheet` on {IDEAL_UNITS} ideal chips with random values, on a nominal bench.
The promised tolerances are in [tests/virtual.py](../tests/virtual.py). A wrong verdict is defined as in
[Accuracy](#accuracy-of-the-datasheet-plan) and in [The production plan](#the-production-plan).
Each defect that the part can have is tried on one unit. The dangerous ones are those in bold in
[Defects against plans](#defects-against-plans).

{table(["", *(load_part(name).name for name in PARTS)], rows)}
"""
