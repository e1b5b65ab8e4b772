"""Numbers in variant, limits and board files: with a unit, in the wrong unit, and impossible."""

import re
import tomllib
from pathlib import Path

import pytest

from hil.errors import InputError
from hil.parts import load_part
from hil.parts.digests import board_digest, limits_digest
from hil.parts.loading import part_of_board
from hil.parts.part_file import DATA

BOARD = (Path(__file__).parents[2] / "examples" / "hm8250a-board.toml").read_text(encoding="utf-8")


@pytest.fixture(params=["limits", "variant", "chain"])
def load(request, write):
    """Loads one line, such as `limits.I_DD.high = 1`, from each kind of file."""

    def load(line, part="HM5421-B"):
        if request.param == "limits":
            return load_part(part, write("file.toml", line))
        text = f'name = "X"\nextends = "{part}"\n' + re.sub(r"(?m)^limits\.", "parameters.", line)
        if request.param == "variant":
            return load_part(write("file.toml", text))
        write("base.toml", text)
        return load_part(write("file.toml", 'name = "Y"\nextends = "base.toml"'))

    return load


def on_board(write, old, new):
    assert old in BOARD
    return load_part("HM8250A", board=write("board.toml", BOARD.replace(old, new, 1)))


@pytest.mark.parametrize(
    ("key", "texts", "number"),
    [
        ("limits.I_VCC.high", ["9 uA", "9\u00b5A", "9 \u03bcA", "0.009 mA", "9e-6 A", " 9\u00a0ua ", "９ｕＡ"], 9e-6),
        ("limits.T_SHORT.high", ["400 µs", "0.4ms", "400 uS", "0.0004 sec"], 400e-6),
        ("limits.R_CO.low", ["3.3 k\u03a9", "3.3 k\u2126", "3.3 kohm", "3.3KOhms", "0.0033 MΩ", "3300 ohm"], 3300),
        ("limits.V_OVCC.low", ["-70 mV", "\u221270mV", "-.07 v"], -0.07),
        ("limits.K_U1.high", ["0.5 mV/°C", "+500 uV/K", "0.5 mV/degC"], 0.5e-3),
        ("limits.T_OV.step", ["4350 mV"], 4.35),
        ("capacitors.C_OVL", ["0.22uF", "220 nF"], 0.22e-6),
        ("conditions.hottest", ["70 °C", "70℃", "70 degC", "70 C"], 70),
        ("conditions.pin_current", ["60 uA"], 60e-6),
        ("ratings.VIN.high", ["1950 mV"], 1.95),
    ],
)
def test_a_number_with_a_unit_is_the_same_number(load, key, texts, number):
    plain = load(f"{key} = {number}", "HM8250A")
    assert limits_digest(plain) != limits_digest(load_part("HM8250A"))
    for text in texts:
        written = load(f'{key} = "{text}"', "HM8250A")
        assert (written.data, written.overrides) == (plain.data, plain.overrides), text


def test_every_number_of_a_board_may_have_a_unit(write):
    units = {"ohms": "Ω", "farads": "F", "C_O": "F", "amps": "A", "volts": "V"}

    def with_unit(line):
        unit = next((unit for word, unit in units.items() if word in line[1]), None)
        return f'{line[1]} = "{line[2]} {unit}"' if unit else f'{line[1]} = "±{float(line[2]) * 100:g} %"'

    text = re.sub(r"(?m)^(\w+) = ([\d.e-]+)", with_unit, BOARD) + '[limits]\nR_FETS.high = "7 mΩ"'
    assert all(isinstance(each, str) for each in tomllib.loads(text)["mosfets"].values())
    path = write("units.toml", text)
    written, plain = (
        load_part("HM8250A", board=path),
        on_board(write, "[shunt]", "[limits]\nR_FETS.high = 7e-3\n[shunt]"),
    )
    assert (board_digest(written.board), limits_digest(written)) == (board_digest(plain.board), limits_digest(plain))
    assert part_of_board(path) == "HM8250A"


@pytest.mark.parametrize(
    "text", ["9 uA", "4.36", "4,36 V", "4.36 MV", "4.36 V max", "4 V 36", "V", "", "2² V", "1e999 V", "nan V", "4.36 %"]
)
def test_text_that_is_no_voltage_is_refused(load, text):
    with pytest.raises(InputError, match=r"(file|base).toml: \w+\.V_CU\.high: found .* is in volts"):
        load(f'limits.V_CU.high = "{text}"')


