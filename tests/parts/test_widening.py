"""Every way to ask less of a unit than its datasheet does must be named."""

import re
from pathlib import Path

import pytest

from hil.parts import load_part, part_names
from hil.parts.part_file import DATA
from hil.parts.widening import departures, widened

EXAMPLES = Path(__file__).parents[2] / "examples"


def variant(write, lines, base="HM8250A", name="variant"):
    return write(f"{name}.toml", f'name = "{name}"\nextends = "{base}"\n{lines}')


def board(write, old="", new="", limits="", family="hm8250a"):
    text = (EXAMPLES / f"{family}-board.toml").read_text(encoding="utf-8")
    assert old in text
    return write("board.toml", text.replace(old, new, 1) + f"[limits]\n{limits}")


def standalone(write, base, *changes):
    text = (DATA / f"{base}.toml").read_text(encoding="utf-8").replace(f'name = "{base}"', 'name = "OWN"')
    for pattern, new in changes:
        text, count = re.subn(pattern, new, text)
        assert count
    return load_part(write("own.toml", text))


def test_what_is_shipped_asks_no_less_than_the_datasheet():
    parts = [load_part(name) for name in part_names()]
    parts += [load_part("HM5421-B", board=EXAMPLES / "hm5421-board.toml")]
    parts += [load_part("HM8250A", EXAMPLES / "limits.toml")]
    parts += [load_part("HM8250A", board=EXAMPLES / "hm8250a-board.toml").with_cell_filter(1e-6)]
    assert [(widened(part), departures(part)) for part in parts] == [([], [])] * len(parts)


@pytest.mark.parametrize(
    ("text", "symbols"),
    [
        ("limits.V_DET1.high = 4.276", ["V_DET1"]),
        ("limits.V_DET1 = { low = 4.24, high = 4.28 }", ["V_DET1"]),
        ("limits.V_DET1 = { low = 4.225, high = 4.275, typical = 4.26 }", []),
        ("limits.V_OVCC.low = -0.09\nlimits.I_VCC.high = 26e-6\nlimits.I_STB.low = 1e-6", ["I_VCC", "V_OVCC"]),
        ("limits.T_OC1.low = 0", ["T_OC1"]),
        ("limits.T_ROVCC.high = 0.4", ["T_ROVCC"]),
        ("limits.T_OV = { low = 0.05, high = 0.15 }\ncapacitors = { C_OVL = 1e-8, C_OVH = 1e-8 }", []),
        ("limits.T_OV.high = 1.4\ncapacitors.C_OVH = 0.05e-6", ["T_OV"]),
    ],
)
def test_a_limits_file(write, text, symbols):
    assert widened(load_part("HM8250A", write("limits.toml", text))) == symbols


def test_the_last_of_several_files_decides(write):
    wide, narrow = write("a.toml", "limits.I_VCC.high = 30e-6"), write("b.toml", "limits.I_VCC.high = 25e-6")
    assert [widened(load_part("HM8250A", files)) for files in ([wide, narrow], [narrow, wide])] == [[], ["I_VCC"]]
    assert widened(load_part(variant(write, "parameters.I_VCC.high = 30e-6"), narrow)) == []


@pytest.mark.parametrize(
    ("line", "symbols"),
    [
        ("parameters.V_DET1.high = 4.3", ["V_DET1"]),
        ("parameters.V_DET1 = { low = 4.25, high = 4.35 }", ["V_DET1"]),
        ("parameters.T_OC1 = { low = 0.2, high = 0.4 }", ["T_OC1"]),
        ('parameters.V_DET1.per = "half"', ["V_DET1"]),
        ('parameters.OV_LOAD_HOLD.per = "part"', ["OV_LOAD_HOLD"]),
        ('parameters.R_CO.plan = ""', ["R_CO"]),
        ('parameters.T_SHORT.capacitors = ["C_OC1"]\ncapacitors.C_OC1 = 1e-6', ["T_SHORT"]),
        ("parameters.T_OC1.capacitors = []\ncapacitors.C_OC1 = 1e-8", ["T_OC1"]),
        ('parameters.T_OV.capacitors = ["C_OVL"]\ncapacitors.C_OVL = 1e-6', ["T_OV"]),
        ("capacitors.C_OC1 = 1e-6", []),
        ('parameters.I_OWN = { title = "Own", unit = "A", high = 1 }', []),
    ],
)
def test_a_variant_and_one_that_extends_it(write, line, symbols):
    first = variant(write, line)
    assert widened(load_part(first)) == widened(load_part(variant(write, "", first.name, "second"))) == symbols


def test_a_variant_is_compared_with_the_part_that_it_extends(write):
    assert widened(load_part(variant(write, "parameters.V_CU.high = 4.31", "HM5421-C"))) == ["V_CU"]


def test_a_threshold_that_a_variant_moves_is_a_warning_and_then_the_reference(write):
    part = load_part(EXAMPLES / "variant.toml")
    assert widened(part) == []
    assert departures(part) == ["HM5421-EXAMPLE has other thresholds than the HM5421-B's datasheet: V_CU, V_CR, V_DL."]
    assert widened(load_part(EXAMPLES / "variant.toml", write("limits.toml", "limits.V_CU.high = 4.28"))) == ["V_CU"]


