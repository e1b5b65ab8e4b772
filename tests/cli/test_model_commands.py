from pathlib import Path

import pytest

from benchmarks.compare import save

EXAMPLES = Path(__file__).parents[2] / "examples"
HEADER = "time,cell1,cell2,CS,OC,OD\n"
TEN = "time," + "".join(f"cell{cell}," for cell in range(1, 11)) + "VIN,VM"
CELLS = "3.5," * 10


def test_predict_covers_the_time_for_each_pin(hil, write):
    path = write("s.csv", f"{TEN}\n0,{CELLS}0,0\n1,4.4,{CELLS[4:]}0,0\n4,{CELLS}0,0\n")
    done = hil("predict", "hm8250a", path, "--json")
    spans = {pin: [(s["start"], s["end"], s["level"]) for s in each] for pin, each in done.json.items()}
    assert spans == {"CO": [(0, 1.5, "high"), (1.5, 2.5, "either"), (2.5, 4, "low")], "DO": [(0, 4, "high")]}
    assert done.code == 0 and "V_DET1" in done.json["CO"][2]["why"]


def test_predict_follows_limits_and_draws(hil, write):
    limits = write("l.toml", "[limits.T_OC]\nhigh = 1.4\n")
    done = hil("predict", "HM5421-B", EXAMPLES / "stimulus.csv", "--limits", limits, "--plot", "图/p.html")
    assert ["OC", "1.9", "3", "low"] in [line.split()[:4] for line in done.out.splitlines()]
    assert "<svg" in Path("图/p.html").read_text("utf-8")


def test_an_open_wire(hil, write):
    path = write("s.csv", f"{TEN},Open wire\n0,{CELLS}0,0,\n1,{CELLS}0,0,4\n9,{CELLS}0,0,0\n")
    assert hil("predict", "HM8250A", path, "--json").json["CO"][-1]["level"] == "low"


def test_a_mismatch_names_pin_time_level_and_rule(hil, write):
    path = write("a&b.csv", (EXAMPLES / "capture.csv").read_text())
    done = hil("compare", "HM5421-B", path)
    assert done.code == 1 and "OD must be low from 4.25 s to 4.5 s (line 9)" in done.out and "V_DIP" in done.out
    page = Path(hil("compare", "HM5421-B", path, "--json").json["report"]).read_text("utf-8")
    assert page.count("<svg") == 2 and "a&amp;b.csv" in page and "a&b.csv" not in page


@pytest.mark.parametrize("faulty", [False, True])
def test_a_noisy_capture(hil, tmp_path, faulty):
    save(tmp_path / "c.csv", 50_000, faulty, semicolons=True)
    done = hil("compare", "HM8250A", "c.csv", "--json")
    assert done.code == done.json["count"] == faulty
    assert done.json["interval"] == pytest.approx(1e-4) and done.json["noise"]["VIN"] == pytest.approx(0.002, rel=0.1)
    assert Path(done.json["report"]).stat().st_size < 300_000


def test_many_mismatches_are_counted(hil, write):
    rows = "".join(f"{row},3.6,3.6,0,7.2,{7.2 * (row % 2)}\n" for row in range(41))
    done = hil("compare", "HM5421-B", write("c.csv", HEADER + rows))
    assert "20 times" in done.out and done.out.count("must be high") == 10 and "And 10 more" in done.out


def test_lag_excuses_a_late_pin(hil, write):
    path = write("c.csv", HEADER + "0,3.6,3.6,0.35,7.2,7.2\n0.02,3.6,3.6,0.35,7.2,0\n1,3.6,3.6,0.35,7.2,0\n")
    codes = [hil("compare", "HM5421-B", path, "--lag", lag).code for lag in (0, 0.01, -1, "nan", 20)]
    assert codes == [1, 0, 2, 2, 2]


def test_real_timers_excuse_one_trip_just_outside_its_limits(hil, write):
    def capture(falls):
        rows = f"0,3.6,3.6,0.35,7.2,7.2\n{falls},3.6,3.6,0.35,7.2,0\n1,3.6,3.6,0.35,7.2,0\n"
        return write("c.csv", HEADER + rows)

    assert hil("compare", "HM5421-B", capture(0.015)).code == 1
    assert [hil("compare", "HM5421-B", capture(falls), "--real-timers").code for falls in (0.015, 0.016)] == [0, 1]
    spans = hil("predict", "HM5421-B", capture(0.5), "--real-timers", "--json").json["OD"]
    assert [span["start"] for span in spans] == pytest.approx([0, 0.006 * 0.92, 0.014 * 1.08])


def test_a_pin_that_is_never_judged_is_no_pass(hil, write):
    done = hil("compare", "HM5421-B", write("c.csv", HEADER + "0,0.3,0.3,0,0.6,0\n1,0.3,0.3,0,0.6,0\n"))
    assert done.code == 3 and "could not be judged at any time" in done.out


@pytest.mark.parametrize(("pin", "code"), [(7.2, 2), (0, 1)])
def test_beyond_the_ratings(hil, write, pin, code):
    path = write("c.csv", HEADER + f"0,3.6,3.6,0,7.2,{pin}\n1,6,6,0,12,12\n2,6,6,0,12,12\n")
    done = hil("compare", "HM5421-B", path)
    assert done.code == code and "line 3: The absolute maximum" in done.out + done.err
    done = hil("predict", "HM5421-B", path, "--json")
    assert done.code == 0 and "line 3" in done.err and done.json["OC"][-1]["level"] == "either"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,cell1,cell2,CS\n0,3,3,0\n", "line 2: there is only one row"),
        ("time,cell1,cell2,CS\n0,3,3,0\n2,3,3,0\n\n1,3,3,0\n", "line 5: time runs backwards"),
        ("time,cell1,cell2,CS\n0,3600,3600,0\n1,3600,3600,0\n", "head it 'cell1 (mV)'"),
        ("time,cell1,cell2,cell3,CS\n0,3,3,3,0\n1,3,3,3,0\n", "has cell1 to cell2"),
        ("time,cell1,cell2,CS,open_wire\n0,3,3,0,1\n1,3,3,0,0\n", "detects no open wire"),
        ("time,cell1,cell2,CS,open_wires\n0,3,3,0,1\n1,3,3,0,0\n", "meant to be open_wire"),
    ],
)
def test_a_bad_stimulus(hil, write, text, message):
    done = hil("predict", "HM5421-B", write("s.csv", text), "--json")
    assert (done.code, done.out) == (2, "") and message in done.err


def test_of_rows_with_one_time_the_later_wins(hil, write):
    path = write("s.csv", "time,cell1,cell2,CS\n0,3.6,3.6,0\n1,3.6,3.6,2\n1,3.6,3.6,0\n2,3.6,3.6,0\n")
    assert [span["level"] for span in hil("predict", "HM5421-B", path, "--json").json["OD"]] == ["high"]
