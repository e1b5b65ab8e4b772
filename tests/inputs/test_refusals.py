"""Each command refuses an oversized input with exit code 2, and the manual gives the limits that the code has."""

import csv
import re

import pytest

from hil.analysis import sampling
from hil.files import captures, textfile, toml_limits
from hil.files.table import size
from hil.parts import family_tables, part_file
from hil.runner import label, sweep
from hil.sim import population, unit
from hil.station import station_file
from instruments import visa_link
from instruments.drivers.scope import ds1000z_waveform, keysight_infiniivision
from tests.inputs.oversized import CASES, ROOT


@pytest.mark.parametrize("case", [case for case in CASES if not case.large], ids=lambda case: case.name)
def test_the_command_names_the_limit(hil, tmp_path, case):
    done = hil(*case.command(tmp_path))
    assert (done.code, done.out, len(done.err.splitlines())) == (2, "", 1)
    assert re.search(f"(limit is|to) {case.limit}\\b", done.err) and len(done.err) < 500, done.err[:500]


def test_the_manual_gives_the_limits_of_the_code():
    page = (ROOT / "docs" / "input-limits.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| ([^|]+) \| ([\d,]+)[^|]* \|", page, re.MULTILINE)
    assert {name: int(figure.replace(",", "")) for name, figure in rows} == {
        "Size of a TOML file": toml_limits.MAX_TOML_BYTES / 1e6,
        "Depth": toml_limits.MAX_DEPTH,
        "A number, or a key without quotes": toml_limits.MAX_WORD,
        "A text": toml_limits.MAX_TEXT,
        "Values in one file": toml_limits.MAX_VALUES,
        "The wait for a pipe": textfile.PIPE_SECONDS,
        "Cells of a family": family_tables.MAX_CELLS,
        "A chain of `extends`": part_file.MAX_EXTENDS,
        "Instruments of a station": station_file.MAX_INSTRUMENTS,
        "A name or a resource in a station file": station_file.MAX_NAME,
        "Faults of a virtual unit": unit.MAX_FAULTS,
        "Odd units of a virtual lot": population.MAX_ODD_UNITS,
        "Each list": sweep.MAX_LIST,
        "`repeats`": sweep.MAX_REPEATS,
        "`soak`": sweep.MAX_SOAK,
        "All soaks together": sweep.MAX_SOAK_DAYS,
        "Measurements": sweep.MAX_MEASUREMENTS,
        "Size of a table": size.MAX_BYTES / 1e6,
        "Lines of a table or a capture": size.MAX_LINES,
        "Lines of a stimulus": captures.MAX_STIMULUS_LINES,
        "Columns": size.MAX_COLUMNS,
        "A line": size.MAX_LINE_LENGTH,
        "A cell": csv.field_size_limit(),
        "Duration of a stimulus or a capture": captures.MAX_DAYS,
        "A serial, a lot's name or a person's name": label.LONGEST_NAME,
        "The reason for `hil void`": label.LONGEST_REASON,
        "A lot's `--size`": sampling.LARGEST_LOT,
        "A reply": visa_link.MAX_REPLY,
        "A block from an InfiniiVision": keysight_infiniivision.MAX_RECORD,
        "A block from a DS1000Z": ds1000z_waveform.CHUNK,
        "A reply or a block, in a driver of your own": visa_link.MAX_BLOCK,
    }
