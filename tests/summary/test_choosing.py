"""The options that choose runs mean the same on every command."""

import json

import pytest

from tests.stored import keep, run

VALUES = [4.249, 4.251, 4.250, 4.252, 4.254]


@pytest.mark.parametrize(
    ("option", "fields"),
    [
        (["--lot", "批次 2"], {"lot": "批次 2"}),
        (["--part", "hm5421b"], {"part": "HM5421-B"}),
        (["--plan", "production"], {"plan": "production"}),
        (["--station", "二号"], {"station": "二号"}),
        (["--since", "2026-03-12"], {"day": 5}),
        (["--until", "2026-03-09T00:00Z"], {"day": -5}),
    ],
)
def test_each_command_takes_the_same_runs(hil, option, fields):
    keep(run("other", 4.25), *(run(f"A{n}", value, **fields) for n, value in enumerate(VALUES)))
    option = [*option, "--include-simulated", "--json"]
    assert len(hil("runs", *option).json) == 5
    assert [group["runs"] for group in hil("report", *option).json["groups"]] == [5]
    assert hil("export", "--format", "csv", "--to", "a.csv", *option).json["runs"] == 5
    assert hil("stats", "capability", "--symbol", "V_DET1", *option).json["n"] == 5


def test_until_takes_in_its_whole_day(hil):
    (record,) = keep(run("A", 4.25))
    day = record.started.astimezone().date()
    assert len(hil("runs", "--since", day, "--until", day, "--json").json) == 1


def test_a_doubtful_date_is_refused(hil):
    done = hil("runs", "--since", "03/09/2026")
    assert done.code == 2 and "Write it as 2026-03-09" in done.err
    assert "Swap them" in hil("report", "--since", "2026-03-09", "--until", "2026-03-01").err


def test_a_value_that_is_no_number_leaves_the_json_valid(hil):
    keep(run("A", float("nan")))
    (record,) = json.loads(hil("runs", "--json").out, parse_constant=pytest.fail)
    assert record["measurements"][0]["value"] is None


def test_the_list_shows_no_pass_that_a_measurement_contradicts(hil):
    keep(run("GOOD", 4.25), run("BAD", 4.25, 4.3, verdict="pass"))
    assert [line.split()[-1] for line in hil("runs").out.splitlines()[1:]] == ["PASS", "FAIL"]