def test_mega_is_not_milli(load):
    with pytest.raises(InputError, match=r"I_DD\.high: found '0.009 MA'"):
        load('limits.I_DD.high = "0.009 MA"')


@pytest.mark.parametrize(
    ("part", "line"),
    [
        ("HM5421-B", "limits.I_PD.high = 0.1"),
        ("HM5421-B", "limits.T_SIP.high = 0.4"),
        ("HM5421-B", "limits.V_DH.low = -100"),
        ("HM5421-B", "limits.I_DD.high = 9e-9"),
        ("HM5421-B", "limits.T_DIP.low = 6e-6"),
        ("HM5421-B", "limits.V_DIP.low = 0.00017"),
        ("HM5421-B", "limits.T_OC.typical = 1000"),
        ("HM5421-B", "conditions.weak_charger = -0.0001"),
        ("HM5421-B", "conditions.no_charger_margin = 1000"),
        ("HM8250A", "limits.R_CO.low = 3"),
        ("HM8250A", "limits.R_DOL.high = 500e3"),
        ("HM8250A", "limits.V_COH.low = 0.009"),
        ("HM8250A", "limits.K_U1.high = 0.6"),
        ("HM8250A", "conditions.pin_current = 50e-9"),
        ("HM8250A", "ratings.VIN.high = 2000"),
    ],
)
def test_a_slip_of_units_is_refused(load, part, line):
    key = line.split(" =")[0].split(".", 1)[1]
    with pytest.raises(InputError, match=rf"file.toml: \w+\.{key}: .*slip of units"):
        load(line, part)


def test_an_unusual_value_is_stated_with_its_unit(load):
    assert load('limits.T_SIP.high = "0.4 s"').limit("T_SIP").high == 0.4
    assert load('limits.I_DD = { high = "9 nA" }').limit("I_DD").high == 9e-9


def test_a_later_bare_number_is_checked_again(write):
    first, second = write("a.toml", 'limits.T_SIP.high = "0.3 s"'), write("b.toml", "limits.T_SIP.high = 0.4")
    with pytest.raises(InputError, match=r"b.toml: .*slip of units"):
        load_part("HM5421-B", [first, second])


@pytest.mark.parametrize("line", ["limits.I_DD.low = 1e-9", "limits.T_DIP.low = 0", "limits.T_CR.high = 500e-6"])
def test_a_small_number_that_is_no_slip(load, line):
    _, symbol, end, number = re.split(r"\.| = ", line)
    assert getattr(load(line).limit(symbol), end) == float(number)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("vcc_farads = 10e-6", "vcc_farads = 10e-9", "filters.vcc_farads: .*slip of units"),
        ("cell_farads = 1e-6", "cell_farads = 1e-12", "filters.cell_farads: .*slip of units"),
        ("gate_farads = 5e-9", "gate_farads = 5e-12", "mosfets.gate_farads: .*slip of units"),
        ("on_ohms_low = 0.002", "on_ohms_low = 2e-6", "mosfets.on_ohms_low: .*slip of units"),
        ("[shunt]", "[limits]\nR_SENSE.low = 4e-6\n[shunt]", "limits.R_SENSE.low: .*slip of units"),
        ("[shunt]", "[limits]\nR_SENSE.high = 5.2\n[shunt]", "limits.R_SENSE.high: .*slip of units"),
        ("[shunt]", "[limits]\nR_FETS.low = -0.004\n[shunt]", "limits.R_FETS.low: "),
        ("rated_volts = 60", "rated_volts = 60000", "mosfets.rated_volts: "),
        ('"10S-20A rev A"', '" "', "name: .*blank"),
        ('"10S-20A rev A"', '"A\\u001b[2J"', "name: .*control character"),
        ("cell_ohms = 1000", "cell_ohms = -1000", "filters.cell_ohms: "),
        ("cell_ohms = 1000", 'cell_ohms = "1 kF"', "filters.cell_ohms: found '1 kF'"),
        ("ohms = 0.005", 'ohms = "5 MΩ"', "shunt.ohms: "),
        ("capacitor_tolerance = 0.1", 'capacitor_tolerance = "100 %"', "capacitor_tolerance: "),
        ("C_OC2 = 0.1e-6", "C_OC2 = -0.1e-6", "capacitors.C_OC2: "),
    ],
)
def test_a_wrong_value_of_a_board_is_named(write, old, new, words):
    with pytest.raises(InputError, match=f"board.toml: {words}"):
        on_board(write, old, new)


