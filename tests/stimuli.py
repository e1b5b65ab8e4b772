"""Stimuli from lists of changes, and the virtual chip alone, with no instrument between it and them."""

import numpy as np

from hil.model import Stimulus
from hil.sim.chips import CHIPS
from hil.sim.scheduler import Scheduler


def at_rest(part):
    levels = dict.fromkeys(part.family.inputs, 0.0) | dict.fromkeys(part.family.cell_inputs, 3.5)
    return levels | ({"open_wire": 0} if part.family.name == "HM8250A" else {})


def stimulus_of(part, changes):
    """`changes` are pairs of a time and the levels that change then."""
    rows = [at_rest(part)]
    for _, levels in changes:
        rows.append(rows[-1] | levels)
    return Stimulus.exact([time for time, _ in changes], {name: [row[name] for row in rows[1:]] for name in rows[0]})


def chip_response(part, unit, changes):
    """For each pin, the times of its changes and whether it is high from each."""
    clock, levels, seen = Scheduler(), at_rest(part), []
    chip = CHIPS[part.family.name](clock, part, unit, {})
    chip.outputs_changed = lambda: seen.append((clock.time, *chip.pins_high))
    chip.evaluate()
    chip.see(levels, dict.fromkeys(part.family.inputs, 1e-9))
    clock.sleep(10)
    assert chip.pins_high == (True, True)
    seen[:] = [(10, True, True)]
    for time, changed in changes:
        clock.run_until(10 + time)
        levels |= changed
        chip.open_wires = frozenset([levels.get("open_wire", 0)]) - {0}
        chip.see(levels, dict.fromkeys(part.family.inputs, 1e-9))
        chip.evaluate()
    times, *pins = np.array([*seen, (clock.time, *chip.pins_high)], dtype=float).T
    return {pin: (times - 10, high > 0) for pin, high in zip(part.family.pins, pins, strict=True)}


def random_changes(part, rng, steps=25):
    """Levels around every threshold, held for times around every delay, with the odd open wire and power cut."""
    family, changes, time = part.family, [(0.0, {})], 0.0

    def around(symbols):
        low, high = part.limit(rng.choice(symbols), 1).span
        return low + (high - low) * rng.choice([rng.uniform(-0.2, 1.2), rng.uniform(-1.5, 2.5)])

    def symbols(protections, *fields):
        return [symbol for each in protections for field in fields if (symbol := getattr(each, field))]

    cells = [f"cell{cell}" for cell in rng.sample(family.cells, 2)]
    for _ in range(steps):
        delay = part.limit(rng.choice(symbols(family.protections, "delay", "delay", "release_delay")), 1).high
        time += max(delay * rng.uniform(0.1, 2.0), 1e-5)
        kind, rests = rng.random(), rng.random() < 0.4
        if kind < 0.45:
            level = around(symbols(family.protections[:2], "threshold", "release_threshold"))
            levels = {rng.choice(cells): 3.5 if rests else level}
        elif kind < 0.75:
            levels = {family.sense: 0.0 if rests else around(symbols(family.protections[2:], "threshold"))}
        elif kind < 0.9:
            levels = {family.load_pin: 0.0 if rests else rng.choice([-1.0, -0.4, -0.05, 0.05, 0.4, 1.0, 3.0])}
        elif kind < 0.96:
            levels = at_rest(part)
        elif "open_wire" in at_rest(part) and kind < 0.99:
            levels = {"open_wire": rng.choice(family.cells)}
        else:
            levels = dict.fromkeys(family.cell_inputs, 0.0) | {family.sense: rng.choice([0.0, -0.5, -1.5])}
            changes.append((time, levels))
            time, levels = time + rng.uniform(0.01, 0.5), at_rest(part)
        changes.append((time, levels))
    return [*changes, (time + 2.0, {})]
