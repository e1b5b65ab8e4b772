import io

import pytest
from rich.console import Console

from hil.report.text.terminal import print_record, print_runs, progress_line


def printed(function, argument, encoding="utf-8", width=80):
    stream = io.TextIOWrapper(io.BytesIO(), encoding, newline="")
    function(Console(file=stream, width=width, force_terminal=False, legacy_windows=False), argument)
    stream.flush()
    return stream.buffer.getvalue().decode(encoding)


def print_progress(console, record):
    for measurement in record.measurements:
        console.print(progress_line(measurement))


def test_progress_lines(record):
    assert progress_line(record.measurements[6]).plain == "FAIL  V_DET1 cell 7    4.2812 V (4.225 V to 4.275 V)"
    assert progress_line(record.measurements[2]).plain.endswith("marginal")
    assert progress_line(record.measurements[44], "utf-8").plain == "pass  T_SHORT          312 µs"
    assert len(printed(print_progress, record).splitlines()) == len(record.measurements)


@pytest.mark.parametrize("encoding", ["utf-8", "ascii"])
def test_the_table_fits_80_columns(record, encoding):
    assert printed(print_record, record, encoding) == printed(print_record, record, encoding, width=200)


def test_the_table_and_the_verdict(record):
    lines = [" ".join(line.split()) for line in printed(print_record, record).splitlines()]
    assert "V_DET1 cell 7 4.2812 ± 0.0016 V 4.225 V 4.275 V FAIL" in lines
    assert "CO never dropped between 0 V and -300 mV." in lines
    assert lines[-2:] == ["FAIL: 48 passed, 3 failed, 1 not tested (1 marginal)", record.reason]


def test_a_long_number_is_never_cut(record):
    record.measurements[6].value = 4.275000000000001
    assert "4.275000000000001" in printed(print_record, record, width=40)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"simulated": True}, "PASS (simulated)"),
        ({"partial": True}, "PARTIAL"),
        ({"partial": True, "verdict": "fail"}, "FAIL (partial)"),
        ({"outputs_off": False}, "OUTPUTS NOT CONFIRMED OFF"),
    ],
)
def test_caveats_are_said(passed, changes, words):
    changed = passed.model_copy(update=changes)
    assert words not in printed(print_record, passed)
    assert words in printed(print_record, changed)
    assert words in printed(print_runs, [changed])


def test_one_line_a_run(record):
    record.serial = "S" * 100
    lines = printed(print_runs, iter([record] * 250)).splitlines()
    assert len(lines) == 251
    assert record.serial in lines[-1]
    assert printed(print_runs, []) == "No runs.\n"


@pytest.mark.parametrize("encoding", ["utf-8", "ascii", "cp1252", "cp437", "gbk"])
@pytest.mark.parametrize("function", [print_record, print_progress, lambda console, one: print_runs(console, [one])])
def test_users_text_is_only_text_in_any_encoding(record, encoding, function):
    record.serial = record.reason = record.measurements[-1].note = "[/b]:smile:\x1b[2J\x9b\r\u202e电\udcff"
    output = printed(function, record, encoding)
    assert "[/b]:smile:\\x1b[2J" in output
    assert output.replace("\n", "").isprintable()
