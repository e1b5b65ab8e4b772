import csv

import pytest
from scipy import stats

from hil.analysis.sampling import acceptance, by_aql, code_letter, table_plan, zero_acceptance
from tests.reference import published


def rows(name):
    return list(csv.DictReader(published(name).read_text(encoding="utf-8").splitlines()))


def test_every_published_plan():
    table = rows("z14_single_normal.csv")
    assert len({(row["code_letter"], row["aql_percent"]) for row in table}) == 256
    for row in table:
        letter, size, accept = table_plan(row["code_letter"], float(row["aql_percent"]))
        assert (letter, size, accept, accept + 1) == (row["plan_letter"], *map(int, (row["n"], row["ac"], row["re"])))


def test_every_published_code_letter_at_both_ends_of_its_range():
    table = rows("z14_code_letters.csv")
    assert len(table) == 15
    for row in table:
        ends = int(row.pop("lot_min")), int(row.pop("lot_max") or 10**9)
        for size in ends:
            assert {level: code_letter(size, level) for level in row} == row


@pytest.mark.parametrize(
    ("size", "aql", "level", "expected"),
    [
        (280, 1.5, "II", ("G", 32, 1)),
        (281, 1.5, "II", ("H", 50, 2)),
        (281, 1.5, "i", ("G", 32, 1)),  # an arrow down
        (1000, 0.25, "II", ("H", 50, 0)),  # an arrow up
        (1000, 0.4, "II", ("K", 125, 1)),
        (5000, 2.5, "III", ("M", 315, 14)),
        (5000, 4.0, "s-3", ("F", 20, 2)),
        (10**6, 10, "II", ("K", 125, 21)),
        (40, 0.1, "II", ("K", 40, 0)),  # the whole lot
    ],
)
def test_plans_by_aql(size, aql, level, expected):
    plan = by_aql(size, aql, level)
    assert (plan.letter, plan.sample_size, plan.accept) == expected
    assert plan.reject == plan.accept + 1


@pytest.mark.parametrize(("rate", "confidence", "size"), [(5, 95, 59), (1, 90, 230), (0.1, 99, 4603), (50, 75, 2)])
def test_zero_acceptance_in_an_endless_lot(rate, confidence, size):
    plan = zero_acceptance(rate, confidence)
    assert (plan.sample_size, plan.accept, plan.reject) == (size, 0, 1)


@pytest.mark.parametrize(("size", "rate", "bad"), [(100, 7, 7), (500, 1, 5), (30, 1, 1), (10, 0.1, 1)])
def test_zero_acceptance_is_the_smallest_sample_of_a_known_lot(size, rate, bad):
    n = zero_acceptance(rate, 95, size).sample_size
    assert stats.hypergeom.pmf(0, size, bad, n) <= 0.05 < stats.hypergeom.pmf(0, size, bad, n - 1)


def test_the_chance_of_acceptance():
    assert acceptance(by_aql(1000, 2.5), 0.06) == pytest.approx(stats.hypergeom.cdf(5, 1000, 60, 80))
    assert acceptance(zero_acceptance(5, 95), 0.02) == pytest.approx(0.98**59)


def test_the_command(hil):
    plan = hil("lot", "plan", "--size", 1000, "--aql", 0.65, "--json").json
    assert (plan["sample_size"], plan["accept"], plan["reject"]) == (80, 1, 2)
    assert [point["percent_accepted"] for point in plan["operating_curve"]] == pytest.approx([95, 50, 10, 5], abs=2)
    assert "Test 59 units; accept with 0 failed" in hil("lot", "plan", "--defect-rate", 5).out


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("", "Give one sampling plan"),
        ("--aql 1", "Give one sampling plan"),
        ("--size 100 --aql 1 --defect-rate 1", "Give one sampling plan"),
        ("--size 1 --aql 1", "--size is 1"),
        ("--size 100 --aql 0.5", "0.4 or 0.65"),
        ("--size 100 --aql 1 --level IV", "unknown level"),
        ("--defect-rate nan", "--defect-rate is nan"),
        ("--defect-rate 1 --confidence 20", "such as 95"),
    ],
)
def test_a_wrong_call(hil, options, message):
    done = hil("lot", "plan", *options.split())
    assert done.code == 2
    assert message in done.err
