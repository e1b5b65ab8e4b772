"""Options that several commands share, and `hil parts` for every kind of family."""

import inspect
import subprocess
import sys
from dataclasses import fields
from pathlib import Path

import pytest

from hil.cli import correlate, lot, options, panel, run
from hil.runner.setup import Setup

OWN_PART = Path(__file__).parents[2] / "examples" / "own_family" / "part.toml"


def test_help_loads_no_large_library():
    script = "import sys, hil.cli; print(*{'numpy', 'pydantic', 'pytest', 'pyvisa', 'sqlalchemy'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout.strip() == b""


@pytest.mark.parametrize("command", [run.run, panel.panel, lot.run, correlate.correlate])
def test_every_bench_option_of_a_command_reaches_its_setup(command):
    """A parameter or a field that is renamed alone would be dropped without a message."""
    bench = [options.PartName, options.Sim, options.StationFile, options.Limits, options.Board, options.SimDut]
    bench += [options.SimBench, options.LogTraffic, options.Reason, options.Out]
    names = [name for name, each in inspect.signature(command).parameters.items() if each.annotation in bench]
    setup = options.setup_from({name: name for name in names})
    assert len(names) >= 8 and [getattr(setup, name) for name in names] == names


def test_hil_run_can_fill_every_field_of_the_setup():
    assert {field.name for field in fields(Setup)} <= inspect.signature(run.run).parameters.keys()


@pytest.mark.parametrize("part", ["HM8250A", "HM5421-B", "BM3451", OWN_PART])
def test_hil_parts_shows_any_family_as_a_table_and_as_json(hil, part):
    document = hil("parts", part, "--json").json
    assert document["family"] and isinstance(document["family"], str)
    heading, *rows = hil("parts", part).out.split("\n\n")[1].splitlines()
    assert {row.split()[0] for row in rows} == {each["symbol"] for each in document["limits"] if each["unit"]}
    # Each title starts two places after the last column.
    assert all(row[len(heading) :].startswith("  ") and row[len(heading) + 2] != " " for row in rows)
