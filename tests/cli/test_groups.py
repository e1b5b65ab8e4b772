"""How commands are loaded, the options that they share, and `hil parts` for every kind of family."""

import inspect
import subprocess
import sys
from dataclasses import fields
from pathlib import Path

import pytest

from hil.cli import COMMANDS, make_app
from hil.cli.run import run
from hil.runner.setup import Setup

OWN_PART = Path(__file__).parents[2] / "examples" / "own_family" / "part.toml"


@pytest.mark.parametrize(
    ("call", "unused"),
    [
        ("--help", "numpy pydantic pytest pyvisa sqlalchemy"),
        ("lot --help", "numpy pytest pyvisa sqlalchemy"),
        ("lot plan --help", "pytest pyvisa scipy sqlalchemy"),
        ("station off --help", "jinja2 pytest scipy sqlalchemy"),
        ("runs --lot run --help", "psycopg pytest pyvisa scipy"),
    ],
)
def test_a_command_loads_no_large_library_that_only_others_use(call, unused):
    script = "import atexit, sys, hil.cli; atexit.register(lambda: print(*sys.modules)); hil.cli.main()"
    done = subprocess.run([sys.executable, "-c", script, *call.split()], capture_output=True, check=True, text=True)
    assert not set(unused.split()) & set(done.stdout.splitlines()[-1].split())


@pytest.mark.parametrize("path", COMMANDS)
def test_each_command_of_the_table_is_found_and_shows_its_help(hil, path):
    place, summary = COMMANDS[path]
    done = hil("--", *path.split(), "-h")
    assert done.code == 0 and summary.replace(" ", "") in "".join(done.out.split())
    assert place is None or done.out.count("\n  --") > 0


def test_a_command_that_was_not_loaded_gives_no_verdict():
    with pytest.raises(SystemExit) as leaving:
        make_app(["parts"])(["run"])
    assert leaving.value.code == 3


def test_ctrl_c_while_a_command_loads_gives_no_verdict(hil, monkeypatch):
    def interrupted(_):
        raise KeyboardInterrupt

    monkeypatch.setattr("hil.cli.resolve_name", interrupted)
    done = hil("run", "HM8250A", "--sim")
    assert done.code == 3 and "stopped by Ctrl-C" in done.err


def test_hil_run_can_fill_every_field_of_the_setup():
    assert {field.name for field in fields(Setup)} <= inspect.signature(run).parameters.keys()


@pytest.mark.parametrize("part", ["HM8250A", "HM5421-B", "BM3451", OWN_PART])
def test_hil_parts_shows_any_family_as_a_table_and_as_json(hil, part):
    document = hil("parts", part, "--json").json
    assert document["family"] and isinstance(document["family"], str)
    heading, *rows = hil("parts", part).out.split("\n\n")[1].splitlines()
    assert {row.split()[0] for row in rows} == {each["symbol"] for each in document["limits"] if each["unit"]}
    # Each title starts two places after the last column.
    assert all(row[len(heading) :].startswith("  ") and row[len(heading) + 2] != " " for row in rows)
