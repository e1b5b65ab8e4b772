"""The columns of a stimulus, and their limits, follow the part's family."""

from pathlib import Path

import pytest

from hil.cli.model import read_file
from hil.errors import InputError
from hil.parts import load_part

OWN_PART = str(Path(__file__).parents[2] / "examples" / "own_family" / "part.toml")


def read(write, name, **changes):
    part = load_part(name)
    row = {key: 3.6 if key in part.family.cell_inputs else 0 for key in part.family.inputs} | changes
    values = ",".join(map(str, row.values()))
    return read_file(write("stimulus.csv", f"time,{','.join(row)}\n0,{values}\n1,{values}\n"), part)


def test_only_a_pin_that_is_connected_to_the_shunt_alone_has_the_low_limit(write):
    assert read(write, "BM3451", VM=15).levels["VM"][0] == read(write, OWN_PART, VM=15).levels["VM"][0] == 15
    with pytest.raises(InputError, match="VIN is 15 V"):
        read(write, "BM3451", VIN=15)


def test_an_open_wire_needs_a_family_that_detects_it_and_one_of_its_cells(write):
    assert read(write, "BM3451", open_wire=5).levels["open_wire"][0] == 5
    with pytest.raises(InputError, match="from 1 to 5"):
        read(write, "BM3451", open_wire=6)
    with pytest.raises(InputError, match="detects no open wire"):
        read(write, OWN_PART, open_wire=1)


def test_a_cell_that_the_part_lacks_is_refused(write):
    with pytest.raises(InputError, match="has only cell1"):
        read(write, OWN_PART, cell2=3.6)
