import statistics
import zlib

from benchmarks.common import in_parallel, shared, table
from hil.sim.defects import defects_of
from hil.sim.draws import draw
from tests.assembled import (
    MIXED,
    NAMED,
    OTHERS,
    SHIPPED,
    board_file,
    board_part,
    is_named,
    reachable_defects,
    run_board,
)
from tests.defects import OF_ONE_CELL
from tests.virtual import run_unit

BOARDS = SHIPPED + OTHERS + MIXED
FAULTY_BOARDS = shared(5)
GOOD_BOARDS = shared(20)
OF_THE_CHIP = (
    *OF_ONE_CELL,
    "wrong-variant",
    "charge-pin-stuck-high",
    "discharge-pin-stuck-high",
    "weak-pull-down",
    "pins-swapped",
    "oc-low-to-vss",
)
"""Each leaves a cell unprotected."""


def faulty(name, points, defect, number):
    seed = zlib.crc32(f"{name} {points} {defect} {number}".encode())
    record = run_board(name, points, defect, seed)
    named = defect in NAMED and is_named(defect, record)
    if record.verdict != "fail" or (defect in NAMED and not named):
        print(name, points, defect, seed, record.verdict, record.reason, flush=True)
    return record.verdict == "fail", named, f"{record.bin} {record.bin_name}", record.reason


def good(name, points, bench, nominal, seed):
    """Its bench time, or None if it fails, and whether a delay that the fixture reaches could not be timed."""
    part, unit = draw(name, seed, board_file(name), points, nominal_bench=nominal, margin=0.2)
    record = run_unit(part, unit, "production", bench)
    if record.verdict != "pass":
        print(name, points, bench, seed, record.reason, flush=True)
    untimed = any(each.verdict == "not-tested" and "can be timed only" in each.note for each in record.measurements)
    return record.bench_seconds if record.verdict == "pass" else None, untimed


def faulty_boards(defect, boards):
    jobs = [(*board, defect, number) for board in boards for number in range(FAULTY_BOARDS)]
    return zip(*in_parallel(faulty, jobs), strict=True)


def assembly_rows():
    for defect in NAMED:
        boards = [board for board in BOARDS if defect in reachable_defects(*board)]
        failed, named, bins, reasons = faulty_boards(defect, boards)
        counts = len(failed), sum(failed), sum(named)
        yield [f"`{defect}`", *counts, ", ".join(sorted(set(bins))), statistics.mode(reasons)]


def chip_rows():
    for defect in OF_THE_CHIP:
        failed, *_ = faulty_boards(defect, [board for board in BOARDS if defect in defects_of(board_part(*board))])
        yield [f"`{defect}`", len(failed), sum(failed)]


def board_rows():
    for name, points in BOARDS:
        random_benches, *nominal = (
            in_parallel(good, [(name, points, *bench, seed) for seed in range(GOOD_BOARDS)])
            for bench in (("keysight", False), ("keysight", True), ("keithley", True))
        )
        counts = [sum(map(bool, column)) for column in zip(*random_benches, strict=True)]
        times = [statistics.median(seconds for seconds, _ in each if seconds) for each in (*nominal, random_benches)]
        yield [name, ", ".join(points) or "none", *counts, *(f"{seconds:.0f} s" for seconds in times)]


def run():
    header = ["Part", "Test points", "Passed", "With a delay hidden by a slow gate"]
    header += ["Time: `keysight`", "Time: `keithley`", "Time: random benches"]
    return f"""
## Assembled boards

These are [random draws](virtual-bench.md#the-random-draw) of the example boards under the `production` plan, with every
value in the middle 60 % of its limits. [The production plan](#the-production-plan) has the verdicts near the limits.

Each row has {GOOD_BOARDS} good boards. The counts are from random `keysight` benches. The times are medians, each board
being the first after connecting, and the first two are with nominal instruments.

{table(header, board_rows())}

Each defect of assembly, on {FAULTY_BOARDS} random boards of each of those kinds that can show it:

{table(["Defect", "Boards", "Failed", "Named", "Bins", "Commonest reason"], assembly_rows())}

Likewise, each defect of the chip that leaves a cell unprotected:

{table(["Defect", "Boards", "Failed"], chip_rows())}
"""