def test_an_unusual_component_is_stated_with_its_unit(write):
    assert on_board(write, "vcc_farads = 10e-6", 'vcc_farads = "10 nF"').board.filters.vcc_farads == 10e-9


@pytest.mark.parametrize(
    "line",
    [
        "conditions.pin_current = 50",
        'conditions.pin_current = "50 A"',
        "conditions.pin_current = 0",
        "conditions.pin_current = -50e-6",
        "conditions.hottest = 850",
        'conditions.hottest = "850 °C"',
        "conditions.hottest = -50",
        "conditions.coldest = -400",
        "conditions.coldest = 233",
        "conditions.vm_window = -0.1",
        "conditions.load = -1",
        "conditions.charger = 0.5",
        "conditions.sleep_cell = 0",
        "limits.R_CO.low = -3000",
        "limits.R_CO.typical = -5000",
        'limits.I_VCC.high = "25 A"',
        "limits.I_VCC.high = -25e-6",
        "limits.I_VCC.high = 0",
        'limits.V_COL.high = "500 V"',
        "limits.T_ROVCC.high = 0",
        "limits.T_ROVCC.typical = -0.1",
        "ratings.VIN.low = 3",
        'ratings.VIN.high = "2000 V"',
    ],
)
def test_an_impossible_value_is_refused_by_its_name(load, line):
    with pytest.raises(InputError, match=rf"file.toml: \w+\.{line.split(' =')[0].split('.')[1]}\b"):
        load(line, "HM8250A")


@pytest.mark.parametrize(
    ("line", "key"),
    [
        ('name = ""', "name"),
        ('name = "\u3000 "', "name"),
        ('name = "A\\nB"', "name"),
        (f'name = "{"X" * 101}"', "name"),
        ('source = " "', "source"),
        ('parameters.I_DD.title = ""', "parameters.I_DD.title"),
        ('parameters." ".title = "A rule"', "parameters"),
        ('parameters.I_DD.unit = "V"', "parameters.I_DD.unit"),
        ("parameters.POWER_UP.high = 1", "parameters.POWER_UP.high"),
        ("parameters.V_CU.typical = 4.2", "parameters.V_CU.typical"),
        ('parameters.R_OWN = { title = "Own", unit = "ohm", low = -1 }', "parameters.R_OWN.low"),
        ("ratings.VDD.of = []", "ratings.VDD.of"),
        ('ratings.VDD.reading = "none"', "ratings.VDD"),
    ],
    ids=lambda value: ascii(value)[:40],
)
def test_an_impossible_key_of_a_variant(write, line, key):
    text = 'extends = "HM5421-B"\n' + line + ("" if line.startswith("name") else '\nname = "X"')
    with pytest.raises(InputError, match=rf"variant.toml: {key}[:.]"):
        load_part(write("variant.toml", text))


def test_a_limits_file_for_a_blank_part(write):
    with pytest.raises(InputError, match=r"limits.toml: part: .*blank"):
        load_part("HM5421-B", write("limits.toml", 'part = ""'))


def test_a_file_that_extends_nothing_gets_the_same_checks(write):
    text = (DATA / "HM5421-B.toml").read_text(encoding="utf-8").replace('name = "HM5421-B"', 'name = "X"')
    with pytest.raises(InputError, match=r"parameters.I_PD.high: .*slip of units"):
        load_part(write("own.toml", text.replace("high = 0.1e-6", "high = 0.1")))
    part = load_part(write("own.toml", re.sub(r"(?m)^(min_supply|hottest) = .*", "", text)))
    assert part.conditions == load_part("HM5421-B").conditions


def test_a_typical_value_that_a_variant_leaves_behind_moves_with_its_window(write):
    text = 'name = "X"\nextends = "HM5421-B"\nparameters.V_CR = { low = 4.0, high = 4.1 }'
    assert load_part(write("variant.toml", text)).limit("V_CR", 1).typical == 4.05
