import io
from pathlib import Path

import pytest

from hil.analysis.lot import gather
from hil.runner.lot_prompt import ask
from hil.runner.run import Run
from tests.lots.records import run, store

TWO_UNITS = ("--size", 8, "--aql", 6.5)


@pytest.fixture
def lot_run(hil):
    return lambda *options: hil("lot", "run", "HM5421-B", "--sim", "--lot", "L", "--json", *options)


@pytest.fixture
def typing(monkeypatch):
    return lambda keys: monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(keys), encoding="utf-8"))


def test_a_good_lot_is_accepted_after_an_interruption(lot_run, monkeypatch):
    add = Run.add

    def interrupted(self, *taken):
        if self.record.serial == "L-002":
            raise KeyboardInterrupt
        add(self, *taken)

    with monkeypatch.context() as patch:
        patch.setattr(Run, "add", interrupted)
        done = lot_run(*TWO_UNITS, "--plan", "production")
    assert (done.code, done.json["serials"]) == (3, ["L-001"])
    assert "Unit L-002 does not count" in done.err

    for other, message in ((("--size", 500, "--aql", 1), "another sampling plan"), (("--plan", "datasheet"), "plan")):
        refused = lot_run(*other)
        assert refused.code == 2
        assert message in refused.err

    done = lot_run()
    lot = done.json
    assert (done.code, lot["plan"], lot["serials"], lot["retests"]) == (0, "production", ["L-001", "L-002"], 0)
    assert "SIMULATED" in Path(lot["report"]).read_text(encoding="utf-8")


def test_a_shifted_lot_is_rejected(lot_run, write, typing):
    typing("芯片1\nq\n".encode())
    done = lot_run(*TWO_UNITS, "--ask", "--sim-lot", write("lot.toml", "[mean]\nV_CU = 4.39"))
    (failed,) = done.json["failed_units"]
    assert (done.code, failed["serial"]) == (1, "芯片1")
    assert [m["value"] for m in failed["measurements"]] == pytest.approx([4.39, 4.39], abs=0.012)
    assert "Rejection is already certain" in done.err


def test_a_real_lot_takes_no_simulated_unit(lot_run, tmp_path):
    store(tmp_path / "reports", [run("A")])
    done = lot_run(*TWO_UNITS)
    assert done.code == 2
    assert "holds real units" in done.err


@pytest.mark.parametrize(
    ("options", "message"),
    [((), "Give one sampling plan"), ((*TWO_UNITS, "--plan", "characterization"), "does not judge a lot")],
)
def test_a_wrong_call(lot_run, options, message):
    done = lot_run(*options)
    assert done.code == 2
    assert message in done.err


@pytest.mark.parametrize(
    ("tested", "keys", "serial"),
    [
        ("L-001", b"\n", "L-002"),
        ("L-001", b"001\n", "L-001"),  # a retest, not a second unit
        ("L-001", b"5\n", "5"),
        ("A1", b"\r\n A2 \r\n", "A2"),  # a scanner's second line end
        ("A1", b"A\xff\n\x1b[A\nA2\n", "A2"),
        ("A1", b"Q\n", None),
        ("A1", b"", None),
    ],
)
def test_the_prompt(typing, tested, keys, serial):
    typing(keys)
    assert ask(gather("L", [run(tested)]), "L-002") == serial
