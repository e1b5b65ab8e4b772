import pytest

from instruments.drivers.chamber.watlow_f4t import WatlowF4T
from instruments.errors import IdentityError, InstrumentError, RangeError, SettingError
from tests.drivers.script import SOCKET

IDENTITY = ("*IDN?", '"Watlow Electric","F4T1L4EAA1H1AAA",12345,"4.08"')
CELSIUS, FAHRENHEIT = (":UNIT:TEMPERATURE?", "C"), (":UNIT:TEMPERATURE?", "F")
TO_CELSIUS = (":UNIT:TEMPERATURE C", None)
NO_RAMP = (":SOURCE:CLOOP1:RACTION OFF", None)
SOUND = (":SOURCE:CLOOP1:ERROR?", "NONE")
POLLS = 21
"""As many as fit into 2 s."""


def aimed(value, reply=None):
    return [NO_RAMP, (f":SOURCE:CLOOP1:SPOINT {value}", None), (":SOURCE:CLOOP1:SPOINT?", reply or value)]


def thrice(*pairs):
    return [*pairs, IDENTITY, *pairs, IDENTITY, *pairs]


def opened(script, *pairs, **options):
    script.expect(IDENTITY, *(pairs or [CELSIUS]))
    chamber = WatlowF4T(SOCKET, script.connector, **options)
    chamber.open()
    return chamber


def test_it_works_in_celsius(script):
    chamber = opened(script, FAHRENHEIT, TO_CELSIUS, CELSIUS)
    script.expect(CELSIUS, *aimed("-40.0"), CELSIUS, SOUND, (":SOURCE:CLOOP1:PVALUE?", "-39.6"))
    chamber.set_temperature(-40)
    assert chamber.temperature() == -39.6


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        ([(":UNIT:TEMPERATURE?", None)], "needs firmware"),
        ([FAHRENHEIT, TO_CELSIUS, *[FAHRENHEIT] * POLLS], "stays in °F"),
    ],
)
def test_a_controller_that_is_not_in_celsius_gets_no_set_point(script, attempt, cause):
    script.expect(IDENTITY, *thrice(*attempt))
    chamber = WatlowF4T(SOCKET, script.connector)
    with pytest.raises(InstrumentError, match=cause):
        chamber.open()
    chamber.request_off()
    assert script.unsent == []


def test_a_unit_that_changes_late_is_waited_for(script):
    chamber = opened(script)
    script.expect(FAHRENHEIT, TO_CELSIUS, FAHRENHEIT, CELSIUS, *aimed("85.0"))
    chamber.set_temperature(85)
    assert script.unsent == []


def test_a_restart_into_fahrenheit_is_noticed(script):
    chamber = opened(script)
    script.expect(FAHRENHEIT, TO_CELSIUS, CELSIUS, SOUND, (":SOURCE:CLOOP1:PVALUE?", "25.0"))
    assert chamber.temperature() == 25


def test_a_set_point_that_the_chamber_cuts_is_an_error(script):
    chamber = opened(script)
    script.expect(*thrice(CELSIUS, *aimed("-40.0", "-20.0"), *[(":SOURCE:CLOOP1:SPOINT?", "-20.0")] * POLLS))
    with pytest.raises(SettingError, match=r"aims at -20\.0 °C"):
        chamber.set_temperature(-40)


def test_a_temperature_out_of_range_is_not_sent(script):
    with pytest.raises(RangeError):
        opened(script, highest=60).set_temperature(61)


@pytest.mark.parametrize(("cascade", "sensor"), [(False, "CLOOP1"), (True, "CASCADE1:OUTER")])
def test_a_broken_sensor_gives_no_reading(script, cascade, sensor):
    chamber = opened(script, cascade=cascade)
    script.expect(*thrice(CELSIUS, (f":SOURCE:{sensor}:ERROR?", "ERROR")))
    with pytest.raises(InstrumentError, match="sensor"):
        chamber.temperature()


def test_a_cascade_chamber_that_an_output_starts(script):
    chamber = opened(script, cascade=True, start_output=1)
    script.expect(CELSIUS, (":SOURCE:CASCADE1:SPOINT 60.0", None), (":SOURCE:CASCADE1:SPOINT?", "60.0"))
    script.expect((":OUTPUT1:STATE ON", None), (":OUTPUT1:STATE?", "ON"))
    script.expect(CELSIUS, (":SOURCE:CASCADE1:OUTER:ERROR?", "NONE"), (":SOURCE:CASCADE1:OUTER:PVALUE?", "31.5"))
    chamber.set_temperature(60)
    assert chamber.temperature() == 31.5


def test_the_safe_temperature_is_sent_until_it_is_confirmed(script):
    chamber = opened(script)
    asked = ":SOURCE:CLOOP1:SPOINT?"
    script.expect(TO_CELSIUS, *aimed("25.0")[:2], CELSIUS, (asked, "85.0"), *aimed("25.0")[:2], (asked, "25"))
    chamber.request_off()
    chamber.confirm_off(2.0)
    assert script.unsent == []


def test_another_instrument_is_refused(script):
    script.expect(*[("*IDN?", "KEITHLEY INSTRUMENTS,MODEL 2450,1,1")] * 3)
    with pytest.raises(IdentityError):
        WatlowF4T(SOCKET, script.connector).open()
