import random

import pytest

from hil.sim.emulators.keithley_2400 import Keithley2400
from hil.sim.emulators.keithley_2450 import Keithley2450

BYTE = 10 / 9600


@pytest.fixture
def k2400(scheduler, load, connect):
    return connect(Keithley2400(scheduler, random.Random(1), load))


@pytest.fixture
def k2450(scheduler, load, connect):
    return connect(Keithley2450(scheduler, random.Random(1), load))


@pytest.fixture(params=["k2400", "k2450"])
def either(request):
    return request.getfixturevalue(request.param)


def fields(reply):
    return [float(field) for field in reply.split(",")]


@pytest.mark.parametrize(("model", "limit"), [("k2400", 0.5e-6), ("k2450", 10e-6)])
def test_it_starts_as_a_source_of_0_volts_though_it_is_off(request, load, model, limit):
    assert request.getfixturevalue(model).ask(":OUTP?") == "0"
    drive = load.drives[1]
    assert (drive.function, drive.level, drive.limit) == ("volts", 0, pytest.approx(limit))


def test_off_modes_and_reset(either, load):
    either.do(":OUTP:SMOD GUAR")
    assert (load.drives[1].function, load.drives[1].level) == ("amps", 0)
    either.do(":OUTP:SMOD HIMP")
    assert load.drives[1] is None
    either.do("*RST")
    assert load.drives[1].function == "volts"


def test_autoranging_overshoots(either, load):
    either.do(":SOUR:VOLT 2", ":OUTP 1")
    load.history.clear()
    either.do(":SOUR:VOLT 2.2")
    assert [drive.level for _, drive in load.history] == pytest.approx([2.45, 2.2], abs=3e-3)


def test_each_knows_only_its_own_dialect(k2400, k2450):
    k2400.do(":SOUR:VOLT:ILIM 0.001", "*LANG?")
    k2450.do(":SENS:CURR:PROT 0.001", ":FORM:ELEM VOLT")
    assert [smu.error() for smu in (k2400, k2450) for _ in range(3)] == [-113, -113, 0] * 2


def test_bytes_cost_time_on_rs232_only(k2400, k2450):
    identity = len(Keithley2400.identity) + 1
    assert k2400.time("*IDN?") == pytest.approx(0.007 + (6 + identity) * BYTE, abs=1.4e-3)
    assert k2450.time("*IDN?") == pytest.approx(0.002, abs=0.4e-3)
    assert k2450.time(":READ?") == pytest.approx(0.025, abs=1e-3)


def test_2400_never_answers_a_read_with_the_output_off(k2400):
    assert (k2400.ask(":READ?"), k2400.error()) == (None, 803)


def test_2400_measuring_switches_on_and_undoes_the_range(k2400):
    k2400.do(":SENS:CURR:RANG 1e-6", ":SOUR:VOLT 2")
    volts, amps, ohms, _, status = fields(k2400.ask(":MEAS:CURR?"))
    assert (volts, amps, ohms, status) == (2, pytest.approx(2e-6, rel=2e-3), 9.91e37, 21508)
    assert k2400.ask(":OUTP?;:SENS:CURR:RANG:AUTO?") == "1;1"


@pytest.mark.parametrize(("line", "bit", "held"), [("PROT 1e-6", 3, 1.0), ("RANG 1e-6", 16, 1.05)])
def test_2400_has_two_kinds_of_compliance_and_gives_the_set_point_unless_it_measures(k2400, line, bit, held):
    k2400.do(f":SENS:CURR:{line}", ":SOUR:VOLT 2", ":OUTP 1", ":FORM:ELEM STAT,VOLT")
    assert fields(k2400.ask(":READ?")) == [2, 21508 + 2**bit]
    assert fields(k2400.ask(":SENS:FUNC 'VOLT';:READ?"))[0] == pytest.approx(held, abs=1e-3)


@pytest.mark.parametrize(
    ("line", "error"),
    [
        (":SENS:CURR:RANG 1e-4;PROT 1e-8", 822),
        (":SENS:VOLT:RANG 2", 823),
        (":SENS:CURR:RANG 1e-3", 824),
        (":SOUR:VOLT:RANG 200;:SENS:CURR:PROT 1", 826),
        (":FORM REAL,32", 701),
    ],
)
def test_2400_refusals(k2400, line, error):
    k2400.do(line)
    assert (k2400.error(), k2400.ask(":SYST:ERR?")) == (error, '0,"No error"')


def test_2400_fetch_repeats_old_data(k2400):
    old = k2400.ask(":MEAS?")
    assert old.startswith("+0.0") and k2400.ask(":SOUR:VOLT 1;:FETC?") == old


def test_2400_control_c_drops_the_reading_under_way(k2400, scheduler):
    k2400.do(":OUTP 1", ":SENS:CURR:NPLC 10")
    k2400.send(":READ?")
    scheduler.sleep(0.05)
    assert k2400.ask(":SOUR:VO\x03:OUTP?") == "1"
    assert k2400.error() == 0


def test_2450_keeps_an_off_mode_for_each_function(k2450, load):
    k2450.do(":OUTP:VOLT:SMOD HIMP")
    assert load.drives[1] is None
    k2450.do(":SOUR:FUNC CURR")
    assert load.drives[1].level == 0


@pytest.mark.parametrize(("limit", "held"), [(1e-9, 1e-6), (0.1, 1.05e-3)])
def test_2450_alters_a_limit_to_suit_the_range_without_an_error(k2450, limit, held):
    k2450.do(":SENS:CURR:RANG 1e-3", f":SOUR:VOLT:ILIM {limit}")
    assert (k2450.number(":SOUR:VOLT:ILIM?"), k2450.ask(":SYST:ERR?")) == (held, '0,"No error;0,0,0"')


def test_2450_reads_one_number_and_the_source_only_with_read_back(k2450):
    k2450.do(":SOUR:VOLT:ILIM 1e-6", ":SOUR:VOLT 2", ":OUTP 1")
    assert k2450.number(":READ?") == pytest.approx(1e-6, rel=1e-3)
    assert k2450.number(':FETC? "defbuffer1",SOUR') == pytest.approx(1, abs=1e-3)
    assert k2450.number(':SOUR:VOLT:READ:BACK 0;:READ? "defbuffer1",SOUR') == 2
    assert k2450.ask(":SOUR:VOLT:ILIM:TRIP?;:SOUR:CURR:VLIM:TRIP?;:SENS:FUNC?") == '1;0;"CURR:DC"'
