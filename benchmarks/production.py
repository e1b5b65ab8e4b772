import tempfile
from collections import Counter, defaultdict
from dataclasses import replace
from pathlib import Path
from statistics import mean, median

from benchmarks.common import in_parallel, shared, table
from hil.parts import load_part
from hil.runner.setup import virtual_tester
from hil.sim.bench import VirtualBench
from hil.sim.draws import draw
from hil.sim.unit import random_unit
from tests.assembled import FILES
from tests.line import RIGHT, screen_a_draw
from tests.virtual import run_unit

NAMES = ["HM8250A", "HM5421-B"]
DRAWS = {"keysight": shared(500), "keithley": shared(100)}
TIMED_UNITS = shared(60)
OTHER_UNITS = max(shared(15), 5)
STAGES = ["Power-up and switch-off", "Overcurrent", "Gate levels", "Overcharge", "Overdischarge", "Supply currents"]


def one_draw(name, on_board, bench, seed):
    """A board gets its example's test points in half of the draws, and else all of them, none, or the gates alone."""
    family, options = load_part(name).family, {}
    if on_board:
        points = [None, (*family.pins, family.sense), None, (), None, family.pins][seed // 4 % 6]
        options = {"board": FILES[name], "test_points": points}
    try:
        result, record = screen_a_draw(name, seed, bench, **options)
    except AssertionError as error:
        result, record = f"damaged: {error}", None
    if result not in RIGHT or result == "refused":
        print(name, options, bench, seed, result, record and record.reason, flush=True)
    return result.split(":")[0]


def verdict_rows():
    for bench, count in DRAWS.items():
        for on_board in (False, True):
            for name in NAMES:
                found = Counter(in_parallel(one_draw, [(name, on_board, bench, seed) for seed in range(count)]))
                failed = found["bad failed"] + found["misnamed"]
                counts = [found[key] for key in ("listed as not tested", "good passed", "guard band", "refused")]
                unit = f"{name} {'board' if on_board else 'chip'}"
                yield [unit, bench, count, f"{failed} ({found['misnamed']})", *counts, found["wrong"], found["damaged"]]


def stage_of(part, symbol):
    family = part.family
    for stage, protection in zip(("Overcharge", "Overdischarge"), family.cell_protections, strict=True):
        if symbol in (*protection.symbols, protection.latch) or (symbol.startswith("OV_") and protection.rising):
            return stage
    if symbol in family.supply_currents:
        return "Supply currents"
    if any(symbol in pair for pair in family.gate_levels):
        return "Gate levels"
    return STAGES[0] if symbol == "POWER_UP" else "Overcurrent"


def twice(name, seed):
    """The bench time of a unit as the first after connecting, as a later one, and of each stage. None if it fails."""
    part, unit = draw(name, seed, nominal_bench=True)
    virtual, stages = VirtualBench(part, unit), defaultdict(float)
    with tempfile.TemporaryDirectory() as out, virtual_tester(part, virtual, Path(out)) as tester:
        first = tester.test("production").record
        virtual.scheduler.sleep(2.0)
        times = [virtual.scheduler.time]

        def mark(measurement):
            times.append(virtual.scheduler.time)
            stages[stage_of(part, measurement.symbol)] += times[-1] - times[-2]

        later = tester.test("production", on_measurement=mark).record
    stages[STAGES[0]] += later.bench_seconds - sum(stages.values())
    return (first.bench_seconds, later.bench_seconds, stages) if first.verdict == later.verdict == "pass" else None


def seconds(name, seed, plan="production", bench="keysight", nominal=True, small_capacitors=False):
    part, unit = draw(name, seed, nominal_bench=nominal)
    if small_capacitors:
        with tempfile.TemporaryDirectory() as folder:
            limits = Path(folder, "limits.toml")
            limits.write_text("[capacitors]\n" + "".join(f"C_OV{each} = 1e-8\n" for each in ("L", "H", "DL", "DH")))
            part = load_part(name, limits)
        unit = replace(random_unit(part, seed, margin=0.25), chip=unit.chip)
    record = run_unit(part, unit, plan, bench)
    return record.bench_seconds if record.verdict == "pass" else None


def median_seconds(name, *options):
    found = in_parallel(seconds, [(name, seed, *options) for seed in range(OTHER_UNITS)])
    return f"{median(filter(None, found)):.1f} s"


def time_rows():
    timed = [list(filter(None, in_parallel(twice, [(name, seed) for seed in range(TIMED_UNITS)]))) for name in NAMES]
    yield ["**Median**", *(f"**{median(later for _, later, _ in units):.1f} s**" for units in timed)]
    yield ["Median, as the first unit after connecting", *(f"{median(each[0] for each in u):.1f} s" for u in timed)]
    yield [f"Units that passed, of {TIMED_UNITS}", *map(len, timed)]
    for stage in STAGES:
        yield [f"Mean of: {stage.lower()}", *(f"{mean(each[2][stage] for each in units):.1f} s" for units in timed)]
    yield [
        "With 10 nF on the cell timers",
        median_seconds(NAMES[0], "production", "keysight", True, True),
        "none to fit",
    ]
    yield ["On random benches", *(median_seconds(name, "production", "keysight", False) for name in NAMES)]
    yield ["On the `keithley` bench", *(median_seconds(name, "production", "keithley") for name in NAMES)]
    yield ["`production-thorough`", *(median_seconds(name, "production-thorough") for name in NAMES)]


def run():
    header = ["Unit", "Bench", "Draws", "Outside: failed (under another symbol)", "Outside: listed as not tested"]
    header += ["Good: passed", "Good: failed in the guard band", "Bench refused", "Wrong", "Rating exceeded"]
    return f"""
## The production plan

Each draw is a [random good chip, board and bench](virtual-bench.md#the-random-draw). In half of the draws, one value is
then put just outside a limit: by 30 µV to 3 mV for a cell's threshold. In a quarter, one value is put just inside a
limit, so the guard band is met far more often than in a real lot. A board without a test point cannot show some limits,
and its record lists them as not tested. The plan stops at its first failure, so a unit with a value outside also counts
as failed if another of its values fell in a guard band first.

A verdict is wrong if a unit passes with a tested value outside, if it fails for a value that is inside by twice its
uncertainty, if a bound in the record is not true, or if there is no verdict and the reason names a false cause.

{table(header, verdict_rows())}

The bench time of random good chips that pass, with 0.1 µF delay capacitors, on the `keysight` bench with nominal
instruments. The last four rows are medians over {OTHER_UNITS} units, each the first after connecting. A commercial
tester's listing gives about 20 s for ten cells and 2.2 s for two.

{table(["", *NAMES], time_rows())}
"""
