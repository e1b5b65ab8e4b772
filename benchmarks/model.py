from benchmarks.common import in_parallel, table
from hil.parts import load_part
from tests.stimuli import tightness, units_that_leave
from tests.virtual import PARTS

STIMULI = 1000
TIGHTNESS_STIMULI = 40


def run():
    rows = []
    for name in PARTS:
        left = sum(map(len, in_parallel(units_that_leave, [(load_part(name), seed) for seed in range(STIMULI)])))
        found = in_parallel(tightness, [(load_part(name), seed, 200) for seed in range(TIGHTNESS_STIMULI)])
        either, shown = map(sum, zip(*found, strict=True))
        rows.append([name, f"{left} of {3 * STIMULI}", f"{shown / either:.1%}"])
    return f"""
## The model against the virtual chips

{STIMULI} random stimuli, each applied to three good chips. One comes from the random draw. One is a corner unit, with
every value at a limit and every trait at an end of its range. These two are held against the band for real timers. The
third is a corner unit with exact timers, held against the default band. For tightness, {TIGHTNESS_STIMULI} stimuli
without power cuts or open wires meet 200 units of the third kind each. The figure is the share of the time called
"either" in which two of them really differed.

The model takes changes with the same time as simultaneous. A chip can see them one after the other, and start a release
timer again in between. With its release delay at the limit, it then leaves the band.

{table(["Part", "Units that left the band", "Tightness"], rows)}
"""