def test_a_file_that_extends_nothing_is_compared_with_the_nearest_part(write):
    as_c = [
        ("4.325, typical = 4.35, high = 4.375", "4.255, high = 4.305"),
        ("4.1, typical = 4.15, high = 4.2", "4.03, high = 4.13"),
        ("2.22, typical = 2.3, high = 2.38", "2.82, high = 2.98"),
    ]
    part = standalone(write, "HM5421-B", *as_c)
    assert (part.datasheet.name, widened(part), departures(part)) == ("HM5421-C", [], [])
    dropped = [(", high = 9e-6", ""), ("low = 0.7, ", ""), (r"(?m)^(V_0CH|OV_LOAD_HOLD|RANDOM_4) .*", "")]
    assert widened(standalone(write, "HM5421-B", *dropped)) == ["I_DD", "T_OC", "V_0CH", "OV_LOAD_HOLD"]


@pytest.mark.parametrize(
    ("old", "new", "limits", "symbols"),
    [
        ("", "", "V_OC1.high = 0.118", ["V_OC1"]),
        ("", "", "R_SENSE.high = 0.006", ["R_SENSE"]),
        ("", "", "T_OV.high = 1.65\nT_OPEN.high = 10", []),
        ("", "", "T_OV.high = 1.66\nT_OPEN.high = 11", ["T_OV", "T_OPEN"]),
        ("capacitor_tolerance = 0.1", "capacitor_tolerance = 0.2", "", []),
        ("capacitor_tolerance = 0.1", "capacitor_tolerance = 0.5", "", ["T_OV", "T_OVD", "T_OC1", "T_OC2"]),
        ("cell_farads = 1e-6", "cell_farads = 10e-6", "", []),
        ("cell_farads = 1e-6", "cell_farads = 47e-6", "", ["T_OPEN"]),
    ],
)
def test_a_board(write, old, new, limits, symbols):
    part = load_part("HM8250A", board=board(write, old, new, limits))
    assert widened(part.with_cell_filter(part.board.filters.cell_farads)) == symbols


def test_a_limits_file_cannot_hide_behind_capacitors_that_the_board_does_not_have(write):
    assert widened(load_part("HM8250A", write("limits.toml", "capacitors.C_OC1 = 1e-6"), board(write))) == ["T_OC1"]


@pytest.mark.parametrize(
    ("leakage", "limits", "symbols"),
    [
        ("10e-6", "", []),
        ("100e-6", "", ["I_PD"]),
        ("1e-6", "I_PD.high = 1.1e-6", []),
        ("1e-6", "I_PD.high = 2e-6", ["I_PD"]),
    ],
)
def test_the_leakage_that_a_board_adds_to_the_sleep_current(write, leakage, limits, symbols):
    path = board(write, "leakage_amps = 1e-6", f"leakage_amps = {leakage}", limits, "hm5421")
    assert widened(load_part("HM5421-B", board=path)) == symbols


def test_a_variants_sleep_current_is_not_hidden_by_a_boards_limit(write):
    path = board(write, '"HM5421-B"', '"variant"', "I_PD.high = 1.1e-6", "hm5421")
    assert widened(load_part(variant(write, "parameters.I_PD.high = 0.5e-6", "HM5421-B"), board=path)) == ["I_PD"]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("conditions.supply_cell = 3.2", "supply_cell is 3.2 V (datasheet: 3.5 V)"),
        ("conditions.supply_cell = 4.0", None),
        ("conditions.pin_current = 5e-6", "pin_current is 5 µA (datasheet: 50 µA)"),
        ("conditions.load = 3", "load is 3 V"),
        ("conditions.hottest = 125", "hottest is 125 °C (datasheet: 85 °C)"),
        ("conditions.hottest = 60", None),
        ("limits.T_OVCC.step = -0.3", "the step of T_OVCC is -0.3 V (datasheet: -0.2 V)"),
        ("limits.T_OVCC.step = -0.1", None),
        ("ratings.VIN.high = 3", "rating was raised, so a test can damage the unit: VIN up to 3 V (datasheet: 2 V)"),
        ("ratings.VIN.low = -3", "VIN down to -3 V"),
        ("ratings.VIN.low = -1", None),
    ],
)
def test_eased_conditions_and_raised_ratings(write, line, words):
    limited = load_part("HM8250A", write("limits.toml", line))
    for part in (limited, load_part(variant(write, line.replace("limits.", "parameters.")))):
        assert [words in each for each in departures(part)] == ([True] if words else [])


def test_a_rating_that_is_dropped_or_pointed_elsewhere_is_raised(write):
    dropped = standalone(write, "HM5421-B", (r"(?m)^VDD = .*", ""))
    elsewhere = load_part(variant(write, 'ratings.VDD.of = ["cell1"]', "HM5421-B"))
    for part in (dropped, elsewhere):
        assert "VDD without a limit" in departures(part)[0]
    assert departures(standalone(write, "HM5421-B", (r"(?m)^VDD = ", "supply = "))) == []
