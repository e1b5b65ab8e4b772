import random

import pytest

from hil.sim.emulators.leacesy_66100 import Leacesy66100


@pytest.fixture
def cells(scheduler, load, connect):
    return connect(Leacesy66100(scheduler, random.Random(1), load))


def test_it_starts_off_at_0_volts_and_1_amp(cells):
    assert cells.ask(":OUTP18?;:SOUR18:VOLT?;CURR?;:SENS18:CURR:RANG?") == "0;0.000;1.000;5.000"


def test_channel_0_sets_all_and_no_suffix_is_channel_1(cells, load):
    cells.do(":SOUR0:VOLT:AMPL 3.6", ":SOUR:VOLT 4.2004", ":OUTP0 ON", ":OUTP0:IMP 0", ":OUTP10 OFF")
    assert cells.ask(":SOUR1:VOLT?;:SOUR2:VOLT?;:SOUR18:VOLT?") == "4.200;3.600;3.600"
    assert [n for n in range(1, 19) if not load.drives[n]] == [10]


@pytest.mark.parametrize(
    "line", [":OUTP0?", ":OUTP19?", ":SOUR1:VOLT 5.1", ":SOUR:VOLT 1(@1,2)", ":SOUR1:CURR:RANG LOW", ":SENS:AVER 11"]
)
def test_mistakes_meet_silence_and_are_queued(cells, line):
    assert cells.ask(line) is None
    assert cells.ask(":SOUR1:VOLT?") == "0.000"
    assert cells.ask(":SYST:ERR?") != cells.ask(":SYST:ERR?")


def test_costs(cells, load):
    cells.do(":OUTP1 1")
    assert sum(cells.time(":OUTP1?") for _ in range(50)) == pytest.approx(50 * 0.030, rel=0.05)
    assert sum(cells.time(":MEAS1:VOLT?") for _ in range(50)) == pytest.approx(50 * 8 * 0.020, rel=0.05)
    cells.do(":SENS1:AVER 1")
    assert sum(cells.time(":MEAS1:VOLT?") for _ in range(50)) == pytest.approx(50 * 0.045, rel=0.05)
    assert load.drives[1].tau == pytest.approx(0.003 / 4.6)


@pytest.mark.parametrize("volts", [0.5, 5])
def test_errors_are_real_but_within_the_accuracy(cells, load, volts):
    cells.do(f":SOUR0:VOLT {volts}", ":OUTP0 1")
    truths = {n: load.drives[n].level for n in range(1, 19)}
    most = 1e-4 * volts + 0.6e-3
    assert most / 3 < max(abs(truth - volts) for truth in truths.values()) <= most
    assert most / 3 < max(abs(truth - cells.number(f":MEAS{n}:VOLT?")) for n, truth in truths.items()) <= most


def test_current_is_in_amps_but_small_current_in_milliamps(cells, load):
    load.ohms = 1000
    cells.do(":SOUR1:VOLT 4", ":OUTP1 1", ":SENS1:CURR:RANG MIN", ':SENS1:FUNC "SmallCURrent"')
    assert (cells.number(":MEAS1:CURR?"), cells.number(":READ1?")) == pytest.approx((0.004, 4), rel=1e-3)
    load.ohms = 100
    assert cells.ask(":MEAS1:CURR?") == "OV"


@pytest.mark.parametrize(("style", "on"), [("LIM", "1"), ("TRIP", "0")])
def test_a_limit_holds_or_trips(cells, load, style, on):
    load.ohms = 100
    cells.do(":SOUR1:VOLT 4", ":SOUR1:CURR 0.01", f":SOUR1:CURR:TYPE {style}", ":OUTP1 1")
    assert (cells.ask(":SOUR1:CURR:STAT?"), cells.ask(":OUTP1?")) == ("1", on)
