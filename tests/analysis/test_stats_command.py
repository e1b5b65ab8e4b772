"""`hil stats` on a table and on stored runs."""

from pathlib import Path
from statistics import mean, stdev

import pytest
from pytest import approx

from tests.stored import UNCOUNTED, keep, run, threshold

EXAMPLES = Path(__file__).parents[2] / "examples"
GOOD = [4.249, 4.251, 4.250, 4.252, 4.250, 4.254]
TABLE = "批次;电压 (mV)\r\n" + "".join(f"甲;{1000 * v:.0f},0\r\n" for v in GOOD) + "乙;\r\n"
OF_RUNS = ("stats", "capability", "--symbol", "v_det1")


def units(shift=0, **fields):
    return [run(f"A{n}", value + shift, **fields) for n, value in enumerate(GOOD)]


def test_a_spreadsheet_keeps_its_own_unit(hil, write):
    table = write("表.csv", TABLE, "gbk")
    found = hil("stats", "capability", table, "--column", "电压", "--high", 4275, "--where", "批次=甲", "--json").json
    assert (found["n"], found["unit"], found["cp"]) == (6, "mV", None)
    assert found["ppk"] == approx((4.275 - mean(GOOD)) / (3 * stdev(GOOD)))


def test_the_text_gives_the_figures_of_the_json(hil):
    call = ("stats", "capability", EXAMPLES / "thresholds.csv", "--column", "V_CU", "--low", 4.255, "--high", 4.305)
    assert f"Cpk             {hil(*call, '--json').json['cpk']:.2f}" in hil(*call).out
    call = ("stats", "gage", EXAMPLES / "gage-study.csv", "--part", "serial", "--operator", "station")
    call += ("--column", "V_CU")
    assert f"{hil(*call, '--json').json['percent_grr']:.2f} % of the total variation: acceptable" in hil(*call).out


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--column 电压 --high 1", "empty"),
        ("--column 电压 --where 批次=甲", "no limits"),
        ("--column 电压 --where 批次=甲 --low 2 --high 1", "below the high limit"),
        ("--column 电压 --where 批次=丙 --high 1", "Choose from '甲', '乙'"),
        ("--column 电压 --high 1 --confidence 9.5", "write 95 or 0.95"),
        ("--column 电压 --high 1 --since 2026-03-09", "only for stored runs"),
        ("--column volts --high 1", "volts"),
    ],
)
def test_a_wrong_call_names_its_cause(hil, write, options, cause):
    done = hil("stats", "capability", write("t.csv", TABLE), *options.split())
    assert (done.code, done.out) == (2, "")
    assert cause in done.err


@pytest.mark.parametrize("row", ["Average,4.251", '"合计：",25.5', ",25.506"])
def test_a_row_of_totals_is_not_taken_for_a_unit(hil, write, row):
    table = "serial,volts\n" + "".join(f"SUM{n},{value}\n" for n, value in enumerate(GOOD))
    call = ("--column", "volts", "--high", 4.275)
    assert hil("stats", "capability", write("t.csv", table), *call).code == 0
    done = hil("stats", "capability", write("t.csv", table + row), *call)
    assert done.code == 2 and "line 8: this row sums up" in done.err


def test_only_the_first_standard_value_of_a_real_unit_counts(hil):
    others = [run(f"X{n}", 4.3, **fields) for n, fields in enumerate(UNCOUNTED)]
    hot, swept = threshold(4.27, temperature=85), threshold(4.27, conditions={"overdrive": 0.01})
    keep(*others, *units(), run("A0", 4.27), run("H", hot, swept), run("N", None))
    found = hil(*OF_RUNS, "--json").json
    assert (found["n"], found["mean"], found["low"], found["simulated"]) == (6, approx(mean(GOOD)), 4.225, False)
    assert "Left out: FAILURES with no value: 1." in found["notes"]
    assert "Left out: simulated runs (see --include-simulated): 1." in found["notes"]


def test_simulated_runs_get_figures_of_their_own(hil):
    keep(*units(0.01, simulated=True))
    refused = hil(*OF_RUNS)
    assert refused.code == 2 and "--include-simulated" in refused.err
    assert hil(*OF_RUNS, "--include-simulated").out.startswith("SIMULATED")
    keep(*units())
    found = hil(*OF_RUNS, "--include-simulated", "--json").json
    apart = found["of_simulated_runs"]
    assert (found["simulated"], found["n"], found["mean"]) == (False, 6, approx(mean(GOOD)))
    assert (apart["simulated"], apart["n"], apart["mean"]) == (True, 6, approx(mean(GOOD) + 0.01))


def test_the_weakest_cell_is_shown(hil):
    keep(*(run(f"A{n}", v, threshold(v + 0.015, cell=2)) for n, v in enumerate(GOOD)))
    found = hil(*OF_RUNS, "--json").json
    assert (found["cell"], len(found["cells"])) == (2, 2)


@pytest.mark.parametrize(
    ("other", "cause"),
    [
        ({"board": "pack"}, "HM8250A and HM8250A on pack"),
        ({"part": "HM5421-B"}, "--part"),
        ({}, "different limits"),
    ],
)
def test_unlike_runs_are_not_pooled(hil, other, cause):
    keep(*units(), run("B", threshold(4.25, high=4.26), **other))
    done = hil(*OF_RUNS)
    assert done.code == 2 and cause in done.err


def test_a_gage_study_of_stored_runs(hil):
    steps = zip("11112222", "aabbaabb", [0, 2, 2, 4, 10, 12, 12, 14], strict=True)
    keep(*(run(serial, 4.24 + mv / 1000, station=station) for serial, station, mv in steps))
    found = hil("stats", "gage", "--symbol", "V_DET1", "--by", "station", "--json").json
    assert (found["repeatability"] ** 2, found["reproducibility"] ** 2) == approx((1.6e-6, 1.6e-6))
    assert found["tolerance"] == approx(0.05)
    assert "runs with no operator: 8" in hil("stats", "gage", "--symbol", "V_DET1").err
