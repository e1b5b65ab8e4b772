"""The model and the virtual chip share no logic, so each is the other's test."""

import random
from dataclasses import replace

import numpy as np
import pytest

from hil.model import Slack, predict
from hil.model.times import Times
from hil.parts import load_part
from hil.sim.unit import random_unit, spread
from tests.stimuli import chip_response, random_changes, stimulus_of
from tests.virtual import PARTS

SWITCHING = Slack(seconds=1e-7)
"""The chip's inputs take some nanoseconds to move."""


def corner_unit(part, seed, rng):
    """Every value as near one of its limits as the chip's jitter and noise allow."""
    unit = random_unit(part, seed)
    sides = {symbol: rng.randrange(2) for symbol, _ in unit.values}
    values = {}
    for slot in unit.values:
        low, high = spread(part, *slot)
        low = 1e-6 if part.limit(*slot).low is None else low
        inside = (low * 1.007, high * 0.993) if part.parameter(slot[0]).unit == "s" else (low + 2e-4, high - 2e-4)
        values[slot] = inside[sides[slot[0]]] if part.parameter(slot[0]).unit in ("s", "V") else unit.values[slot]
    return replace(unit, values=values)


def outside_band(prediction, response):
    for pin, (times, high) in response.items():
        seen = Times.where(times, high[:-1])
        wrong = (prediction.must(pin, "low") & seen) | (prediction.must(pin, "high") - seen)
        if wrong.seconds > 1e-9:
            yield pin, wrong.starts[0]


@pytest.mark.parametrize("name", PARTS)
def test_a_good_unit_never_leaves_the_band(name):
    part, decided = load_part(name), []
    for seed in range(50):
        rng = random.Random(seed)
        changes = random_changes(part, rng)
        prediction = predict(part, stimulus_of(part, changes), SWITCHING)
        for unit in (random_unit(part, seed, margin=0.02), corner_unit(part, seed, rng)):
            assert not list(outside_band(prediction, chip_response(part, unit, changes))), seed
        decided += [
            [prediction.must(pin, level).seconds / prediction.duration for level in ("low", "high")]
            for pin in part.family.pins
        ]
    # Or the stimuli, or a model that says "either" throughout, would make this test prove nothing.
    assert np.all(np.mean(decided, axis=0) > (0.1, 0.3))


@pytest.mark.parametrize("name", PARTS)
def test_either_is_said_only_where_good_units_differ(name):
    part, open_seconds, shown_seconds = load_part(name), 0.0, 0.0
    for seed in range(12):
        rng = random.Random(seed)
        # The virtual chips make one choice where the datasheet is silent on power cuts, open wires and wake-up levels.
        changes = [
            (time, levels)
            for time, levels in random_changes(part, rng, steps=12)
            if not levels.get("open_wire") and levels.get("cell1") != 0 and levels.get("CS", 0) < 2
        ]
        prediction = predict(part, stimulus_of(part, changes))
        responses = [chip_response(part, corner_unit(part, index, rng), changes) for index in range(60)]
        for pin in part.family.pins:
            either = Times([0], [prediction.duration]) - prediction.must(pin, "high") - prediction.must(pin, "low")
            highs = [Times.where(response[pin][0], response[pin][1][:-1]) for response in responses]
            open_seconds += either.seconds
            shown_seconds += (either & Times.union(highs) & Times.union(~each for each in highs)).seconds
    assert shown_seconds > 0.9 * open_seconds


@pytest.mark.parametrize("defect", ["overcurrent-timer-accumulates", "no-overcurrent-latch", "wakes-without-charger"])
def test_a_chip_with_wrong_logic_leaves_the_band(defect):
    part = load_part("HM8250A")

    def leaves(seed):
        changes = random_changes(part, random.Random(seed))
        unit = replace(random_unit(part, seed), defects=frozenset([defect]))
        return any(
            outside_band(predict(part, stimulus_of(part, changes), SWITCHING), chip_response(part, unit, changes))
        )

    assert any(map(leaves, range(300)))
