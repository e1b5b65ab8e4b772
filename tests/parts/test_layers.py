"""Several limits files, laid over each other in order."""

import pytest

from hil.errors import InputError
from hil.parts import load_part
from hil.parts.part_file import MAX_EXTENDS


@pytest.mark.parametrize(
    ("first", "second", "symbol", "span"),
    [
        ("limits.V_DET1.low = 4.3", "limits.V_DET1.high = 4.35", "V_DET1", (4.3, 4.35)),
        ("limits.V_DET1.high = 4.45", "limits.T_OV.step = 4.5", "V_DET1", (4.225, 4.45)),
        (
            "limits.T_OV = { low = 6e-4, high = 14e-4 }",
            "capacitors = { C_OVL = 1e-10, C_OVH = 1e-10 }",
            "T_OV",
            (6e-4, 14e-4),
        ),
        ("limits.V_DET1 = { low = 4.23, high = 4.26 }", "limits.V_DET1.high = 4.27", "V_DET1", (4.23, 4.27)),
    ],
)
def test_only_the_result_must_be_consistent(write, first, second, symbol, span):
    assert load_part("HM8250A", [write("a.toml", first), write("b.toml", second)]).limit(symbol, 1).span == span


@pytest.mark.parametrize("place", range(3))
def test_the_file_that_brought_a_fault_is_named(write, place):
    texts = ["limits.I_VCC.high = 20e-6", "limits.I_STB.high = 9e-6"]
    texts.insert(place, "limits.V_DET1.low = 4.3")
    with pytest.raises(InputError, match=f"{place}.toml: limits.V_DET1: low"):
        load_part("HM8250A", [write(f"{number}.toml", text) for number, text in enumerate(texts)])


def test_a_chain_of_variants_has_a_limit(write):
    for number in range(MAX_EXTENDS + 1):
        base = f"{number - 1}.toml" if number else "HM5421-C"
        path = write(f"{number}.toml", f'name = "V{number}"\nextends = "{base}"')
    assert load_part(path.with_stem(str(MAX_EXTENDS - 1))).datasheet.name == "HM5421-C"
    with pytest.raises(InputError, match="the limit is 16"):
        load_part(path)


@pytest.fixture
def both(write):
    """Options for two files. The first is refused alone, and the second alone widens nothing."""
    return [
        "--limits",
        write("a.toml", "limits.V_CU.high = 4.65"),
        "--limits",
        write("b.toml", "limits.T_OC.step = 4.7"),
    ]


@pytest.mark.parametrize(
    "command",
    [
        ["lot", "run", "HM5421-B", "--lot", "L1", "--size", "2", "--aql", "10"],
        ["correlate", "HM5421-B", "--serial", "A1"],
    ],
    ids=["lot-run", "correlate"],
)
def test_a_command_that_tests_takes_both_files(hil, both, command):
    """tests/report/test_cautions.py has run, parts, compare and predict, and tests/panel has the panel."""
    done = hil(*command, "--sim", *both)
    records = hil("runs", "--json").json
    assert records and all(each["widened"] == ["V_CU"] for each in records), done.err


def test_a_served_bench_takes_both_files(hil, served, both):
    assert hil("sim", "serve", "HM5421-B", *both[:2], "--station-out", "station.toml").code == 2
    assert served("HM5421-B", *both).process.poll() is None
