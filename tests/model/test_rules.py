"""The datasheets' rules, with times worked out by hand from their limits."""

import numpy as np
import pytest

from hil.model import Slack, Stimulus, compare, predict
from hil.model.recording import from_recording
from hil.parts import load_part
from tests.stimuli import at_rest, stimulus_of

OV, UV = {"cell1": 4.6}, {"cell1": 1.9}
EMPTY = {"cell1": 0, "cell2": 0}


def band(name, pin, changes, limits=None, slack=None):
    """Such as "H 1.5 ? 2.5 L": the levels, and the times between them. The stimulus ends at 20 s."""
    part = load_part(name, limits)
    spans = predict(part, stimulus_of(part, [(0, {}), *changes.items(), (20, {})]), slack).spans(pin)
    assert (spans[0].start, spans[-1].end) == (0, 20)
    assert all(span.why for span in spans)
    letters = {"high": "H", "low": "L", "either": "?"}
    return " ".join(f"{span.start:.7g} {letters[span.level]}" for span in spans).removeprefix("0 ")


@pytest.mark.parametrize(
    ("pin", "changes", "expected"),
    [
        ("CO", {1: OV, 4: {"cell1": 3.5}}, "H 1.5 ? 2.5 L 4.01 ? 4.03 H"),
        ("DO", {1: OV}, "H"),
        ("CO", {1: {"cell1": 4.225}}, "H"),
        ("CO", {1: {"cell1": 4.275}}, "H 1.5 ?"),
        ("CO", {1: OV, 1.49: {"cell1": 3.5}, 1.5: OV, 1.99: {"cell1": 3.5}}, "H"),
        ("CO", {1: OV, 2: {"cell1": 4.2}}, "H 1.5 ?"),
        ("CO", {1: OV, 4: {"cell1": 4.2}, 5: {"VM": 1}}, "H 1.5 ? 2.5 L 5.01 ? 5.03 H"),
        ("CO", {1: OV, 4: {"cell1": 3.5, "cell5": 4.2}}, "H 1.5 ? 2.5 L"),
        # The halves may be released separately, or together.
        ("CO", {1: OV, 4: {"cell1": 3.5, "cell9": 4.2}, 6: {"cell9": 3.5}}, "H 1.5 ? 2.5 L 4.01 ? 6.03 H"),
        ("CO", {1: OV | {"cell9": 4.4}, 4: {"cell1": 3.5, "cell9": 4.2}}, "H 1.5 ? 2.5 L"),
        ("DO", {1: UV, 4: {"cell1": 3.5, "cell6": 2.89}, 6: {"cell6": 3.5}}, "H 1.5 ? 2.5 L 4.01 ? 6.03 H"),
        ("DO", {1: UV, 4: {"cell1": 3.5, "cell5": 2.89}}, "H 1.5 ? 2.5 L"),
        # Hysteresis acts only on a comparator that has switched.
        ("CO", {1: OV, 1.2: {"cell1": 4.221}}, "H 1.5 ?"),
        ("CO", {1: OV, 1.2: {"cell1": 4.219}}, "H"),
        ("CO", {1: OV, 4: {"cell1": 4.151}}, "H 1.5 ? 2.5 L"),
        ("CO", {1: OV | {"cell2": 4.154}, 4: {"cell1": 3.5}}, "H 1.5 ? 2.5 L 4.01 ?"),
        ("CO", {1: OV | {"cell2": 4.156}, 4: {"cell1": 3.5}}, "H 1.5 ? 2.5 L"),
        # A load needs the cell up to 20 mV below the detection threshold.
        ("CO", {1: OV, 4: {"cell1": 4.206, "VM": 1}}, "H 1.5 ? 2.5 L 4.01 ?"),
        ("DO", {1: UV, 4: {"cell1": 2.899, "VM": -1}}, "H 1.5 ? 2.5 L 4.01 ?"),
        ("CO", {1: OV, 1.4: {"cell1": 3.5, "cell5": 4.4}}, "H 1.5 ? 2.5 L"),
        ("CO", {1: OV, 1.4: {"cell1": 3.5, "cell6": 4.4}}, "H 1.9 ? 2.9 L"),
        ("CO", {1: OV | {"VIN": -0.2}, 4: {"cell1": 4.2, "VIN": 0}}, "H 1.01 ? 1.03 L 4 ? 4.3 H"),
        ("CO", {1: OV | {"VIN": -0.05}}, "H 1.01 ? 2.5 L"),
        ("CO", {1: {"VIN": -0.2, "VM": -1}, 2: {"VIN": 0}, 3: {"VM": 0}}, "H 1.01 ? 1.03 L 3 ? 3.3 H"),
        ("CO", {1: UV, 4: {"VIN": -0.2}}, "H 4.01 ?"),
        ("DO", {1: UV, 4: {"cell1": 3.5, "VM": 1}, 5: {"VM": 0.1}}, "H 1.5 ? 2.5 L 5.01 ? 5.03 H"),
        ("DO", {1: UV, 4: {"cell1": 2.901, "VM": 1}, 5: {"VM": -1}}, "H 1.5 ? 2.5 L 5.01 ? 5.03 H"),
        ("DO", {1: UV, 2: {"VIN": 0.2}}, "H 1.5 ? 2.3 L"),
        ("DO", {1: {"VIN": 0.2, "VM": 1}, 2: {"VIN": 0}, 3: {"VM": 0}}, "H 1.1 ? 1.3 L 3.1 ? 3.3 H"),
        ("DO", {1: {"VIN": 0.4}}, "H 1.01 ? 1.3 L"),
        ("DO", {1: {"VIN": 1.2}, 1.001: {"VIN": 0}}, "H 1.0001 ? 1.0006 L 1.101 ? 1.301 H"),
        ("CO", {1: {"open_wire": 4}, 5: {"open_wire": 0}}, "H 1 ? 3 L 5 ? 7 H"),
        ("DO", {1: {"open_wire": 4}, 5: {"open_wire": 0}}, "H 1 ? 3 L 5 ? 7 H"),
        ("DO", {1: {"cell6": 12}, 1.1: {"cell6": 3.5}}, "H 1 ?"),
    ],
)
def test_hm8250a(pin, changes, expected):
    assert band("HM8250A", pin, changes) == expected


