"""Widened limits and a run's warnings show wherever its verdict is counted."""

from pathlib import Path

import pytest

from hil.panel.history import History
from hil.panel.state import PanelState
from hil.results.store import Store
from tests.lots.records import plan
from tests.panel.test_state import SETTINGS, stored, tried
from tests.stored import keep, run

WARNING = "The socket was hot."


@pytest.mark.parametrize(
    "call", [("lot", "report", "--lot", "L1"), ("report",), ("report", "--serial", "A")], ids=" ".join
)
def test_in_the_text_the_json_and_the_page(hil, call):
    keep(run("A", 4.25, sampling=plan(1), widened=["I_WIDE"], warnings=[WARNING]))
    done = hil(*call, "--json")
    for text in (hil(*call).out, done.out, Path(done.json["report"]).read_text(encoding="utf-8")):
        assert "I_WIDE" in text and WARNING in text and "widened" in text.lower()


def test_in_a_correlation(hil):
    keep(*(run("A", 4.25, plan=each, widened=["I_WIDE"]) for each in ("production", "production-thorough")))
    assert "I_WIDE" in hil("correlate", "HM8250A").out
    assert hil("correlate", "HM8250A", "--json").json[0]["quick"]["widened"] == ["I_WIDE"]


def test_in_the_panels_last_units_and_after_a_restart(tmp_path):
    with Store.open(tmp_path) as store:
        history = History(store, tmp_path, "HM5421-B", "line-1", simulated=False)
        stored(store, "A", "pass")
        live = tried(PanelState(SETTINGS, history), store, "B", "pass", widened=["V_CU"])
        for shown in (live, PanelState(SETTINGS, history).snapshot()):
            assert [each["widened"] for each in shown["recent"]] == [True, False]
