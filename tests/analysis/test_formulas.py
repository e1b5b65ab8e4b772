"""Against sums done by hand, and against samples whose truth is known."""

from math import pi, sqrt

import numpy as np
import pytest
from pytest import approx

from hil.analysis import control
from hil.analysis.capability import TooFew, capability, d2, tolerance_factor
from hil.analysis.gage import gage

VALUES = [9, 11, 10, 12, 10, 14]  # mean 11, variance 3.2, mean moving range 2.2
PARTS, OPERATORS = list("11112222"), list("aabbaabb")


def test_mean_ranges_with_a_closed_form():
    assert (d2(2), d2(3)) == approx((2 / sqrt(pi), 3 / sqrt(pi)))


def test_single_values_go_by_the_moving_range():
    found, sigma = capability(VALUES, 5, 13), 1.1 * sqrt(pi)
    assert (found.cp, found.cpk) == approx((8 / (6 * sigma), 2 / (3 * sigma)))
    assert (found.pp, found.ppk) == approx((8 / (6 * sqrt(3.2)), 2 / (3 * sqrt(3.2))))
    assert found.xbar_limits == approx((11 - 3 * sigma, 11 + 3 * sigma))
    assert found.outside == 1


def test_subgroups_go_by_their_ranges():
    found = capability(VALUES, 5, None, "aaabbb")  # ranges 2 and 4
    assert found.sigma_within == approx(sqrt(pi))
    assert (found.cp, found.cpk) == (None, approx(2 / sqrt(pi)))
    assert found.xbar_limits == approx((11 - sqrt(3 * pi), 11 + sqrt(3 * pi)))


def test_large_subgroups_are_pooled():
    found = capability([1, 3] * 6 + [10, 14] * 6, 0, 20, "a" * 12 + "b" * 12)
    assert (found.sigma_within, found.within_from) == (approx(sqrt((12 + 48) / 22)), "pooled standard deviation")


@pytest.mark.parametrize("size", [1, 5, 30])
def test_the_bounds_hold_the_true_cpk_as_often_as_they_say(size):
    samples = np.random.default_rng(1).normal(size=(400, 60))
    bounds = [capability(each, -4.5, 9, np.arange(60) // size).cpk_bounds for each in samples]
    assert 0.91 < np.mean([low < 1.5 < high for low, high in bounds]) < 0.98


def test_a_tolerance_bound_covers_as_often_as_it_says():
    samples = np.random.default_rng(2).normal(size=(40_000, 8))
    bounds = samples.mean(axis=1) + tolerance_factor(8, 0.975, 0.9) * samples.std(axis=1, ddof=1)
    assert np.mean(bounds > 1.959964) == approx(0.9, abs=0.005)


@pytest.mark.parametrize(("values", "groups"), [([1, 2, 3, 4], None), ([4.25] * 9, None), ([1, 1, 1, 2, 2], "aaabb")])
def test_data_without_a_spread_gives_no_figure(values, groups):
    with pytest.raises(TooFew):
        capability(values, 0, 5, groups)


def test_a_gage_without_an_interaction_pools_it():
    # Sums of squares: parts 200, operators 8, interaction 0, repeats 8.
    found = gage([0, 2, 2, 4, 10, 12, 12, 14], PARTS, OPERATORS, tolerance=60)
    assert found.pooled
    assert (found.repeatability**2, found.reproducibility**2, found.part_variation**2) == approx((1.6, 1.6, 49.6))
    assert (found.percent_grr, found.percent_tolerance) == approx((100 * sqrt(3.2 / 52.8), 10 * sqrt(3.2)))
    assert found.ndc == 5


def test_an_interaction_counts_toward_reproducibility():
    # Parts 800, operators 0, interaction 32, repeats 8.
    found = gage([0, 2, 4, 6, 24, 26, 20, 22], PARTS, OPERATORS)
    assert not found.pooled
    assert (found.repeatability**2, found.reproducibility**2, found.part_variation**2) == approx((2, 15, 192))


def test_one_operator_shows_only_repeatability():
    found = gage([0, 2, 10, 12], list("1122"), list("aaaa"))
    assert (found.repeatability, found.reproducibility) == (approx(sqrt(2)), None)


def test_an_unbalanced_study_names_the_gap():
    with pytest.raises(TooFew, match="part '2' has 1 value from 'b'"):
        gage([0, 2, 2, 4, 10, 12, 12], PARTS[:-1], OPERATORS[:-1])


def test_a_steady_process_is_seldom_called_unsteady():
    charts = [control.of_values(each) for each in np.random.default_rng(3).normal(size=(300, 1000))]
    assert sum(chart.outside.size > 0 for chart in charts) > 40
    assert sum(chart.unsteady for chart in charts) <= 4


@pytest.mark.parametrize(("where", "step"), [(slice(900, None), 1.5), (500, 30)])
def test_a_shift_or_one_wild_unit_is_unsteady(where, step):
    values = np.random.default_rng(4).normal(size=1000)
    values[where] += step
    assert control.of_values(values).unsteady


def test_a_rare_failure_is_in_control_and_a_burst_is_not():
    passed = np.ones(1000)
    passed[[100, 700]] = 0
    assert not control.of_passes(passed).outside.size
    passed[500:506] = 0
    assert control.of_passes(passed).outside.tolist() == [20]
