"""The model and the virtual chip share no logic, so each is the other's test."""

import random
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from hil.model import predict
from hil.parts import load_part
from hil.parts.family import Family
from hil.parts.family_tables import Release
from hil.sim.traits import ChipTraits
from hil.sim.unit import random_unit, typical_unit
from tests.families.random_family import EXAMPLE, random_part_file
from tests.stimuli import (
    REAL_TIMERS,
    chip_response,
    outside_band,
    random_changes,
    stimulus_of,
    tightness,
    units_that_leave,
)
from tests.virtual import PARTS


@pytest.mark.parametrize("name", [*PARTS, "BM3451", EXAMPLE], ids=[*PARTS, "BM3451", "one cell"])
def test_a_good_unit_never_leaves_the_band(name):
    part, decided = load_part(name), []
    for seed in range(25):
        assert not units_that_leave(part, seed, name), seed
        prediction = predict(part, stimulus_of(part, random_changes(part, random.Random(seed))), REAL_TIMERS)
        decided += [
            [prediction.must(pin, level).seconds / prediction.duration for level in ("low", "high")]
            for pin in part.family.pins
        ]
    # Or the stimuli, or a model that says "either" throughout, would make this test prove nothing.
    assert np.all(np.mean(decided, axis=0) > (0.1, 0.3))


@pytest.mark.parametrize("family", range(16))
def test_a_good_unit_of_a_random_family_never_leaves_the_band(tmp_path, family):
    file = random_part_file(tmp_path, family)
    assert not [seed for seed in range(5) if units_that_leave(load_part(file), seed, file)]


@pytest.mark.parametrize("name", ["BM3451", EXAMPLE], ids=["BM3451", "one cell"])
@pytest.mark.parametrize("flag", Release.model_fields)
def test_a_chip_with_the_opposite_release_rule_leaves_the_band(name, flag):
    part = load_part(name)
    file, conditions = part.family.file, part.conditions
    opposite = file.release.model_copy(update={flag: not getattr(file.release, flag)})
    other = replace(
        part, data=part.data.model_copy(update={"family": Family(file.model_copy(update={"release": opposite}))})
    )
    # After each trip, the cell comes back part of the way, or all of it, while something is attached.
    changes, pin = [(0, {})], part.family.load_pin
    for protection in part.family.cell_protections:
        between = (part.limit(protection.threshold).middle + part.limit(protection.release_threshold).middle) / 2
        for cell, attached in product((between, 3.5), (conditions["load"], conditions["charger"], 0.0, 3.4)):
            now = changes[-1][0]
            changes += [
                (now + 1, {"cell1": part.level(protection.delay, "step")}),
                (now + 4, {"cell1": cell, pin: min(attached, cell)}),
                (now + 5, {"cell1": 3.5, pin: -0.15}),
                (now + 6, {pin: 0.0}),
            ]
    prediction = predict(part, stimulus_of(part, changes), REAL_TIMERS)
    assert not any(outside_band(prediction, chip_response(part, typical_unit(part), changes)))
    assert any(outside_band(prediction, chip_response(other, typical_unit(other), changes)))


@pytest.mark.parametrize(
    ("traits", "values", "changes"),
    [
        ({"separate_halves": True}, {}, {1: {"cell2": 4.4, "cell8": 4.2}, 4: {"cell2": 3.5}}),
        ({"separate_halves": False}, {}, {1: {"cell2": 4.4, "cell8": 4.2}, 4: {"cell2": 3.5}}),
        ({"release_offset": 0.02}, {"V_DET1": 4.2255}, {1: {"cell2": 4.4}, 4: {"cell2": 4.207, "VM": 1}}),
        ({"hysteresis": 0.005}, {"V_DET1": 4.2255}, {1: {"cell2": 4.4}, 1.1: {"cell2": 4.221}}),
        ({"hysteresis": 0.005}, {"V_REL1": 4.1495}, {1: {"cell2": 4.4, "cell3": 4.154}, 4: {"cell2": 3.5}}),
        ({"overdrive_slowdown": 0.2}, {"V_DET1": 4.2745, "T_OV": 1.5}, {1: {"cell2": 4.276}, 1.1: {"cell2": 4.4}}),
        ({"scan_period": 0.03}, {"T_OV": 0.5}, {1: {"cell2": 4.4}, 1.3: {"cell2": 3.5}, 1.301: {"cell2": 4.4}}),
    ],
)
def test_each_trait_at_the_end_of_its_range_stays_in_the_band(traits, values, changes):
    part, changes = load_part("HM8250A"), [(0, {}), *changes.items(), (6, {})]
    prediction = predict(part, stimulus_of(part, changes), REAL_TIMERS)
    for seed in range(4):
        unit = replace(typical_unit(part, seed), chip=ChipTraits(**traits))
        for symbol, value in values.items():
            unit = unit.with_value(symbol, value)
        assert not list(outside_band(prediction, chip_response(part, unit, changes)))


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
            outside_band(predict(part, stimulus_of(part, changes), REAL_TIMERS), chip_response(part, unit, changes))
        )

    assert any(map(leaves, range(300)))
