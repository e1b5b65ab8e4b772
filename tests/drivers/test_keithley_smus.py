"""The Keithley drivers on their emulators, with a resistor as the load; and, for what no emulator says, on a script."""

import math
import random

import pytest

from hil.sim.emulators import keithley_2400, keithley_2450
from hil.sim.ports.visa import VirtualPorts
from hil.sim.scheduler import Scheduler
from instruments.connector import Connector
from instruments.drivers.smu.keithley_2400 import Keithley2400
from instruments.drivers.smu.keithley_2450 import Keithley2450
from instruments.errors import IdentityError, InstrumentError, LinkError, RangeError, SettingError
from tests.drivers.script import SOCKET, confirmed
from tests.emulators.conftest import Host, Resistors

MODELS = {"2400": (Keithley2400, keithley_2400.Keithley2400), "2450": (Keithley2450, keithley_2450.Keithley2450)}
SERIAL = "ASRL/dev/ttySIM0::INSTR"
only_2400 = pytest.mark.parametrize("rig", ["2400"], indirect=True)
only_2450 = pytest.mark.parametrize("rig", ["2450"], indirect=True)


class Rig:
    def __init__(self, model):
        driver, emulator = MODELS[model]
        self.clock = Scheduler()
        self.load = Resistors(self.clock)
        self.emulator = emulator(self.clock, random.Random(1), self.load)
        self.panel = Host(self.emulator)
        self.ports = VirtualPorts(self.clock, {"smu": self.emulator})
        self.sent = []
        self.smu = driver(self.ports.resources["smu"], Connector(self.clock, self.ports.visa, on_traffic=self.hear))

    def hear(self, name, direction, data):
        if direction == ">":
            self.sent.append(data.decode().strip())

    def drive(self, volts, limit=1e-3):
        self.smu.source_voltage(1, 2, limit)
        self.smu.set_level(1, volts)
        self.smu.set_output(1, True)
        self.sent.clear()


@pytest.fixture(params=MODELS)
def rig(request):
    rig = Rig(request.param)
    rig.smu.open()
    yield rig
    rig.smu.close()
    rig.ports.close()


def test_opening_only_asks(rig):
    assert set(rig.sent) <= {"*IDN?", "*LANG?"}
    assert rig.smu.identity == rig.emulator.identity


def test_sources_and_readings_are_within_their_stated_errors(rig):
    rig.drive(1.5)
    reading, truth = rig.smu.measure(1), rig.load.flow(1)
    assert abs(truth.volts - 1.5) <= rig.smu.accuracy(1, 1.5) < 1e-3
    assert abs(reading.volts - truth.volts) <= reading.volts_error < 0.5e-3
    assert abs(reading.amps - truth.amps) <= reading.amps_error < 61e-9
    assert not reading.limited
    rig.smu.source_current(1, 1e-5, 20)
    assert rig.load.drives[1] is None
    rig.smu.set_level(1, -4e-6)
    rig.smu.set_output(1, True)
    reading = rig.smu.measure(1)
    assert (reading.volts, reading.amps) == pytest.approx((-4, -4e-6), rel=2e-3)
    assert rig.panel.error() == 0


@pytest.mark.parametrize("limit", [1e-6, 1.05e-6, 0.5e-6])
def test_at_its_limit_it_says_so_and_gives_the_true_voltage(rig, limit):
    rig.drive(2)
    rig.smu.set_current_limit(1, limit)
    reading = rig.smu.measure(1)
    assert reading.limited and reading.volts == pytest.approx(limit * 1e6, abs=1e-3)
    rig.smu.set_current_limit(1, 1.0)
    assert not rig.smu.measure(1).limited
    assert (rig.load.drives[1].limit, rig.panel.error()) == (1.0, 0)


def test_a_current_source_at_its_voltage_limit(rig):
    rig.smu.source_current(1, 1e-5, 1.5)
    rig.smu.set_level(1, 1e-5)
    rig.smu.set_output(1, True)
    assert rig.smu.measure(1).limited


@only_2400
def test_a_range_that_clamps_counts_as_a_limit(rig):
    rig.drive(2)
    rig.panel.do(":SENS:CURR:RANG 1e-6")
    assert rig.smu.measure(1).limited


@only_2400
def test_a_set_point_is_never_taken_for_a_reading(rig):
    rig.drive(1)
    rig.panel.do(":CONF:CURR")
    with pytest.raises(SettingError, match="front panel"):
        rig.smu.measure(1)


@only_2400
def test_it_takes_over_from_any_range_and_limit(rig):
    rig.panel.do(":SENS:CURR:PROT 1", ":SENS:CURR:RANG 1", ":SOUR:CLE:AUTO 1", ":SENS:FUNC:CONC 0", ":OUTP 1")
    rig.drive(0.5, limit=1e-6)
    assert rig.smu.measure(1).amps == pytest.approx(0.5e-6, rel=3e-3)
    assert rig.load.drives[1].limit == 1e-6


def test_the_ranges_stay_fixed(rig):
    rig.drive(0.1)
    rig.smu.set_level(1, 2.1)
    rig.smu.measure(1)
    assert rig.panel.ask(":SOUR:VOLT:RANG:AUTO?;:SENS:CURR:RANG:AUTO?") == "0;0"


def test_an_output_that_is_off_is_not_read(rig):
    rig.drive(1)
    rig.panel.do(":OUTP 0")
    with pytest.raises(InstrumentError, match="output off"):
        rig.smu.measure(1)
    assert rig.load.drives[1] is None and not [line for line in rig.sent if "READ" in line]


