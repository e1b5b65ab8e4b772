import random
import statistics

from benchmarks.common import in_parallel, table
from hil.parts.family import CELL
from hil.sim.unit import random_unit, typical_unit
from tests.assembled import MIXED, NAMED, OTHERS, SHIPPED, board_part, is_named, reachable_defects, run_board
from tests.virtual import just_beyond, run_unit

BOARDS = SHIPPED + OTHERS + MIXED
FAULTY_BOARDS = 5
GOOD_BOARDS = 40
OUTSIDE_BOARDS = 40


def faulty(name, points, defect, seed):
    record = run_board(name, points, defect, seed)
    if not is_named(defect, record):
        print(name, points, defect, seed, record.verdict, record.reason)
    return record.verdict == "fail", is_named(defect, record), f"{record.bin} {record.bin_name}", record.reason


def good(name, points, seed):
    record = run_board(name, points, seed=seed)
    if record.verdict != "pass":
        print(name, points, seed, record.reason)
    return record.verdict == "pass"


def outside(name, points, seed):
    """Whether a board passes whose chip has one threshold or delay just out, of those that its fixture reaches."""
    part, rng = board_part(name, points), random.Random(f"outside {name} {points} {seed}")
    reached = [each for each in part.family.protections if each.input == CELL or each.input in points]
    symbol = rng.choice([symbol for each in reached for symbol in each.symbols])
    slot = symbol, rng.choice(part.cells_of(symbol))
    side = rng.choice([0, 1]) if part.limit(*slot).low is not None else 1
    unit = random_unit(part, seed, margin=0.15).with_value(symbol, just_beyond(part, slot, side, 0.3), slot[1])
    if passed := run_unit(part, unit, "production").verdict == "pass":
        print(name, points, seed, "passed with", slot, unit.values[slot])
    return passed


def seconds(name, points, bench):
    part = board_part(name, points)
    record = run_unit(part, typical_unit(part), "production", bench)
    return f"{record.bench_seconds:.1f} s" if record.verdict == "pass" else f"**{record.verdict}**"


def defect_rows():
    for defect in NAMED:
        boards = [board for board in BOARDS if defect in reachable_defects(*board)]
        jobs = [(*board, defect, seed) for board in boards for seed in range(FAULTY_BOARDS)]
        failed, named, bins, reasons = zip(*in_parallel(faulty, jobs), strict=True)
        yield [
            f"`{defect}`",
            len(jobs),
            sum(failed),
            sum(named),
            ", ".join(sorted(set(bins))),
            statistics.mode(reasons),
        ]


def board_rows():
    for name, points in BOARDS:
        passed = in_parallel(good, [(name, points, 100 + seed) for seed in range(GOOD_BOARDS)])
        escaped = in_parallel(outside, [(name, points, 200 + seed) for seed in range(OUTSIDE_BOARDS)])
        times = in_parallel(seconds, [(name, points, bench) for bench in ("keysight", "keithley")])
        counts = f"{sum(passed)} of {GOOD_BOARDS}", f"{sum(escaped)} of {OUTSIDE_BOARDS}"
        yield [name, ", ".join(points) or "none", *counts, *times]


def run():
    defects = table(["Defect", "Boards", "Failed", "Named", "Bins", "Commonest reason"], defect_rows())
    header = ["Part", "Test points", "Good: passed", "One limit broken: passed", "`keysight`", "`keithley`"]
    return f"""
## Assembled boards

The example boards with each choice of test points, under the `production` plan. Random boards have every part anywhere
in the middle 70 % of its limits, and run on the `keysight` bench. Bench times are those of a typical board.

{table(header, board_rows())}

Each defect of assembly, on {FAULTY_BOARDS} random boards of each of those kinds that can show it:

{defects}
"""
