"""A TOML file past a limit is refused with the limit's figure. One just inside it is read."""

import os
import sys
import threading
from pathlib import Path

import pytest

from hil.errors import InputError
from hil.files.userfile import Table, load, read_toml
from hil.parts import load_part

posix = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no FIFO and no /dev/zero")

# Each makes a file of a given size, in the measure of its limit.
KINDS = {
    "bytes": (lambda n: "x = 1\n#".ljust(n, "-"), 1_000_000),
    "arrays": (lambda n: "x = " + "[" * n + "]" * n, 16),
    "inline tables": (lambda n: "x = " + "{ a = " * n + "1" + "}" * n, 16),
    "dotted key": (lambda n: ".".join("x" * n) + " = 1", 16),
    "quoted dotted key": (lambda n: " . ".join(['"x"'] * n) + " = 1", 16),
    "dotted table": (lambda n: "[" + ".".join("x" * n) + "]", 16),
    "integer": (lambda n: "x = " + "9" * n, 100),
    "hexadecimal": (lambda n: "x = 0x" + "f" * (n - 2), 100),
    "text": (lambda n: 'x = "' + "a" * n + '"', 10_000),
    "values": (lambda n: "x = [" + ",".join("1" * (n - 1)) + "]", 50_000),
}


@pytest.mark.parametrize("kind", KINDS)
def test_a_file_at_a_limit_is_read(write, kind):
    make, limit = KINDS[kind]
    assert list(read_toml(write("f.toml", make(limit)))) == ["x"]


@pytest.mark.parametrize("times", [1, 5])
@pytest.mark.parametrize("kind", KINDS)
def test_a_file_past_a_limit_is_refused(write, kind, times):
    make, limit = KINDS[kind]
    with pytest.raises(InputError, match="the limit is " + ("1 MB" if kind == "bytes" else f"{limit:,}")):
        read_toml(write("f.toml", make(limit * times + 1)))


@pytest.mark.parametrize("kind", ["arrays", "inline tables", "integer", "hexadecimal"])
def test_what_is_too_much_for_python_itself_is_refused_with_its_line(write, kind):
    with pytest.raises(InputError, match=r"line 3: .*the limit is"):
        read_toml(write("f.toml", 'y = """\n"""\n' + KINDS[kind][0](6000)))


@pytest.mark.parametrize("form", ['"{}"', "'{}'", '"""\n\\"""{}""""', "'''{}'''''", "1 # {}", '"\\\\" # "{}'])
def test_texts_and_comments_may_hold_anything(write, form):
    value = form.format("[{" * 20 + "a." * 20 + "9" * 200)
    assert read_toml(write("f.toml", f"x = {value}\ny = [1.5, 2.5]"))["y"] == [1.5, 2.5]
    with pytest.raises(InputError, match="the limit is 16"):
        read_toml(write("f.toml", f"x = {value}\ny = " + "[" * 17 + "]" * 17))


def test_a_key_that_looks_like_a_line_number(write):
    with pytest.raises(InputError, match="twice"):
        read_toml(write("f.toml", '["line 99"]\n["line 99"]\n'))


def test_a_path_with_a_zero_byte():
    with pytest.raises(InputError, match="no such file"):
        read_toml(Path("a\0.toml"))


class Numbers(Table):
    x: float = 0.0


@pytest.mark.parametrize(
    "text",
    ["x = [" + "1, " * 9000 + "]", '"' + "k" * 9000 + '" = 1', '"\\u001b[2J\\n" = 1', "x = \x1b[2J" + " 1" * 999],
)
def test_a_message_is_one_short_line_of_plain_text(write, text, monkeypatch):
    monkeypatch.chdir(write("f.toml", text).parent)
    with pytest.raises(InputError) as refusal:
        load(Numbers, Path("f.toml"))
    assert str(refusal.value).isprintable() and len(str(refusal.value)) < 500


@pytest.mark.parametrize("text", ['part = "\\u0000\\u001b[2J"', 'part = "' + "x" * 9000 + '"'], ids=["codes", "long"])
def test_a_loaders_own_message_is_short_plain_text_too(write, text):
    with pytest.raises(InputError) as refusal:
        load_part("HM8250A", write("f.toml", text))
    assert str(refusal.value).isprintable() and len(str(refusal.value)) < 2500


@posix
def test_a_device_is_refused():
    with pytest.raises(InputError, match="device"):
        read_toml(Path("/dev/zero"))


@pytest.fixture
def pipe():
    reading, writing = os.pipe()
    with os.fdopen(reading, "rb"), os.fdopen(writing, "wb", buffering=0) as writer:
        yield Path(f"/dev/fd/{reading}"), writer


@posix
def test_a_pipe_is_read(pipe):
    path, writer = pipe
    writer.write(b"x = 1")
    writer.close()
    assert read_toml(path) == {"x": 1}


@posix
def test_a_pipe_that_goes_on_is_refused(pipe):
    path, writer = pipe
    threading.Thread(target=writer.write, args=(b"#" * 1_000_001,), daemon=True).start()
    with pytest.raises(InputError, match="the limit is 1 MB"):
        read_toml(path)


@posix
def test_a_pipe_that_stays_silent_is_refused(pipe, monkeypatch):
    monkeypatch.setattr("hil.files.textfile.PIPE_SECONDS", 0.05)
    with pytest.raises(InputError, match=r"did not end within 0\.05 s"):
        read_toml(pipe[0])
