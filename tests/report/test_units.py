import math
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil.files.units import Reading, encodable, quantity, reading

SCALES = {"": 0, "m": -3, "µ": -6}


@pytest.mark.parametrize(
    ("value", "unit", "uncertainty", "text"),
    [
        (4.251234, "V", 0.0016, "4.2512 V"),
        (4.25, "V", 0.0016, "4.2500 V"),
        (4.25, "V", 0.0, "4.25 V"),
        (0.094123, "V", 0.0011, "94.1 mV"),
        (312.4e-6, "s", 12e-6, "312 µs"),
        (5021.0, "ohm", 110.0, "5.02 kΩ"),
        (0.00012, "V/degC", None, "0.12 mV/°C"),
        (1e-7, "F", None, "100 nF"),
        (0.9999999, "V", None, "1 V"),
        (1600.0, "s", None, "1600 s"),
        (-1e-12, "A", 2e-8, "0 nA"),
        (0.0, "V", None, "0 V"),
        (9.9e37, "V", None, "9.9e+37 V"),
        (math.nan, "V", None, "nan V"),
        (1500.0, "rpm", None, "1500 rpm"),
        (1.33, None, None, "1.33"),
    ],
)
def test_quantities(value, unit, uncertainty, text):
    assert quantity(value, unit, uncertainty) == text


def test_a_value_and_its_limits_share_a_prefix():
    assert reading(0.9, "s", 0.012, 0.5, 1.5) == Reading("0.900 s", "0.900 ± 0.012 s", "0.5 s", "1.5 s")


def test_a_wild_value_has_its_own_prefix():
    assert reading(2e9, "ohm", None, None, 7000.0) == Reading("2 GΩ", "2 GΩ", "", "7 kΩ")


def test_limits_without_a_value_hide_the_noise_of_arithmetic():
    assert reading(None, "V", None, 0.1 + 0.2, None) == Reading("", "", "300 mV", "")


def test_a_near_miss_gets_more_digits():
    assert quantity(4.275004, "V", 0.0016, high=4.275) == "4.275004 V"


def volts(text):
    number, unit = text.split()
    return Decimal(number).scaleb(SCALES[unit[:-1]])


@given(st.floats(-50, 50), st.floats(-1e-4, 1e-4), st.none() | st.floats(0, 1))
def test_the_text_fails_exactly_when_the_number_does(limit, offset, uncertainty):
    for value in (limit + offset, math.nextafter(limit, math.inf), math.nextafter(limit, -math.inf)):
        above, below = reading(value, "V", uncertainty, high=limit), reading(value, "V", uncertainty, low=limit)
        assert (volts(above.value) > volts(above.high)) == (value > limit)
        assert (volts(below.value) < volts(below.low)) == (value < limit)


def test_signs_are_spelled_only_where_the_encoding_lacks_them():
    assert encodable("± µs kΩ °C 电", "ascii") == "+/- us kohm degC \\u7535"
    assert encodable("± µs kΩ", "cp1252") == "± µs kohm"
