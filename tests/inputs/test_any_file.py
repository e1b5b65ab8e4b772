"""Whatever is done to a shipped example, its loader gives finite numbers or one clear line."""

import csv
import datetime
import io
import math
import tomllib
from copy import deepcopy

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hil.files.table import Column, read_table
from tests.inputs.files import TABLES, TOML, check, places, toml_text

quick = settings(max_examples=60, derandomize=True, deadline=None, database=None)
SAMPLES = TOML | TABLES
ODD_VALUES = [
    *(0, -1, 1, 2**63, 10**99, 0.0, 1e-320, 1e308, -1e308, math.nan, math.inf, True, datetime.date(2027, 6, 30)),
    *("", " ", "\0", "\x1b[2J\n", "9 uA", "1e999 V", "4.2", "²", "x" * 5000, [], [[]], [0], ["a"], {}, {"low": 1}),
]
ODD_BYTES = [b'"', b"'", b",", b";", b"\t", b"\n", b"\r", b"\0", b"[", b"]", b"{", b"=", b".", b"-", b"e308", b"\xff"]
values = st.sampled_from(ODD_VALUES) | st.floats() | st.integers(-20, 20) | st.text(max_size=4)
splices = st.tuples(st.integers(0, 9999), st.integers(0, 12), st.sampled_from(ODD_BYTES) | st.binary(max_size=4))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("files")


@pytest.mark.parametrize("name", SAMPLES)
def test_the_samples_are_read_as_they_are(folder, name):
    sample, load = SAMPLES[name]
    assert check(load, folder / "f.toml", sample)
    if name in TOML:
        assert check(load, folder / "f.toml", toml_text(tomllib.loads(sample.decode())).encode())


@pytest.mark.parametrize("name", SAMPLES)
@quick
@given(changes=st.lists(splices, min_size=1, max_size=3))
def test_any_change_of_bytes(folder, name, changes):
    data, load = SAMPLES[name]
    for place, length, text in changes:
        place %= len(data) + 1
        data = data[:place] + text + data[place + length :]
    check(load, folder / "f.toml", data)


@pytest.mark.parametrize("name", TOML)
@quick
@given(data=st.data())
def test_any_change_of_structure(folder, name, data):
    sample, load = TOML[name]
    document = tomllib.loads(sample.decode())
    found = list(places(document))
    holder, key = found[data.draw(st.integers(0, len(found) - 1))]
    change = data.draw(st.sampled_from(["replace", "replace", "remove", "rename", "copy"]))
    if change == "replace":
        holder[key] = data.draw(values)
    elif change == "copy":
        other, other_key = found[data.draw(st.integers(0, len(found) - 1))]
        holder[key] = deepcopy(other[other_key])
    elif change == "rename" and isinstance(holder, dict):
        holder[data.draw(st.sampled_from(["", "\x1b\n", "x" * 5000]) | st.text(max_size=3))] = holder.pop(key)
    else:
        del holder[key]
    check(load, folder / "f.toml", toml_text(document).encode())


@quick
@given(
    rows=st.lists(st.tuples(st.floats(-1e9, 1e9), st.text('a,;"\t 李.', max_size=5)), min_size=1, max_size=6),
    style=st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", "."), ("\t", ","), (",", ",")]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "gbk"]),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    copies=st.sampled_from([1, 1, 1, 2500]),
)
def test_a_table_gives_back_the_numbers_that_were_saved(folder, rows, style, encoding, end, copies):
    (separator, mark), text = style, io.StringIO()
    writer = csv.writer(text, delimiter=separator, lineterminator=end)
    writer.writerows([("note", "x"), *[(note, f"{value:.5f}".replace(".", mark)) for value, note in rows] * copies])
    (folder / "t.csv").write_bytes(text.getvalue().encode(encoding))
    found = read_table(folder / "t.csv", [Column("x")]).numbers["x"].tolist()
    assert found == pytest.approx([round(value, 5) for value, _ in rows] * copies, rel=1e-14)