@pytest.mark.parametrize(
    ("pin", "changes", "expected"),
    [
        ("OC", {1: OV, 4: {"cell1": 3.5, "CS": -0.4}, 5: {"CS": 0}}, "H 1.7 ? 2.3 L 5 ? 5.1 H"),
        ("OC", {1: OV, 4: {"cell1": 4.3}, 5: {"CS": 0.4}}, "H 1.7 ? 2.3 L 5 ? 5.1 H"),
        ("OD", {1: OV, 4: {"CS": 0.4}, 5: {"cell1": 4.3}}, "H 4.006 ? 5.114 L"),
        ("OD", {1: UV, 2: {"CS": 5.4}, 3: {"cell1": 3.5, "CS": 7}, 4: {"CS": -0.1}}, "H 1.07 ? 1.15 L 4 ? 4.1 H"),
        ("OD", {1: UV, 2: {"CS": 3, "cell1": 3.5}}, "H 1.07 ? 1.15 L 2 ?"),
        ("OD", {1: UV, 2: {"cell1": 2.6, "CS": -0.1}, 3: {"CS": -0.4}}, "H 1.07 ? 1.15 L 3 ? 3.1 H"),
        ("OD", {1: UV, 2: {"cell1": 3.5, "CS": -0.21}}, "H 1.07 ? 1.15 L 2 ? 2.1 H"),
        ("OD", {1: {"CS": 1.8}, 2: {"CS": 0.4}, 3: {"CS": 0.1}}, "H 1.00015 ? 1.0004 L 3 ? 3.1 H"),
        ("OC", {1: OV | {"cell2": 2}}, "H 1.7 ?"),
        ("OC", {1: EMPTY, 2: {"CS": -1.2}}, "H 1 ? 2.1 H"),
        ("OC", {1: EMPTY, 2: {"CS": -1.1}}, "H 1 ?"),
    ],
)
def test_hm5421(pin, changes, expected):
    assert band("HM5421-B", pin, changes) == expected


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({1: OV, 4: {"cell1": 3.5}}, "H 1.445 ? 2.635 L 4.0092 ? 4.0624 H"),
        ({1: {"cell1": 4.3}}, "H 1.445 ? 2.959 L"),
        ({1: {"cell1": 4.3}, 1.1: OV}, "H 1.445 ? 2.959 L"),
        ({1: OV, 1.41: {"cell1": 3.5}}, "H"),
        ({1: OV, 1.3: {"cell1": 3.5}, 1.329: OV, 1.6: {"cell1": 3.5}}, "H 1.445 ? 1.6624 H"),
        ({1: OV, 1.3: {"cell1": 3.5}, 1.331: OV, 1.6: {"cell1": 3.5}}, "H"),
        ({1: {"VIN": -0.2}}, "H 1.0092 ? 1.0324 L"),
    ],
)
def test_real_timers_may_jitter_scan_and_slow_down(changes, expected):
    assert band("HM8250A", "CO", changes, slack=Slack(real_timers=True)) == expected


