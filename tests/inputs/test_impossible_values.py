"""An impossible value in a station, sweep, unit or lot file is refused, with the name of its key."""

import inspect
from pathlib import Path

import pytest

from hil.errors import InputError
from hil.parts import load_part
from hil.runner.sweep import load_sweep
from hil.sim.population import Population
from hil.sim.unit import load_unit
from hil.station.station_file import driver_options, load_station
from instruments import drivers

ROOT = Path(__file__).parents[2]
STATION = (ROOT / "tests/compatibility/format-1/files/station.toml").read_text(encoding="utf-8")
PART = load_part("HM8250A")
NUMERIC_OPTIONS = [
    (name, option)
    for name in drivers.names()
    for option, parameter in driver_options(drivers.find(name)).items()
    if parameter.annotation not in (bool, str, list[int] | None, inspect.Parameter.empty)
]


def with_instrument(driver, line, name="extra"):
    """The released station, without its chamber, and with one more instrument."""
    entry = f'[instruments.{name}]\ndriver = "{driver}"\nresource = "TCPIP0::127.0.0.1::9::SOCKET"\n{line}\n'
    return STATION[: STATION.index("[instruments.chamber]")] + entry + STATION[STATION.index("[wiring]") :]


def refusal(load, *arguments):
    with pytest.raises(InputError) as caught:
        load(*arguments)
    return str(caught.value).split(".toml", 1)[-1]


@pytest.mark.parametrize("value", ["-500", "50_000_000", "nan", "inf"])
@pytest.mark.parametrize(("driver", "option"), NUMERIC_OPTIONS)
def test_every_option_of_every_driver(write, driver, option, value):
    path = write("s.toml", with_instrument(driver, f"options = {{ {option} = {value} }}"))
    assert f"instruments.extra.options.{option}: " in refusal(load_station, path)


@pytest.mark.parametrize(
    ("driver", "line", "key"),
    [
        ("watlow-f4t", "options = { highest = 850 }", "options.highest"),
        ("watlow-f4t", "options = { lowest = 30 }", "options.safe"),
        ("ngi-n83624", "options = { max_amps = 50 }", "options.max_amps"),
        ("ngi-n83624", "options = { max_volts = 6000 }", "options.max_volts"),
        ("keysight-b2900", "options = { high_capacitance = [3] }", "options.high_capacitance"),
        ("keithley-2400", 'options = { terminator = "" }', "options.terminator"),
        ("keithley-2400", "timeout = 2000", "timeout"),
        ("keithley-2400", "timeout = 1e-9", "timeout"),
    ],
)
def test_an_instruments_figures(write, driver, line, key):
    assert f"instruments.extra.{key}: " in refusal(load_station, write("s.toml", with_instrument(driver, line)))


@pytest.mark.parametrize(
    ("driver", "line"),
    [
        ("watlow-f4t", "options = { lowest = -75, highest = 200, start_output = 7 }"),
        ("ngi-n83624", "timeout = 60\noptions = { max_volts = 15, max_amps = 1, switch_timeout = 10, baud = 9600 }"),
    ],
)
def test_the_figures_of_real_instruments_are_taken(write, driver, line):
    assert load_station(write("s.toml", with_instrument(driver, line))).instruments["extra"].driver == driver


@pytest.mark.parametrize(
    ("old", "new", "key"),
    [
        ('name = "', 'name = "" #', "name"),
        ('name = "', 'name = "\\u200b" #', "name"),
        ('name = "', 'name = "\\u001b[2J', "name"),
        ('name = "', 'name = "' + "n" * 256, "name"),
        ("[instruments.chamber]", '[instruments.""]', "instruments"),
        ('name = "', 'visa = "' + "v" * 5000 + '"\nname = "', "visa"),
        ("::7000::", "::70000::", "instruments.cells.resource"),
        ("::7000::", "::port::", "instruments.cells.resource"),
        ('"COM3"', '"COM\\u00003"', "instruments.relays.resource"),
        ("probe = 10", "probe = 1e6", "wiring.scope.charge.probe"),
        ("cell_farads = 1e-6", "cell_farads = 1", "wiring.components.cell_farads"),
        ("cell_ohms = 1e3", "cell_ohms = 1e12", "wiring.components.cell_ohms"),
        ("pull_down_ohms = 1e6", "pull_down_ohms = 1", "wiring.components.pull_down_ohms"),
        ("channels = [", "current_limit = 50, channels = [", "wiring.cells.current_limit"),
        ("channels = [", "current_limit = 1e-9, channels = [", "wiring.cells.current_limit"),
    ],
    ids=lambda text: ascii(text[:30]),
)
def test_a_stations_other_keys(write, old, new, key):
    assert old in STATION
    assert refusal(load_station, write("s.toml", STATION.replace(old, new, 1))).startswith(f": {key}: ")


