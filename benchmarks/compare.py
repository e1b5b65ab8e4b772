import contextlib
import io
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.common import cost, table
from hil.cli import make_app

CELLS = [f"cell{cell}" for cell in range(1, 11)]
INTERVAL = 1e-4
CYCLE = 10.0


def capture(rows, faulty):
    """An HM8250A that is overcharged and then overloaded every ten seconds. The faulty one drops CO near the end."""
    times = np.arange(rows) * INTERVAL

    def during(start, end):
        return (times % CYCLE >= start) & (times % CYCLE < end)

    levels = {cell: np.full(rows, 3.5) for cell in CELLS}
    levels["cell3"][during(1, 4)] = 4.4
    levels |= {"VIN": 0.3 * during(6, 7), "VM": 1.0 * during(6, 7)}
    levels |= {"CO": 12.0 * ~during(2, 4.02), "DO": 12.0 * ~during(6.2, 7.2)}
    if faulty:
        levels["CO"][-50:-40] = 0.0
    noise = np.random.default_rng(1).normal(0, 0.002, (rows, len(levels)))
    return ["time", *levels], np.column_stack([times, np.column_stack(list(levels.values())) + noise])


def save(path, rows, faulty, semicolons):
    names, values = capture(rows, faulty)
    np.savetxt(path, values, fmt="%.5f", delimiter=",", header=",".join(names), comments="")
    if semicolons:
        path.write_bytes(path.read_bytes().replace(b",", b";").replace(b".", b","))


def work(path, folder):
    """The same command in this process, where the libraries are loaded already."""
    started = time.perf_counter()
    with contextlib.redirect_stdout(io.StringIO()):
        make_app(["compare"])(["compare", "HM8250A", str(path), "--out", folder], standalone_mode=False)
    return time.perf_counter() - started


def run():
    lines = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "capture.csv")
        for rows, faulty, semicolons in (
            (100, False, False),
            (100_000, False, False),
            (1_000_000, False, False),
            (1_000_000, True, True),
        ):
            save(path, rows, faulty, semicolons)
            wall, memory = min(cost("compare", "HM8250A", path, "--out", folder, expect=int(faulty)) for _ in range(3))
            form = "semicolons, decimal commas" if semicolons else "commas"
            size = f"{path.stat().st_size / 1e6:.0f} MB"
            times = [f"{wall:.1f} s", f"{min(work(path, folder) for _ in range(2)):.2f} s"]
            lines.append([f"{rows:,}", form, size, "mismatch" if faulty else "agrees", *times, f"{memory:.0f} MB"])
    return f"""
## Comparing a capture

`hil compare HM8250A` on 15 columns with 2 mV rms of noise, sampled every 100 µs: from the start of the process to its
end, with the page written, the best of three. "Work" leaves out the start of Python and its libraries. In the last
capture, CO drops for 1 ms near the end.

{table(["Rows", "Form", "File", "Result", "Wall time", "Work", "Memory"], lines)}
"""
