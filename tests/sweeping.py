"""The characterization plan on a virtual unit."""

import random
import tempfile
from contextlib import contextmanager
from pathlib import Path

from hil.runner.run import RunOptions
from hil.runner.setup import virtual_tester
from hil.runner.sweep import Sweep
from hil.sim.bench import VirtualBench
from hil.sim.draws import draw

ALLOWED = {"K_U1": 0.03e-3, "K_U2": 0.01e-3}
"""The error that we promise to stay within, in V/°C."""
NO_CURVES = {"overdrives": [], "sense_volts": [], "cell_volts": []}


@contextmanager
def sweeping(part, unit, bench="keysight", **points):
    """Gives the tester and its virtual bench."""
    virtual = VirtualBench(part, unit, bench)
    with (
        tempfile.TemporaryDirectory() as out,
        virtual_tester(part, virtual, Path(out), RunOptions(sweep=Sweep(**points))) as tester,
    ):
        yield tester, virtual
    assert not virtual.circuit.chip.damage
    assert not virtual.outputs_on


def drifting_unit(part, seed):
    """A random draw, whose coefficients are anywhere in the middle 90 % of their limits."""
    rng, unit = random.Random(f"drift {seed}"), draw(part.name, seed).unit
    for symbol in ALLOWED:
        for cell in part.cells_of(symbol):
            unit = unit.with_value(symbol, rng.uniform(-0.9, 0.9) * part.limit(symbol).high, cell)
    return unit


def drift_errors(unit, record):
    return [(m, m.value - unit.values[m.symbol, m.cell]) for m in record.measurements if m.symbol in ALLOWED]
