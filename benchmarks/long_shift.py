import time
from statistics import median

import psutil

from benchmarks.common import table
from hil.parts import load_part
from hil.sim.unit import typical_unit
from tests.line import line

UNITS = 1000
STRETCH = 200


def run():
    part, rows, walls = load_part("HM5421-B"), [], []
    with line(part) as test:
        for number in range(1, UNITS + 1):
            started = time.process_time()
            record = test(typical_unit(part, seed=number))
            walls.append(time.process_time() - started)
            assert record.verdict == "pass", record.reason
            if number % STRETCH == 0:
                memory = psutil.Process().memory_info().rss / 1e6
                rows.append(
                    [
                        f"{number - STRETCH + 1} to {number}",
                        f"{median(walls[-STRETCH:]) * 1e3:.0f} ms",
                        f"{memory:.0f} MB",
                    ]
                )
    return f"""
## A long shift

{UNITS} HM5421-B units through the production plan in one process, with the virtual bench in it and every record stored.

{table(["Units", "Median processor time of a unit", "Memory at the end"], rows)}
"""
