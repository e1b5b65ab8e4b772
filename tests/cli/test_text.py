"""What a user types arrives as typed, what is printed is safe and readable, and a password goes nowhere."""

import inspect
import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
import typer

from hil.cli import COMMANDS, make_app
from hil.cli.arguments import is_path
from hil.station import locks
from tests.stored import keep, run

EXAMPLES = Path(__file__).parents[2] / "examples"
URL = "postgresql://line:Zq1@Zq2@127.0.0.1:1/factory"
ESCAPES = "L1\x1b]0;title\x07\x1b[2J\x9b1m\r"
on_windows = pytest.mark.skipif(sys.platform != "win32", reason="Elsewhere the shell expands paths.")


@pytest.fixture
def station(tmp_path, monkeypatch):
    """It is only locked, and never opened."""
    monkeypatch.setattr(locks, "FOLDER", tmp_path / "locks")
    return SimpleNamespace(instruments={"cells": SimpleNamespace(resource="TCPIP::127.0.0.1::1::SOCKET")})


def refusal(station):
    with pytest.raises(locks.InUse) as refused, locks.holding(station):
        pass
    return str(refused.value)


@pytest.mark.parametrize(
    ("argv", "program"),
    [
        (["bin/hil", "panel", "HM8250A", "--database", URL], "hil panel"),
        (["lib/hil/__main__.py", "run", "--lot", ESCAPES], "hil run"),
        (["Scripts/hil.exe", "panel", "--database=host=db password=Zq"], "hil panel"),
        (["bin/pytest", "--token", "Zq"], "pytest"),
        (["line.py", "zq"], "line.py"),
        (["-c", "Zq"], "python"),
    ],
    ids=["url", "escapes", "keywords", "pytest", "script", "inline"],
)
def test_a_lock_note_names_the_program_and_none_of_its_arguments(station, monkeypatch, argv, program):
    monkeypatch.setattr(sys, "argv", argv)
    monkeypatch.setattr(sys, "orig_argv", ["python", *argv])
    with locks.holding(station):
        texts = [refusal(station), *(note.read_text("utf-8") for note in locks.FOLDER.glob("*.txt"))]
    assert len(texts) > 1
    for text in texts:
        assert "zq" not in text.lower() and text.isprintable()
        assert f"{program} (user " in text and f"process {os.getpid()}" in text


def test_the_command_line_in_a_note_of_an_earlier_release_is_not_shown(station):
    with locks.holding(station):
        for note in locks.FOLDER.glob("*.txt"):
            note.write_text(f"user a, process 7, since 2026-01-02 03:04:05+08:00: hil panel --database {URL}", "utf-8")
        assert "process 7, since 2026-01-02 03:04:05+08:00. Wait" in refusal(station)


@pytest.mark.parametrize("secret", [URL, "postgresql://db/factory?password=Zq", "host=db password=Zq"])
@pytest.mark.parametrize(
    "call",
    [
        "run HM5421-B --sim -k V_CU --out",
        "run HM5421-B --sim -k V_CU --lot",
        "run HM5421-B --station",
        "run HM5421-B --sim --plan",
        "run --sim",
        "export --to",
        "runs --since",
        "lot report --lot",
    ],
)
def test_a_password_in_the_wrong_place_is_neither_shown_nor_stored(hil, tmp_path, call, secret):
    done = hil(*call.split(), secret)
    assert done.code == 2 and "--database" in done.err and "Zq" not in done.out + done.err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "call",
    [
        ["export", "--to", "runs.csv", "--lot", f"M{ESCAPES}"],
        ["report", "--lot", "L3"],
        ["runs", "--lot", ESCAPES],
        ["parts", ESCAPES],
        ["parts", "HM8250A", "--limits", ESCAPES],
        ["parts", "HM8250A", ESCAPES],
        ["parts", f"--{ESCAPES}"],
        [f"--{ESCAPES}"],
        [ESCAPES],
        ["station", "init", "a\u202eb.toml"],
    ],
    ids=["typed-lot", "stored-lot", "runs", "part", "file", "extra", "option", "first-option", "command", "written"],
)
def test_no_control_character_of_a_users_text_is_printed(hil, call):
    keep(run("A1", lot=ESCAPES), run("A2", lot="L2"))
    done = hil(*call)
    printed = (done.out + done.err).replace("\r\n", "\n")
    assert printed and printed.replace("\n", "").isprintable()