@pytest.mark.parametrize(
    ("method", "arguments"),
    [
        ("set_level", (1, 2.2)),
        ("set_level", (1, math.nan)),
        ("set_level", (2, 0)),
        ("pulse", (1, 3, 0)),
        ("source_voltage", (1, 211, 1e-3)),
        ("source_voltage", (1, 100, 0.5)),
        ("source_current", (1, 1e-6, 1e-4)),
        ("set_current_limit", (1, 0)),
        ("measure", (1, 11)),
    ],
)
def test_an_impossible_value_sends_nothing(rig, method, arguments):
    rig.drive(1)
    with pytest.raises(RangeError):
        getattr(rig.smu, method)(*arguments)
    assert rig.sent == []


def test_a_pulse_lasts_one_command(rig):
    rig.drive(0)
    rig.load.history.clear()
    rig.smu.pulse(1, 1.23456, -0.12345)
    (start, peak), (end, base) = rig.load.history
    assert (peak.level, base.level) == pytest.approx((1.23456, -0.12345), abs=1e-3)
    assert end - start <= 1.2 * rig.emulator.command_cost


def test_off_is_an_open_circuit_even_if_it_was_never_set_up(rig):
    assert rig.load.drives[1] is not None
    rig.smu.request_off()
    rig.smu.confirm_off(0.15)
    assert rig.load.drives[1] is None
    rig.panel.do(":SOUR:FUNC CURR")
    assert rig.load.drives[1] is None


def test_off_after_an_interrupted_reading(rig):
    def interrupt():
        raise KeyboardInterrupt

    rig.drive(1)
    rig.smu.measure(1, nplc=5)
    rig.clock.after(0.06, interrupt)
    with pytest.raises(KeyboardInterrupt):
        rig.smu.measure(1, nplc=5)
    start = rig.clock.now()
    rig.smu.request_off()
    rig.smu.confirm_off(1)
    assert rig.load.drives[1] is None and rig.clock.now() - start < 0.4


@only_2400
@pytest.mark.parametrize("call", [("set_level", 1, 0.5), ("set_output", 1, True), ("measure", 1)])
def test_a_restart_behind_an_unbroken_serial_line_is_noticed(rig, call):
    rig.drive(1)
    rig.panel.do("*RST")
    rig.clock.sleep(3)
    with pytest.raises(SettingError, match="restart"):
        getattr(rig.smu, call[0])(*call[1:])
    assert rig.panel.ask(":OUTP?") == "0"
    rig.drive(1)
    assert rig.smu.measure(1).volts == pytest.approx(1, abs=2e-3)


@only_2450
def test_a_restart_is_noticed_when_the_socket_comes_back(rig):
    rig.drive(1)
    rig.panel.do("*RST")
    for session in rig.ports.visa._sessions.values():
        rig.emulator.unplug(session.wire.connection)
    with pytest.raises(SettingError, match="restart"):
        rig.smu.set_level(1, 0.5)
    with pytest.raises(InstrumentError, match="source first"):
        rig.smu.set_output(1, True)


@pytest.mark.parametrize("language", ["TSP", "SCPI2400"])
def test_a_2450_in_another_command_set_is_refused_and_sent_nothing_more(script, language):
    script.expect(("*IDN?", "KEITHLEY INSTRUMENTS,MODEL 2450,04451269,1.7.7b"), ("*LANG?", language))
    smu = Keithley2450(SOCKET, script.connector)
    with pytest.raises(IdentityError, match=f"{language}.*front panel"):
        smu.open()
    smu.request_off()


def test_switching_a_2400_off_takes_three_short_lines(script):
    script.terminator = b"\r"
    script.expect(("*IDN?", "KEITHLEY INSTRUMENTS INC.,MODEL 2400,1248014,C30   Mar 17 2006 09:29:29/A02  /K/J"))
    script.expect(*confirmed(":OUTP", 0), (":OUTP:SMOD?", "HIMP"))
    smu = Keithley2400(SERIAL, script.connector)
    smu.open()
    smu.request_off()
    smu.confirm_off(1)
    assert script.unsent == []


def test_another_model_is_refused(script):
    script.terminator = b"\r"
    script.expect(*[("*IDN?", "KEITHLEY INSTRUMENTS INC.,MODEL 2410,1,C30")] * 3)
    with pytest.raises(IdentityError, match="2410"):
        Keithley2400(SERIAL, script.connector).open()


@only_2400
@pytest.mark.parametrize(("name", "end"), [("CR", b"\r"), ("cr+lf", b"\r\n"), ("LF+CR", b"\n\r"), ("\r", b"\r")])
def test_every_terminator(rig, name, end):
    rig.emulator.reply_end = end
    with Keithley2400(SERIAL, rig.smu.connector, terminator=name) as rig.smu:
        rig.drive(1)
        assert rig.smu.measure(1).volts == pytest.approx(1, abs=2e-3)


@only_2400
def test_silence_shows_the_line_settings(rig):
    with pytest.raises(LinkError, match=r"57600 baud, replies ending in '\\r'"):
        Keithley2400(SERIAL, rig.smu.connector, baud=57600, terminator="CR").open()


@pytest.mark.parametrize("option", [{"baud": 115200}, {"baud": "fast"}, {"terminator": "NL"}, {"terminator": 13}])
def test_line_settings_that_it_cannot_have(option):
    with pytest.raises(RangeError, match=f"{next(iter(option))} is .* must be one of"):
        Keithley2400(SERIAL, **option)