def test_variant_c_need_have_no_hysteresis():
    assert band("HM5421-C", "OD", {1: UV, 2: {"cell1": 2.95}, 3: {"cell1": 3.2}}) == "H 1.07 ? 1.15 L 2 ? 3.1 H"


def test_the_band_follows_the_limits_file(write):
    limits = write("limits.toml", "[capacitors]\nC_OVH = 1e-8\n[limits]\nV_DET1 = { high = 4.26 }")
    assert band("HM8250A", "CO", {1: {"cell7": 4.27}}, limits) == "H 1.05 ? 1.15 L"
    assert band("HM8250A", "CO", {1: {"cell2": 4.27}}, limits) == "H 1.5 ? 2.5 L"


def test_each_span_gives_its_rule():
    part = load_part("HM8250A")
    spans = predict(part, stimulus_of(part, [(0, {}), (1, OV), (4, {"cell1": 3.5}), (5, {})])).spans("CO")
    words = ["normal state", "may have tripped", "above V_DET1 for T_OV", "may have been released", "below V_REL1"]
    assert [word in span.why for word, span in zip(words, spans, strict=True)] == [True] * 5


def test_a_gap_in_the_numbers_is_refused():
    with pytest.raises(ValueError, match="cell1"):
        Stimulus.exact([0, 1, 2], {"cell1": [3.5, np.nan, 3.5]})


@pytest.mark.parametrize(
    ("level", "falls", "expected"),
    [(4.4, 1.5, []), (4.4, 2.5, []), (4.4, 1.4, ["high"]), (4.4, 2.6, ["low"]), (4.29, 9, ["low"]), (4.228, 2, [])],
)
def test_noise_neither_hides_a_fault_nor_makes_one(level, falls, expected):
    part, rng, times = load_part("HM8250A"), np.random.default_rng(1), np.arange(40_000) * 1e-4
    levels = {name: np.full(len(times), float(volts)) for name, volts in at_rest(part).items() if name != "open_wire"}
    levels["cell3"][times >= 1] = level
    recording = from_recording(times, {name: volts + rng.normal(0, 8e-3, len(times)) for name, volts in levels.items()})
    found = compare(part, recording.stimulus, {"CO": (times, 12.0 * (times < falls))}, recording.slack)
    assert [mismatch.expected for mismatch in found.mismatches] == expected
    assert recording.noise["VIN"] == pytest.approx(8e-3, rel=0.05)


def test_oc_is_judged_against_cs():
    part, times = load_part("HM5421-B"), np.array([0, 1, 1.007, 2])
    stimulus = stimulus_of(part, [(0, {}), (1, {"CS": -10}), (2, {})])
    assert compare(part, stimulus, {"OC": (times, np.array([7, 7, -9.8, -9.8]))}).count == 0
    (mismatch,) = compare(part, stimulus, {"OC": (times, np.array([7, 7, 0.2, 0.2]))}).mismatches
    assert (mismatch.start, mismatch.expected, mismatch.volts) == (1.01, "low", 0.2)
