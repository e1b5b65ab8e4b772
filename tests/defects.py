"""Which defects production must catch, and units that have a defect on a chosen cell."""

import itertools
from dataclasses import replace

from hil.sim.bench import VirtualBench
from hil.sim.draws import draw

OF_ONE_CELL = (
    "dead-cell-input",
    "dead-overcharge-comparator",
    "dead-overdischarge-comparator",
    "cell-never-trips-overcharge",
    "cell-never-trips-overdischarge",
    "overcharge-times-out",
    "overdischarge-times-out",
)
DANGEROUS = (
    *OF_ONE_CELL,
    "wrong-variant",
    "no-short-protection",
    "no-overcurrent",
    "no-charge-overcurrent",
    "no-overcurrent-latch",
    "no-charge-overcurrent-latch",
    "overcharge-masks-overcurrent",
    "shared-release",
    "charge-pin-stuck-high",
    "charge-pin-stuck-low",
    "discharge-pin-stuck-high",
    "discharge-pin-stuck-low",
    "weak-charge-pin",
    "weak-discharge-pin",
    "weak-pull-down",
    "pins-swapped",
    "oc-low-to-vss",
)
"""Each leaves a cell or a current unprotected, or a gate not properly driven."""


def defective(name, defect, cell=None, first_seed=0, **options):
    """A part and a unit from the random draw. Its values are well inside their limits, so only the defect can fail."""
    draws = (draw(name, seed, margin=0.3, **options) for seed in itertools.count(first_seed))
    part, unit = next(each for each in draws if cell in (None, VirtualBench(*each).circuit.chip.bad_cell))
    return part, replace(unit, defects=frozenset([defect]))
