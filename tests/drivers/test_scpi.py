"""The shared SCPI helpers, and VISA on a serial line."""

import math

import pytest

from instruments.drivers.cells.ngi_n83624 import NgiN83624
from instruments.errors import IdentityError, LinkError, SettingError
from instruments.scpi import Scpi, Setting, parse_number
from instruments.visa_link import VisaLink
from tests.drivers.script import confirmed

IDN = ("*IDN?", "ACME,ONE")


@pytest.fixture
def scpi(script):
    return Scpi(VisaLink(NgiN83624("ASRL7::INSTR", script.connector), "ACME,", baud=57600))


@pytest.mark.parametrize(("text", "value"), [("+1.5E-06", 1.5e-6), ("3", 3), ("-.5", -0.5), ("-9.9E+37", -math.inf)])
def test_numbers(text, value):
    assert parse_number(text) == value


def test_no_value_is_nan():
    assert math.isnan(parse_number("+9.910000E+37"))


@pytest.mark.parametrize("text", ["", "nan", "inf", "1_0", "1.2.3", "1E", "OV", "٣"])
def test_not_numbers(text):
    assert parse_number(text) is None


def test_a_setting_that_holds_is_not_sent_again(script, scpi):
    script.expect(IDN, *confirmed(":A", "1e-07", "+1.000000E-07"))
    scpi.link.open()
    scpi.keep(Setting(":A", 1e-7), Setting(":A", 1e-7))
    assert script.unsent == []


def test_a_refused_setting_gives_the_instruments_reason(script, scpi):
    attempt = [*confirmed(":A", 5, "1"), IDN]
    script.expect(IDN, *attempt * 3, (":SYST:ERR?", '-222,"Data out of range"'), (":SYST:ERR?", '+0,"No error"'))
    scpi.link.open()
    with pytest.raises(SettingError, match="holds 1 after ':A 5'; -222"):
        scpi.set(Setting(":A", 5))
    assert not scpi.holds(Setting(":A", 5))


def test_a_serial_line_discards_a_late_reply_without_reopening(script, scpi):
    script.expect(IDN, ("A?", None), ("*IDN?", "666\nACME,ONE"), ("A?", "1"))
    scpi.link.open()
    assert scpi.number("A?") == 1
    assert script.connections == 1


def test_a_late_answer_to_the_marker_itself_shifts_nothing(script, scpi):
    script.expect(IDN, ("A?", None), ("*IDN?", None), ("*IDN?", "666\nACME,ONE\nACME,ONE"), ("A?", "1"))
    scpi.link.open()
    assert scpi.number("A?") == 1


def test_a_marker_that_was_never_answered_is_given_up(script, scpi):
    script.expect(("*IDN?", None), IDN, ("A?", "1"))
    scpi.link.open()
    assert scpi.number("A?") == 1


def test_silence_on_a_serial_line_shows_its_settings(script, scpi):
    script.expect(*[("*IDN?", b"ACME,ONE\r")] * 3)
    with pytest.raises(LinkError, match=r"ASRL7::INSTR at 57600 baud, replies ending in '\\n'"):
        scpi.link.open()


def test_another_model_on_a_serial_line(script, scpi):
    script.expect(*[("*IDN?", "OTHER,TWO")] * 3)
    with pytest.raises(IdentityError, match="OTHER,TWO"):
        scpi.link.open()


def test_a_callers_own_exception_is_not_taken_for_a_link_fault(script, scpi):
    class Abort(Exception):
        pass

    script.expect(IDN, ("A?", Abort()))
    scpi.link.open()
    with pytest.raises(Abort):
        scpi.number("A?")