@pytest.mark.parametrize(
    ("encoding", "current"), [("gbk", "5 uA"), ("ascii", "5 uA"), ("cp437", "5 µA"), ("cp1252", "5 µA")]
)
def test_units_are_readable_in_every_code_page(encoding, current):
    # The last line stands for any other code that prints.
    script = (
        "import sys, contextlib, hil.cli\n"
        "for sys.argv[1:] in (['parts', 'HM8250A'], ['parts', 'HM5421-B']):\n"
        "    with contextlib.suppress(SystemExit): hil.cli.main()\n"
        "print('3 k\\u03a9 \\xb1 1 \\xb0C', file=sys.stderr)"
    )
    env = os.environ | {"PYTHONIOENCODING": encoding}
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, env=env, check=True)
    printed = (done.stdout + done.stderr).decode(encoding)
    assert current in printed and "3 k" in printed and "\\" not in printed


@pytest.mark.parametrize(
    "call",
    [
        "run HM5421-B --sim --board a.toml --board b.toml",
        "run HM5421-B --station=a.toml --station b.toml",
        "station off --station a.toml --station=b.toml",
        "sim defects --board a.toml --json --board b.toml",
        "run HM5421-B --sim --sweep a.toml --sweep b.toml",
    ],
)
def test_two_files_for_one_option_are_refused(hil, call):
    done = hil(*call.split())
    assert done.code == 2 and "was given twice" in done.err and "a.toml" in done.err and "b.toml" in done.err


def test_the_same_value_twice_is_accepted(hil):
    board = EXAMPLES / "hm5421-board.toml"
    done = hil("sim", "defects", "--board", board, f"--board={board}")
    assert (done.code, done.err) == (0, "")


def test_any_other_repeated_option_warns_that_the_last_value_counts(hil):
    done = hil("runs", "--json", "--lot", "A", "--lot", "B")
    assert (done.code, done.json) == (0, []) and "--lot was given twice" in done.err
    done = hil("sync", "--to", URL, "--database", "password=Zq")
    assert "--database was given twice" in done.err and "Zq" not in done.err


def test_a_value_that_looks_like_an_option_is_a_value(hil):
    assert "twice" not in hil("runs", "--lot", "--station", "--station", "A").err


@pytest.mark.parametrize("text", ["~", "A$$1", "$OS", "%OS%", "5%%", "*"])
def test_a_serial_a_lot_and_a_password_are_not_expanded(hil, write, monkeypatch, text):
    write("file.txt", "")
    monkeypatch.setenv("OS", "Windows_NT")
    record = hil("run", "HM5421-B", "--sim", "-k", "supply", "--serial", text, "--lot", text, "--json").json
    assert (record["serial"], record["lot"]) == (text.upper(), text)

    seen = []
    monkeypatch.setattr("hil.results.address.Address.parse", lambda url: seen.append(url) or sys.exit(2))
    url = f"postgresql://line:{text}@127.0.0.1:1/factory"
    hil("sync", "--database", url)
    hil("runs", "--out", url)
    assert seen == [url, url]


def test_every_parameter_that_is_a_path_is_known_as_one():
    def parameters(command):
        hints = inspect.signature(command.callback).parameters if command.callback else {}
        yield from (each for each in command.params if "Path" in str(hints.get(each.name)))
        for below in getattr(command, "commands", {}).values():
            yield from parameters(below)

    found = [each for path in COMMANDS for each in parameters(typer.main.get_command(make_app(path.split())))]
    assert len(found) > 40 and [each.name for each in found if not is_path(each)] == []


@on_windows
@pytest.mark.parametrize("path", [r"~\home-board.toml", r"%USERPROFILE%\home-board.toml", r"home\*-board.toml"])
def test_a_path_is_still_expanded(hil, write, monkeypatch, path):
    board = write("home/home-board.toml", (EXAMPLES / "hm5421-board.toml").read_text("utf-8"))
    monkeypatch.setenv("USERPROFILE", str(board.parent))
    assert hil("sim", "defects", "--board", path).code == 0


@on_windows
def test_a_path_that_exists_is_taken_as_typed_and_a_wildcard_must_match_one_file(hil, write):
    for name in ("a$$.toml", "b.toml"):
        write(name, (EXAMPLES / "hm5421-board.toml").read_text("utf-8"))
    assert hil("sim", "defects", "--board", "a$$.toml").code == 0
    done = hil("sim", "defects", "--board", "*.toml")
    assert done.code == 2 and "matches 2 files" in done.err
