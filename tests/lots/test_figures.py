from statistics import fmean, stdev

import pytest
from scipy import stats

from hil.analysis.lot import gather
from hil.analysis.lot_figures import parameters
from hil.analysis.outliers import usual_range
from hil.errors import InputError
from tests.lots.records import HIGH, measured, run, sample, scattered


def figures(runs, reference=None):
    (only,) = parameters(gather("L", runs), reference and gather("R", reference))
    return only


def test_a_unit_is_one_sample_and_its_worst_cell_speaks():
    values = scattered(8)
    found = figures([run(f"U{n}", *[value] * 6, value + 0.02, *[value] * 3) for n, value in enumerate(values)])
    assert (found.capability.n, found.weakest) == (8, 7)
    assert found.capability.ppk == pytest.approx((HIGH - 0.02 - fmean(values)) / (3 * stdev(values)))
    assert found.capability.ppk_bounds[0] < found.capability.ppk < found.capability.ppk_bounds[1]


def test_ten_cells_do_not_make_up_for_too_few_units():
    found = figures([run(f"U{n}", *scattered(10, mean)) for n, mean in enumerate(scattered(4))])
    assert found.capability is None
    assert "Too few samples for a capability figure: 4" in found.statement


def test_runs_that_do_not_count_move_no_figure():
    runs = sample(scattered(20))
    others = [{"simulated": True}, {"partial": True}, {"verdict": "aborted"}]
    assert figures([run("U1", 4.4, **fields) for fields in others] + runs) == figures(runs)


def test_a_screened_threshold_has_no_figure():
    proved = [run(f"P{n}", measurements=[measured(None, verdict="pass")]) for n in range(5)]
    found = figures(proved + [run(f"F{n}", value) for n, value in enumerate(scattered(5, 4.32))])
    assert found.capability is None
    assert "without measuring" in found.statement


def test_the_usual_range_is_six_robust_sigmas_within_the_limits():
    values = [1, 2, 3, 4, 100]
    assert usual_range(values, 0.1, None, None) == pytest.approx((3 - 12 / 1.35, 3 + 12 / 1.35))
    assert usual_range(values, 0.1, 0, 10) == (0, 10)


def test_an_outlier_is_a_passing_unit():
    found = figures(sample([*scattered(19), 4.29, 4.31]))
    assert [(odd.serial, odd.value) for odd in found.outliers] == [("U20", 4.29)]


def test_no_search_for_outliers_below_twenty_passing_units():
    found = figures(sample([*scattered(18), 4.29, 4.31]))
    assert (found.searched, found.outliers) == (False, [])


def test_one_step_of_the_search_is_no_outlier():
    found = figures(sample([4.25] * 20 + [4.251, 4.28]))
    assert [odd.serial for odd in found.outliers] == ["U22"]


@pytest.mark.parametrize(("mean", "significant"), [(4.26, True), (4.24, True), (4.252, False)])
def test_the_shift_from_a_reference(mean, significant):
    now, then = scattered(12, mean), scattered(20, sigma=0.002)
    shift = figures(sample(now), sample(then)).shift
    interval = stats.ttest_ind(now, then, equal_var=False).confidence_interval()
    assert (shift.difference - shift.margin, shift.difference + shift.margin) == pytest.approx(tuple(interval))
    assert shift.significant == significant


def test_a_shift_within_the_uncertainty_is_not_marked():
    assert not figures(sample(scattered(9, 4.2505, 1e-5)), sample(scattered(9, 4.25, 1e-5))).shift.significant


@pytest.mark.parametrize("fields", [{"simulated": True}, {"part": "HM5421-B"}, {"capacitors": {"C_TD": 1e-8}}])
def test_a_reference_of_another_kind_is_refused(fields):
    with pytest.raises(InputError, match="--reference"):
        figures(sample(scattered(5)), sample(scattered(5), **fields))
