"""Tables, worker processes, and the cost of a command."""

import math
import multiprocessing
import os
import subprocess
import sys
import time

import psutil

SHARE = float(os.environ.get("HIL_SHARE", "1"))


def shared(count):
    """So many seeds, or their share in a trial run."""
    return math.ceil(count * SHARE)


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def in_parallel(function, jobs):
    with multiprocessing.Pool(maxtasksperchild=50) as pool:
        return pool.starmap(function, jobs, chunksize=1)


def cost(*arguments, expect=0):
    """Wall seconds and peak megabytes of one `hil` command, from process start to exit."""
    started, peak = time.perf_counter(), 0
    process = psutil.Popen(
        [sys.executable, "-m", "hil", *map(str, arguments)], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    while process.poll() is None:
        try:
            peak = max(peak, process.memory_info().rss)
        except psutil.Error:
            break
        time.sleep(0.005)
    if process.wait() != expect:
        raise RuntimeError(f"hil {' '.join(map(str, arguments))} exited with {process.returncode}")
    return time.perf_counter() - started, peak / 1e6
