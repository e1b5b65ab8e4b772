"""`hil run`, `hil parts` and `hil runs`, as a user types them."""

import json

import pytest

QUICK = ("run", "HM5421-B", "--sim", "--json", "-k")


def by_slot(record):
    return {(m["symbol"], m["cell"]): m for m in record["measurements"]}


def test_a_good_unit_passes_and_its_record_is_printed_and_stored(hil, tmp_path):
    out = tmp_path / "测试 结果"
    done = hil("run", "hm5421b", "--sim", "--json", "--serial", "样品 1/2", "--operator", "操作员", "--out", out)
    record = done.json
    wanted = {"format": 1, "part": "HM5421-B", "serial": "样品 1/2", "lot": None, "plan": "datasheet"}
    wanted |= {"simulated": True, "verdict": "pass", "complete": True, "operator": "操作员"}
    assert done.code == 0
    assert record.items() >= wanted.items()
    assert record["id"] and record["bench_seconds"] > 0
    keys = {"symbol", "cell", "value", "unit", "low", "high", "uncertainty", "verdict", "marginal"}
    assert all(keys <= m.keys() for m in record["measurements"])
    assert hil("runs", "--json", "--out", out).json == [record]
    assert [json.loads(path.read_bytes()) for path in out.rglob("*.json")] == [record]
    assert len(list(out.rglob("*.html"))) == 1


def test_a_bad_unit_exits_with_1_and_the_table_names_the_failure(hil, write):
    unit = write("样品 a.toml", "[true]\nI_DD = 12e-6")
    done = hil("run", "HM5421-B", "--sim", "--sim-dut", unit, "-k", "supply_current")
    assert done.code == 1
    assert "Failed: I_DD" in done.out and "SIMULATED" in done.out


def test_a_partial_run_has_no_verdict(hil):
    done = hil(*QUICK, "supply_current")
    assert (done.code, done.json["verdict"], done.json["partial"]) == (3, "aborted", True)
    assert "Only a part of the plan ran" in done.err


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["HM5421-B"], ["--sim", "--station"]),
        (["HM5421-B", "--sim", "--station", "a.toml"], ["--sim", "--station", "Both"]),
        (["HM5421", "--sim"], ["HM5421-B", "HM5421-C"]),
        (["HM5421-B", "--sim", "--plan", "datashet"], ["datashet", "datasheet"]),
        (["HM5421-B", "--sim", "--sim-bench", "keysigt"], ["keysight"]),
        (["HM5421-B", "--station", "a.toml", "--sim-dut", "b.toml"], ["--sim-dut"]),
        (["HM5421-B", "--station", "a.toml"], ["a.toml", "no such file"]),
        (["HM5421-B", "--sim", "-k", "nothing_is_called_this"], ["No test"]),
        (["HM5421-B", "--sim", "-k", "a b("], ["-k"]),
        (["HM5421-B", "--simm"], ["--simm"]),
    ],
)
def test_a_wrong_call_exits_with_2_and_leaves_no_run(hil, arguments, words):
    done = hil("run", *arguments, "--json")
    assert (done.code, done.out) == (2, "")
    assert all(word in done.err for word in words), done.err
    assert hil("runs", "--json").json == []


def test_own_limits_judge_the_unit_and_are_named_in_the_record(hil, write):
    limits = write("客户 限值.toml", "[limits]\nI_DD = { high = 4e-6 }")
    done = hil(*QUICK, "supply_current", "--limits", limits)
    assert (done.code, by_slot(done.json)["I_DD", None]["high"]) == (1, 4e-6)
    assert "客户 限值.toml" in done.json["limits_origin"]


def test_a_delay_capacitor_scales_its_half_only(hil, write):
    limits = write("limits.toml", "[capacitors]\nC_OVL = 0.01e-6")
    record = hil("run", "HM8250A", "--sim", "--json", "--limits", limits, "-k", "overcharge_delay").json
    for cell, typical in ((5, 0.1), (10, 1.0)):
        found = by_slot(record)["T_OV", cell]
        assert [found["low"], found["value"], found["high"]] == pytest.approx(
            [0.5 * typical, typical, 1.5 * typical], rel=0.05
        )


def test_a_variant_is_a_data_file(hil, write):
    text = 'name = "HM5421-X"\nextends = "hm5421-b"\n[parameters]\nV_DIP = { low = 0.12, typical = 0.15, high = 0.18 }'
    record = hil("run", write("新 型号.toml", text), "--sim", "--json", "-k", "discharge_overcurrent").json
    found = by_slot(record)["V_DIP", None]
    assert (record["part"], found["verdict"], found["low"]) == ("HM5421-X", "pass", 0.12)
    assert found["value"] == pytest.approx(0.15, abs=0.002)


def test_runs_are_listed_oldest_first_and_filtered(hil):
    for serial, lot in (("B2", "L1"), ("A1", "L2")):
        hil(*QUICK, "power_up", "--serial", serial, "--lot", lot)
    assert [record["serial"] for record in hil("runs", "--json").json] == ["B2", "A1"]
    assert [record["serial"] for record in hil("runs", "--json", "--lot", "L2").json] == ["A1"]
    table = hil("runs", "--serial", "B2").out
    assert "L1" in table and "L2" not in table
    assert hil("runs", "--out", "misspelt").code == 2


def test_parts_are_listed_and_described(hil):
    assert [part["name"] for part in hil("parts", "--json").json] == ["BM3451", "HM5421-B", "HM5421-C", "HM8250A"]
    assert "10 cells, overcharge 4.25 V" in hil("parts").out
    text = hil("parts", "hm8250a").out
    assert all(word in text for word in ("V_DET1", "4.225 V", "Conditions", "Provisional readings"))
    limits = {row["symbol"]: row for row in hil("parts", "HM5421C", "--json").json["limits"]}
    assert (limits["V_CU"]["low"], limits["V_CR"]["high"]) == (4.255, 4.13)
