"""The model and the virtual chip share no logic, so each is the other's test."""

import random
from dataclasses import replace

import numpy as np
import pytest

from hil.model import predict
from hil.parts import load_part
from hil.sim.unit import random_unit
from tests.stimuli import SWITCHING, chip_response, corner_unit, outside_band, random_changes, stimulus_of, tightness
from tests.virtual import PARTS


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
    open_seconds, shown_seconds = np.sum([tightness(load_part(name), seed, 40) for seed in range(8)], axis=0)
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
