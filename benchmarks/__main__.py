"""python -m benchmarks [NAME ...] runs them all, or some, and rewrites their sections of docs/figures.md.

With HIL_SHARE=0.1, the benchmarks on random draws use a tenth of their seeds, and nothing is written.
"""

import importlib
import os
import platform
import re
import subprocess
import sys
from pathlib import Path

from benchmarks.common import SHARE

NAMES = [
    "bench_time",
    "accuracy",
    "defects",
    "model",
    "compare",
    "oversized",
    "link_faults",
    "safety",
    "production",
    "long_shift",
    "boards",
    "families",
    "sync",
    "drift",
    "report",
]
FIGURES = Path(__file__).parent.parent / "docs" / "figures.md"
INTRODUCTION = """# Figures

All of these come from the virtual bench; none from hardware. `make bench` rewrites this page, and
`python -m benchmarks NAME` one section of it. Bench time is on the [virtual bench's clock](virtual-bench.md), and does
not depend on the computer. Wall time and memory are from {machine}.

"""


def main(names):
    if unknown := set(names) - set(NAMES):
        sys.exit(f"Unknown benchmark {unknown.pop()}. Choose from {', '.join(NAMES)}.")
    if len(names) != 1:
        # A process each, so that none is charged for another's memory.
        for name in names or NAMES:
            subprocess.run([sys.executable, "-m", "benchmarks", name], check=True)
        return
    section = importlib.import_module(f"benchmarks.{names[0]}").run().strip()
    print(section, end="\n\n", flush=True)
    if SHARE == 1:
        write(names[0], section)


def write(name, section):
    old = FIGURES.read_text(encoding="utf-8") if FIGURES.exists() else ""
    sections = dict(re.findall(r"<!-- (\w+) -->\n(.*?)(?=\n\n<!-- |\n?\Z)", old, re.DOTALL)) | {name: section}
    machine = f"{os.cpu_count()} {platform.machine()} cores, {platform.system()}, Python {platform.python_version()}"
    body = "\n\n".join(f"<!-- {each} -->\n{sections[each]}" for each in NAMES if each in sections)
    FIGURES.write_text(INTRODUCTION.format(machine=machine) + body + "\n", encoding="utf-8")


if __name__ == "__main__":
    main(sys.argv[1:])
