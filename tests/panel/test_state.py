"""The yield, the retest notice and the alarm, live and after a restart."""

import re
import uuid
from datetime import datetime, time, timedelta

import pytest

from hil.panel.history import History, shift_start
from hil.panel.settings import Settings, read_shifts
from hil.panel.state import PanelState
from hil.results.record import Measurement, Record
from hil.results.store import Store

NOW = datetime.now().astimezone()
SHIFTS = ((NOW - timedelta(hours=4)).time(),)
SETTINGS = Settings("production", None, None, "", 0, re.compile(".+"), "en", 2, SHIFTS, None, 9600, "none", None)


@pytest.fixture
def store(tmp_path):
    with Store.open(tmp_path) as store:
        yield store


@pytest.fixture
def restart(store, tmp_path):
    return lambda: PanelState(SETTINGS, History(store, tmp_path, "HM5421-B", "line-1", simulated=False))


def stored(store, serial, verdict, **changes):
    fields = {"part": "HM5421-B", "station": "line-1", "simulated": False, "started": datetime.now().astimezone()}
    fields |= {"plan": "production", "software": "hil", "limits_origin": "", "complete": True, "outputs_off": True}
    taken = [Measurement(symbol="V_CU", verdict="fail" if verdict == "fail" else "pass")]
    record = Record(id=str(uuid.uuid4()), serial=serial, verdict=verdict, measurements=taken, **fields | changes)
    store.finish(record)
    return record


def tried(state, store, serial, verdict, **changes):
    state.scan(serial)
    state.begin(state.next_serial(0))
    state.finish(stored(store, serial, verdict, **changes))
    return state.snapshot()


def test_only_a_serials_first_verdict_counts(store, restart):
    stored(store, "LAST-SHIFT", "fail", started=NOW - timedelta(hours=5))
    stored(store, "ELSEWHERE", "fail", station="line-2")
    stored(store, "A", "fail", simulated=True)
    stored(store, "A", "fail", part="HM8250A")
    state = restart()
    for serial, verdict in [("A", "pass"), ("B", "error"), ("B", "pass"), ("C", "fail"), ("C", "pass"), ("A", "fail")]:
        tried(state, store, serial, verdict)
    for serial in ("LAST-SHIFT", "ELSEWHERE"):
        assert tried(state, store, serial, "pass")["retest"] == {"number": 2, "last": "fail"}
    live, again = state.snapshot(), restart().snapshot()
    assert (live["shift"]["tested"], live["shift"]["passed"]) == (3, 2)
    assert (again["shift"], again["recent"]) == (live["shift"], live["recent"])
    state.follow_shift(NOW + timedelta(days=1))
    assert state.snapshot()["shift"]["tested"] == 0


def test_the_alarm_and_its_acknowledgement_outlive_a_restart(store, restart):
    state = restart()
    verdicts = ["fail", "pass", "fail", "error", "fail"]
    assert [tried(state, store, f"A{n}", each)["alarm"] for n, each in enumerate(verdicts)] == [0, 0, 0, 0, 2]
    state = restart()
    state.scan("B")
    assert state.next_serial(0) is None
    state.acknowledge()
    assert tried(restart(), store, "B", "fail")["alarm"] == 0
    assert tried(restart(), store, "C", "fail")["alarm"] == 2


def test_a_live_fixture_is_shown_until_it_is_confirmed_off(store, restart):
    state = restart()
    assert tried(state, store, "A", "error", outputs_off=False)["live"]
    assert tried(state, store, "A", "error", outputs_off=None)["live"]
    assert not tried(state, store, "A", "pass")["live"]


@pytest.mark.parametrize(
    ("now", "start"), [("02 07:59", "01 20:00"), ("02 08:00", "02 08:00"), ("02 23:00", "02 20:00")]
)
def test_a_night_shift_runs_past_midnight(now, start):
    assert read_shifts("20:00， 8:00") == (time(8), time(20))
    assert f"{shift_start((time(8), time(20)), datetime.fromisoformat(f'2026-03-{now}')):%d %H:%M}" == start
