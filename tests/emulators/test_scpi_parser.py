import pytest

from hil.sim.emulators.scpi_syntax import Part, parse_line


@pytest.mark.parametrize(
    "line",
    [
        ":SOUR:VOLT 1.5",
        "SOURCE1:VOLTAGE:LEVEL:IMMEDIATE:AMPLITUDE 1.5",
        "sour1:Voltage:ampl +15E-1",
        "VOLT 1.5",
        "  :VOLT \t .15e1 ; \r",
        ":SOUR:FUNC:MODE VOLT; :SOUR:VOLT 1.5;",
        ":SOUR:VOLT:RANG 2;LEV 1.5",
        ":SOUR:VOLT:RANG 2;*CLS;LEV 1.5",
        ":*RST;VOLT 1.5",
    ],
)
def test_ways_to_write_one_command(smu, line):
    smu.do(line)
    assert smu.ask(":SOUR1:VOLT?;:SOUR2:VOLT?;:SYST:ERR?") == '+1.500000E+00;+0.000000E+00;+0,"No error"'


@pytest.mark.parametrize(
    ("line", "code"),
    [
        (":SOURC:VOLT 1", -113),
        (":SENS:REM 0;VOLT 1", -113),
        (":SOUR:VOLT2 1", -113),
        (":SOUR3:VOLT 1", -114),
        (":SOUR0:VOLT 1", -114),
        (":SOUR:VOLT", -109),
        (":SOUR:VOLT 1,2", -108),
        (":SOUR:VOLT 1 (@1)", -108),
        (":SOUR:VOLT nan", -104),
        (":SOUR:VOLT 1_0", -104),
        (":SENS:FUNC CURR", -104),
        (":SOUR:VOLT 211", -222),
        (":SOUR:VOLT 1e999", -222),
        (":MEAS? (@3)", -222),
        (":MEAS? (@)", -102),
        (":OUTP MAYBE", -224),
        ("\xb5\x00", -102),
        (":NOPE;:SOUR:VOLT 1", -113),
    ],
)
def test_a_bad_command_queues_one_error_and_does_nothing(smu, line, code):
    assert smu.ask(line) is None
    assert (smu.error(), smu.error(), smu.number(":SOUR:VOLT?")) == (code, 0, 0)


def test_the_line_goes_on_after_a_value_out_of_range(smu):
    assert smu.number(":SOUR:VOLT 999;VOLT 2;VOLT?") == 2
    assert smu.ask("*ESR?;*ESR?") == "+16;+0"


def test_quotes_hide_separators():
    assert parse_line(b""":A:B "x;y,z" , 'p;q';C (@1,2)""") == (
        Part(":A:B", ('"x;y,z"', "'p;q'"), None),
        Part(":A:C", (), "1,2"),
    )


def test_min_and_max_name_the_ends_of_a_range(smu):
    assert smu.ask(":SOUR:VOLT MAX;VOLT?;VOLT min;VOLT?") == "+2.100000E+02;-2.100000E+02"


def test_a_full_error_queue_says_so_last(smu):
    smu.do(*[":NOPE"] * 40)
    assert [smu.error() for _ in range(31)] == [-113] * 29 + [-350, 0]
