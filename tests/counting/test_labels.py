"""The length of a serial, lot and operator, and escape codes in them."""

from pathlib import Path

import pytest

from hil.runner.label import Label
from tests.lots.records import plan
from tests.stored import keep, run

LONG = "x" * 257
ESCAPE = "L\x1b[2J\x9b1"


def test_the_longest_texts_are_taken():
    assert Label("序" * 256, "批" * 256, "人" * 256).serial == "序" * 256


@pytest.mark.parametrize(
    "call",
    [
        ("run", "HM5421-B", "--sim", "--serial"),
        ("run", "HM5421-B", "--sim", "--lot"),
        ("run", "HM5421-B", "--sim", "--operator"),
        ("correlate", "HM5421-B", "--sim", "--serial"),
        ("lot", "run", "HM5421-B", "--sim", "--size", "8", "--aql", "6.5", "--lot"),
        ("lot", "run", "HM5421-B", "--sim", "--size", "8", "--aql", "6.5", "--lot", "L", "--operator"),
        # With no bench named, a panel that takes the text ends with another error instead of serving.
        ("panel", "HM5421-B", "--lot"),
        ("panel", "HM5421-B", "--operator"),
    ],
    ids=lambda call: f"{call[0]} {call[-1]}",
)
def test_a_longer_text_is_refused_before_any_run(hil, call):
    done = hil(*call, LONG)
    assert (done.code, "has 257 characters, and the limit is 256" in done.err) == (2, True)
    assert not list(Path().rglob("*.json"))


@pytest.mark.parametrize(
    "call",
    [
        ("runs",),
        ("runs", "--lot", "other"),
        ("report",),
        ("report", "--serial", ESCAPE),
        ("report", "--lot", "other"),
        ("report", "--lot", ESCAPE, "--since", "2030-01-01"),
        ("lot", "report", "--lot", ESCAPE),
        ("lot", "run", "HM8250A", "--sim", "--lot", ESCAPE),
    ],
    ids=ascii,
)
def test_escape_codes_do_not_reach_the_terminal(hil, call):
    keep(run(ESCAPE, 4.3, lot=ESCAPE, operator=ESCAPE, sampling=plan(1), warnings=[ESCAPE]))
    done = hil(*call)
    assert done.out + done.err
    assert not {"\x1b", "\x9b"} & set(done.out + done.err)
