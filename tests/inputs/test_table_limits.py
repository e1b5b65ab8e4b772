"""A table or a stimulus past a limit is refused with the limit's figure. One just inside it is read."""

from pathlib import Path

import pytest

from hil.errors import InputError
from hil.files.table import Column, read_table

COLUMNS = [Column("x")]
HEADER = "time,cell1,cell2,CS\n"


def wide(columns):
    return "".join(",".join(["0"] * (columns - 1) + [last]) + "\n" for last in ("x", "4.5"))


def test_the_limit_of_columns(write):
    assert read_table(write("t.csv", wide(16_384)), COLUMNS).numbers["x"].tolist() == [4.5]
    with pytest.raises(InputError, match="line 1: this row has 16,385 columns, and the limit is 16,384"):
        read_table(write("t.csv", wide(16_385)), COLUMNS)


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"], ids=["LF", "CRLF", "CR"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-be", "utf-32"])
def test_the_limit_of_a_line(write, encoding, end):
    def table(length):
        long_row = ("2" + ("," + "n" * 99_999) * 10)[:999_000].ljust(length, "n")
        lines = ["x" + ",note" * 10, *["1" + "," * 10] * 9000, long_row, "3" + "," * 10]
        return write("t.csv", end.join(lines), encoding)

    assert read_table(table(1_000_000), COLUMNS).numbers["x"][-2:].tolist() == [2, 3]
    with pytest.raises(InputError, match="line 9002: this line is too long: the limit is 1,000,000"):
        read_table(table(1_000_001), COLUMNS)


def test_the_limit_of_a_cell(write):
    assert read_table(write("t.csv", "x,note\n1," + "n" * 131_072), COLUMNS).numbers["x"].tolist() == [1]
    with pytest.raises(InputError, match=r"line 2: .*the limit is 131,072"):
        read_table(write("t.csv", "x,note\n1," + "n" * 131_073), COLUMNS)


@pytest.mark.parametrize("last", ["", "\r\n"], ids=["open", "ended"])
@pytest.mark.parametrize("encoding", ["utf-8", "gbk", "utf-16"])
def test_lines_are_counted_exactly(write, encoding, last):
    """In UTF-16, these two characters hold the bytes of LF and CR."""
    path = write("t.csv", "x,上不\r\n1,上\r\n2,不" + last, encoding)
    assert read_table(path, COLUMNS, max_lines=3).numbers["x"].tolist() == [1, 2]
    with pytest.raises(InputError, match="too many lines: the limit is 2"):
        read_table(path, COLUMNS, max_lines=2)


def test_the_limit_of_lines(write):
    with pytest.raises(InputError, match="too many lines: the limit is 10,100,000"):
        read_table(write("t.csv", "x\n1" + "\n" * 10_100_000), COLUMNS)


@pytest.mark.parametrize("name", ["a\0.csv", "a" * 5000], ids=["zero byte", "too long"])
def test_a_path_that_cannot_exist(name):
    with pytest.raises(InputError, match=r"no such file|cannot be read"):
        read_table(Path(name), COLUMNS)


def test_the_limit_of_a_stimulus_is_lower_than_that_of_a_table(hil, write):
    done = hil("predict", "HM5421-B", write("s.csv", HEADER + "0,3,3,0\n" * 1_100_000))
    assert done.code == 2 and "the limit is 1,100,000" in done.err


def test_the_longest_stimulus_still_resolves_the_shortest_delay(hil, write):
    def spans(end):
        rows = f"0,3.6,3.6,0\n{end - 1},3.6,3.6,1.9\n{end},3.6,3.6,0\n"
        return hil("predict", "HM5421-B", write("s.csv", HEADER + rows), "--json")

    year = 366 * 86400
    short, long = spans(2).json["OD"], spans(year).json["OD"]
    assert [span["level"] for span in long] == ["high", "either", "low"]
    assert [span["why"] for span in long] == [span["why"] for span in short]
    assert [span["end"] - year for span in long] == pytest.approx([span["end"] - 2 for span in short], abs=1e-8)
    done = spans(year + 1)
    assert done.code == 2 and "line 4" in done.err and "the limit is 366 days" in done.err


@pytest.mark.parametrize("command", [["predict", "HM5421-B"], ["compare", "HM5421-B"], ["stats", "capability"]])
def test_a_table_that_does_not_fit_in_this_computers_memory(hil, write, monkeypatch, command):
    def exhausted(*_):
        raise MemoryError

    monkeypatch.setattr("hil.files.table.reader._read", exhausted)
    options = ["--column", "CS", "--low", "1"] if "stats" in command else []
    done = hil(*command, write("s.csv", HEADER), *options)
    assert done.code == 2 and "s.csv: this computer has too little free memory" in done.err


@pytest.mark.parametrize("cell", ["9.9E37", "-9.9E37", "9.91E37", "1e308", "1e-200"])
@pytest.mark.parametrize("study", [["capability", "--low", "0"], ["gage", "--part", "p", "--operator", "o"]])
def test_a_value_that_was_never_measured_is_no_part_of_a_study(hil, write, study, cell):
    rows = [f"{number % 2},A,{4 + number / 100}" for number in range(11)]
    path = write("t.csv", "\n".join(["p,o,x", f"1,A,{cell}", *rows]))
    done = hil("stats", *study, path, "--column", "x")
    assert done.code == 2 and "line 2: x is" in done.err
