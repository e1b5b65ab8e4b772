import random

from benchmarks.common import in_parallel, table
from hil.model import predict
from hil.parts import load_part
from hil.sim.unit import random_unit
from tests.stimuli import SWITCHING, chip_response, corner_unit, outside_band, random_changes, stimulus_of, tightness
from tests.virtual import PARTS

STIMULI = 1000
TIGHTNESS_STIMULI = 40


def one_stimulus(name, seed):
    part, rng = load_part(name), random.Random(f"benchmark {seed}")
    changes = random_changes(part, rng)
    prediction = predict(part, stimulus_of(part, changes), SWITCHING)
    units = (random_unit(part, seed, margin=0.02), corner_unit(part, seed, rng))
    return sum(any(outside_band(prediction, chip_response(part, unit, changes))) for unit in units)


def run():
    rows = []
    for name in PARTS:
        left = sum(in_parallel(one_stimulus, [(name, seed) for seed in range(STIMULI)]))
        found = in_parallel(tightness, [(load_part(name), seed, 200) for seed in range(TIGHTNESS_STIMULI)])
        either, shown = map(sum, zip(*found, strict=True))
        rows.append([name, f"{left} of {2 * STIMULI}", f"{shown / either:.1%}"])
    return f"""
## The model against the virtual chips

{STIMULI} random stimuli, each applied to a random good unit and to one with every value at a limit. For tightness,
{TIGHTNESS_STIMULI} stimuli without power cuts or open wires meet 200 such corner units each: the figure is the share of
the time called "either" in which two of them really differed.

{table(["Part", "Units that left the band", "Tightness"], rows)}
"""
