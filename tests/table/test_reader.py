import re

import numpy as np
import pytest

from hil.errors import InputError
from hil.files.table import Column, read_table
from hil.files.table.rows import Rows
from hil.files.table.size import MAX_BYTES

COLUMNS = [Column("time", "s"), Column("cell1", "V"), Column("CS", "V")]
CLEAN = "time,cell1,CS\n0,3.7,0\n1.5,4.25,-0.2\n"
EXPECTED = {"time": [0, 1.5], "cell1": [3.7, 4.25], "CS": [0, -0.2]}


def values(path, columns=COLUMNS):
    return {name: column.tolist() for name, column in read_table(path, columns).numbers.items()}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "gbk"])
def test_encodings(write, encoding):
    text = "电池测试\ntime（μs）,cell1,CS,备注\n0,3.7,0,开始\n1500000,4.25,-0.2,\n"
    assert values(write("t.csv", text, encoding)) == EXPECTED


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", ",\n"),
        CLEAN.replace("-", "−").rstrip(),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " , "),
        CLEAN.replace("CS", "CS\n-,-,-"),
        "sep=;\ntime;cell1;CS\n;;\n0;3,700;0\n\n1,500;4,250;-0,200\n;;\n",
        'time,cell1,CS\n"0","3,7","0"\n"1,5","4,25","-0,2"\n',
        "Bench 2, time\n\n CS [MV],Cell 01,TIME_MS\n0,3.7,0\n-200,4.25,1500\n",
        "time,cell_1,cs\n(ms),V,[mV]\n0,3.7,0\n1500,4.25,-200\n",
        '"Time\n(ms)",cell1,CS\n0,3.7,0\n1.5e3,+4.25,-.2\n',
        'time,note,cell1,cell1_temp,CS\n0,"a, b\nc",3.7,NaN,0\n1.5,5" lead,4.25,#N/A,-0.2\n',
    ],
)
def test_forms(write, text):
    assert values(write("t.csv", text)) == EXPECTED


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("0,3.7,0\n", "is a header that names time, cell1, CS"),
        ("title\ntime,cell1\n0,1\n", "line 2: the header lacks CS"),
        ("time,cell1,CS\n", "line 1: there are no rows"),
        ("time,cell1,Cell 1 (mV),CS\n0,1,1,1\n", "line 1: columns 2 ('cell1') and 3"),
        ("time (V),cell1,CS\n0,1,1\n", "line 1: time cannot be in 'V'"),
        ("time,cell1,CS\ns,V,furlong\n0,1,1\n", "line 2: CS cannot be in 'furlong'"),
        ("time (s),cell1,CS\nms,V,V\n0,1,1\n", "line 2: time is in ms here, but in s above"),
        ("time\tcell1\tCS\n0\t4\t0\n1,234\t4\t0\n", "line 3: '1,234' may be 1.234 or 1234"),
        ("time;cell1 (mV);CS\n0;3.700;0\n", "line 2: '3.700' may be 3.700 or 3700"),
        ('time,cell1,CS\n0,3.7,0\n"1,234",3.7,0\n', "line 3: time is '1,234', with a comma, but line 2"),
        ("time,cell1,CS\n\n0,3,7,0\n", "line 3: this row has 4 cells"),
        ("time,cell1,CS,note\n0,3,0,\n1,3,7,0,\n", "line 3: this row has 5 cells"),
        ("time,cell1,CS,degC\n0,3,0,25\n1,0,25\n", "line 3: this row has 3 cells"),
        ('time,cell1,CS,note\n0,3,0,"\n1,3,0,"\n2,3,0,\n', "line 2: a quote opens"),
        ("time,cell1,CS\n0,,0\n", "line 2: cell1 is empty"),
        ("PK\x03\x04", "workbook"),
    ],
)
def test_refusals(write, text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read_table(write("t.csv", text), COLUMNS)


def long_file(row, count=3000):
    return [row.format("time", "cell1", "CS").replace(".5", "").replace(",5", "")] + [
        row.format(index, 3, -1) for index in range(count)
    ]


@pytest.mark.parametrize(
    "row", ["{},{}.5,{}", "{};{},5;{};", '"{}","{},5","{}","a, b."', "{}\t{}.5\t{}\tjunk\r\n", "{}, {}.5, {}"]
)
def test_long_files_take_the_quick_way_to_the_same_values(write, monkeypatch, row):
    checked, slow_lines = Rows.read_checked, []
    monkeypatch.setattr(Rows, "read_checked", lambda *given: slow_lines.extend(given[1]) or checked(*given))
    table = read_table(write("t.csv", "\n".join(long_file(row))), COLUMNS)
    assert np.array_equal(table.numbers["time"], np.arange(3000))
    assert set(table.numbers["cell1"]) == {3.5} and set(table.numbers["CS"]) == {-1}
    assert table.lines[-1] == (6001 if "\n" in row else 3001)
    assert len(slow_lines) < 300


@pytest.mark.parametrize("cell", ["", "NaN", "inf", "1e999", "True", "3.5", "1_0", "0x10", "3;5", "3\0", '"3', "3 V"])
def test_a_fault_deep_in_a_file_is_found_with_its_line(write, cell):
    lines = long_file("{};{},5;{}")
    lines[1000:1000] = ["", ";;"]
    lines[2499] = f"2500;{cell};0"
    with pytest.raises(InputError, match="line 2500: "):
        read_table(write("t.csv", "\n".join(lines)), COLUMNS)


def test_late_text_in_gbk(write):
    lines = long_file("{},{}.5,{},note", 6000)
    lines[-1] += "结束"
    assert len(values(write("t.csv", "\n".join(lines), "gbk"))["time"]) == 6000


def test_named_columns_keep_their_own_unit_and_text(write):
    path = write("t.csv", "Part;Operator;V_DET1 (mV)\n007;李;4251,2\n008;NA;4249\n")
    table = read_table(path, [Column("part", "text"), Column("operator", "text"), Column("v_det1")])
    assert table.texts == {"part": ["007", "008"], "operator": ["李", "NA"]}
    assert table.numbers["v_det1"].tolist() == [4251.2, 4249] and table.unit("v_det1") == "mV"


def test_one_column_with_decimal_commas(write):
    assert values(write("t.csv", "x\n4,25\n4,251\n"), [Column("x")]) == {"x": [4.25, 4.251]}


def test_the_size_limit(write, monkeypatch):
    assert MAX_BYTES == 500_000_000
    monkeypatch.setattr("hil.files.table.reader.MAX_BYTES", 1_000_000)
    with pytest.raises(InputError, match=r"has 1\.2 MB, and the limit is 1 MB"):
        read_table(write("t.csv", "0" * 1_200_000), COLUMNS)
