"""The textbooks' answers, to their last digit."""

import csv

from pytest import approx

from hil.analysis.capability import tolerance_factor
from tests.reference import published


def test_piston_rings(hil):
    options = "--column diameter_mm --low 73.95 --high 74.05 --subgroup sample --where phase=1 --json"
    found = hil("stats", "capability", published("pistonrings.csv"), *options.split()).json
    assert found["sigma_within"] == approx(0.009785, abs=5e-7)
    assert (found["cp"], found["cpk"], *found["cpk_bounds"]) == approx((1.70, 1.66, 1.45, 1.88), abs=0.005)
    assert found["ppk"] == approx(1.616, abs=0.0005)
    assert found["xbar_limits"] == approx([73.98805, 74.0143], abs=5e-6)


def test_aiag_gage_study(hil):
    options = "--part part --operator appraiser --column measurement --json"
    found = hil("stats", "gage", published("aiag_grr.csv"), *options.split()).json
    assert (found["repeatability"], found["reproducibility"]) == approx((0.199933, 0.226838), abs=5e-7)
    assert found["percent_grr"] == approx(27.86, abs=0.005)
    assert found["interaction_p"] == approx(0.974, abs=0.0005)
    assert (found["ndc"], found["pooled"]) == (4, True)


def test_nist_tolerance_factors():
    rows = list(csv.DictReader(published("nist_tolerance.csv").read_text().splitlines()))
    assert rows
    for row in rows:
        factor = tolerance_factor(int(row["n"]), float(row["coverage"]), float(row["confidence"]))
        assert factor == approx(float(row["k1_noncentral_t"]), abs=5e-5)