def test_the_limit_of_instruments(write):
    def station(count):
        entry = '[instruments.r{0}]\ndriver = "numato-relay"\nresource = "port{0}"\n'
        return write("s.toml", STATION + "".join(map(entry.format, range(count - 5))))

    assert len(load_station(station(64)).instruments) == 64
    assert "the limit is 64" in refusal(load_station, station(65))


def spaced(count, first, last):
    return [round(first + (last - first) * index / (count - 1), 6) for index in range(count)]


@pytest.mark.parametrize(
    ("key", "first", "last"),
    [("temperatures", 25, 85), ("overdrives", 0.01, 0.5), ("sense_volts", 0.1, 1), ("cell_volts", 2, 4)],
)
def test_the_limit_of_each_list_of_a_sweep(write, key, first, last):
    assert len(getattr(load_sweep(PART, write("s.toml", f"{key} = {spaced(300, first, last)}")), key)) == 300
    message = refusal(load_sweep, PART, write("s.toml", f"{key} = {spaced(301, first, last)}"))
    assert message.startswith(f": {key}: ") and "the limit is 300" in message


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("soak = 86401", "soak: found 86401, but it should be less than or equal to 86400"),
        (f"soak = 86400\ntemperatures = {spaced(31, 25, 85)}", "the limit is 30 days"),
        (f"repeats = 100\ntemperatures = {spaced(4, 25, 85)}", "the limit is 30,000"),
        ("rate = 1e-9", "rate: "),
        ("rate = 30000", "rate: "),
        ("tolerance = 1e-9", "tolerance: "),
        ("temperatures = [25, 850]", "temperatures: 850"),
        ("cells = [" + "9" * 99 + "]", "cells: "),
    ],
    ids=lambda text: text[:20],
)
def test_a_sweep_that_would_never_end(write, text, words):
    assert words in refusal(load_sweep, PART, write("s.toml", text))


def test_long_sweeps_that_users_do_run_are_taken(write):
    assert load_sweep(PART, None, repeats=100).repeats == 100
    assert load_sweep(PART, write("s.toml", f"soak = 86400\ntemperatures = {spaced(30, 25, 85)}")).soak == 86400


@pytest.mark.parametrize("line", ["I_VCC = 50", "V_DET1 = 4250", "T_OV = 1e9", "T_OV = 1e-300", "R_CO = 1e-300"])
@pytest.mark.parametrize("table", ["true", "mean", "units.true"])
def test_a_hidden_value_that_no_chip_has(write, table, line):
    path = write("f.toml", ('[[units]]\nserial = "1"\n' if "units" in table else "") + f"[{table}]\n{line}")
    message = refusal(load_unit, PART, path) if table == "true" else refusal(Population, PART, "L", path)
    assert f"{table.removeprefix('units.')}.{line.split()[0]}: " in message


@pytest.mark.parametrize("line", ["I_VCC = 50", "V_DET1 = 4000", "T_OV = 1e9"])
def test_a_spread_that_no_lot_has(write, line):
    assert f"sigma.{line.split()[0]}: " in refusal(Population, PART, "L", write("f.toml", f"[sigma]\n{line}"))


def test_the_limit_of_odd_units(write):
    def lot(count):
        return write("f.toml", "".join(f'[[units]]\nserial = "{n}"\ntrue.V_DET1 = 4.3\n' for n in range(count)))

    assert Population(PART, "L", lot(3200)).unit("3199").values["V_DET1", 1] == 4.3
    assert "the limit is 3,200" in refusal(Population, PART, "L", lot(3201))


def test_the_limit_of_faults(write):
    def unit(count):
        return write("f.toml", '[[faults]]\ninstrument = "smu"\nkind = "no-reply"\n' * count)

    assert len(load_unit(PART, unit(1000)).faults) == 1000
    assert "the limit is 1,000" in refusal(load_unit, PART, unit(1001))
