"""Stimuli from lists of changes, and the virtual chip alone, with no instrument between it and them."""

import random
from dataclasses import replace

import numpy as np

from hil.model import Slack, Stimulus, predict
from hil.model.times import Times
from hil.sim.chips import Chip
from hil.sim.draws import CHIP_RANGES, draw
from hil.sim.scheduler import Scheduler
from hil.sim.traits import ChipTraits
from hil.sim.unit import random_unit, spread


def at_rest(part):
    levels = dict.fromkeys(part.family.inputs, 0.0) | dict.fromkeys(part.family.cell_inputs, 3.5)
    return levels | ({"open_wire": 0} if part.family.symbols.open_wire_delay else {})


def stimulus_of(part, changes):
    """`changes` are pairs of a time and the levels that change then."""
    rows = [at_rest(part)]
    for _, levels in changes:
        rows.append(rows[-1] | levels)
    return Stimulus.exact([time for time, _ in changes], {name: [row[name] for row in rows[1:]] for name in rows[0]})


def chip_response(part, unit, changes):
    """For each pin, the times of its changes and whether it is high from each."""
    clock, levels, seen = Scheduler(), at_rest(part), []
    chip = Chip(clock, part, unit, {})
    chip.outputs_changed = lambda: seen.append((clock.time, *chip.pins_high))
    chip.evaluate()
    if part.family.has_load_pin and part.family.release.overdischarge_needs_charger:
        # It may start asleep, and 0 V on a load pin is no charger.
        chip.see(levels | {part.family.load_pin: part.conditions["charger"]}, dict.fromkeys(part.family.inputs, 1e-9))
        clock.sleep(5)
    chip.see(levels, dict.fromkeys(part.family.inputs, 1e-9))
    clock.run_until(10)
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
        at_an_end = rng.choice([low, high]) + rng.uniform(-1, 1) * rng.choice([0.006, 0.025])
        return rng.choice([at_an_end, *(low + (high - low) * rng.uniform(-reach, 1 + reach) for reach in (0.2, 1.5))])

    def symbols(protections, *fields):
        return [symbol for each in protections for field in fields if (symbol := getattr(each, field))]

    cells = [f"cell{cell}" for cell in rng.sample(family.cells, min(3, len(family.cells)))]
    for _ in range(steps):
        delay = part.limit(rng.choice(symbols(family.protections, "delay", "delay", "release_delay")), 1).high
        time += max(delay * rng.uniform(0.1, 2.0), 1e-5)
        kind, rests = rng.random(), rng.random() < 0.4
        if kind < 0.45:
            level = around(symbols(family.cell_protections, "threshold", "release_threshold"))
            levels = {rng.choice(cells): 3.5 if rests else level}
        elif kind < 0.75:
            levels = {family.sense: 0.0 if rests else around(symbols(family.sense_protections, "threshold"))}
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


SWITCHING = Slack(seconds=1e-7)
"""The chip's inputs take some nanoseconds to move."""
REAL_TIMERS = replace(SWITCHING, real_timers=True)


def corner_unit(part, seed, rng, real_timers=False):
    """Every value at one of its limits, and every trait at one end of its range.

    Without `real_timers`, each single trip stays inside the limits of its delay.
    """
    # Any spread would take some cell's mean delay outside its limits.
    traits = {key: rng.choice(ends) for key, ends in CHIP_RANGES.items()} | {"timer_spread": 0.0}
    if not real_timers:
        traits |= {"jitter": 0.0, "scan_period": 0.0, "overdrive_slowdown": 0.0}
    unit = random_unit(part, seed)
    sides = {symbol: rng.randrange(2) for symbol, _ in unit.values}
    values = {}
    for slot in unit.values:
        low, high = spread(part, *slot)
        low = 1e-6 if part.limit(*slot).low is None else low
        inside = (low, high) if part.parameter(slot[0]).unit == "s" else (low + 2e-4, high - 2e-4)
        values[slot] = inside[sides[slot[0]]] if part.parameter(slot[0]).unit in ("s", "V") else unit.values[slot]
    return replace(unit, values=values, chip=ChipTraits(separate_halves=rng.random() < 0.5, **traits))


def units_that_leave(part, seed, file=None):
    """Of three good units under one random stimulus, those that leave the band. A user's part needs its `file`."""
    rng = random.Random(seed)
    changes = random_changes(part, rng)
    strict, wide = (predict(part, stimulus_of(part, changes), slack) for slack in (SWITCHING, REAL_TIMERS))
    cases = {
        "drawn": (wide, draw(str(file or part.name), seed, margin=0.002).unit),
        "corner": (wide, corner_unit(part, seed, rng, real_timers=True)),
        "corner with exact timers": (strict, corner_unit(part, seed, rng)),
    }
    return [name for name, (band, unit) in cases.items() if any(outside_band(band, chip_response(part, unit, changes)))]


def outside_band(prediction, response):
    for pin, (times, high) in response.items():
        seen = Times.where(times, high[:-1])
        wrong = (prediction.must(pin, "low") & seen) | (prediction.must(pin, "high") - seen)
        if wrong.seconds > 1e-9:
            yield pin, wrong.starts[0]


def tightness(part, seed, units):
    """For one stimulus: the seconds called "either", and those of them in which two good units really differ."""
    rng, open_seconds, shown_seconds = random.Random(seed), 0.0, 0.0
    # The virtual chips make one choice where the datasheet is silent on power cuts, open wires and wake-up levels.
    changes = [
        (time, levels)
        for time, levels in random_changes(part, rng, steps=12)
        if not levels.get("open_wire")
        and levels.get("cell1") != 0
        and (part.family.has_load_pin or levels.get(part.family.sense, 0) < 2)
    ]
    prediction = predict(part, stimulus_of(part, changes))
    responses = [chip_response(part, corner_unit(part, index, rng), changes) for index in range(units)]
    for pin in part.family.pins:
        either = Times([0], [prediction.duration]) - prediction.must(pin, "high") - prediction.must(pin, "low")
        highs = [Times.where(response[pin][0], response[pin][1][:-1]) for response in responses]
        open_seconds += either.seconds
        shown_seconds += (either & Times.union(highs) & Times.union(~each for each in highs)).seconds
    return open_seconds, shown_seconds
